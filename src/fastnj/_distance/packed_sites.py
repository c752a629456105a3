"""Packs the states once, and sets up the kernel that computes the distances of any of the rows."""

import math
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import AMINO_ACIDS, NEAREST_COMMON, PROTEIN
from fastnj._data.characters.columns import planes_of
from fastnj._data.characters.states import Positions
from fastnj._data.substitution import eigensystem, protein_model
from fastnj._distance import counting
from fastnj._distance.models import OF_PRESENCE
from fastnj._distance.sites import Sites, Weights
from fastnj._kernels.distances.determinants import Determinants
from fastnj._kernels.distances.estimators import Estimator
from fastnj._kernels.distances.likelihoods import DISTANCES_TRIED, Likelihoods
from fastnj._kernels.distances.models import PairModel
from fastnj._kernels.distances.pair_sums import PairSums
from fastnj._kernels.distances.protein_scores import UNKNOWN, ProteinScorer, runs_of
from fastnj._kernels.distances.site_counts import Counter, interleave
from fastnj._kernels.runtime.mathematics import exp, expm1, log
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.mapped import row_slabs

STATES = [AMINO_ACIDS.index(NEAREST_COMMON.get(x, x)) for x in PROTEIN.states + PROTEIN.rare]
LONGEST_DISTANCE = 40  # beyond it, too little is left of the slopes


class PackedSites:
    """The counters of some sites, and `by_row` what a model needs beyond the counts."""

    counter: Counter
    present: Counter | None = None
    by_row: NDArray[Any]

    def __init__(self, sites: Sites, team: ThreadTeam, weights: Weights | None = None) -> None:
        self.sites, self.weights = sites, weights
        self.limit, self.unweighted = sites.limit, None
        if sites.sums is not None and weights is None:
            self.counter = PairSums(sites.sums, sites.sum_rows[sites.rows])
            return
        data, rows, formula = sites.data, sites.rows, sites.formula
        columns = sites.comparable_columns()
        by_column = sites.times[columns] * (1 if weights is None else weights.by_column[columns])
        # An estimator's sums are rounded, so their order must not depend on that of the taxa.
        order = np.lexsort((~sites.varies_often[columns] & (formula != "estimator"), by_column))
        columns, self.by_column = columns[order], by_column[order]
        self.counter = counting.site_counter(
            data, rows, columns, self.by_column, comparison_for(sites, weights), team, sites.unit
        )
        if weights is not None and formula == "robust":
            in_order = np.sort(columns)  # a fragment's gaps in few words
            self.unweighted = counting.site_counter(
                data, rows, in_order, sites.times[in_order], "shared sites", team
            )
        elif weights is not None and sites.model == "count":
            self.limit *= int(by_column.sum()) / max(1, int(sites.times[columns].sum()))
        if sites.model in OF_PRESENCE:  # with absence unknown, the shared sites are in both
            only_ones = replace(
                data, residues=np.where(data.residues == ord("1"), data.residues, 0)
            )
            self.present = counting.site_counter(
                only_ones, rows, columns, self.by_column, "shared sites", team
            )
        elif data.kind == "protein" and formula in ("robust", "estimator"):
            self.by_row = _protein_codes(sites, columns)
        elif formula == "estimator":
            padded, self.by_word = counting.words_of_one_weight(columns, self.by_column)
            self.by_row = planes_of(data, rows, padded, team)

    def model(self, rows: Positions | None = None) -> PairModel:
        """Return the kernel for these rows, or for all. It does not hold the data."""
        if rows is not None and np.array_equal(rows, np.arange(self.counter.size)):
            rows = None
        sites, chosen = self.sites, slice(None) if rows is None else rows
        counter, unweighted, present = (
            each if each is None or rows is None else each.of_rows(rows)
            for each in (self.counter, self.unweighted, self.present)
        )
        assert counter is not None
        model = PairModel(
            counter, unweighted or counter, sites.formula, sites.state_count, self.limit
        )
        model.present = present
        model.set_copies(sites.copies[sites.rows[chosen]].astype(np.int64))
        # Weights can saturate a pair that has a distance.
        model.marks_undefined = sites.metric.missing is not None or self.weights is not None
        model.unit, model.factor = sites.unit, sites.count if sites.model == "scaled" else 1
        model.terms = np.array(sites.terms, np.float64).reshape(-1, 4)
        model.gamma = sites.metric.gamma or 0
        model.transversion_weight = 1 if self.weights is None else self.weights.transversion
        if sites.formula == "robust" and sites.data.kind == "protein":
            model.scorer = ProteinScorer(
                self.by_row[chosen], self.by_column, *dissimilarity_table()
            )
        elif sites.formula == "estimator":
            model.estimator = self._estimator(self.by_row[chosen])
        return model

    def _estimator(self, by_row: NDArray[Any]) -> Estimator:
        sites = self.sites
        if sites.data.kind != "protein":
            return Determinants(interleave(by_row), self.by_word, sites.model == "paralinear")
        heaviest = sites.data.shape[1] * int(self.by_column.max(initial=1))
        table = slope_table(sites.model, sites.metric.gamma, heaviest, sites.limit)
        return Likelihoods(by_row, runs_of(self.by_column), *table)


