"""The Profiles value."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.alleles import AlleleTable, is_allele, loci_of
from fastnj._data.characters.states import States, StatesValue
from fastnj._data.labels import Labels, check_labels, make_distinct
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError, listed
from fastnj._runtime.mapped import row_slabs

NAMES_TITLE = re.compile(r"#?(file|name|id|key|isolate|strain|sample.*|unnamed: 0)", re.I)
FEW_ALLELES = 1 << 15  # which two bytes hold, beside the bit that says that a call is known
PICKLED = "labels", "residues", "further_sites", "loci"


@public_in("fastnj")
class Profiles(StatesValue):
    """The alleles of labelled samples at each locus, as from MLST or cgMLST. It cannot be changed.

    Parameters
    ----------
    table : DataFrame or array_like
        A row for each sample and a column for each locus. Cells are numbers or hashes, or the codes
        for a missing call that `read_profiles` knows. 0, negative numbers and NaN are missing too.
    labels : iterable, optional
        The names of the samples. By default the index or, if that only numbers the rows, a first
        column of text or with a title such as FILE or id.
    skip_columns : collection of str
        Columns that are no loci. Those of text, and those with titles such as ST, need no listing.

    Examples
    --------
    >>> profiles = fastnj.Profiles([[1, 4, 2], [1, "INF-5", "LNF"]], ["a", "b"])
    >>> profiles
    <Profiles of 2 samples, 3 loci: 'a', 'b'>
    >>> fastnj.pairwise_distances(profiles)["a", "b"]
    1.0
    """

    def __init__(
        self,
        table: Any,
        labels: Iterable[object] | None = None,
        *,
        skip_columns: Collection[str] = (),
    ) -> None:
        skipped = [skip_columns] if isinstance(skip_columns, str) else skip_columns
        cells = _as_table(table, labels, skipped)
        loci, alleles = loci_of(cells, skipped, {})
        self._states = profile_states(make_distinct(cells.names), loci, alleles)

    @property
    def loci(self) -> tuple[str, ...]:
        """The names of the loci."""
        return self._states.loci

    def __repr__(self) -> str:
        return f"<Profiles of {len(self)} samples, {self.shape[1]} loci: {listed(self.labels)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {f"_{name}": getattr(self._states, name) for name in PICKLED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._states = States("profiles", **{name: state[f"_{name}"] for name in PICKLED})


def profile_states(labels: Labels, loci: Sequence[str], alleles: NDArray[np.int32]) -> States:
    """Spread each allele over two or three bytes. It overwrites the alleles."""
    for locus in np.flatnonzero(alleles.max(axis=0) >= FEW_ALLELES):
        _, renumbered = np.unique(np.append([0], alleles[:, locus]), return_inverse=True)
        alleles[:, locus] = renumbered[1:]
    shifts = [7, 15] if alleles.max() >= FEW_ALLELES else [7]
    residues = np.empty((len(alleles), 1 + len(shifts), len(loci)), np.uint8)
    for rows in row_slabs(alleles, np.arange(len(alleles))):
        slab = alleles[rows]
        residues[rows, 0] = slab.astype(np.uint8) << 1 | (slab > 0)
        for byte, shift in enumerate(shifts, 1):
            residues[rows, byte] = (slab >> shift).astype(np.uint8)
    further = np.tile(np.arange(len(loci)), len(shifts))
    return States("profiles", labels, residues.reshape(len(alleles), -1), further, loci=tuple(loci))


def _as_table(given: Any, labels: Iterable[object] | None, skipped: Collection[str]) -> AlleleTable:
    is_frame = hasattr(given, "columns")
    given = given.astype(object).filled(0) if hasattr(given, "recordmask") else given
    given = given if is_frame else np.asarray(given, getattr(given, "dtype", object))
    if len(shape := given.shape) != 2 or 0 in shape:
        raise InputError(f"profiles need a row for each sample, but the shape is {shape}")
    titles = [str(title) for title in (given.columns if is_frame else range(shape[1]))]
    # By column, since one array for all would turn large whole numbers into floats.
    columns = [given.iloc[:, at].to_numpy() if is_frame else given[:, at] for at in range(shape[1])]
    names = [str(name) for name in (given.index if is_frame else range(shape[0]))]
    is_numbered = is_frame and given.index.name is None and given.index.dtype.kind == "i"
    if is_numbered and titles[0] not in skipped and _are_names(titles[0], columns[0]):
        names, titles = list(map(str, columns.pop(0))), titles[1:]
    tokens: dict[str, int] = {}
    cells = np.empty((shape[0], len(columns)), np.int32)
    for at, column in enumerate(columns):
        column = column if column.dtype.kind in "iuf" else column.astype(str)
        distinct, places = np.unique(column, return_inverse=True)
        codes = [-1 - tokens.setdefault(str(value), len(tokens)) for value in distinct.tolist()]
        cells[:, at] = np.take(codes, places)
    return AlleleTable(
        names if labels is None else check_labels(labels, shape[0]), titles, cells, [*tokens]
    )


def _are_names(title: str, column: NDArray[Any]) -> bool:
    texts = sum(isinstance(cell, str) and not is_allele(cell) for cell in column)
    return 2 * texts > len(column) or bool(NAMES_TITLE.fullmatch(title))
