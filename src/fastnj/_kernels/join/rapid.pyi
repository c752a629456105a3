from fastnj._kernels.join.search import Search

class RapidSearch(Search):
    rows_read: int
    rows_scanned: int
