"""Trees as arrays and as the public value, with their edits, splits and Newick text."""
