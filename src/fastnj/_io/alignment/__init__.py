"""Files of sequences, a module for each format."""
