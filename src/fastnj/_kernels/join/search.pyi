class Search:
    least_for_threads: int
