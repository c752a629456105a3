"""The parts of an alignment that each get a model and a rate, such as genes or codon positions."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import DNA, guess_alphabet
from fastnj._runtime.errors import InputError, quoted
from fastnj._runtime.mapped import row_views

Positions = NDArray[np.intp]

KINDS = {"dna": "DNA", "protein": "protein"}  # that can be partitioned, as messages name them
FEWEST_TO_TELL, MOST_TO_TELL = 20, 1000  # columns; a few amino acids can look like bases
# Beside protein, N would pass for asparagine, and U for selenocysteine.
BESIDE_PROTEIN = np.full(256, ord("?"), np.uint8)
BESIDE_PROTEIN[[*b"ACGTURYKMSWBDHV-"]] = [*b"ACGTTRYKMSWBDHV-"]


class Partition(NamedTuple):
    """Some sorted `columns` of "dna" or "protein", and the `model` that their file names."""

    name: str
    columns: Positions
    kind: str
    model: str | None = None


def partitions_among(partitions: Sequence[Partition], columns: Positions) -> tuple[Partition, ...]:
    """Return the partitions of an alignment that is made of these columns, in this order."""
    if not partitions:
        return ()
    numbers = np.empty(1 + max(each.columns[-1] for each in partitions), np.int32)
    for number, each in enumerate(partitions):
        numbers[each.columns] = number
    numbers = numbers[columns]
    ends = np.bincount(numbers, minlength=len(partitions)).cumsum()
    places = np.split(numbers.argsort(kind="stable"), ends[:-1])
    pairs = zip(partitions, places, strict=True)
    return tuple(each._replace(columns=own) for each, own in pairs if len(own))


def common_kind(partitions: Sequence[Partition]) -> str:
    """Return the kind of the whole alignment. DNA beside protein counts as protein."""
    return "dna" if all(each.kind == "dna" for each in partitions) else "protein"


def are_mixed(partitions: Sequence[Partition]) -> bool:
    """Say whether there is DNA beside protein."""
    return len({each.kind for each in partitions}) > 1


def mark_dna(partitions: Sequence[Partition]) -> NDArray[np.bool_]:
    """Mark the columns that hold DNA."""
    is_dna = np.zeros(sum(len(each.columns) for each in partitions), bool)
    for each in partitions:
        is_dna[each.columns] = each.kind == "dna"
    return is_dna


def split_by_kind(
    partitions: Sequence[Partition], is_dna: NDArray[np.bool_]
) -> tuple[Partition, ...]:
    """Make two of any partition that has both DNA and protein, or of the whole alignment."""
    found = []
    for each in partitions or [Partition("all", np.arange(len(is_dna)), "")]:
        marks = is_dna[each.columns]
        for kind, columns in [("dna", each.columns[marks]), ("protein", each.columns[~marks])]:
            if len(columns) == len(each.columns):
                found.append(each._replace(kind=each.kind or kind))
            elif len(columns):
                found.append(Partition(f"{each.name}_{kind}", columns, kind))
    return tuple(found)


def settle_kinds(
    residues: NDArray[np.uint8], partitions: Sequence[Partition], usual: str, is_declared: bool
) -> tuple[Partition, ...]:
    """Give each partition the kind of its letters, and rewrite in place any DNA beside protein.

    One that shows no kind has the `usual` one. A kind that it has already must suit its letters.
    """
    if partitions and usual not in KINDS:
        raise InputError(f"partitions are for DNA and protein, and these are {usual} characters")
    settled = []
    for each in partitions:
        kind = each.kind or usual
        if kind != usual or not is_declared:
            kind = _kind_of_letters(residues, each.columns) or kind
        if each.kind not in ("", kind):
            stated = f"the model {quoted(each.model)}" if each.model else KINDS[each.kind]
            raise InputError(
                f"the partition {quoted(each.name)} is given {stated}, but holds {KINDS[kind]}"
            )
        settled.append(each._replace(kind=kind))
    set_bases_apart(residues, settled)
    return tuple(settled)


def set_bases_apart(residues: NDArray[np.uint8], partitions: Sequence[Partition]) -> None:
    """Rewrite in place the DNA that lies beside protein, so that it can be read as either."""
    if are_mixed(partitions):
        is_dna = mark_dna(partitions)
        for slab in row_views(residues):
            slab[:, is_dna] = BESIDE_PROTEIN[slab[:, is_dna]]


def _kind_of_letters(residues: NDArray[np.uint8], columns: Positions) -> str | None:
    some = columns[:: len(columns) // MOST_TO_TELL + 1]
    slabs = (slab[:, some].ravel() for slab in row_views(residues))
    counts = np.sum([np.bincount(slab, minlength=256) for slab in slabs], axis=0)
    letters = {chr(byte): int(counts[byte]) for byte in np.flatnonzero(counts)}
    letters = {letter: count for letter, count in letters.items() if letter.isalpha()}
    if not letters.keys() - {"N", "X"}:
        return None
    if len(columns) < FEWEST_TO_TELL and letters.keys() <= DNA.meanings.keys():
        return None
    return guess_alphabet(letters).name


def format_ranges(columns: Positions, separator: str = " ") -> str:
    r"""Write sorted columns as partition files do, counting from 1: "1-300 301-900\3"."""
    return separator.join(_ranges(columns + 1))


def _ranges(sites: Positions) -> Iterator[str]:
    steps = np.diff(sites, append=0)
    run_ends = np.flatnonzero(np.diff(steps)) + 1  # the last site that each run of steps reaches
    first = 0
    while first < len(sites) - 1:
        last, step = int(run_ends[run_ends.searchsorted(first, "right")]), steps[first]
        if step > 1 and last - first < 2:
            yield str(sites[first])
            first += 1
        else:
            yield f"{sites[first]}-{sites[last]}" + (f"\\{step}" if step > 1 else "")
            first = last + 1
    if first < len(sites):
        yield str(sites[first])
