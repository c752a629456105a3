"""Models of substitution: their names, their parameters, and how those are fitted and chosen."""
