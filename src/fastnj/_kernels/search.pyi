class Search:
    least_to_share: int
