"""The three layouts of a tree, as lines and shapes that any library can draw."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastnj._data.tree.arrays import TreeArrays
from fastnj._kernels.tree import walks

Values = NDArray[np.float64]
Points = NDArray[np.complex128]  # x + iy; a NaN lifts the pen
Numbers = NDArray[np.intp]

ARC_STEP = 0.02  # radians
LIFT = complex(np.nan, np.nan)
TURN = 2 * np.pi
ROW_GAP = 0.12  # on each side of a triangle or a bar, in rows
WIDEST_TRIANGLE = 1.0  # radians
LONGEST = 1e200  # of a branch that has a scale bar; beyond it, sums and ratios could overflow


def drawn_lengths(tree: TreeArrays) -> tuple[Values, bool]:
    """Return lengths that can be drawn, and whether they are to scale. A negative one is 0.

    A tree that lacks some is drawn as a cladogram.
    """
    lengths = np.nan_to_num(tree.length.astype(np.float64)).clip(0)
    lengths[-1] = 0
    if (longest := lengths.max()) and not np.isnan(tree.length[:-1]).any():
        is_to_scale = 1 / LONGEST < longest < LONGEST
        return (lengths if is_to_scale else lengths / longest), bool(is_to_scale)
    levels = np.log2(tree.leaf_count)
    return levels[tree.parent] - levels, False


def round_step(most: float) -> float:
    """Return the largest of 1, 2, 5, 10, 20 and so on that is no more than this."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most)


def _middle_rows(tree: TreeArrays, widths: Values) -> Values:
    """Return the middle of the rows, from 0, that the leaves under each node take."""
    before = np.append(0.0, np.cumsum(widths[tree.leaves()]))
    first, stop = tree.leaf_ranges()
    return (before[first] + (before[stop] - 1)) / 2


def node_rows(tree: TreeArrays, widths: Values) -> Values:
    """Return each leaf's place, and for an inner node the middle of its outermost children."""
    leaves = len(tree.labels)
    parent = tree.parent.tolist()
    low = _middle_rows(tree, widths)[:leaves].tolist() + [np.inf] * (len(parent) - leaves)
    high = low[:leaves] + [-np.inf] * (len(parent) - leaves)
    for node, above in enumerate(parent[:-1]):
        middle = (low[node] + high[node]) / 2
        low[above] = min(low[above], middle)
        high[above] = max(high[above], middle)
    return (np.array(low) + high) / 2


def slice_by_colour(owners: Numbers, codes: Numbers) -> tuple[Numbers, Numbers, Values, Values]:
    """Cut leaves or discs into slices of one colour, given the owner and colour of each taxon.

    Return the owner and the colour of each slice, and where it starts and stops, from 0 to 1.
    """
    base = codes.max() + 2
    keys, counts = np.unique(owners * base + codes + 1, return_counts=True)
    slice_owners = keys // base
    sizes = np.bincount(owners)
    stops = np.cumsum(counts) - (np.cumsum(sizes) - sizes)[slice_owners]
    totals = sizes[slice_owners]
    return slice_owners, keys % base - 1, (stops - counts) / totals, stops / totals


