"""The log-likelihood of a tree of any shape, with the lengths that it has."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import sort_children
from fastnj._kernels.likelihood.exact import site_logs
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._likelihood.models.choice import Lengths, ModelChoice, with_invariable_sites
from fastnj._likelihood.models.fitter import Point, fit_model, mix_rates
from fastnj._likelihood.models.model import Model, decompose
from fastnj._likelihood.models.names import PartModel
from fastnj._likelihood.patterns import Patterns

TOLERANCE = 0.001  # the gain in log-likelihood at which a fit stops


class ExactScorer:
    """Leaf i of the tree is row i of the patterns."""

    def __init__(self, tree: TreeArrays, patterns: Patterns, team: ThreadTeam) -> None:
        self.order = sort_children(tree, -tree.leaf_count).postorder()
        self.parent, self.length = tree.parent, np.append(tree.known_lengths(), 0)
        self.patterns, self.residues, self.team = patterns, patterns.residues[: patterns.taxa], team

    def __call__(self, model: Model, scale: float) -> Point:
        """Score the patterns. If one is impossible, all get minus infinity."""
        rates, _ = model.site_rates.mixture
        data = self.residues, len(self.patterns), self.patterns.masks, decompose(model)
        logs = np.array(
            [
                site_logs(self.order, self.parent, rate * self.length, *data, self.team)
                for rate in scale * rates
            ]
        )
        weights = self.patterns.weights
        if not np.isfinite(logs).any(axis=0).all():
            return Point(model, scale, weights, np.full(len(weights), -np.inf), np.zeros_like(logs))
        return mix_rates(model, scale, weights, logs)


def most_likely_on(
    tree: TreeArrays, patterns: Sequence[Patterns], models: Sequence[PartModel], team: ThreadTeam
) -> float:
    """Return the log-likelihood under the best parameters. The partitions' mean rate is 1."""
    scorers = [ExactScorer(tree, each, team) for each in patterns]
    pairs = [*zip(scorers, models, strict=True)]
    if any(np.isinf(score(given.model, 1).value) for score, given in pairs):
        return -np.inf
    if len(patterns) > 1:
        points = [_fit(score, given, fits_scale=True) for score, given in pairs]
        sites = [each.sites * each.has_rate for each in patterns]
        mean = np.average([point.scale for point in points], weights=sites if any(sites) else None)
        models = [PartModel(point.model, rate=float(point.scale / mean)) for point in points]
    total = 0.0
    for score, given in zip(scorers, models, strict=True):
        total += _fit(score, given, fits_scale=False).value
        team.step(1)
    return total


def _fit(score: ExactScorer, given: PartModel, fits_scale: bool) -> Point:
    point = _fit_from_several_starts(score, given.model, given.rate, fits_scale)
    if not given.is_auto:
        return point
    choice = ModelChoice(score.patterns.count_frequencies(score.team), 0, fits_scale, False)
    best = choice.choose(Lengths(score), point.model, point.scale)
    return _fit(score, PartModel(best.model, rate=best.scale), fits_scale)


def _fit_from_several_starts(
    score: ExactScorer, model: Model, scale: float, fits_scale: bool
) -> Point:
    """Mixtures with several parameters have several peaks, above all while the scale is held."""

    def climb(start: Model, is_free: bool) -> Point:
        return fit_model(score, score(start, scale), TOLERANCE, is_free)

    starts, rates = [model], model.site_rates
    if rates.invariable is not None and rates.parameters > 1:
        others = (replace(model, site_rates=each) for each in with_invariable_sites(rates))
        starts += [other for other in others if other != model]
    if rates.free and not fits_scale:
        starts.append(climb(model, is_free=True).model)
    return max((climb(start, fits_scale) for start in starts), key=lambda point: point.value)
