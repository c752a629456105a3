"""The search for a more likely tree, in rounds. See "Likelihood" in docs/accuracy.md."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.likelihood.columns import CATEGORIES, Columns
from fastnj._kernels.likelihood.partials import LONGEST_BRANCH
from fastnj._kernels.likelihood.patterns import take_columns
from fastnj._kernels.likelihood.pruning import Pruning
from fastnj._kernels.likelihood.rounds import Round
from fastnj._kernels.runtime.mathematics import gamma_rates
from fastnj._kernels.tree.partition import Partition
from fastnj._likelihood.fitted_model import FittedModel, first_guess
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.remote import round_on_executor
from fastnj._likelihood.site_rates import (
    GAMMA_CATEGORIES,
    RATES,
    RateTable,
    mixed,
    nearest_categories,
)
from fastnj._likelihood.windows import Settings, WindowMemory, window_tips
from fastnj._likelihood.zero_branches import lost_changes
from fastnj._runtime.mapped import release_pages, row_slabs
from fastnj._data.substitution import Values
from fastnj._runtime.run import Run
from fastnj._data.tree.arrays import Indices, Reals
from fastnj._data.tree.neighbors import with_twins

TAXA_FOR_RATES, TAXA_FOR_PLACING_RATES = 2000, 500
CELLS_FOR_MODEL = 400_000
PAIRS_FOR_CHANGES = 200
PLACING_ROUNDS = 2
NEAR_NEW = 2  # branches from a new leaf, within which lengths are fitted anew
# In the first rounds no branch is shorter than so many changes. Branches of length 0 would all tie.
LEAST_CHANGES = 1, 0.5
MOST_LEAST_LENGTH = 0.02
NO_CHANGE = 0.02  # changes, below which a length is 0
# These are in units of log-likelihood.
LEAST_ROUND_GAIN = 0.01  # for each taxon
LEAST_GAIN = 0.01  # of a move
ROUGH, FINE = 0.05, 0.002  # the gain at which the fit of a length stops
MARGIN_FOR_SUPPORT = 8
ROUNDING = 3e-7  # for each site
SHORTEST_TO_SCALE = 5e-6  # a mean length, below which rounding hides the rate of a constant site


class Effort(NamedTuple):
    """`margin` is how much less likely than the tree a move may seem, and still be looked at."""

    starts_with_regrafts: bool
    margin: float
    most_rounds: int


THOROUGH, QUICK = Effort(True, 4, 7), Effort(False, 1.5, 4)
MOST_TAXA_FOR_THOROUGH = 3000


class Found(NamedTuple):
    """A tree as `_data/tree/neighbors.py` has it, and its log-likelihood."""

    neighbors: Indices
    lengths: Reals
    value: float


class Search:
    """The tree so far, the model, and the rate of each pattern. Leaf i is row i of the patterns."""

    def __init__(
        self,
        patterns: Patterns,
        neighbors: Indices,
        model: str | FittedModel,
        run: Run,
        is_fixed: NDArray[np.bool_] | None = None,
        has_one_rate: bool = False,
    ) -> None:
        self.has_one_rate, self.categories = has_one_rate, np.zeros(len(patterns.weights), np.int32)
        self.is_fixed = is_fixed  # the leaves whose tree no move may change
        self.patterns, self.neighbors, self.owner, self.team = patterns, neighbors, run, run.team
        self.taxa, self.sites = len(neighbors) // 2 + 1, float(patterns.weights.sum())
        self.shortest, self.shape = min(1e-6, NO_CHANGE / 20 / self.sites), run.options.gamma
        self.zeros = run.plan.zeros
        self.residues = patterns.residues(run.team, self.taxa, self.zeros)
        self.slots, self.rates = np.arange(len(patterns.weights)), np.ones(CATEGORIES)
        self.model = first_guess(model, patterns, run.team) if isinstance(model, str) else model
        self.columns = Columns(patterns.sites.states, len(self.slots))
        self.columns.lay_out(self.categories, patterns.weights)
        self.columns.set_model(*self.model.spectrum())
        changes = self._changes_per_taxon()
        self.lengths: Reals = np.full(neighbors.shape, max(changes, 0.1) / self.sites / 2, "f4")
        self.effort = THOROUGH if self.taxa <= MOST_TAXA_FOR_THOROUGH else QUICK
        self.is_active = np.ones(len(neighbors), np.uint8)
        self.tips, self.memory = window_tips(patterns, changes), WindowMemory(run)
        self.rounds, self.partition = 0, Partition(neighbors, self.tips, 0, None, is_fixed)

    def _changes_per_taxon(self) -> float:
        """Estimate them from leaves that follow each other: those paths cover the tree twice."""
        masks, weights = self.patterns.masks, self.patterns.weights
        changes = []
        for row in range(1, self.taxa, self.taxa // PAIRS_FOR_CHANGES + 1):
            a, b = masks[self.residues[row - 1 : row + 1, : len(weights)]]
            changes.append(weights[a & b == 0].sum())
            release_pages(self.residues)
        return float(np.mean(changes)) / 2

    def start_from(self, lengths: Reals) -> None:
        """Take lengths that are near the most likely ones."""
        self.lengths = np.ascontiguousarray(lengths.clip(self.shortest, LONGEST_BRANCH), np.float32)

    def start_afresh(self, stays_zero: NDArray[np.bool_] | None = None) -> None:
        """Fit the lengths from nothing. Without moves, some branches may be kept at 0."""
        if stays_zero is not None:
            self.lengths[stays_zero] = 0
        self._round(None)

    def run(self, moves: str | None) -> None:
        """Fit the rates and the model, make the moves, and fit the lengths."""
        best = Found(self.neighbors, self.lengths, -math.inf)
        for number in range(self.effort.most_rounds if moves else len(LEAST_CHANGES)):
            if is_early := number < len(LEAST_CHANGES):
                self._fit_rates()
                self._fit_model(0.6 / 3**number)
            least = LEAST_CHANGES[number] if moves and is_early else 0
            own = moves if number or self.effort.starts_with_regrafts else moves and "nni"
            before, made = self._round(own, 30 / 2 ** max(0, number - 1), least)
            gain = before.value - best.value
            best = before if gain > 0 and number else best  # under other rates, values differ
            if not is_early and (not made or gain < LEAST_ROUND_GAIN * self.taxa):
                break
        # Each window's gain assumes that the others stand still, so a round can lose.
        if self._fit_lengths().value < best.value - 1:
            self.neighbors, self.lengths, _ = best
            self._cut_anew()
            self._fit_lengths()
        if self._restore_lost_changes():
            self._fit_lengths()
            self._restore_lost_changes()

    def _is_zero(self) -> NDArray[np.bool_]:
        return self.lengths * self.sites < NO_CHANGE

    def _restore_lost_changes(self) -> bool:
        """Put each change that no branch has on a leaf's own. Say if there were any."""
        lost = [*lost_changes(self.neighbors, self._is_zero(), self.residues, self.patterns.masks)]
        for leaf, changes in lost:
            joint = self.neighbors[leaf, 0]
            self.lengths[joint, self.neighbors[joint] == leaf] = changes / self.sites
        return bool(lost)

    def place(self, lengths: Reals | None) -> Reals:
        """Move the leaves that are not fixed, and return the lengths. Those given have any unit."""
        assert self.is_fixed is not None
        if lengths is None:
            self.start_afresh()
        else:
            self.start_from(lengths * (self.lengths.mean() / lengths[self.taxa :].clip(0).mean()))
        self._fit_rates(TAXA_FOR_PLACING_RATES)
        self._fit_model(0.6)
        is_near = np.append(~self.is_fixed, np.zeros(self.taxa - 2, bool))
        for _ in range(NEAR_NEW):
            is_near |= is_near[self.neighbors].any(axis=1)
        self.is_active[:], self.effort = is_near, THOROUGH
        for _ in range(PLACING_ROUNDS):
            self._round("spr", 100 / PLACING_ROUNDS, tolerance=FINE)
        self._restore_lost_changes()
        return self.final_lengths()

    def _fit_lengths(self) -> Found:
        self.is_active[:] = True
        return self._round(None, 5, tolerance=FINE)[0]

    def _round(
        self,
        moves: str | None,
        work: float = 0,
        least_changes: float = 0,
        tolerance: float = ROUGH,
        support: Reals | None = None,
    ) -> tuple[Found, int]:
        """Search each window once. Return the tree as it was before, and the number of moves."""
        pruning = self._pruning()
        self.columns.set_rates(self.rates)
        logs = pruning.site_logs(self.team, with_borders=True)[self.slots]
        before = Found(self.neighbors, self.lengths, float((logs * self.patterns.weights).sum()))
        shortest = max(self.shortest, min(least_changes / self.sites, MOST_LEAST_LENGTH))
        margin = self.effort.margin if support is None else MARGIN_FOR_SUPPORT
        settings = Settings(moves, shortest, tolerance, LEAST_GAIN + ROUNDING * self.sites, margin)
        if self.owner.options.executor is None or self.owner.is_part:
            found = Round(pruning, self.is_active, support, *settings).run(
                self.team, work, self.memory
            )
        else:
            found = round_on_executor(pruning, self.is_active, support, settings, self.owner, work)
        self.neighbors, self.lengths, made = found
        if least_changes:
            is_held = (self.lengths[self.taxa :] <= 1.01 * shortest).any(axis=1)
            self.is_active[self.taxa :] |= is_held
        self._cut_anew()
        return before, made

    def _cut_anew(self) -> None:
        self.rounds += 1
        self.partition = Partition(
            self.neighbors, self.tips, self.rounds, self.partition, self.is_fixed
        )

    def _pruning(self, lengths: Reals | None = None) -> Pruning:
        lengths = self.lengths if lengths is None else lengths
        masks = self.patterns.masks
        return Pruning(self.partition, lengths, self.residues, masks, self.columns, self.zeros)

    def _site_logs(self, pruning: Pruning, rates: Values | float, taxa: float = math.inf) -> Values:
        """Return the log-likelihood of each pattern, in windows that hold about so many taxa."""
        step = max(1, min(int(self.taxa / taxa), self.partition.windows // 2))
        self.columns.set_rates(rates)
        return pruning.site_logs(self.team, step)[self.slots]

    def _rate_table(self, taxa: int = TAXA_FOR_RATES) -> RateTable:
        pruning, weights = self._pruning(), self.patterns.weights
        return RateTable(lambda rate: self._site_logs(pruning, rate, taxa), weights, self.shape)

    def _scale_lengths(self, factor: float) -> None:
        stays_zero = self.lengths == 0
        self.start_from(self.lengths * factor)
        self.lengths[stays_zero] = 0

    def _mean(self, rates: Values) -> float:
        """Return the mean rate over the known residues, at which lengths are per site."""
        residues = self.patterns.weights * self.patterns.sites.known[self.patterns.columns] + 1e-9
        return float((residues * rates).sum() / residues.sum())

    def _fit_rates(self, taxa: int = TAXA_FOR_RATES) -> None:
        """Give each pattern a rate, so that their mean is 1."""
        self.is_active[:] = True
        if self.has_one_rate:
            return
        means, _ = self._rate_table(taxa).posterior_means()
        categories = nearest_categories(means)
        mean = self._mean(RATES[categories])
        self._scale_lengths(mean)
        self._set_rates(categories, RATES / mean)

    def _set_rates(self, categories: Indices, rates: Values) -> None:
        self.categories, self.rates, weights = categories, rates, self.patterns.weights
        order, slots = categories.argsort(kind="stable"), np.empty_like(self.slots)
        slots[order] = self.columns.lay_out(categories[order], weights[order])
        sources = np.full(self.residues.shape[1], self.residues.shape[1] - 1)  # which is unknown
        sources[slots], self.slots = self.slots, slots
        for rows in row_slabs(self.residues, np.arange(self.taxa)):
            take_columns(self.residues, rows, sources, self.residues[rows[0] :], self.team)

    def _fit_model(self, distance: float) -> None:
        pruning, taxa = self._pruning(), CELLS_FOR_MODEL / len(self.slots)

        def value(model: FittedModel, factor: float) -> float:
            self.columns.set_model(*model.spectrum())
            logs = self._site_logs(pruning, factor * self.rates, taxa)
            return float((logs * self.patterns.weights).sum())

        self.model, factor = self.model.improved(value, [distance])
        self.columns.set_model(*self.model.spectrum())
        self._scale_lengths(factor)

    def support(self, nodes: NDArray[np.intp] | None = None) -> Reals:
        """Return the local support of the branches, placed as the lengths are. A tie has none.

        With `nodes`, only the branches at those are sure to get it.
        """
        support = np.full(self.neighbors.shape, np.nan, np.float32)
        is_inner = self.neighbors >= self.taxa
        is_inner[: self.taxa] = False
        if nodes is not None:
            is_inner[np.setdiff1d(np.arange(len(is_inner)), nodes)] = False
        while (is_open := (np.isnan(support) & is_inner).any(axis=1)).any():
            self.is_active[:] = is_open  # a branch between windows is inside one of the next round
            self._round(None, support=support)
        return np.where(self._is_zero(), 0 * support, support)

    def add_support_of_copies(self, support: Reals, leaves: NDArray[np.intp]) -> None:
        """Put on the branch of each of these leaves the support that it has above two copies."""
        if not len(leaves):
            return
        neighbors, lengths = with_twins(self.neighbors, self.lengths, leaves)
        rows = np.append(np.arange(self.taxa), leaves)
        patterns = self.patterns._replace(sites=self.patterns.sites.of_rows(rows))
        twins = Search(patterns, neighbors, self.model, self.owner)
        twins._set_rates(self.categories, self.rates)
        twins.start_from(lengths)
        joints = np.arange(len(neighbors) - len(leaves), len(neighbors))
        above = self.neighbors[leaves, 0]
        places = (self.neighbors[above] == leaves[:, None]).argmax(axis=1)
        support[above, places] = twins.support(joints)[joints, 2]

    def final_lengths(self, factor: float = 1) -> Reals:
        """Return the lengths times a factor. Those too short for a change are 0."""
        return np.where(self._is_zero(), 0, self.lengths * np.float32(factor))

    def logs_at(self, lengths: Reals, rates: Iterable[Values | float]) -> Values:
        """Return the log-likelihood of each pattern, in a row for each rate or set of rates."""
        pruning = self._pruning(lengths)
        return np.array([self._site_logs(pruning, rate) for rate in rates])

    def gamma_fit(self, categories: int) -> tuple[float, float]:
        """Return the factor that gamma rates need for the lengths, and their shape."""
        self.memory.arrays = []
        table = self._rate_table()
        rates, shape = table.posterior_means()
        factor = self._mean(rates) if self.lengths[self.taxa :].mean() > SHORTEST_TO_SCALE else 1
        return factor, table.best_shape(shape, factor, categories)

    def under_gamma(self) -> tuple[Reals, float, float]:
        """Return the lengths scaled for gamma rates, their shape, and the log-likelihood."""
        factor, shape = self.gamma_fit(GAMMA_CATEGORIES)
        lengths = self.final_lengths(factor)
        logs = self.logs_at(lengths, gamma_rates(shape, GAMMA_CATEGORIES).tolist())
        return lengths, shape, mixed(logs, self.patterns.weights)
