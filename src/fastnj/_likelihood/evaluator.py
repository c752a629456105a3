"""Scores trees on some patterns under a model, and runs the kernel of a round on them."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastnj._data.substitution import Values
from fastnj._data.tree.arrays import Indices, Reals
from fastnj._kernels.likelihood.layout import CATEGORIES, SiteLayout, most_slots
from fastnj._kernels.likelihood.partials import LONGEST_BRANCH
from fastnj._kernels.likelihood.pruning import Pruning
from fastnj._kernels.likelihood.rounds import Round
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.tree.division import Division
from fastnj._likelihood.model import Model, decompose, mixture_of
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.remote import run_round_on_executor
from fastnj._likelihood.windows import Settings, WindowMemory, window_tips
from fastnj._runtime.mapped import release_pages
from fastnj._runtime.run import Run

PAIRS_FOR_CHANGES = 200
MOST_SPARSE_CHANGES = 1e-3  # for each taxon and site, as among the genomes of an outbreak
NO_CHANGE = 0.02  # changes, below which a length is 0


class Candidate:
    """A binary tree that is being searched, as `_data/tree/neighbors.py` has it.

    A round searches around the nodes that are active. No move changes the tree of the fixed leaves.
    """

    def __init__(
        self, neighbors: Indices, lengths: Reals, tips: int, is_fixed: NDArray[np.bool_] | None
    ) -> None:
        self.neighbors, self.lengths, self.is_fixed = neighbors, lengths, is_fixed
        self.taxa = len(neighbors) // 2 + 1
        self.is_active = np.ones(len(neighbors), np.uint8)
        self.tips, self.cuts = tips, 0
        self.division = Division(neighbors, tips, 0, None, is_fixed)

    def copy(self) -> "Candidate":
        """Return a tree that can change apart from this one."""
        other = copy.copy(self)
        other.lengths, other.is_active = self.lengths.copy(), self.is_active.copy()
        return other

    def set_tree(self, neighbors: Indices, lengths: Reals) -> None:
        """Take another tree, and cut it into windows in other places than before."""
        self.neighbors, self.lengths = neighbors, lengths
        self.cuts += 1
        self.division = Division(neighbors, self.tips, self.cuts, self.division, self.is_fixed)


class Evaluator:
    """Leaf i of a tree is row i of the patterns.

    It scores under the model's mixture of rates, or else with one rate for each pattern (CAT).
    """

    def __init__(self, patterns: Patterns, model: Model, run: Run) -> None:
        self.patterns, self.run = patterns, run
        self.shortest = min(1e-6, NO_CHANGE / 20 / patterns.sites)  # length of a branch
        self.categories, self.rates = np.zeros(len(patterns), np.int32), np.ones(CATEGORIES)
        self.layout = SiteLayout(patterns.states, most_slots(len(patterns)))
        self.layout.lay_out(self.categories, patterns.weights)
        self.is_mixture = False
        self.set_model(model)
        self.changes_per_taxon = _estimate_changes_per_taxon(patterns)
        self.is_sparse = self.changes_per_taxon < MOST_SPARSE_CHANGES * patterns.sites
        self.memory = WindowMemory(run)

    def on_team(self, team: ThreadTeam) -> "Evaluator":
        """Return one for the same mixture, which can work beside this one."""
        other = Evaluator(self.patterns, self.model, replace(self.run, team=team))
        other.use_mixture(self.model)
        return other

    def set_model(self, model: Model) -> None:
        """Score under this model from now on."""
        self.model = model
        self.layout.set_model(*decompose(replace(model, gamma_shape=None)))
        if self.is_mixture:
            self.rates = mixture_of(model)[0]

    def use_mixture(self, model: Model) -> None:
        """Score under this model and its mixture of rates from now on."""
        if self.categories.any():
            self.set_rates(np.zeros_like(self.categories), self.rates)
        self.is_mixture = True
        self.set_model(model)

    def _apply_rates(self, rates: Values | float) -> None:
        if self.is_mixture:
            self.layout.set_mixture(rates, mixture_of(self.model)[1])
        else:
            self.layout.set_rates(rates)

    def set_rates(self, categories: Indices, rates: Values) -> None:
        """Give each pattern a category, and each category a rate."""
        self.categories, self.rates, self.is_mixture = categories, rates, False
        order, places = categories.argsort(kind="stable"), np.empty(len(categories), np.intp)
        places[order] = self.layout.lay_out(categories[order], self.patterns.weights[order])
        self.patterns.move_to(places, self.run.team)

    def new_tree(
        self,
        neighbors: Indices,
        lengths: Reals | None = None,
        is_fixed: NDArray[np.bool_] | None = None,
    ) -> Candidate:
        """Return a tree to search. Without lengths, all its branches get a typical one."""
        if lengths is None:
            typical = max(self.changes_per_taxon, 0.1) / self.patterns.sites / 2
            lengths = np.full(neighbors.shape, typical, np.float32)
        else:
            lengths = self.clip_lengths(lengths)
        tips = window_tips(self.patterns, self.changes_per_taxon, self.is_mixture)
        return Candidate(neighbors, lengths, tips, is_fixed)

    def clip_lengths(self, lengths: Reals) -> Reals:
        """Return lengths that the kernels can take."""
        return np.ascontiguousarray(lengths.clip(self.shortest, LONGEST_BRANCH), np.float32)

    def scaled_lengths(self, tree: Candidate, factor: float) -> Reals:
        """Return the lengths times a factor. Those that are held at 0 stay so."""
        return np.where(tree.lengths == 0, 0, self.clip_lengths(tree.lengths * factor))

    def is_zero(self, tree: Candidate) -> NDArray[np.bool_]:
        """Mark the branches that are too short for a change."""
        return tree.lengths * self.patterns.sites < NO_CHANGE

    def final_lengths(self, tree: Candidate, factor: float = 1) -> Reals:
        """Return the lengths times a factor. Those too short for a change are 0."""
        return np.where(self.is_zero(tree), 0, tree.lengths * np.float32(factor))

    def site_logs_by_rates(
        self, tree: Candidate, lengths: Reals | None = None, taxa: float = math.inf
    ) -> Callable[[Values | float], Values]:
        """Return a function from the rates of the categories to each pattern's log-likelihood.

        It takes only so many windows as hold about that many `taxa`.
        """
        pruning = self.pruning(tree, lengths)
        step = max(1, min(int(tree.taxa / taxa), tree.division.windows // 2))

        def site_logs(rates: Values | float) -> Values:
            self._apply_rates(rates)
            return pruning.site_logs(self.run.team, step)[self.patterns.places]

        return site_logs

    def site_logs_at(
        self, tree: Candidate, lengths: Reals, rates: Iterable[Values | float]
    ) -> Values:
        """Return the log-likelihood of each pattern, in a row for each rate or set of rates."""
        return np.array([*map(self.site_logs_by_rates(tree, lengths), rates)])

    def log_likelihood(self, tree: Candidate, lengths: Reals | None = None) -> float:
        """Return that of a tree, or of its shape with other lengths."""
        return self.total(self.site_logs_by_rates(tree, lengths)(self.rates))

    def total(self, site_logs: Values) -> float:
        """Return the log-likelihood of all sites from those of the patterns."""
        return float((site_logs * self.patterns.weights).sum())

    def pruning(self, tree: Candidate, lengths: Reals | None = None) -> Pruning:
        """Return the kernel for Felsenstein's pruning of a tree."""
        self._apply_rates(self.rates)
        data = self.patterns.residues, self.patterns.masks, self.layout, self.run.plan.zeros
        return Pruning(tree.division, tree.lengths if lengths is None else lengths, *data)

    def run_round(
        self, tree: Candidate, settings: Settings, work: float = 0, support: Reals | None = None
    ) -> tuple[float, int]:
        """Search each window once. Return the log-likelihood before, and the number of moves."""
        run, pruning = self.run, self.pruning(tree)
        before = self.total(pruning.site_logs(run.team, with_borders=True)[self.patterns.places])
        if run.options.executor is None or run.is_part:
            kernel = Round(pruning, tree.is_active, support, settings)
            neighbors, lengths, moves = kernel.run(run.team, work, self.memory)
        else:
            neighbors, lengths, moves = run_round_on_executor(
                pruning, tree.is_active, support, settings, run, work
            )
        tree.set_tree(neighbors, lengths)
        return before, moves


def _estimate_changes_per_taxon(patterns: Patterns) -> float:
    """Compare leaves that follow each other in the tree: those paths cover it twice."""
    changes, taxa = [], len(patterns.residues)
    for row in range(1, taxa, taxa // PAIRS_FOR_CHANGES + 1):
        first, second = patterns.masks[patterns.residues[row - 1 : row + 1, patterns.places]]
        changes.append(patterns.weights[first & second == 0].sum())
        release_pages(patterns.residues)
    return float(np.mean(changes)) / 2
