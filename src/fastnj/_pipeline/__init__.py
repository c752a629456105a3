"""The one way from data to a tree: `load` the input, `plan` a recipe, and run its `stages`."""
