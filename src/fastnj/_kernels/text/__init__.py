"""Lines, fields and numbers, read from text and written to it."""
