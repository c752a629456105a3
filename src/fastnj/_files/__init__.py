"""Opens input of any kind, and reads tables of metadata."""
