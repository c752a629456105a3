"""Maximum parsimony: scores, searches, and perfect phylogeny."""
