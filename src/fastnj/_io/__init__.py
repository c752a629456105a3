"""Files to values, and back. One module for each format."""
