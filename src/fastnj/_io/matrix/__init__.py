"""Files of distances, a module for each format."""
