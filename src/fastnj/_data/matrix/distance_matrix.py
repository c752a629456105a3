"""The DistanceMatrix value."""

import os
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._data.labels import LabelIndex, Labels, check_labels
from fastnj._data.matrix.arrays import recognise_array
from fastnj._data.matrix.checks import LEAST_LARGEST_SINGLE, check_distances
from fastnj._data.matrix.loading import LabelledDistances, load_array
from fastnj._data.tree.edits import in_order_of
from fastnj._kernels.storage.triangle import Triangle
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError, listed, option, require
from fastnj._runtime.memory_plan import new_triangle
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run, start_run
from fastnj._runtime.storage import SINGLE, FloatType, choose_dtype, in_memory


@public_in("fastnj")
class DistanceMatrix:
    """Checked distances between labelled taxa, held as one triangle. It cannot be changed.

    Parameters
    ----------
    distances : array_like
        A square matrix, a SciPy condensed vector, a DataFrame, or a scikit-bio or Biopython
        matrix. It is copied.
    labels : iterable, optional
        The names of the taxa. By default the input's own, or else "0", "1", ...
    dtype : {float32, float64}, optional
        By default a float32 or float64 array keeps its dtype. Anything else is float64 up to
        5,000 taxa and float32 above.

    Examples
    --------
    >>> matrix = fastnj.DistanceMatrix([3, 7, 9, 6, 8, 6], ["A", "B", "C", "D"])
    >>> matrix
    <DistanceMatrix of 4 taxa, float64: 'A', 'B', 'C', 'D'>
    >>> matrix["B", "D"]
    8.0
    """

    _triangle: Triangle
    _labels: Labels

    def __init__(
        self,
        distances: Any,
        labels: Iterable[object] | None = None,
        *,
        dtype: DTypeLike | None = None,
    ) -> None:
        with start_run(Options(dtype=dtype, progress=False)) as run:
            loaded = load_matrix(distances, labels, run)
        self._triangle, self._labels = in_memory(loaded.storage), loaded.labels

    @property
    def labels(self) -> Labels:
        """The names of the taxa, in the order of the rows."""
        return self._labels

    @property
    def dtype(self) -> FloatType:
        """float32 or float64."""
        return self._triangle.dtype

    def to_square(self) -> NDArray[np.floating[Any]]:
        """Return the distances as a new square array.

        Examples
        --------
        >>> fastnj.DistanceMatrix([1, 2, 3]).to_square().tolist()
        [[0.0, 1.0, 2.0], [1.0, 0.0, 3.0], [2.0, 3.0, 0.0]]
        """
        size = len(self)
        square = np.empty((size, size), self.dtype)
        for row in range(size):
            square[row] = self._triangle.row(row, 0, size)
        return square

    def to_condensed(self) -> NDArray[np.floating[Any]]:
        """Return the upper triangle, row by row, as SciPy takes it.

        Examples
        --------
        >>> fastnj.DistanceMatrix([[0, 1, 2], [1, 0, 3], [2, 3, 0]]).to_condensed()
        array([1., 2., 3.])
        """
        size, start = len(self), 0
        condensed = np.empty(size * (size - 1) // 2, self.dtype)
        for row in range(1, size):
            condensed[start : start + size - row] = self._triangle.row(row - 1, row, size)
            start += size - row
        return condensed

    def to_pandas(self) -> Any:
        """Return the distances as a square DataFrame, with the labels as index and columns.

        Examples
        --------
        >>> fastnj.DistanceMatrix([1, 2, 3], ["A", "B", "C"]).to_pandas().loc["B"].tolist()
        [1.0, 0.0, 3.0]
        """
        pandas, labels = require("pandas", "pandas", "to_pandas"), list(self._labels)
        return pandas.DataFrame(self.to_square(), labels, labels, copy=False)

    def subset(self, labels: Iterable[str]) -> "DistanceMatrix":
        """Return the distances between these taxa, in the order given. A set keeps the old order.

        Examples
        --------
        >>> print(fastnj.DistanceMatrix([1, 2, 3], ["A", "B", "C"]).subset(["C", "A"]))
           C  A
        C  0  2
        A  2  0
        """
        slots = self._index.rows([labels] if isinstance(labels, str) else labels)
        if isinstance(labels, set | frozenset):
            slots.sort()
        if not len(slots):
            raise InputError("name at least one taxon")
        names = check_labels([self._labels[slot] for slot in slots], len(slots))
        triangle = new_triangle(len(slots), self.dtype)
        triangle.largest = 0
        for row, slot in enumerate(slots.tolist()):
            values = self._triangle.row(slot, 0, len(self))[slots[:row]]
            triangle.set_row(row, values)
            triangle.largest = values.max(initial=triangle.largest)
        return as_matrix(LabelledDistances(triangle, names))

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, tree: Any = None, ax: Any = None
    ) -> Any:
        """Draw a heat map in the order of a tree, beside that tree, and return the figure.

        Parameters
        ----------
        path : path, optional
            Save it here, as .svg, .png or .pdf.
        tree : Tree, optional
            A tree of the same taxa. By default the UPGMA tree.
        ax : matplotlib Axes, optional
            Draw here, and not in a new figure.

        Examples
        --------
        >>> figure = fastnj.read_matrix("examples/5S_rRNA.phy").plot("distances.png")
        """
        from fastnj._api.joining import upgma
        from fastnj._data.tree.tree import arrays_of
        from fastnj._draw.figures.heat_map import plot_matrix
        from fastnj._draw.options import STILL_FORMATS, checked_format

        if path:
            checked_format(path, STILL_FORMATS)
        arrays = arrays_of(upgma(self, progress=False) if tree is None else tree)
        return plot_matrix(self._triangle, in_order_of(self._labels, arrays), path, ax)

    def __contains__(self, label: object) -> bool:
        return str(label) in self._index

    def __len__(self) -> int:
        return len(self._labels)

    def __getitem__(self, pair: tuple[str, str]) -> float:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise TypeError("index a DistanceMatrix with two labels, as in matrix['A', 'B']")
        row, column = self._index[pair[0]], self._index[pair[1]]
        return float(self._triangle.row(row, column, column + 1)[0])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a DistanceMatrix holds a triangle, so a square array is a copy")
        return np.asarray(self.to_square(), dtype)

    def __repr__(self) -> str:
        return f"<DistanceMatrix of {len(self)} taxa, {self.dtype}: {listed(self._labels)}>"

    def __str__(self) -> str:
        from fastnj._draw import matrix_views

        return matrix_views.as_text(self._triangle, self._labels)

    def _repr_html_(self) -> str:
        from fastnj._draw import matrix_views

        return matrix_views.as_html(self._triangle, self._labels)

    # Pickles hold the condensed form, so they do not depend on the layout of the triangle.
    def __reduce__(self) -> tuple[Any, ...]:
        return DistanceMatrix, (self.to_condensed(), self._labels)

    @cached_property
    def _index(self) -> LabelIndex:
        return LabelIndex(self._labels)


