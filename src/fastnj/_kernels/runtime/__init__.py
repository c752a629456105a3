"""Threads, and the vector primitives for each instruction set."""
