"""Alignments, genotypes and allele profiles."""
