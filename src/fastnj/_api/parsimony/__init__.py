"""The functions of `fastnj.parsimony`."""
