"""The SpanningTree value."""

import math
from collections.abc import Iterable

from fastnj._errors import listed
from fastnj._labels import Labels

Edge = tuple[str, str, float]


class SpanningTree:
    """Edges that link all taxa, as `minimum_spanning_tree` returns them. It cannot be changed.

    Unlike a `Tree`, it has no ancestors: every node is a taxon.

    Examples
    --------
    >>> fastnj.minimum_spanning_tree([1, 5, 2], "ABC")
    <SpanningTree of 3 taxa, length 3: 'A', 'B', 'C'>
    """

    def __init__(self, labels: Iterable[str], edges: Iterable[Edge]) -> None:
        self._labels, self._edges = tuple(labels), tuple(edges)

    @property
    def labels(self) -> Labels:
        """The names of the taxa, in sorted order."""
        return self._labels

    @property
    def edges(self) -> list[Edge]:
        """The two names and the distance of each edge, sorted by distance and then by the names."""
        return list(self._edges)

    @property
    def total_length(self) -> float:
        """The sum of the distances on the edges."""
        return math.fsum(distance for _, _, distance in self._edges)

    def __len__(self) -> int:
        return len(self._labels)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SpanningTree):
            return NotImplemented
        return (self._labels, self._edges) == (other._labels, other._edges)

    def __hash__(self) -> int:
        return hash((self._labels, self._edges))

    def __repr__(self) -> str:
        size = f"{len(self)} taxa, length {self.total_length:g}"
        return f"<SpanningTree of {size}: {listed(self._labels)}>"
