"""The functions of `fastnj.analysis`."""
