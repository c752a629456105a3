"""Trees from distances: the join loop, and minimum evolution."""
