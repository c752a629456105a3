"""Shortens the edges of a spanning tree that its layout had to stretch, where there is room.

A subtree moves as one piece, and only to a place where it touches nothing else.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._draw.layouts import Numbers, Points, Values

PASSES = 4
MOST_VISITS = 2400  # so a large tree has fewer passes
MOST_SIBLINGS = 60  # more fill their circle
LEAST_GAIN = 6.0  # points
MOST_TRIALS = 15  # for one edge at one length
# What is tried, the best first: a share of the stretch that stays, a swing about the parent, and
# a spin about the subtree's own top.
SHARES, SWINGS, SPINS = np.array(
    [
        (share, sign * swing, spin)
        for share in (0, 0.3, 0.6, 0.85)
        for swing in (0, 0.1, 0.25, 0.45, 0.7, 1, 1.35, 1.75, 2.2, 2.8)
        for sign in ((1, -1) if swing else (1,))
        for spin in (0, 0.6, -0.6)
    ]
).T


class Parts(NamedTuple):
    """Discs and edges. Points can have a leading axis, with a row for each trial."""

    centres: Points
    radii: Values
    starts: Points
    stops: Points

    def near(self, points: Points, margin: float) -> "Parts":
        """Return those that reach into the box around some points."""

        def reach_in(a: Points, b: Points, spare: Values | float) -> NDArray[np.bool_]:
            is_in = np.ones(len(a), bool)
            for axis, (u, v) in [(points.real, (a.real, b.real)), (points.imag, (a.imag, b.imag))]:
                is_in &= np.maximum(u, v) + spare > axis.min()
                is_in &= np.minimum(u, v) - spare < axis.max()
            return is_in

        discs = reach_in(self.centres, self.centres, self.radii + margin)
        edges = reach_in(self.starts, self.stops, margin)
        return Parts(self.centres[discs], self.radii[discs], self.starts[edges], self.stops[edges])


class Drawing(NamedTuple):
    """The edge above each node has a label, at some distance from the node's centre."""

    places: Points
    radii: Values
    parent: Numbers
    to_label: Values
    label_radius: float

    def parts(self, has_disc: NDArray[np.bool_], has_edge: NDArray[np.bool_]) -> Parts:
        """Return the discs of some nodes, and the edges and labels above some."""
        below = np.flatnonzero(has_edge[1:]) + 1
        starts, stops = self.places[self.parent[below]], self.places[below]
        centres = np.append(
            self.places[has_disc], stops - self.to_label[below] * _direction(stops - starts)
        )
        radii = np.append(self.radii[has_disc], np.full(len(below), self.label_radius))
        return Parts(centres, radii, starts, stops)


def tighten_edges(
    places: Points, radii: Values, parent: Numbers, gaps: Values, label_radius: float
) -> Points:
    """Return better places. Each node comes after its parent, and the first has none."""
    count = len(places)
    is_under = np.eye(count, dtype=bool)
    for node in range(count - 1, 0, -1):
        is_under[parent[node]] |= is_under[node]
    least = gaps + radii + radii[parent]
    largest_first = np.argsort(-is_under.sum(1), kind="stable")
    drawing = Drawing(places, radii, parent, radii + gaps / 2, label_radius)
    is_hemmed_in = np.bincount(parent[1:], minlength=count)[parent] > MOST_SIBLINGS
    nodes = [node for node in largest_first[1:].tolist() if not is_hemmed_in[node]]
    for node in nodes * min(max(MOST_VISITS // count, 1), PASSES):
        if abs(drawing.places[node] - drawing.places[parent[node]]) - least[node] >= LEAST_GAIN:
            drawing = _shorten_edge(drawing, node, is_under[node], least[node])
    return drawing.places


def _shorten_edge(drawing: Drawing, node: int, moves: NDArray[np.bool_], least: float) -> Drawing:
    """Return the drawing with a shorter edge above this node, if one of the trials is clear."""
    places, radii, parent, to_label, label_radius = drawing
    above = places[parent[node]]
    margin = max(radii.max(), label_radius)
    is_top, is_parent = (np.arange(len(places)) == each for each in (node, parent[node]))
    stretch = abs(places[node] - above) - least
    way = _direction(places[node] - above)
    is_tried = ((1 - SHARES) * stretch >= LEAST_GAIN) & ((SPINS == 0) | (moves.sum() > 1))
    shares = SHARES[is_tried]
    ways = way * np.exp(1j * SWINGS[is_tried])
    tops = above + (least + shares * stretch) * ways
    turns = np.exp(1j * (SWINGS + SPINS)[is_tried])

    # Most trials fail on the node and its own edge, which are cheap to try all at once.
    stems = Parts(
        np.column_stack([tops, tops - to_label[node] * ways]),
        np.array([radii[node], label_radius]),
        np.full((len(tops), 1), above),
        tops[:, None],
    )
    around = drawing.parts(~moves & ~is_parent, ~moves).near(np.append(tops, above), margin)
    clear = np.flatnonzero(~_touch(stems, around))
    ranks = np.arange(len(clear)) - np.searchsorted(shares[clear], shares[clear])
    still = drawing.parts(~moves, ~moves)
    for trial in clear[ranks < MOST_TRIALS].tolist():
        turned = tops[trial] + (places - places[node]) * turns[trial]
        moved = drawing._replace(places=np.where(moves, turned, places))
        below = moved.parts(moves & ~is_top, moves & ~is_top)
        stem = moved.parts(np.zeros_like(moves), is_top)
        if not (_any_touch(below, still, margin) or _touch(below, stem)):
            return moved
    return drawing


def _direction(steps: Points) -> Points:
    return np.exp(1j * np.angle(steps))


def _any_touch(a: Parts, b: Parts, margin: float) -> bool:
    """Say whether two large sets touch, comparing only what lies close."""
    for _ in range(2):
        if not len(points := np.concatenate([a.centres, a.starts, a.stops])):
            return False
        a, b = b.near(points, margin), a
    return bool(_touch(a, b))


def _touch(a: Parts, b: Parts) -> NDArray[np.bool_]:
    """Say for each trial of `a` whether it meets `b`. Edges may share an end."""
    centres, starts, stops = (each[..., None] for each in (a.centres, a.starts, a.stops))
    radii = a.radii[:, None]
    faults = [
        abs(centres - b.centres) < radii + b.radii,
        _distance(centres, b.starts, b.stops) < radii,
        _distance(b.centres, starts, stops) < b.radii,
        _separates(starts, stops, b.starts, b.stops) & _separates(b.starts, b.stops, starts, stops),
    ]
    return np.any([each.any((-1, -2)) for each in faults], 0)


def _distance(points: Points, starts: Points, stops: Points) -> Values:
    """Return how far points are from edges."""
    seen = (points - starts) / (stops - starts)
    return abs(seen - seen.real.clip(0, 1)) * abs(stops - starts)


def _separates(starts: Points, stops: Points, a: Points, b: Points) -> NDArray[np.bool_]:
    """Say whether the line through an edge has `a` on one side and `b` on the other."""
    across = (stops - starts).conjugate()
    sides: Values = ((a - starts) * across).imag * ((b - starts) * across).imag
    return sides < -1e-3  # rounding must not make a shared end a crossing
