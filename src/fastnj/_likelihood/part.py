"""Scores the patterns of one partition, which may be the whole alignment, under its own model."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastnj._data.substitution import Values
from fastnj._data.tree.arrays import Indices, Reals
from fastnj._kernels.likelihood.layout import CATEGORIES, SiteLayout, most_slots
from fastnj._kernels.likelihood.pruning import Pruning
from fastnj._kernels.runtime.mathematics import log
from fastnj._likelihood.models.fit import Fit
from fastnj._likelihood.models.fitter import Point, Scorer
from fastnj._likelihood.models.model import Model, decompose
from fastnj._likelihood.models.names import PartModel
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.windows import Candidate, WindowMemory

SATURATED_CHANGES = 5  # of a site, on a branch of the mean length
SATURATION_PENALTY = 0.02  # in log-likelihood for each site, for a rate e times as high


class Part:
    """It scores under the model's mixture of rates, or else with one rate for each pattern (CAT).

    Either way the lengths of a tree are multiplied by its `rate`.
    """

    def __init__(self, patterns: Patterns, given: PartModel, memory: WindowMemory) -> None:
        self.patterns, self.memory, self.run = patterns, memory, memory.run
        self.model, self.is_auto, self.rate = given
        self.candidates: tuple[Fit, ...] = ()
        self.chosen_on: tuple[int, int] | None = None
        self.categories, self.cat_rates = np.zeros(len(patterns), np.int32), np.ones(CATEGORIES)
        self.is_mixture = False
        self.is_present: NDArray[np.uint8] | None = None  # by leaf, if some may lack the partition
        self.layout = SiteLayout(patterns.states, most_slots(len(patterns)))
        self.layout.lay_out(self.categories, patterns.weights)

    @cached_property
    def residues(self) -> Values:
        """How many known residues each pattern stands for."""
        return self.patterns.weights * self.patterns.count_known(self.run.team)

    @property
    def has_rate(self) -> bool:
        """Whether it counts for the mean rate, as one that is alone always does."""
        return self.is_present is None or self.patterns.has_rate

    def use_mixture(self) -> None:
        """Score under the mixture from now on."""
        if self.categories.any():
            self.use_categories(np.zeros_like(self.categories), self.cat_rates)
        self.is_mixture = True

    def use_categories(self, categories: Indices, rates: Values) -> None:
        """Give each pattern a category, and each category a rate."""
        self.categories, self.cat_rates, self.is_mixture = categories, rates, False
        order, places = categories.argsort(kind="stable"), np.empty(len(categories), np.intp)
        places[order] = self.layout.lay_out(categories[order], self.patterns.weights[order])
        if not np.array_equal(places, self.patterns.places):
            self.patterns.move_to(places, self.run.team)

    def total(self, site_logs: Values) -> float:
        """Return the log-likelihood of all sites from those of the patterns."""
        return float((site_logs * self.patterns.weights).sum())

    def prune(
        self, tree: Candidate, lengths: Reals | None = None, with_borders: bool = False
    ) -> tuple[Pruning, float]:
        """Run Felsenstein's pruning. Return its kernel, and the log-likelihood."""
        pruning = self._pruning(tree, lengths)
        self._apply(self.model, self.rate)
        logs = pruning.site_logs(self.run.team, self.memory.scratch, 1, with_borders)
        return pruning, self.total(logs[self.patterns.places])

    def scorer(self, tree: Candidate, longest: float = math.inf) -> Scorer:
        """Return a function that scores the tree, as it is now, under any mixture.

        No scale makes a branch longer than the `longest`. A free rate is held back once its sites
        are saturated, or it would drift upward for no gain, and stretch the whole tree.
        """
        lengths, mean_length, count = tree.lengths, tree.mean_length, len(self.patterns)
        whole, most_scale = self._pruning(tree), longest / max(float(lengths[tree.taxa :].max()), 1)

        def score(model: Model, scale: float) -> Point:
            pruning = whole
            if scale > most_scale:
                pruning = self._pruning(tree, lengths.clip(max=longest / scale))
            self._apply(model, scale)
            logs = pruning.site_logs(self.run.team, self.memory.scratch)[:count]
            changes = max(model.site_rates.free, default=0) * scale * mean_length
            if changes > SATURATED_CHANGES:
                logs = logs - SATURATION_PENALTY * log(changes / SATURATED_CHANGES)
            posteriors = np.asarray(pruning.posteriors)[:, :count].astype(float)
            return Point(model, scale, self.patterns.weights, logs, posteriors)

        return score

    def cat_scorer(
        self, tree: Candidate, lengths: Reals | None = None, taxa: float = math.inf
    ) -> Callable[[Model, Values | float], Values]:
        """Return a function from a model and the rates of the categories to the patterns' logs.

        It takes only so many windows as hold about that many `taxa`.
        """
        pruning = self._pruning(tree, lengths)
        step = max(1, min(int(tree.taxa / taxa), tree.division.windows // 2))

        def site_logs(model: Model, rates: Values | float) -> Values:
            self.layout.set_model(*decompose(model))
            self.layout.set_rates(rates)
            return pruning.site_logs(self.run.team, self.memory.scratch, step)[self.patterns.places]

        return site_logs

    def _apply(self, model: Model, scale: float) -> None:
        self.layout.set_model(*decompose(model))
        if self.is_mixture:
            rates, shares = model.site_rates.mixture
            self.layout.set_mixture(scale * rates, shares)
        else:
            self.layout.set_rates(scale * self.cat_rates)

    def _pruning(self, tree: Candidate, lengths: Reals | None = None) -> Pruning:
        data = self.patterns.residues, self.patterns.masks, self.layout, self.run.plan.zeros
        return Pruning(
            tree.division, tree.lengths if lengths is None else lengths, *data, self.is_present
        )
