"""Passes over the arrays of a tree."""
