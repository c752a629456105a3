"""Compiled loops over contiguous arrays. They know nothing of labels, files or trees."""
