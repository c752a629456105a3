"""Alignments of SNPs alone: how to tell one, and how its constant sites are put back."""

from dataclasses import replace

import numpy as np

from fastnj._distances.counting import check_countable
from fastnj._errors import InputError, option
from fastnj._kernels.distances.residues import has_known
from fastnj._matrix.mapped import release_pages, row_slabs, row_views
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._options import Options
from fastnj._values.states import States

FEWEST_SNPS, COLUMNS_LOOKED_AT = 20, 128
MOST_CONSTANT, LEAST_WITH_TWO_BASES = 0.02, 0.75  # shares of the columns
UNKNOWN_BIT = 16  # after those of the four bases
WAYS_TO_GIVE = f"{option('constant_sites', ...)} or {option('genome_length', ...)}"


def looks_like_snps(data: States) -> bool:
    """Say so if hardly a column is constant, and most have two bases. In a deep family few do.

    A column with an unknown residue need not be constant: that may have been its second base.
    """
    if data.kind != "dna" or data.shape[1] < FEWEST_SNPS:
        return False
    bits = np.where(data.codes, 1 << data.codes // 2, UNKNOWN_BIT).astype(np.uint8)
    step = (data.shape[1] - 1) // COLUMNS_LOOKED_AT + 1
    seen = np.zeros(len(data.residues[0, ::step]), np.uint8)
    for slab in row_views(data.residues):
        seen |= np.bitwise_or.reduce(bits.take(slab[:, ::step]))
    bases = np.unpackbits(seen[:, None] % UNKNOWN_BIT, axis=1).sum(axis=1)
    constant = np.mean((bases < 2) & (seen < UNKNOWN_BIT))
    return bool(constant <= MOST_CONSTANT and np.mean(bases == 2) >= LEAST_WITH_TWO_BASES)


def with_constant_sites(data: States, options: Options, plan: MemoryPlan) -> States:
    """Add a column for each base, which counts as many times as the options say.

    A sequence with no known base gets gaps there, or it would be at 0 from all others.
    """
    if not (given := options.given(["constant_sites", "genome_length"])):
        return data
    if len(given) > 1:
        raise InputError(f"give {WAYS_TO_GIVE}, not both")
    if data.kind != "dna":
        raise InputError(f"{option(given[0], ...)} is for an alignment of DNA")
    lacking = (options.genome_length or 0) - data.shape[1]
    if options.genome_length and lacking < 0:
        raise InputError(f"the alignment has {data.shape[1]} columns, more than the whole genome")
    counts = options.constant_sites or [(lacking + base) // 4 for base in range(4)]
    check_countable(data.shape[1] + sum(map(int, counts)), 1)
    bases = np.frombuffer(b"ACGT", np.uint8)[np.flatnonzero(counts)]
    columns = np.arange(data.shape[1])
    residues = plan.zeros((len(data), len(columns) + len(bases)), np.uint8)
    for rows in row_slabs(data.residues, np.arange(len(data))):
        is_known = has_known(data.residues, rows, columns, data.codes)
        slab = slice(rows[0], rows[-1] + 1)
        residues[slab, : len(columns)] = data.residues[slab]
        residues[slab, len(columns) :] = np.where(is_known[:, None], bases, ord("-"))
        release_pages(residues)
    return replace(data, residues=residues, constant_counts=tuple(filter(None, map(int, counts))))
