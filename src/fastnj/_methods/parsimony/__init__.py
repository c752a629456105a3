"""The character methods."""
