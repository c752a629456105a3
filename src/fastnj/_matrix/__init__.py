"""A distance matrix on its way in: the memory plan, loading, checks and missing cells."""
