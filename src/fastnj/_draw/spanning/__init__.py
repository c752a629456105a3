"""The picture of a spanning tree."""
