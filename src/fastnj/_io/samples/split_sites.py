"""Joins the rows of a site with several alleles, which PLINK's files hold as a row for each."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions
from fastnj._io.samples.pieces import Calls
from fastnj._io.samples.site_matching import NO_SECOND_ALLELE
from fastnj._kernels.distances.dosages import MISSING

MOST_ROWS = 16  # with more at one position, that position is only a placeholder
NO_NAME = b".", b""


class Variant(NamedTuple):
    """A row of a .bim or a .traw. Its calls are the copies of the `counted` allele."""

    contig: bytes
    name: bytes
    position: bytes
    counted: bytes
    other: bytes


def mark_later_rows(is_repeat: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Of the rows that have the position of the row above, mark those that may be of its site."""
    is_later, repeats = is_repeat.copy(), np.flatnonzero(is_repeat)
    for run in np.split(repeats, np.flatnonzero(np.diff(repeats) > 1) + 1):
        is_later[run] = len(run) < MOST_ROWS
    return is_later


def join_split_sites(piece: Calls, variants: Sequence[Variant], loci: Positions) -> Calls:
    """Return a piece with one row for each site. Rows at one position share a number in `loci`."""
    _, starts, sizes = np.unique(loci, return_index=True, return_counts=True)
    runs = zip(starts[sizes > 1].tolist(), (starts + sizes)[sizes > 1].tolist(), strict=True)
    sites = [site for start, stop in runs for site in _split_sites(variants, range(start, stop))]
    if not sites:
        return piece
    calls, is_kept = piece.by_allele(), np.ones(len(variants), bool)
    for reference, rows in sites:
        by_allele: dict[bytes, list[NDArray[np.int8]]] = {}
        for row in rows:
            variant, copies = variants[row], piece.values[:, row].clip(MISSING)
            if variant.other != reference:
                copies = np.where(copies == MISSING, MISSING, 2 - copies)
            allele = variant.counted if variant.other == reference else variant.other
            by_allele.setdefault(allele, []).append(copies)
        alleles = sorted(by_allele, key=NO_SECOND_ALLELE.__contains__)  # "none" has no copies
        calls[rows[0]] = _joined_calls([by_allele[allele] for allele in alleles])
        is_kept[rows[1:]] = False
        if piece.places is not None:
            named = [allele for allele in alleles if allele not in NO_SECOND_ALLELE]
            piece.places["alleles"][rows[0]] = b",".join([reference, *named])
    places = None if piece.places is None else piece.places[is_kept]
    return piece._replace(values=calls[is_kept], places=places)


def _split_sites(variants: Sequence[Variant], rows: range) -> list[tuple[bytes, list[int]]]:
    """Return the reference and the rows of each site that has several of these rows.

    PLINK 1.9 counts the rarer allele, so the reference of a SNP is the one that more rows have.
    """
    seen = Counter(allele for row in rows for allele in variants[row][3:])
    sites: list[tuple[bytes, list[int]]] = []
    for row in rows:
        *_, counted, other = variant = variants[row]
        is_swapped = len(counted) == len(other) and seen[counted] > seen[other]
        reference = counted if is_swapped and counted not in NO_SECOND_ALLELE else other
        for known, members in sites:
            if known == reference and not any(_are_two(variants[at], variant) for at in members):
                members.append(row)
                break
        else:
            sites.append((reference, [row]))
    return [site for site in sites if len(site[1]) > 1]


def _are_two(a: Variant, b: Variant) -> bool:
    """Say whether two rows are separate markers, as an array can have for one SNP."""
    are_named = a.name not in NO_NAME and b.name not in NO_NAME
    return are_named and a.name != b.name and {a.counted, a.other} == {b.counted, b.other}


def _joined_calls(by_allele: list[list[NDArray[np.int8]]]) -> NDArray[np.intp]:
    """Take the copies of each allele in each of its rows. A call in dispute is missing."""
    copies = np.array([np.max(rows, axis=0) for rows in by_allele])
    totals = copies.clip(0).cumsum(axis=0)
    calls = np.column_stack([(totals[-1] > n) * (1 + (totals > n).argmax(axis=0)) for n in (1, 0)])
    is_missing = (copies == MISSING).all(axis=0) | (totals[-1] > 2)
    for rows, most in zip(by_allele, copies, strict=True):
        is_missing |= np.any([(row != MISSING) & (row != most) for row in rows], axis=0)
    calls[is_missing] = MISSING
    return calls
