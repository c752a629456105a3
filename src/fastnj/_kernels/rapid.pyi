from fastnj._kernels.search import Search

class RapidSearch(Search):
    rows_read: int
    rows_scanned: int
