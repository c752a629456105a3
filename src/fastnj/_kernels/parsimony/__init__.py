"""Fitch scores, and searches for the tree with the fewest changes."""
