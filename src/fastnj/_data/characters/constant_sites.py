"""Alignments of SNPs alone: how to tell one, and how its constant sites are put back."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.columns import check_countable
from fastnj._data.characters.partitions import partitions_among
from fastnj._data.characters.states import States
from fastnj._kernels.distances.residues import has_known
from fastnj._runtime.errors import InputError, note, option, warn
from fastnj._runtime.mapped import release_pages, row_slabs, row_views
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.options import Options

SITES_PER_SNP = 100  # that likelihood assumes; any number will do at which few changes recur
FEWEST_SNPS, COLUMNS_AT_FIRST, COLUMNS_LOOKED_AT = 20, 128, 2048
# These are shares of the columns.
MOST_CONSTANT, LEAST_WITH_TWO_BASES = 0.02, 0.75
LEAST_VARIABLE = 0.4  # below which a model overcorrects little
UNRELATED = 0.75  # have two bases in two random sequences, and no more in any whole alignment
# The chance that a column's second change brings a third base, if transitions are twenty times as
# common as each transversion. In most real data it is far higher.
THIRD_BASE = 0.15
UNKNOWN_BIT = 16  # after those of the four bases
WAYS_TO_GIVE = f"{option('constant_sites', ...)} or {option('genome_length', ...)}"


def is_snps_alone(data: States) -> bool:
    """Say whether most constant columns were left out.

    Where most columns of a whole alignment vary, many have changed twice, and show a third base.
    Columns that were picked for varying seldom do.
    """
    if data.kind != "dna" or data.shape[1] < FEWEST_SNPS:
        return False
    bases, has_unknown = _bases_by_column(data, COLUMNS_AT_FIRST)
    # A column with an unknown residue need not be constant: that may have been its second base.
    is_constant = (bases < 2) & ~has_unknown
    if is_constant.mean() <= MOST_CONSTANT and np.mean(bases == 2) >= LEAST_WITH_TWO_BASES:
        return True
    if np.mean(bases == 2) < 0.75 * LEAST_VARIABLE or np.mean(bases > 2) > 2 * THIRD_BASE:
        return False
    bases, _ = _bases_by_column(data, COLUMNS_LOOKED_AT)
    if np.mean(bases == 2) > UNRELATED + 1.5 / math.sqrt(len(bases)):
        return True
    variable, with_third = np.mean(bases > 1), np.count_nonzero(bases > 2)
    # Changes along one long branch hide each other, so those bring no third base.
    expected = THIRD_BASE * len(bases) * variable * (variable - _largest_difference(data))
    return bool(
        variable >= LEAST_VARIABLE and with_third + 2 * math.sqrt(with_third + 1) < expected
    )


def _bits_of_some_columns(data: States, most: int) -> Iterator[NDArray[np.uint8]]:
    """Yield slabs of rows, with a bit for each residue's base."""
    bits = np.where(data.codes, 1 << data.codes // 2, UNKNOWN_BIT).astype(np.uint8)
    step = (data.shape[1] - 1) // most + 1
    return (bits.take(slab[:, ::step]) for slab in row_views(data.residues))


def _bases_by_column(data: States, most: int) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return how many bases each of some columns has, and whether it has an unknown residue."""
    seen = np.bitwise_or.reduce([*map(np.bitwise_or.reduce, _bits_of_some_columns(data, most))])
    return np.unpackbits(seen[:, None] % UNKNOWN_BIT, axis=1).sum(axis=1), seen >= UNKNOWN_BIT


def _largest_difference(data: States) -> float:
    """Return the largest share of the columns in which a sequence differs from the first-named."""
    first = data.of_taxa(np.array([data.labels.index(min(data.labels))]))
    bases = next(_bits_of_some_columns(first, COLUMNS_LOOKED_AT))
    return max(
        float(((slab != bases) & ((slab | bases) < UNKNOWN_BIT)).mean(axis=1).max())
        for slab in _bits_of_some_columns(data, COLUMNS_LOOKED_AT)
    )


def warn_of_snps(columns: int) -> None:
    """Say which unit the lengths have, and how to get another."""
    warn(
        "these are SNPs alone, with few or no constant columns, so the lengths are "
        f"substitutions per column: times {columns} they are SNPs; for lengths per site "
        f"of the genome, give {WAYS_TO_GIVE}"
    )


def equal_shares(sites: int) -> list[int]:
    """Share so many constant sites among the four bases."""
    return [(sites + base) // 4 for base in range(4)]


def given_constant_sites(data: States, options: Options) -> Sequence[int] | None:
    """Return how many constant sites of each base were left out, if the options or a VCF say."""
    if not (given := options.given(["constant_sites", "genome_length"])):
        # Thinned SNPs are no longer all that the genome has.
        if data.genome_length <= data.shape[1] or options.given(["maf", "thin"]):
            return None
        note(f"the SNPs are from a genome of {data.genome_length:,} bases, as the header says")
        return equal_shares(data.genome_length - data.shape[1])
    if len(given) > 1:
        raise InputError(f"give {WAYS_TO_GIVE}, not both")
    if data.kind != "dna":
        raise InputError(f"{option(given[0], ...)} is for an alignment of DNA")
    if options.genome_length is None:
        return options.constant_sites
    if options.genome_length < data.shape[1]:
        raise InputError(f"the alignment has {data.shape[1]} columns, more than the whole genome")
    return equal_shares(options.genome_length - data.shape[1])


def with_constant_sites(data: States, counts: Sequence[int], plan: MemoryPlan) -> States:
    """Add a column for each base, which counts so many times. Partitions share them by size.

    A sequence with no known base gets gaps there, or it would be at 0 from all others.
    """
    check_countable(data.shape[1] + sum(map(int, counts)), 1)
    width = data.shape[1]
    parts = [each.columns for each in data.partitions] or [np.arange(width)]
    sites_so_far = np.cumsum([0, *map(len, parts)])
    shares = np.diff(np.outer(sites_so_far, counts) // width, axis=0)
    part_of_new, base_of_new = shares.nonzero()
    bases = np.frombuffer(b"ACGT", np.uint8)[base_of_new]
    residues = plan.zeros((len(data), width + len(bases)), np.uint8)
    for rows in row_slabs(data.residues, np.arange(len(data))):
        is_known = np.transpose([has_known(data.residues, rows, own, data.codes) for own in parts])
        slab = slice(rows[0], rows[-1] + 1)
        residues[slab, :width] = data.residues[slab]
        residues[slab, width:] = np.where(is_known[:, part_of_new], bases, ord("-"))
        release_pages(residues)
    like_old = np.append(np.arange(width), np.take([own[0] for own in parts], part_of_new))
    return replace(
        data,
        residues=residues,
        constant_counts=tuple(shares[shares > 0].tolist()),
        partitions=partitions_among(data.partitions, like_old),
    )
