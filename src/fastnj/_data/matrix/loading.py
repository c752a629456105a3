"""Checks an array where it lies, or else copies it into storage, as the readers of files do."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels, check_labels
from fastnj._data.matrix.arrays import ArrayInput, count_taxa, pairs_before
from fastnj._data.matrix.identical import Representatives
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.loader import BAND, FaultLog, Loader
from fastnj._kernels.storage.rows import Rows
from fastnj._kernels.storage.triangle import Triangle
from fastnj._runtime.disk import DiskLoader
from fastnj._runtime.errors import InputError
from fastnj._runtime.memory_plan import check_taxa
from fastnj._runtime.run import Run
from fastnj._runtime.storage import FloatType, Storage, choose_dtype

LEAST_TAXA_FOR_THREADS = 2000
LEAST_TAXA_IN_PLACE = 1000  # a smaller copy stays in the cache, where it is faster to join


class Provenance(NamedTuple):
    """What is known of where the values came from."""

    was_single: bool = False
    is_text: bool = False
    has_tiny: bool = False  # values that float32 cannot hold
    is_pairs: bool = False  # so there may be cells that the loader has not seen
    has_zero_half: bool = False  # of pairs: their mirrors were 0, and have been left out
    is_similarity: bool = False  # by the format of the file
    is_distance: bool = False  # likewise, or by the title of the column
    is_from_mash: bool = False
    sign_of_similarity: str = ""  # such as a title, or "ID" on the diagonal
    last_digit: Callable[[float], float] = lambda largest: 0.0
    line_of: Callable[[str, int], int] = lambda kind, row: 0  # of the worst cell of a kind
    place: Callable[[int], str] = lambda line: ""


class UncheckedMatrix(NamedTuple):
    """Loaded values, with the faults that were seen on the way, for `check_distances`."""

    storage: Storage
    faults: FaultLog
    labels: Labels
    provenance: Provenance


def new_loader(storage: Storage, team: ThreadTeam, below: bool, above: bool) -> Loader | DiskLoader:
    """Return the loader for this storage. `below` and `above` say which halves will come."""
    if isinstance(storage, Triangle):
        return Loader(storage, team, below, above)
    return DiskLoader(storage, team, below, above)


def load_array(array: ArrayInput, run: Run) -> UncheckedMatrix:
    """Take an array, square or condensed, as it is or into the storage that the plan gives it."""
    options, team = run.options, run.team
    check_taxa(taxa := count_taxa(array.shape, array.labels))
    labels = check_labels(array.labels, taxa)
    is_square = len(array.shape) == 2
    dtype = choose_dtype(options.dtype, taxa, array.dtype)
    was_single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    if is_square and dtype == array.dtype and (rows := _sound_rows(array, run)) is not None:
        # The checks expect a log of faults. This one has only the largest distance.
        faults = FaultLog(taxa, team, below=True, above=True)
        faults.diagonal[:] = 0
        faults.inspect_row(0, 1, np.array([rows.largest]))
        return UncheckedMatrix(rows, faults, labels, Provenance(was_single=was_single))
    storage = run.plan.allocate(taxa, dtype)
    half = options.triangle if is_square else "upper"
    if half and array.is_transposed:
        half = "upper" if half == "lower" else "lower"
    loader = new_loader(storage, team, below=half != "upper", above=half != "lower")
    team.begin("loading", taxa, is_small=taxa < LEAST_TAXA_FOR_THREADS)
    underflows: list[object] = []
    try:
        with np.errstate(over="raise", under="call", call=lambda *found: underflows.append(found)):
            for first in range(0, taxa, BAND):
                stop = min(first + BAND, taxa)
                if is_square:
                    loader.add_rows(_plain(array.take(first, stop), dtype))
                else:
                    cells = array.take(pairs_before(first, taxa), pairs_before(stop, taxa))
                    loader.add_condensed(_plain(cells, dtype))
    except (FloatingPointError, OverflowError):
        raise InputError(f"a distance is too large for {dtype}") from None
    if not is_square:
        loader.diagonal[:] = np.nan if options.similarity else 0
    provenance = Provenance(was_single=was_single, has_tiny=bool(underflows))
    return UncheckedMatrix(storage, loader, labels, provenance)


def _sound_rows(array: ArrayInput, run: Run) -> Rows | None:
    """Return the rows where they lie, if the method can take them so and they need no repair."""
    taxa, options = array.shape[0], run.options
    is_changed = options.triangle or options.similarity or options.merge_identical
    if is_changed or not run.plan.reads_in_place:
        return None
    if taxa < LEAST_TAXA_IN_PLACE or (rows := array.in_place()) is None:
        return None
    run.plan.make_room_beside(rows)
    run.team.begin("loading", taxa, is_small=taxa < LEAST_TAXA_FOR_THREADS)
    return rows if rows.is_sound(run.team) else None


def _plain(part: Any, dtype: FloatType) -> NDArray[Any]:
    if hasattr(part, "mask"):
        part = part.astype(dtype).filled(np.nan)
    try:
        plain = np.ascontiguousarray(part, dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"distances must be numbers: {error}") from None
    return plain if plain.flags.aligned else plain.copy()


class LabelledDistances(NamedTuple):
    """Checked distances, which may have only one row for each set of identical taxa.

    With `representatives`, the copies are set aside until the tree is built, as `merge_identical`
    asks. With `shared_rows`, the row of each taxon, they are joined as if each had its own.
    """

    storage: Storage
    labels: Labels
    representatives: Representatives | None = None
    shared_rows: NDArray[np.int32] | None = None
    sampling: tuple[int, int] | None = None  # the sites and states behind distances per site
