"""Refuses VCFs that list only their samples' variants, where that leaves a doubt."""

import functools
import itertools
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import to_nfc
from fastnj._io.samples.pieces import Calls
from fastnj._kernels.distances.dosages import MISSING
from fastnj._runtime.errors import InputError, option, quoted

# A sample that lists only its variants has more of them, and more absent calls, than this many
# for each stray call of the reference.
VARIANTS_FOR_EACH_REFERENCE, ABSENT_FOR_EACH_REFERENCE = 10, 100
SNP = re.compile(rb"[ACGT],(.*,)?[ACGT](,|$)", re.I)
ABSENT_CALLS = (
    f"{option('missing_as_reference')} takes the reference there, and "
    f"{option('missing_as_reference', False)} leaves those calls missing"
)
REPEATED_NAMES = (
    f"{option('repeated_names', 'number')} keeps them apart, and "
    f"{option('repeated_names', 'merge')} takes them as one"
)

Snps = dict[bytes, set[int]]  # positions, by contig


def refuse_merged_lists(calls: NDArray[np.int16]) -> None:
    """Refuse the calls of one file if most samples have absent ones in place of the reference."""
    highest = functools.reduce(np.maximum, np.moveaxis(calls, 2, 0))  # much quicker than `max`
    absent, reference = (highest == MISSING).sum(axis=0), (highest == 0).sum(axis=0)
    variants = (highest > 0).sum(axis=0)
    is_list = variants > VARIANTS_FOR_EACH_REFERENCE * reference
    if 2 * np.count_nonzero(is_list) <= np.count_nonzero(variants + reference):
        return
    if absent[is_list].sum() > ABSENT_FOR_EACH_REFERENCE * reference[is_list].sum():
        raise InputError(
            "the samples have ./. where they have no variant, and hardly ever the reference, as "
            f"if the file was merged from lists of each one's variants; {ABSENT_CALLS}"
        )


def lists_only_variants(pieces: Sequence[Calls]) -> bool:
    """Say whether a file has no reference blocks, and a variant in most of its rows."""
    rows = invariant = 0
    for piece in pieces:
        if piece.blocks is not None and piece.blocks["is_reference"].any():
            return False
        rows += len(piece.values)
        invariant += int(np.count_nonzero(piece.values.max(axis=(1, 2)) == 0))
    return 2 * invariant <= rows


def refuse_namesakes(files: Sequence[tuple[str, list[Calls]]], lacks_nothing: bool) -> None:
    """Refuse a name that two files give to samples with different SNPs on one contig.

    Files with several samples may each have some of the sites, unless a file `lacks_nothing`
    but the reference. Even then they may be of different regions.
    """
    holders: dict[str, list[tuple[str, list[Calls], int]]] = {}
    for name, pieces in files:
        for column, label in enumerate(pieces[0].labels):
            if lacks_nothing or len(pieces[0].labels) == 1:
                holders.setdefault(to_nfc(label), []).append((name, pieces, column))
    for label, found in holders.items():
        if len(found) < 2:
            continue
        are_single = all(len(pieces[0].labels) == 1 for _, pieces, _ in found)
        snps = [(name, _snps_of(pieces, column)) for name, pieces, column in found]
        for (earlier, one), (later, other) in itertools.combinations(snps, 2):
            if _differ(one, other, may_be_regions=not are_single):
                raise InputError(
                    f"{later}: {quoted(label)} is also in {earlier}, with other SNPs, so they may "
                    f"be two isolates; {REPEATED_NAMES}"
                )


def _differ(one: Snps, other: Snps, may_be_regions: bool) -> bool:
    for contig in one.keys() & other.keys():
        a, b = one[contig], other[contig]
        if a != b and not (may_be_regions and (max(a) < min(b) or max(b) < min(a))):
            return True
    return False


def _snps_of(pieces: Sequence[Calls], column: int) -> Snps:
    snps: Snps = {}
    for piece in pieces:
        assert piece.places is not None
        is_variant = piece.values[:, column].max(axis=1) > 0
        for contig, position, _, alleles in piece.places[is_variant].tolist():
            if SNP.match(alleles):
                snps.setdefault(contig, set()).add(position)
    return snps
