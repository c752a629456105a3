"""Where distances are kept: a triangle in memory, or rows in a file."""