def comparison_for(sites: Sites, weights: Weights | None = None) -> str:
    """Return the least that the model needs to have counted."""
    formula, plain = sites.formula, counting.plain_comparison(sites.data)
    if formula == "estimator" or (formula == "robust" and sites.data.kind == "protein"):
        return "shared sites"
    if sites.data.kind != "dna":
        return plain
    terms = sites.terms if formula == "log terms" else []
    if any(term.purines != term.pyrimidines for term in terms):
        return "bases and transitions"
    is_weighed = formula == "robust" and weights is not None and weights.transversion != 1
    tells_apart = formula == "kimura" or any(term.purines != term.transversions for term in terms)
    return "bases and transversions" if is_weighed or tells_apart else plain


def _protein_codes(sites: Sites, columns: Positions) -> NDArray[np.uint8]:
    codes, residues = sites.data.codes, sites.data.residues
    states = np.where(codes, codes >> 1, UNKNOWN).astype(np.uint8)
    slabs = row_slabs(residues, sites.rows)
    return np.concatenate([states[residues[np.ix_(rows, columns)]] for rows in slabs])


@cache
def dissimilarity_table() -> tuple[NDArray[np.uint8], float]:
    """Return how unlike each two residues are, in 32 by 32 bytes, and the mean by chance.

    With S for LG's log-odds at time 1, that is (S[a,a] + S[b,b]) / 2 - S[a,b].
    """
    model = protein_model("lg")
    eigenvalues, eigenvectors = eigensystem(model)
    scaled = eigenvectors / np.sqrt(model.frequencies)
    odds = log(1 + np.einsum("k,ka,kb", exp(eigenvalues), scaled, scaled))
    unlike = np.add.outer(odds.diagonal(), odds.diagonal()) / 2 - (odds + odds.T) / 2
    scores = np.round(255 * unlike / unlike.max())
    table = np.zeros((32, 32), np.uint8)
    table[: len(STATES), : len(STATES)] = scores[np.ix_(STATES, STATES)]
    return table, math.fsum((scores * np.outer(model.frequencies, model.frequencies)).flat)


@lru_cache(maxsize=4)
def slope_table(
    name: str, gamma: float | None, sites: int, limit: float
) -> tuple[NDArray[np.float32], float, float]:
    """Return the slope of ln P(a, b) against ln(distance), by two residues and the distance.

    Also return the shortest distance, which is below that of one change in so many sites, and the
    step in its logarithm.
    """
    shortest, longest = 0.1 / sites, 1.5 * min(max(limit, 10), LONGEST_DISTANCE)
    step = float(log(longest / shortest)) / (DISTANCES_TRIED - 1)
    times = shortest * (1 + expm1(step * np.arange(DISTANCES_TRIED)))
    change, slope = np.zeros((2, 20, 20, DISTANCES_TRIED))
    eigenvalues, eigenvectors = eigensystem(protein_model(name))
    for rate, vector in zip(-eigenvalues, eigenvectors, strict=True):
        # Each term decays as e^(-rate t), or with gamma rates as (1 + rate t / gamma)^-gamma.
        spread = 1 + rate * times / gamma if gamma else 1
        lost = expm1(-gamma * log(spread) if gamma else -rate * times)
        change += np.outer(vector, vector)[:, :, None] * lost
        slope -= np.outer(vector, vector)[:, :, None] * (rate * times * (1 + lost) / spread)
    table = np.zeros((32, 32, DISTANCES_TRIED), np.float32)
    slope /= np.eye(20)[:, :, None] + change
    table[: len(STATES), : len(STATES)] = slope[np.ix_(STATES, STATES)]
    return table, shortest, step
