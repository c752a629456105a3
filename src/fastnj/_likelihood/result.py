"""The lengths and the fit that a search reports."""

from collections.abc import Sequence

import numpy as np

from fastnj._data.tree.arrays import Reals
from fastnj._likelihood.candidate import Candidate
from fastnj._likelihood.cat_fitting import fit_mixtures
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.models.fit import Fit, Models, bic, count_branches
from fastnj._likelihood.models.fitter import mix_rates
from fastnj._likelihood.models.model import count_parameters
from fastnj._likelihood.part import Part


def final_lengths_and_fit(
    evaluator: Evaluator, tree: Candidate, names: Sequence[str], taxa: int
) -> tuple[Reals, Fit]:
    """Return them under the mixtures. The partitions have these `names`."""
    is_zero = evaluator.is_zero(tree)
    if not evaluator.is_mixture:
        fit_mixtures(evaluator, tree)
    lengths = np.where(is_zero, 0, tree.lengths)
    parts, branches = evaluator.parts, count_branches(taxa)
    if len(parts) == 1:
        return lengths, _fit_of(parts[0], tree, lengths, branches)
    fits = [_fit_of(part, tree, lengths, 1) for part in parts]  # each has only its rate
    value = sum(fit.log_likelihood for fit in fits)
    parameters = branches + sum(count_parameters(part.model) + 1 for part in parts) - 1
    models, by_name = Models(part.model for part in parts), dict(zip(names, fits, strict=True))
    return lengths, Fit(models, value, bic(value, parameters, evaluator.sites), partitions=by_name)


def _fit_of(part: Part, tree: Candidate, lengths: Reals, branches: int) -> Fit:
    if part.is_mixture:
        _, value = part.prune(tree, lengths)
    else:  # one rate at a time, which takes less memory
        site_logs, (rates, _) = part.cat_scorer(tree, lengths), part.model.site_rates.mixture
        logs = np.array([site_logs(part.model, part.rate * rate) for rate in rates.tolist()])
        value = mix_rates(part.model, part.rate, part.patterns.weights, logs).value
    criterion = bic(value, branches + count_parameters(part.model), part.patterns.sites)
    return Fit(part.model, value, criterion, part.candidates, part.chosen_on, rate=part.rate)
