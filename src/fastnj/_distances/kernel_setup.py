"""Sets up the kernel that computes a model's distances. The kernel does not hold the data."""

import numpy as np
from numpy.typing import NDArray

from fastnj._distances import counting
from fastnj._distances.models import MODELS, Term
from fastnj._distances.protein_models import dissimilarity_table, slope_table
from fastnj._distances.sites import Sites, Weights
from fastnj._kernels.distances.determinants import Determinants
from fastnj._kernels.distances.estimators import Estimator
from fastnj._kernels.distances.likelihoods import Likelihoods
from fastnj._kernels.distances.models import Model
from fastnj._kernels.distances.pair_sums import PairSums
from fastnj._kernels.distances.protein_scores import UNKNOWN, ProteinScorer, runs_of
from fastnj._kernels.distances.site_counts import Counter, interleave
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._matrix.mapped import row_slabs
from fastnj._values.states import Positions


def model_of(sites: Sites, team: ThreadTeam, weights: Weights | None = None) -> Model:
    """Return the kernel for these sites."""
    if sites.sums is not None and weights is None:
        sums = PairSums(sites.sums, sites.sum_rows[sites.rows])
        return _model(sites, sums, sums, sites.limit)
    data, rows, formula = sites.data, sites.rows, _formula(sites)
    columns = sites.comparable_columns()
    by_column = np.ones_like(columns) if weights is None else weights.by_column[columns]
    # An estimator's sums are rounded, so their order must not depend on that of the taxa.
    order = np.lexsort((~sites.varies_often[columns] & (formula != "estimator"), by_column))
    columns, by_column = columns[order], by_column[order]
    comparison, limit = comparison_for(sites, weights), sites.limit
    counter = counting.site_counter(data, rows, columns, by_column, comparison, team, sites.unit)
    unweighted = counter
    if weights is not None and formula == "robust":
        in_order, ones = np.sort(columns), np.ones_like(columns)  # a fragment's gaps in few words
        unweighted = counting.site_counter(data, rows, in_order, ones, "shared sites", team)
    elif weights is not None and sites.model == "count":
        limit *= int(by_column.sum()) / max(1, len(columns))
    model = _model(sites, counter, unweighted, limit)
    model.transversion_weight = 1 if weights is None else weights.transversion
    if formula == "robust" and data._kind == "protein":
        model.scorer = ProteinScorer(
            _protein_codes(sites, columns), by_column, *dissimilarity_table()
        )
    elif formula == "estimator":
        model.estimator = _estimator(sites, columns, by_column, team)
    return model


def comparison_for(sites: Sites, weights: Weights | None = None) -> str:
    """Return the least that the model needs to have counted."""
    formula, plain = _formula(sites), counting.plain_comparison(sites.data)
    if formula == "estimator" or (formula == "robust" and sites.data._kind == "protein"):
        return "shared sites"
    if sites.data._kind != "dna":
        return plain
    terms = _terms(sites) if formula == "log terms" else []
    if any(term.purines != term.pyrimidines for term in terms):
        return "bases and transitions"
    is_weighed = formula == "robust" and weights is not None and weights.transversion != 1
    tells_apart = formula == "kimura" or any(term.purines != term.transversions for term in terms)
    return "bases and transversions" if is_weighed or tells_apart else plain


def _formula(sites: Sites) -> str:
    spec = MODELS[sites.model]
    return "log terms" if sites.options.gamma and spec.terms else spec.formula


def _terms(sites: Sites) -> list[Term]:
    terms = MODELS[sites.model].terms
    return terms(sites.frequencies) if terms else []


def _model(sites: Sites, counter: Counter, unweighted: Counter, limit: float) -> Model:
    model = Model(counter, unweighted, _formula(sites), sites.states, limit)
    model.set_copies(sites.copies[sites.rows].astype(np.int64))
    model.marks_undefined = sites.options.missing is not None
    model.unit, model.factor = sites.unit, sites.count if sites.model == "scaled" else 1
    model.terms, model.gamma = np.reshape(_terms(sites), (-1, 4)) * 1.0, sites.options.gamma or 0
    return model


def _estimator(sites: Sites, columns: Positions, weights: Positions, team: ThreadTeam) -> Estimator:
    if sites.data._kind == "protein":
        heaviest = sites.data.shape[1] * int(weights.max(initial=1))
        table = slope_table(sites.model, sites.options.gamma, heaviest, sites.limit)
        return Likelihoods(_protein_codes(sites, columns), runs_of(weights), *table)
    padded, by_word = counting.words_of_one_weight(columns, weights)
    slabs = counting.packed(
        sites.data, counting.packers_for(sites.data, padded, 3), sites.rows, team
    )
    planes = np.concatenate([interleave(slab) for slab in slabs])
    return Determinants(planes, by_word, sites.model == "paralinear")


def _protein_codes(sites: Sites, columns: Positions) -> NDArray[np.uint8]:
    codes, residues = sites.data._codes, sites.data._residues
    states = np.where(codes, codes >> 1, UNKNOWN).astype(np.uint8)
    slabs = row_slabs(residues, sites.rows)
    return np.concatenate([states[residues[np.ix_(rows, columns)]] for rows in slabs])
