"""The three layouts of a tree, as lines and shapes that any library can draw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastnj._data.tree.arrays import TreeArrays
from fastnj._draw import geometry
from fastnj._draw.geometry import Values
from fastnj._kernels.tree import walks

Points = NDArray[np.complex128]  # x + iy; a NaN lifts the pen
Numbers = NDArray[np.intp]

ARC_STEP = 0.02  # radians
LIFT = complex(np.nan, np.nan)
TURN = 2 * np.pi
ROW_GAP = 0.12  # on each side of a triangle or a bar, in rows
WIDEST_TRIANGLE = 1.0  # radians


class Slices(NamedTuple):
    """The part of a leaf or a node, from 0 to 1, that the taxa of one colour take."""

    owners: Numbers
    codes: Numbers
    starts: Values
    stops: Values

    def of(self, owners: Numbers) -> "Slices":
        """Return only those of these owners."""
        is_wanted = np.isin(self.owners, owners)
        return Slices._make(part[is_wanted] for part in self)


def slice_by_colour(owners: Numbers, codes: Numbers) -> Slices:
    """Return the slices by owner and colour, given both for each taxon."""
    base = codes.max() + 2
    keys, counts = np.unique(owners * base + codes + 1, return_counts=True)
    slice_owners = keys // base
    sizes = np.bincount(owners)
    stops = np.cumsum(counts) - (np.cumsum(sizes) - sizes)[slice_owners]
    return Slices(
        slice_owners,
        keys % base - 1,
        (stops - counts) / sizes[slice_owners],
        stops / sizes[slice_owners],
    )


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
        along, out = np.asarray(places), np.asarray(reach)
        points: Points = (
            out - 1j * along if self.centre is None else self.centre + out * np.exp(-1j * along)
        )
        return points

    def branches(self, codes: Numbers, folds: Numbers) -> dict[int, Points]:
        """Return the lines of each colour, given that of each node. A fold has none."""
        is_drawn = ~np.isin(self.owners, folds)
        lines = self.lines[is_drawn]
        of_points = codes[self.owners[is_drawn]]
        return {code: lines[of_points == code] for code in np.unique(codes).tolist()}

    def strip(self, slices: Slices, inner: float, outer: float) -> dict[int, Points]:
        """Return the outlines of the cells of each colour."""
        ranks = np.argsort(self.order)[slices.owners]
        in_order = np.argsort(ranks, kind="stable")
        ranks = ranks[in_order]
        codes = slices.codes[in_order]
        edges = self.places[ranks] + (slices.starts[in_order] - 0.5) * self.spans[ranks]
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
        return {code: points[of_points == code] for code in np.unique(codes[codes >= 0]).tolist()}

    def triangles(self, slices: Slices) -> dict[int, Points]:
        """Return the outlines of each colour, for leaves that are folded clades."""
        leaves = slices.owners
        steps = 1 if self.centre is None else 8
        base = (
            self._base(leaves, at) for at in np.linspace(slices.starts, slices.stops, steps + 1)
        )
        points = segments(self.forks[leaves], *base, self.forks[leaves]).reshape(len(leaves), -1)
        codes = np.unique(slices.codes).tolist()
        return {code: points[slices.codes == code].ravel() for code in codes}

    def outlines(self, leaves: Numbers, parts: int = 1) -> Points:
        """Return the edges of these folded clades, each cut into so many parts."""
        starts = np.tile(np.arange(parts) / parts, len(leaves))
        leaves = leaves.repeat(parts)
        return self.triangles(Slices(leaves, np.zeros_like(leaves), starts, starts + 1 / parts))[0]

    def _base(self, leaves: Numbers, shares: Values) -> Points:
        """Return points on the far side of triangles, from 0 at one corner to 1 at the other."""
        ranks = np.argsort(self.order)[leaves]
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
    lengths, is_to_scale = geometry.drawn_lengths(tree)
    depths = geometry.depths(tree, lengths)
    order = tree.preorder[tree.preorder < len(tree.labels)].astype(np.intp)
    widths = np.ones(len(order)) if widths is None else widths
    reach = float(depths.max()) or 1
    rows = geometry.rows(tree, widths)
    angles = (rows + 0.5) * TURN / widths.sum()
    centre: complex | None
    if layout == "rectangular":
        nodes = depths - 1j * rows
        centre = None
        places = rows[order]
        owners, forks, starts, stops, is_branch = _elbows(tree, lengths, rows)
        corners = depths[forks] - 1j * stops
        lines = segments(
            depths[forks] - 1j * starts, corners, np.where(is_branch, nodes[owners], corners)
        )
        owners = owners.repeat(4)
    elif layout == "circular":
        angles -= TURN / 4  # from the top
        nodes = depths * np.exp(-1j * angles)
        centre = 0j
        places = angles[order]
        lines, owners = _arcs_and_spokes(_elbows(tree, lengths, angles), depths, nodes)
    else:
        nodes, centre, reach, places = _lay_out_unrooted(tree, lengths, widths, order, is_even)
        lines = segments(nodes[tree.parent[:-1]], nodes[:-1])
        owners = np.arange(tree.root).repeat(3)
    depth = float(depths.max()) if is_to_scale and has_scale else 0.0
    above = nodes[tree.parent[: len(order)]]
    return Layout(
        nodes, lines, owners, order, places, reach, centre, depth, widths[order], above, layout
    )


def segments(*corners: Points) -> Points:
    """Return a separate line through the corners of each index."""
    return np.column_stack([*corners, np.full(len(corners[0]), LIFT)]).ravel()


class Elbows(NamedTuple):
    """Lines that run across the rows at the depth of a fork, and then along a branch, if any."""

    owners: Numbers
    forks: Numbers
    starts: Values
    stops: Values
    is_branch: NDArray[np.bool_]


def _elbows(tree: TreeArrays, lengths: Values, rows: Values) -> Elbows:
    """Each child of a fork has its half of the line across, but a polytomy has one line of its own.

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
    return Elbows(
        np.append(children, shared),
        np.append(parent, shared),
        np.append(np.where(is_shared[parent], rows[:-1], rows[parent]), low[shared]),
        np.append(rows[:-1], high[shared]),
        np.arange(len(children) + len(shared)) < len(children),
    )


def arc_steps(angles: Values, step: float = ARC_STEP) -> Numbers:
    """Return how many straight pieces make each arc."""
    return np.ceil(abs(angles) / step).astype(np.intp).clip(1)


def repeat_indices(counts: Numbers) -> tuple[Numbers, Numbers]:
    """Return each index as often as its count, and the number of each such copy."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _arcs_and_spokes(elbows: Elbows, radii: Values, nodes: Points) -> tuple[Points, Numbers]:
    owners, forks, starts, stops, is_branch = elbows
    steps = arc_steps(stops - starts)
    # An arc at the fork's radius, in `steps` pieces, and then the node and a lift of the pen.
    elbow, index = repeat_indices(steps + 3)
    turn = starts[elbow] + index / steps[elbow] * (stops - starts)[elbow]
    lines = radii[forks][elbow] * np.exp(-1j * turn)
    ends = np.cumsum(steps + 3)
    lines[ends - 2], lines[ends - 1] = np.where(is_branch, nodes[owners], lines[ends - 3]), LIFT
    return lines, owners[elbow]


def _lay_out_unrooted(
    tree: TreeArrays, lengths: Values, widths: Values, order: Numbers, is_even: bool
) -> tuple[Points, complex, float, Values]:
    """Return the nodes, and the rim's centre, reach and places. Each row has an equal angle."""
    angles = np.pi * np.add(*geometry.leaf_spans(tree, widths)) / widths.sum()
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
