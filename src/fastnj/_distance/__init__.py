"""Distances from characters, and the methods that work on distances."""
