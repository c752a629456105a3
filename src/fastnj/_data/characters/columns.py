"""Counts the states and alleles in columns, and packs them into bit planes for the kernels."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import ALPHABETS
from fastnj._data.characters.states import Positions, States
from fastnj._kernels.distances.allele_counts import group_sums
from fastnj._kernels.distances.residues import Packer, count_known, has_known
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import InputError
from fastnj._runtime.mapped import row_slabs

Words = NDArray[np.uint64]

WORD = 64
MOST_COUNTED = 2**31 - 1


def packers_for(data: States, columns: Positions, planes: int) -> list[Packer]:
    """Return a kernel for each byte of the states. A profile's further bytes lie in blocks."""
    shifts = [data.shape[1] * byte for byte in range((planes + 7) // 8)]
    by_byte = (np.where(columns < 0, -1, columns + shift) for shift in shifts)
    return [Packer(data.residues, each, data.codes, min(planes, 8)) for each in by_byte]


def pack_rows(
    data: States, packers: list[Packer], rows: Positions, team: ThreadTeam
) -> Iterator[Words]:
    """Yield the planes of a slab of these rows at a time."""
    for slab in row_slabs(data.residues, rows):
        parts = [packer.pack(slab, team) for packer in packers]
        yield np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]


def known_by_site(
    data: States, rows: Positions, team: ThreadTeam, codes: NDArray[np.uint8] | None = None
) -> NDArray[np.int32]:
    """Return for each site how many of these rows have a known state, or one of these `codes`."""
    counts = np.zeros(data.residues.shape[1], np.int32)
    for slab in row_slabs(data.residues, rows):
        counts += count_known(data.residues, slab, data.codes if codes is None else codes, team)
    return counts[: data.shape[1]]


def mark_known_rows(data: States, rows: Positions, columns: Positions) -> NDArray[np.bool_]:
    """Mark those of these rows that have a known state in any of these columns."""
    slabs = row_slabs(data.residues, rows)
    return np.concatenate([has_known(data.residues, slab, columns, data.codes) for slab in slabs])


def known_by_state(data: States, rows: Positions, team: ThreadTeam) -> Iterator[NDArray[np.int32]]:
    """Yield for each state in turn how many of these rows have it at each site."""
    codes = data.codes
    for code in sorted({*codes[codes > 0].tolist()}):
        yield known_by_site(data, rows, team, (codes == code).view(np.uint8))


def spread_rows(rows: Positions, most: int) -> Positions:
    """Return an evenly spaced sample of these rows."""
    return rows[:: (len(rows) - 1) // most + 1].copy()


def check_countable(sites: int, unit: int) -> None:
    """Refuse so many sites that their counts, at `unit` differences each, could overflow."""
    if sites * unit > MOST_COUNTED:
        cause = "at these ploidies, " if unit > 1 else ""
        raise InputError(f"{cause}the limit is {MOST_COUNTED // unit:,} sites")


def count_states(data: States) -> int:
    """Return how many states a residue can have, the rare ones included."""
    alphabet = ALPHABETS[data.kind]
    return len(alphabet.states + alphabet.rare)


def planes_of(data: States, rows: Positions, columns: Positions, team: ThreadTeam) -> Words:
    """Return the bits of the codes, by row, word and bit. The first says that a state is known."""
    packers = packers_for(data, columns, 1 + (count_states(data) - 1).bit_length())
    return np.concatenate([*pack_rows(data, packers, rows, team)])


def state_sets(planes: Words, states: int) -> Words:
    """Turn planes into bits by row, state and word. An unknown residue may be any state."""
    known, *bits = np.moveaxis(planes, 2, 0)
    sets = np.empty((len(planes), states, planes.shape[1]), np.uint64)
    for state in range(states):
        matches = [bit if state >> place & 1 else ~bit for place, bit in enumerate(bits)]
        sets[:, state] = np.bitwise_and.reduce(matches) | ~known
    return sets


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
    if genotypes.kind == "dna":  # haploid calls
        counts = np.array([*known_by_state(genotypes, np.arange(len(genotypes)), ThreadTeam())])
        return np.asarray((counts.sum(0) - counts.max(0)) / np.maximum(counts.sum(0), 1))
    sites, copies = allele_table(genotypes, np.zeros(len(genotypes), np.intp), 1).T
    starts = np.flatnonzero(np.diff(sites, prepend=-1))
    total, most = np.add.reduceat(copies, starts), np.maximum.reduceat(copies, starts)
    return (total - most) / np.maximum(total, 1)
