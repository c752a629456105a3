"""From sequences to distances. The formulas themselves are in `_kernels/distances`."""
