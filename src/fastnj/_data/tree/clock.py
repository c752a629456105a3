"""The root from which the distances of the leaves best follow their dates.

The distances are regressed on the dates by least squares. For a root anywhere on one branch, the
sum of the squared residuals is a parabola in its height, whose terms are sums over the leaves. A
few passes over the tree give those for all branches at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import check_distinct
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import by_first_leaf, in_order_of, reroot_tree
from fastnj._data.tree.support import in_standard_form
from fastnj._kernels.tree.walks import sum_above, sum_below
from fastnj._runtime.errors import InputError

Doubles = NDArray[np.float64]
Marks = NDArray[np.bool_]

FEWEST_DATES = 4  # three fit a line exactly from some root
OUTLIER_RANGES = 4  # interquartile ranges of the residuals, as in TreeTime
MOST_OUTLIERS, SUSPECTS = 0.2, 0.05  # shares of the dated leaves
FEWEST_FOR_OUTLIERS = 10  # dates, below which their scatter is too uncertain
MOST_REFITS = 5
CLEARLY_LESS = 0.7  # of another median residual
ROUNDING = 1e-6  # of the depth of the tree
HIGHEST_P_VALUE = 0.01
SHUFFLES, SHUFFLES_IF_LARGE, LARGE = 999, 99, 2000


class Line(NamedTuple):
    """The regression for a root that is `height` up the branch above a `node`."""

    node: int
    height: float
    rate: float
    root_date: float
    r_squared: float

    @property
    def is_exact(self) -> bool:
        """Whether all its leaves lie on it."""
        return self.r_squared > 1 - ROUNDING


class Regressions:
    """Regresses the distances of some leaves on any dates, for every root."""

    def __init__(self, tree: TreeArrays, is_used: Marks) -> None:
        self.tree, self.leaves = tree, np.flatnonzero(is_used)
        self.length = length = np.append(tree.known_lengths(), 0)
        self.count = count = len(self.leaves)
        depth = sum_above(tree.parent, length)
        below = self._sum_below(np.ones(count))
        # Of the distances from each node: the sum for its own leaves, for all, and of all squares.
        inner = self._sum_below(depth[self.leaves]) - below * depth
        self.total = inner[-1] + sum_above(tree.parent, length * (count - 2 * below))
        # A step up from a node adds to the distances of its leaves, and takes from the others'.
        signs, signed = 2 * below - count, 2 * inner - self.total
        steps = -length * (2 * signed + count * length)
        squares = np.square(depth[self.leaves]).sum() + sum_above(tree.parent, steps)
        # The squared deviations of the distances at height x sum to a + 2bx + cx².
        self.a = squares - self.total**2 / count
        self.b = signed - self.total * signs / count
        self.c = count - signs**2 / count
        self.signs, self.parts_leaves = signs, (below > 0) & (below < count)

    def _sum_below(self, of_leaves: Doubles) -> Doubles:
        parent = self.tree.parent
        return sum_below(parent, np.bincount(self.leaves, of_leaves, len(parent)))

    def best(self, dates: Doubles) -> Line | None:
        """Return the best fit with a positive rate, if any. The dates are those of the `leaves`."""
        if dates.min() == dates.max():
            return None
        times = dates - dates.mean()
        spread = np.square(times).sum()
        # The products of distance and time at height x sum to p + qx.
        q = 2 * self._sum_below(times)
        at_top = (sum_above(self.tree.parent, self.length)[self.leaves] * times).sum()
        p = at_top - sum_above(self.tree.parent, self.length * q)
        curvature = np.maximum(self.c - q * q / spread, ROUNDING)
        ends = np.minimum(self.length, 0), np.maximum(self.length, 0)
        height = ((p * q / spread - self.b) / curvature).clip(*ends)
        products = p + q * height
        deviations = self.a + height * (2 * self.b + height * self.c)
        is_possible = self.parts_leaves & (products > 0) & (deviations > ROUNDING**2 * self.a.max())
        if not is_possible.any():
            return None
        node = int(np.where(is_possible, deviations - products**2 / spread, np.inf).argmin())
        rate = products[node] / spread
        mean_distance = (self.total[node] + self.signs[node] * height[node]) / self.count
        root_date = dates.mean() - mean_distance / rate
        r_squared = min(rate * products[node] / deviations[node], 1)
        return Line(node, *map(float, (height[node], rate, root_date, r_squared)))


class Clock(NamedTuple):
    """A line, how far each leaf is above it (NaN without a date), and which leaves it rests on."""

    line: Line
    residuals: Doubles
    is_used: Marks

    @property
    def median_residual(self) -> float:
        """That of all dated leaves, so that fits on different leaves can be compared."""
        return float(np.nanmedian(np.abs(self.residuals)))


def root_by_dates(given: TreeArrays, dates: Doubles) -> tuple[TreeArrays, Clock]:
    """Return the rooted tree and its clock, or refuse. A leaf with no date has NaN."""
    check_distinct(given.labels)
    known = dates[~np.isnan(dates)]
    if len(known) < FEWEST_DATES:
        cause = f"needs the dates of at least {FEWEST_DATES} taxa, and there are {len(known)}"
        raise InputError(f"rooting by date {cause}")
    if known.min() == known.max():
        raise InputError("there is no temporal signal, since all taxa have the same date")
    tree = in_standard_form(given)  # so that neither its old root nor its order breaks a tie
    dates = dates[given.leaf_index.rows(tree.labels)]
    clock = _robust_clock(tree, dates)
    _check_signal(tree, dates, clock)
    rooted = in_order_of(given.labels, reroot_tree(tree, clock.line.node, clock.line.height))
    back = tree.leaf_index.rows(given.labels)
    clock = Clock(clock.line, clock.residuals[back], clock.is_used[back])
    return by_first_leaf(rooted, given.position[: len(given.labels)]), clock


def _robust_clock(tree: TreeArrays, dates: Doubles) -> Clock:
    """Fit without the outliers.

    One mistyped year or one long branch can pull the line or the root to itself, and so hide. A
    second fit therefore starts without such leaves, and counts if it suits most leaves far better.
    """
    is_dated = ~np.isnan(dates)
    usual = _without_outliers(tree, dates, is_dated)
    if usual and usual.line.is_exact:
        return usual
    is_plain = is_dated.copy()
    for oddness in (np.abs(dates - np.nanmedian(dates)), tree.length[: len(dates)]):
        ranked = np.where(is_dated, -oddness, np.inf).argsort(kind="stable")
        is_plain[ranked[: 1 + int(SUSPECTS * is_dated.sum())]] = False
    wary = _without_outliers(tree, dates, is_plain)
    if wary and (not usual or wary.median_residual < CLEARLY_LESS * usual.median_residual):
        return wary
    if not usual:
        raise InputError("there is no temporal signal: from no root do later taxa lie further out")
    return usual


def _without_outliers(tree: TreeArrays, dates: Doubles, is_used: Marks) -> Clock | None:
    """Fit these leaves, and then in turn all that are near the line."""
    is_dated = ~np.isnan(dates)
    most_outliers = MOST_OUTLIERS * is_dated.sum() if is_dated.sum() >= FEWEST_FOR_OUTLIERS else 0
    for _ in range(MOST_REFITS):
        if not (line := Regressions(tree, is_used).best(dates[is_used])):
            return None
        distances = _distances_from(tree, line)
        clock = Clock(line, distances - line.rate * (dates - line.root_date), is_used)
        spread = np.ptp(np.nanpercentile(clock.residuals, [25, 75]))
        is_used = np.abs(clock.residuals) <= OUTLIER_RANGES * spread + ROUNDING * distances.max()
        if np.count_nonzero(is_dated & ~is_used) > most_outliers:
            is_used = is_dated  # so many are no exceptions
        if np.array_equal(is_used, clock.is_used):
            break
    return clock


def _distances_from(tree: TreeArrays, line: Line) -> Doubles:
    """Return the distance of each leaf from the line's root."""
    length = np.append(tree.known_lengths(), 0)
    path = tree.path_to_root(line.node)
    to_top = length[path].sum() - line.height
    length[path] *= -1
    length[line.node] += 2 * line.height
    return np.asarray(to_top + sum_above(tree.parent, length)[: len(tree.labels)])


def _check_signal(tree: TreeArrays, dates: Doubles, clock: Clock) -> None:
    """Refuse a fit that shuffled dates often match, each with its own best root."""
    r_squared = clock.line.r_squared
    if clock.line.is_exact:  # a few taxa have too few orders for the test to show this
        return
    regressions, dates = Regressions(tree, clock.is_used), dates[clock.is_used]
    shuffles = SHUFFLES if len(dates) <= LARGE else SHUFFLES_IF_LARGE
    rng = np.random.default_rng(0)
    lines = (regressions.best(rng.permutation(dates)) for _ in range(shuffles))
    as_good = sum(line.r_squared >= r_squared - ROUNDING for line in filter(None, lines))
    if (p_value := (as_good + 1) / (shuffles + 1)) > HIGHEST_P_VALUE:
        raise InputError(
            f"there is no clear temporal signal: R² is {r_squared:.2g}, and shuffled dates fit as "
            f"well too often (p = {p_value:.2g}); root on an outgroup instead"
        )