@dataclass(frozen=True)
class Layout:
    """Branch lengths are the unit.

    Strips and labels go on the *rim*, which is a line to the right of the tree or a circle around
    it. A *place* on the rim is a row from the top, or a clockwise angle.
    """

    nodes: Points
    lines: Points  # each branch in turn
    owners: Numbers  # the node whose branch each of those points is on
    order: Numbers  # the leaves along the rim
    places: Values  # of the leaves, in that order
    reach: float  # of the rim, from the root or from its centre
    centre: complex | None  # None if the rim is straight
    depth: float  # of the deepest leaf, or 0 if the branches are not to scale
    widths: Values  # of the leaves in that order, in rows
    forks: Points  # where the branch of each leaf starts
    kind: str

    @property
    def rows(self) -> float:
        """The length of the rim."""
        return float(self.widths.sum())

    @property
    def ranks(self) -> Numbers:
        """Where each leaf is in the order."""
        return np.argsort(self.order)

    @property
    def spans(self) -> Values:
        """How much of the rim each leaf has, in order and in the unit of places."""
        return self.widths if self.centre is None else self.widths * TURN / self.rows

    def angles(self) -> Values:
        """Return the clockwise angle at which the branch of each leaf points, in order."""
        if self.kind == "unrooted":
            return (np.cumsum(self.widths) - (self.widths + 1) / 2) * TURN / self.rows
        return self.places if self.kind == "circular" else np.zeros_like(self.places)

    def outward(self, places: Values) -> Points:
        """Return the directions that lead away from the rim."""
        return np.ones(len(places), complex) if self.centre is None else np.exp(-1j * places)

    def along(self, first: int, last: int, reach: float) -> Points:
        """Return a line along the rim, beside the leaves from one in the order to another."""
        spans, row = self.spans, self.spans[0] / self.widths[0]
        inset = min(ROW_GAP * row * max(self.rows / 60, 1), spans[first : last + 1].sum() / 4)
        start = self.places[first] - spans[first] / 2 + inset
        stop = self.places[last] + spans[last] / 2 - inset
        steps = 1 if self.centre is None else int(arc_steps(np.array(stop - start)))
        return self.at(np.linspace(start, stop, steps + 1), reach)

    def at(self, places: ArrayLike, reach: ArrayLike) -> Points:
        """Return the points at these places, at this distance from the root or the centre."""
        return _project(np.asarray(places), np.asarray(reach), self.centre)

    def strip(
        self, leaf_of: Numbers, codes: Numbers, inner: float, outer: float
    ) -> tuple[Points, Numbers]:
        """Return the outlines of the cells that have a colour, and the colour of each point."""
        ranks, codes, shares, _ = slice_by_colour(self.ranks[leaf_of], codes)
        edges = self.places[ranks] + (shares - 0.5) * self.spans[ranks]
        edges = np.append(edges, self.places[-1] + self.spans[-1] / 2)
        starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))  # of runs of one colour
        first, last = edges[starts], edges[np.append(starts[1:], len(codes))]
        steps = np.ones(len(first), int) if self.centre is None else arc_steps(last - first)
        # Each outline goes along the inner edge and comes back along the outer one.
        run, index = repeat_indices(2 * steps + 3)
        is_back = index > steps[run]
        share = np.where(is_back, 2 * steps[run] + 1 - index, index) / steps[run]
        points = self.at(first[run] + share * (last - first)[run], np.where(is_back, outer, inner))
        points[share < 0] = LIFT
        of_points = codes[starts][run]
        return points[of_points >= 0], of_points[of_points >= 0]

    def triangles(self, leaves: Numbers, starts: Values, stops: Values) -> Points:
        """Return a row of points for each folded clade, around the part between two shares."""
        steps = 1 if self.centre is None else 8
        base = (self._base(leaves, at) for at in np.linspace(starts, stops, steps + 1))
        return segments(self.forks[leaves], *base, self.forks[leaves]).reshape(-1, steps + 4)

    def outlines(self, leaves: Numbers, parts: int = 1) -> Points:
        """Return the edges of these folded clades, each cut into so many parts."""
        starts = np.tile(np.arange(parts) / parts, len(leaves))
        return self.triangles(leaves.repeat(parts), starts, starts + 1 / parts).ravel()

    def _base(self, leaves: Numbers, shares: Values) -> Points:
        """Return points on the far side of triangles, from 0 at one corner to 1 at the other."""
        ranks = self.ranks[leaves]
        spans = self.spans[ranks] * (1 - 2 * ROW_GAP / self.widths[ranks])
        if self.centre is None:
            return self.nodes[leaves] - 1j * (shares - 0.5) * spans
        pivots = self.forks[leaves] if self.kind == "unrooted" else 0j
        turns = np.exp(-1j * (shares - 0.5) * np.minimum(spans, WIDEST_TRIANGLE))
        return pivots + (self.nodes[leaves] - pivots) * turns