def as_matrix(loaded: LabelledDistances) -> DistanceMatrix:
    """Return the DistanceMatrix that takes over these distances."""
    matrix = DistanceMatrix.__new__(DistanceMatrix)
    matrix._triangle, matrix._labels = in_memory(loaded.storage), loaded.labels
    return matrix


def triangle_of(matrix: DistanceMatrix) -> Triangle:
    """Return the distances of a matrix, which must not be changed."""
    return matrix._triangle


def load_matrix(distances: Any, labels: Iterable[object] | None, run: Run) -> LabelledDistances:
    """Return a checked copy of a matrix that is in memory."""
    if run.options.column is not None:
        raise InputError(f"{option('column', ...)} is for a file of pairs, not a matrix")
    if not isinstance(distances, DistanceMatrix):
        array = recognise_array(distances, labels)
        return check_distances(load_array(array, run), run)
    if run.options.similarity:
        raise InputError("a DistanceMatrix holds distances, not similarities")
    source = distances._triangle
    names = distances.labels if labels is None else check_labels(labels, source.size)
    dtype = choose_dtype(run.options.dtype, source.size, source.dtype)
    if dtype == SINGLE and source.largest > float(np.finfo(SINGLE).max):
        raise InputError(f"a distance is too large for float32: {source.largest}")
    if dtype == SINGLE != source.dtype and 0 < source.largest < LEAST_LARGEST_SINGLE:
        raise InputError(f"the distances are too small for float32: at most {source.largest}")
    storage = run.plan.allocate(source.size, dtype)
    if isinstance(storage, Triangle):
        storage.fill_from(source, run.team)
    else:
        for row in range(source.size):
            storage.set_row(row, source.row(row, 0, source.size))
            run.team.step(0)
        storage.largest = float(dtype.type(source.largest))
    return LabelledDistances(storage, names)
