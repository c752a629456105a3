"""The SpanningTree value."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels
from fastnj._data.tree.tree import NOT_OF_PICTURE
from fastnj._kernels.tree.walks import join_links
from fastnj._pickles import public_in
from fastnj._runtime.errors import listed

Edge = tuple[str, str, float]


@public_in("fastnj")
@dataclass(unsafe_hash=True)
class SpanningTree:
    """Edges that link all taxa, as `minimum_spanning_tree` returns them. It cannot be changed.

    Unlike a `Tree`, it has no ancestors: every node is a taxon.

    Examples
    --------
    >>> fastnj.minimum_spanning_tree([1, 5, 2], "ABC")
    <SpanningTree of 3 taxa, length 3: 'A', 'B', 'C'>
    """

    _labels: Labels
    _edges: tuple[Edge, ...]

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

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        at: float | None = None,
        shade_by: str | None = None,
        shorten_above: float | None = None,
        labels: bool | None = None,
        metadata: Any = None,
        color_by: str | None = None,
        colors: Mapping[Any, str] | str | os.PathLike[str] | None = None,
        label_by: str | None = None,
        highlight: str | Iterable[str] | None = None,
        id_column: str | None = None,
        categorical: str | Iterable[str] | None = None,
        encoding: str | None = None,
        groups: Mapping[str, object] | str | os.PathLike[str] | None = None,
        width: float | str | None = None,
        height: float | str | None = None,
        dpi: float | None = None,
        font_size: float | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw the tree, and return the matplotlib figure.

        Taxa at a distance of 0 are one disc, which is sized by their number and sliced by their
        colours. No discs overlap. The arguments that are not listed here are as for `Tree.plot`.

        Parameters
        ----------
        at : float, optional
            Shade the clusters that edges of this distance or less make.
        shade_by : str, optional
            A column of the metadata, such as one from `fastnj clusters`. Linked discs that share a
            value are shaded, and named with it.
        shorten_above : float, optional
            Longer edges are drawn short and dashed. By default twice `at`, or else a round number
            of up to three times the median.
        labels : bool, optional
            Whether to name the discs. By default they are named if there are at most 60.

        Examples
        --------
        >>> tree = fastnj.minimum_spanning_tree("examples/alleles.tsv")
        >>> figure = tree.plot("mst.svg", metadata="examples/isolates.csv", color_by="source", at=7)
        """
        keywords = {name: value for name, value in locals().items() if name not in NOT_OF_PICTURE}
        from fastnj._draw.plot import picture_options, plot_spanning_tree

        options = picture_options(self._labels, **keywords)
        return plot_spanning_tree(self._labels, self._edges, options, path, ax)

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        size = f"{len(self)} taxa, length {self.total_length:g}"
        return f"<SpanningTree of {size}: {listed(self._labels)}>"


def least_linked(links: NDArray[np.intp], nodes: int) -> NDArray[np.intp]:
    """Return for each node the least that these pairs lead to from it."""
    return join_links(np.ascontiguousarray(links, np.intp), nodes)[0]
