"""Spanning trees, and clusters at a threshold."""
