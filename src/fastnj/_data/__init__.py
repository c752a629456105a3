"""The values: trees, matrices, characters and labels."""
