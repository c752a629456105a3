"""Packs the states of some rows and sites into bit planes, for the kernels that count them."""

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.columns import (
    WORD,
    Words,
    check_countable,
    known_by_state,
    pack_rows,
    packers_for,
    spread_rows,
)
from fastnj._data.characters.states import Positions, States
from fastnj._kernels.distances.site_counts import PLANES, SiteCounter
from fastnj._kernels.runtime.threads import ThreadTeam

FEWEST_FOR_CONSENSUS, ROWS_FOR_CONSENSUS = 16, 100
ROWS_FOR_VARIANTS = 400
# Shares of the rows up to which a column costs less in a sparse word than in a dense one.
RARE_VARIANTS = 0.01
RARE_UNKNOWNS = 0.2


def plain_comparison(data: States) -> str:
    """Return the comparison that counts the shared and the differing sites, and no more."""
    if data.kind == "profiles":
        return "many alleles" if len(data.further_sites) > data.shape[1] else "alleles"
    if data.kind in ("protein", "standard"):
        return "amino acids"
    return "dosages" if data.kind == "genotypes" else "bases"


def site_counter(
    data: States,
    rows: Positions,
    sites: Positions,
    weights: Positions,
    comparison: str,
    team: ThreadTeam,
    unit: int = 1,
) -> SiteCounter:
    """Return the counter for these sites, in which those of one weight should lie together.

    Genotypes count `unit` differences for a distance of 1.
    """
    if data.kind == "genotypes":
        sites, weights = _dosage_columns(data, sites, unit)
    else:
        check_countable(int(weights.sum()), 1)
    columns, by_word = words_of_one_weight(sites, weights)
    packers = packers_for(data, columns, PLANES[comparison])
    voters = spread_rows(rows, min(ROWS_FOR_CONSENSUS, FEWEST_FOR_CONSENSUS + len(rows) // 64))
    sample = np.concatenate([*pack_rows(data, packers, voters, team)])
    return SiteCounter(len(rows), comparison, by_word, sample, pack_rows(data, packers, rows, team))


def varies_often(data: States, rows: Positions, team: ThreadTeam) -> NDArray[np.bool_]:
    """Mark the columns to pack side by side, so that the words of all others stay sparse.

    The choice changes no distance. Unknown residues come in runs, which spoil few words.
    """
    if not data.are_sequences:  # these hold few sites but those that vary
        return np.ones(data.shape[1], bool)
    sample = spread_rows(rows, ROWS_FOR_VARIANTS)
    known = commonest = np.zeros(data.shape[1], np.int32)
    for count in known_by_state(data, sample, team):
        known, commonest = known + count, np.maximum(commonest, count)
    unknown = len(sample) - known
    variants = np.where(commonest > unknown, known - commonest, known)
    is_often: NDArray[np.bool_] = variants > RARE_VARIANTS * len(sample)
    return is_often | (np.minimum(unknown, known) > RARE_UNKNOWNS * len(sample))


def words_of_one_weight(columns: Positions, weights: Positions) -> tuple[Positions, Words]:
    """Pad each run of equal weights to whole words. Return the columns, and each word's weight."""
    runs = np.split(columns, starts := np.flatnonzero(np.diff(weights)) + 1)
    padded = [np.append(run, np.full(-len(run) % WORD, -1)) for run in runs]
    run_weights = weights[np.append([0], starts)] if len(columns) else [1]
    by_word = np.repeat(run_weights, [len(run) // WORD for run in padded])
    return np.concatenate(padded), by_word.astype(np.uint64)


def _dosage_columns(data: States, sites: Positions, unit: int) -> tuple[Positions, Positions]:
    """Return all the columns of these sites, with weights as the kernel takes them for dosages."""
    check_countable(len(sites), unit)
    times = np.bincount(sites, minlength=data.shape[1])[data.further_sites]
    further = np.repeat(np.arange(len(times)), times)
    divisors = data.divisors[np.append(sites, data.further_sites[further])].astype(np.intp)
    weights = (unit // divisors - 1) << 32 | (np.arange(len(divisors)) < len(sites))
    order = weights.argsort(kind="stable")
    return np.append(sites, data.shape[1] + further)[order], weights[order]