def lay_out(
    tree: TreeArrays,
    layout: str,
    is_even: bool = False,
    widths: Values | None = None,
    has_scale: bool = True,
) -> Layout:
    """Return a layout by its name. Strips and bars need the leaves evenly spaced along the rim.

    `widths` are the rows that each leaf takes.
    """
    lengths, is_to_scale = drawn_lengths(tree)
    depths = walks.sum_above(tree.parent, lengths)
    order = tree.leaves().astype(np.intp)
    widths = np.ones(len(order)) if widths is None else widths
    reach = float(depths.max()) or 1
    rows = node_rows(tree, widths)
    centre: complex | None
    if layout == "unrooted":
        nodes, centre, reach, places = _lay_out_unrooted(tree, lengths, widths, order, is_even)
        lines = segments(nodes[tree.parent[:-1]], nodes[:-1])
        owners = np.arange(tree.root).repeat(3)
    else:
        centre = 0j if layout == "circular" else None
        if layout == "circular":  # a row is an angle, from the top
            rows = (rows + 0.5) * TURN / widths.sum() - TURN / 4
        nodes = _project(rows, depths, centre)
        places = rows[order]
        lines, owners = _elbows(tree, lengths, rows, depths, centre)
    depth = float(depths.max()) if is_to_scale and has_scale else 0.0
    above = nodes[tree.parent[: len(order)]]
    return Layout(
        nodes, lines, owners, order, places, reach, centre, depth, widths[order], above, layout
    )


def segments(*corners: Points) -> Points:
    """Return a separate line through the corners of each index."""
    return np.column_stack([*corners, np.full(len(corners[0]), LIFT)]).ravel()


def _project(places: Values, reach: Values, centre: complex | None) -> Points:
    return reach - 1j * places if centre is None else centre + reach * np.exp(-1j * places)


def _elbows(
    tree: TreeArrays, lengths: Values, rows: Values, depths: Values, centre: complex | None
) -> tuple[Points, Numbers]:
    """Return lines that run across the rows at a fork and then along a branch, and their nodes.

    Each child of a fork has its half of the line across, but a polytomy has one line of its own.
    Forks with a branch of length 0 between them look like a polytomy, and are drawn as one.
    """
    children = np.arange(tree.root)
    parent = tree.parent[:-1]
    is_shared = np.bincount(parent, minlength=len(rows)) > 2
    flat = children[(lengths[:-1] == 0) & (children >= len(tree.labels))]
    is_shared[flat] = is_shared[parent[flat]] = True
    low = rows.copy()
    high = rows.copy()
    shared = np.flatnonzero(is_shared)
    np.minimum.at(low, parent, rows[:-1])
    np.maximum.at(high, parent, rows[:-1])
    owners = np.append(children, shared)
    forks = np.concatenate([parent, shared])
    starts = np.append(np.where(is_shared[parent], rows[:-1], rows[parent]), low[shared])
    stops = np.append(rows[:-1], high[shared])
    steps = np.ones(len(owners), int) if centre is None else arc_steps(stops - starts)
    places, elbow, ends = sweep(starts, stops, steps)
    lines = _project(places, depths[forks][elbow], centre)
    lines[ends] = _project(stops, depths[owners], centre)
    return lines, owners[elbow]


def arc_steps(angles: Values, step: float = ARC_STEP) -> Numbers:
    """Return how many straight pieces make each arc."""
    return np.ceil(abs(angles) / step).astype(np.intp).clip(1)


def repeat_indices(counts: Numbers) -> tuple[Numbers, Numbers]:
    """Return each index as often as its count, and the number of each such copy."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def sweep(starts: Values, stops: Values, steps: Numbers) -> tuple[Values, Numbers, Numbers]:
    """Return places from each start to its stop, their line, and where each line's last point is.

    That point is for the caller to set. A NaN follows it, to lift the pen.
    """
    lines, index = repeat_indices(steps + 3)
    places = starts[lines] + index / steps[lines] * (stops - starts)[lines]
    ends = np.cumsum(steps + 3) - 2
    places[ends + 1] = np.nan
    return places, lines, ends


def _lay_out_unrooted(
    tree: TreeArrays, lengths: Values, widths: Values, order: Numbers, is_even: bool
) -> tuple[Points, complex, float, Values]:
    """Return the nodes, and the rim's centre, reach and places. Each row has an equal angle."""
    angles = TURN * _middle_rows(tree, widths) / widths.sum()
    x, y = (walks.sum_above(tree.parent, lengths * part(-angles)) for part in (np.cos, np.sin))
    nodes = x + 1j * y
    centre = complex(x.min() + x.max(), y.min() + y.max()) / 2
    reach = 1.02 * float(abs(nodes - centre).max()) or 1
    places = angles[order]
    if not is_even:
        # Go to where each branch would meet the rim. That line stays in its own wedge, so it
        # crosses no other, and the places keep the order of the leaves.
        sideways = ((nodes[order] - centre) * np.exp(1j * places)).imag
        places = np.maximum.accumulate(places - np.arcsin(sideways / reach))
    return nodes, centre, reach, places
