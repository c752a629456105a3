"""Distances from sequences: site counts and corrections. Also tests on triples of taxa."""
