"""The copies of each allele in groups of samples."""

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions, States
from fastnj._kernels.distances.allele_counts import group_sums


def allele_table(genotypes: States, groups: Positions, count: int) -> NDArray[np.int32]:
    """Return a row for each allele, in order of site: that site, and its copies in each group.

    This undoes the kernel `dosages`. It scales all calls of a site to one even ploidy, and gives
    each allele half as many columns. Of only two alleles, the first has none.
    """
    sites = genotypes.shape[1]
    site_of_column = np.append(np.arange(sites), genotypes.further_sites)
    ploidies = genotypes.ploidies
    if ploidies is not None and len(site_of_column) > sites:
        ploidies = ploidies.take(site_of_column, axis=1)
    known, dosages = group_sums(genotypes.residues, ploidies, groups, count)
    columns = np.bincount(site_of_column, minlength=sites)
    has_two = 2 * columns == genotypes.divisors
    scale = np.where(has_two, genotypes.divisors, genotypes.divisors // 2)
    written = 2 * columns // scale  # the alleles that have columns
    site_of_allele = np.repeat(np.arange(sites), written)
    widths = scale[site_of_allele] // 2
    copies = dosages.T[site_of_column.argsort(kind="stable")]
    if len(widths) < len(copies):
        copies = np.add.reduceat(copies, widths.cumsum() - widths)
    copies //= scale[site_of_allele, None]
    table = np.empty((len(copies) + np.count_nonzero(has_two), 1 + count), np.int32)
    table[:, 0] = np.repeat(np.arange(sites), written + has_two)
    is_written = np.ones(len(table), bool)
    is_written[table[:, 0].searchsorted(np.flatnonzero(has_two))] = False
    table[is_written, 1:] = copies
    table[~is_written, 1:] = known.T[:sites][has_two] - copies[has_two[site_of_allele]]
    return table


def minor_shares(genotypes: States) -> NDArray[np.float64]:
    """Return for each site the share of all alleles but the commonest, or 0 if it has no call."""
    if not genotypes.shape[1]:
        return np.empty(0)
    sites, copies = allele_table(genotypes, np.zeros(len(genotypes), np.intp), 1).T
    starts = np.flatnonzero(np.diff(sites, prepend=-1))
    total, most = np.add.reduceat(copies, starts), np.maximum.reduceat(copies, starts)
    return (total - most) / np.maximum(total, 1)
