"""Scores trees on all the partitions, and runs the kernel of a round on them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Indices, Reals
from fastnj._kernels.likelihood.partials import LONGEST_BRANCH
from fastnj._kernels.likelihood.pruning import Pruning
from fastnj._kernels.likelihood.rounds import Round
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._likelihood.models.fitter import Scorer
from fastnj._likelihood.models.names import PartModel
from fastnj._likelihood.part import Part
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.windows import Candidate, Settings, WindowMemory, WindowSize, window_tips
from fastnj._runtime.mapped import release_pages
from fastnj._runtime.run import Run

PAIRS_FOR_CHANGES = 200
RESIDUES_AT_ONCE = 1 << 16
MOST_SPARSE_CHANGES = 1e-3  # for each taxon and site, as among the genomes of an outbreak
NO_CHANGE = 0.02  # changes, below which a length is 0


class Evaluator:
    """Leaf i of a tree is row i of each part's patterns. The parts share the lengths."""

    def __init__(self, patterns: Sequence[Patterns], models: Iterable[PartModel], run: Run) -> None:
        self.run, self.memory = run, WindowMemory(run)
        self.parts = [Part(*pair, self.memory) for pair in zip(patterns, models, strict=True)]
        for part in self.parts if len(patterns) > 1 else ():
            part.is_present = part.patterns.is_present.view(np.uint8)
        self.taxa, self.sites = patterns[0].taxa, sum(each.sites for each in patterns)
        self.shortest = min(1e-6, NO_CHANGE / 20 / self.sites)  # length of a branch
        self.window_tips: dict[bool, int] = {}

    @property
    def models(self) -> tuple[PartModel, ...]:
        """Those of the parts, as far as they have been fitted."""
        return tuple(PartModel(part.model, rate=part.rate) for part in self.parts)

    @property
    def is_mixture(self) -> bool:
        """Whether it scores under the mixtures of rates, and not with a rate for each site."""
        return self.parts[0].is_mixture

    @cached_property
    def changes(self) -> list[float]:
        """About how many there are in each part, for each taxon."""
        return [_estimate_changes_per_taxon(part.patterns) for part in self.parts]

    @property
    def is_sparse(self) -> bool:
        """Whether changes are rare, as among genomes."""
        return sum(self.changes) < MOST_SPARSE_CHANGES * self.sites

    def use_mixture(self) -> None:
        """Score under the mixtures from now on."""
        for part in self.parts:
            part.use_mixture()

    def like(self, patterns: Sequence[Patterns], run: Run) -> "Evaluator":
        """Return one with the same models and rates, for the same columns."""
        other = Evaluator(patterns, self.models, run)
        other.changes, other.window_tips = self.changes, self.window_tips
        for part, same in zip(other.parts, self.parts, strict=True):
            part.use_categories(same.categories, same.cat_rates)
            part.is_mixture = same.is_mixture
        return other

    def on_team(self, team: ThreadTeam) -> "Evaluator":
        """Return one that can work beside this one."""
        return self.like([part.patterns for part in self.parts], replace(self.run, team=team))

    def new_tree(
        self,
        neighbors: Indices,
        lengths: Reals | None = None,
        is_fixed: NDArray[np.bool_] | None = None,
    ) -> Candidate:
        """Return a tree to search. Without lengths, all its branches get a typical one."""
        if lengths is None:
            typical = max(sum(self.changes), 0.1) / self.sites / 2
            lengths = np.full(neighbors.shape, typical, np.float32)
        else:
            lengths = self.clip_lengths(lengths)
        if self.is_mixture not in self.window_tips:
            sizes = [
                WindowSize(len(part.patterns), part.patterns.states, part.residues.sum(), changes)
                for part, changes in zip(self.parts, self.changes, strict=True)
            ]
            self.window_tips[self.is_mixture] = window_tips(sizes, self.taxa, self.is_mixture)
        return Candidate(neighbors, lengths, self.window_tips[self.is_mixture], is_fixed)

    def held_tree(self, neighbors: Indices, lengths: Reals) -> Candidate:
        """Do as `new_tree`, but hold any branch of length 0 there."""
        tree = self.new_tree(neighbors, lengths)
        tree.lengths[lengths == 0] = 0
        return tree

    def clip_lengths(self, lengths: Reals) -> Reals:
        """Return lengths that the kernels can take."""
        return np.ascontiguousarray(lengths.clip(self.shortest, LONGEST_BRANCH), np.float32)

    def rescale(self, tree: Candidate) -> None:
        """Bring the mean rate of the sites to 1, by scaling the lengths. Any held at 0 stay so."""
        parts = [part for part in self.parts if part.has_rate]
        total = sum(part.rate * part.patterns.sites for part in parts)
        mean = total / sum(part.patterns.sites for part in parts) if parts else 1
        for part in self.parts:
            part.rate = part.rate / mean if part.has_rate else 1.0
        tree.lengths = np.where(tree.lengths == 0, 0, self.clip_lengths(tree.lengths * mean))

    def scorer(self, part: Part, tree: Candidate) -> Scorer:
        """Return the part's. The scale of one that is alone will pass to the lengths."""
        is_bounded = len(self.parts) == 1 and self.may_scale(tree)
        return part.scorer(tree, LONGEST_BRANCH if is_bounded else math.inf)

    def may_scale(self, tree: Candidate) -> bool:
        """Say whether a fit may scale all the lengths. It cannot if one is at its bound."""
        return len(self.parts) > 1 or bool(tree.lengths[tree.taxa :].max() < LONGEST_BRANCH)

    def is_zero(self, tree: Candidate) -> NDArray[np.bool_]:
        """Mark the branches that are too short for a change."""
        return tree.lengths * self.sites < NO_CHANGE

    def final_lengths(self, tree: Candidate, factor: float = 1) -> Reals:
        """Return the lengths times a factor. Those too short for a change are 0."""
        return np.where(self.is_zero(tree), 0, tree.lengths * np.float32(factor))

    def log_likelihood(self, tree: Candidate, lengths: Reals | None = None) -> float:
        """Return that of a tree, or of its shape with other lengths."""
        return sum(part.prune(tree, lengths)[1] for part in self.parts)

    def find_borders(self, tree: Candidate) -> tuple[list[Pruning], float]:
        """Return what a round needs of each part, and the log-likelihood."""
        found = [part.prune(tree, with_borders=True) for part in self.parts]
        return [pruning for pruning, _ in found], sum(value for _, value in found)

    def run_round(self, tree: Candidate, settings: Settings, work: float = 0) -> tuple[float, int]:
        """Search each window once. Return the log-likelihood before, and the number of moves."""
        run, (prunings, before) = self.run, self.find_borders(tree)
        if run.options.executor is None or run.is_part:
            kernel = Round(prunings, tree.is_active, settings)
            neighbors, lengths, moves = kernel.run(run.team, work, self.memory)
        else:
            from fastnj._likelihood.remote import run_round_on_executor

            neighbors, lengths, moves = run_round_on_executor(
                prunings, tree.is_active, settings, run, work
            )
        tree.set_tree(neighbors, lengths)
        return before, moves


def _estimate_changes_per_taxon(patterns: Patterns) -> float:
    """Compare leaves that follow each other in the tree: those paths cover it twice."""
    taxa, width = patterns.residues.shape
    rows, changes = np.arange(1, taxa, taxa // PAIRS_FOR_CHANGES + 1), np.zeros(width)
    for some in np.array_split(rows, min(len(rows), len(rows) * width // RESIDUES_AT_ONCE + 1)):
        first, second = (patterns.masks.take(patterns.residues[each]) for each in (some - 1, some))
        changes += (first & second == 0).sum(axis=0)
        release_pages(patterns.residues)
    return float((changes[patterns.places] * patterns.weights).sum()) / len(rows) / 2
