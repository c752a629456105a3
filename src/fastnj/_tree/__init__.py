"""The arrays of a tree, and what is done with them: edits, roots, splits, support, Newick."""
