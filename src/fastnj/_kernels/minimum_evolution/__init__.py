"""Balanced minimum evolution: the balanced length of a tree, and the search for a shorter one."""
