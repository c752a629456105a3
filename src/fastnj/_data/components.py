"""The groups into which some links join the nodes of a graph."""

import numpy as np
from numpy.typing import NDArray


def least_linked(links: NDArray[np.intp], nodes: int) -> NDArray[np.intp]:
    """Return for each node the least that these pairs lead to from it."""
    least = list(range(nodes))

    def top(node: int) -> int:
        while least[node] != node:
            least[node] = least[least[node]]
            node = least[node]
        return node

    for link in links.tolist():
        lower, higher = sorted(map(top, link))
        least[higher] = lower
    return np.fromiter(map(top, range(nodes)), np.intp, nodes)
