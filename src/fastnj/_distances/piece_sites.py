"""Copies the rows of one piece of a tree. Of genomes, it takes little but the columns that vary."""

from dataclasses import replace

import numpy as np

from fastnj._distances.sites import Sites
from fastnj._kernels.distances.differences import Differences
from fastnj._kernels.distances.likeness import consensus_of
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._matrix.mapped import gathered, row_views
from fastnj._models.distances import MODELS, OF_PRESENCE
from fastnj._values.states import Positions, States

MANY_CONSTANT, CONSTANT_SAMPLED = 8000, 1000  # columns
ROWS_FOR_CONSENSUS = 31
MOST_FOR_DIFFERENCES = 1 / 2  # of the bytes of the rows


class PieceSites:
    """Gives any rows of some sites on their own. Only the data may decide the `order` of the rows.

    To most models, constant columns only tell how many sites a pair shares. If a piece of long and
    alike sequences has many, an even sample stands for them all. Otherwise the distances stay the
    same.
    """

    def __init__(self, sites: Sites, order: Positions) -> None:
        self.sites, self.differences = sites, _differences(sites, order)

    def of_rows(self, rows: Positions, team: ThreadTeam) -> Sites:
        """Return the same sites with a copy of these rows alone."""
        own, differences = self.sites.of_rows(rows), self.differences
        return own.apart(_with_constant_sampled(own, differences) if differences else None, team)


def _differences(sites: Sites, order: Positions) -> Differences | None:
    """Return those from the consensus, which spare each piece two passes over its whole rows."""
    needs_states = MODELS[sites.model].formula == "estimator" or sites.model in OF_PRESENCE
    if needs_states or not sites.data.are_sequences or len(sites.columns) <= MANY_CONSTANT:
        return None
    residues = sites.data.residues
    sample = gathered(residues, sites.rows[order[:: len(order) // ROWS_FOR_CONSENSUS + 1]])
    consensus = consensus_of(sample, np.arange(len(sample)))
    if Differences(consensus, [sample]).nbytes > MOST_FOR_DIFFERENCES * sample.nbytes:
        return None
    return Differences(consensus, row_views(residues))


def _with_constant_sampled(sites: Sites, differences: Differences) -> States | None:
    is_kept = differences.varies(sites.rows, sites.data.codes)[sites.columns]
    if len(constant := sites.columns[~is_kept]) <= MANY_CONSTANT:
        return None
    starts = np.arange(0, len(constant), len(constant) // CONSTANT_SAMPLED)
    counts = *np.diff(starts, append=len(constant)).tolist(), *sites.data.constant_counts
    columns = np.concatenate([sites.columns[is_kept], constant[starts], sites.constant])
    residues = differences.gathered(sites.rows, columns)
    return replace(sites.data, labels=sites.labels, residues=residues, constant_counts=counts)
