"""How many trees there are."""

import math
import operator


def count_trees(n: int, *, rooted: bool = False) -> int:
    """Count the binary trees on `n` labelled leaves, exactly.

    There are (2n - 3)!! rooted ones, and as many unrooted as there are rooted on n - 1.

    References
    ----------
    Felsenstein J (1978). The number of evolutionary trees. Systematic Zoology 27:27-33.

    Examples
    --------
    >>> fastnj.analysis.count_trees(10, rooted=True), fastnj.analysis.count_trees(10)
    (34459425, 2027025)
    """
    if operator.index(n) < 1:
        raise ValueError(f"n must be at least 1, not {n}")
    joins = max(0, operator.index(n) - 1 - (not rooted))
    return math.perm(2 * joins, joins) >> joins
