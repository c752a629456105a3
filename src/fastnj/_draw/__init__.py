"""Pictures of a tree: its geometry, a matplotlib figure, and text."""
