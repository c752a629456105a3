"""Shortens the edges of a spanning tree that its layout had to stretch, where there is room.

A subtree moves as one piece, and only to a place where it touches nothing else.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._draw.geometry import Values
from fastnj._draw.layouts import Numbers, Points

PASSES = 4
LEAST_GAIN = 6.0  # points
MOST_TRIALS = 15  # for one edge at one length
# What is tried, the best first: a share of the stretch that stays, a swing about the parent, and
# a spin about the subtree's own top.
SHARES, SWINGS, SPINS = np.array(
    [
        (share, sign * swing, spin)
        for share in (0, 0.3, 0.6, 0.85)
        for swing in (0, 0.1, 0.25, 0.45, 0.7, 1, 1.35, 1.75, 2.2, 2.8)
        for sign in (1, -1)[: 1 + (swing > 0)]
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
            for own, (u, v) in [(points.real, (a.real, b.real)), (points.imag, (a.imag, b.imag))]:
                is_in &= np.maximum(u, v) + spare > own.min()
                is_in &= np.minimum(u, v) - spare < own.max()
            return is_in

        discs = reach_in(self.centres, self.centres, self.radii + margin)
        edges = reach_in(self.starts, self.stops, margin)
        return Parts(self.centres[discs], self.radii[discs], self.starts[edges], self.stops[edges])


def tightened(
    places: Points, radii: Values, parent: Numbers, gaps: Values, label_radius: float
) -> Points:
    """Return better places. Each node comes after its parent, and the first has none."""
    places, count = places.copy(), len(places)
    is_under = np.eye(count, dtype=bool)
    for node in range(count - 1, 0, -1):
        is_under[parent[node]] |= is_under[node]
    least, to_label = gaps + radii + radii[parent], radii + gaps / 2
    sizes = np.append(radii, np.full(count, label_radius))
    largest_first = np.argsort(-is_under.sum(1), kind="stable")[1:].tolist()
    for node in largest_first * PASSES:
        above, step = places[parent[node]], places[node] - places[parent[node]]
        if abs(step) - least[node] < LEAST_GAIN:
            continue
        moves, is_other = is_under[node], ~np.isin(range(count), [0, node])
        labels = places - to_label * np.exp(1j * np.angle(places - places[parent]))
        centres = np.append(places, labels)
        inner, outer = moves & is_other, ~moves & is_other
        own, others = np.append(moves, inner), np.append(~moves, outer)
        others[parent[node]] = False  # its own edge may touch the parent
        still = Parts(centres[others], sizes[others], places[parent[outer]], places[outer])

        lengths = least[node] + SHARES * (abs(step) - least[node])
        is_tried = (abs(step) - lengths >= LEAST_GAIN) & ((SPINS == 0) | inner.any())
        ways = step / abs(step) * np.exp(1j * SWINGS[is_tried])
        tops, turns = above + lengths[is_tried] * ways, np.exp(1j * (SWINGS + SPINS)[is_tried])
        stems = Parts(
            np.column_stack([tops, tops - to_label[node] * ways]),
            sizes[[node, count + node]],
            np.full((len(tops), 1), above),
            tops[:, None],
        )
        is_clear = ~_touch(stems, still.near(np.append(tops, above), sizes.max()))
        still = still._replace(
            centres=np.append(still.centres, above),
            radii=np.append(still.radii, radii[parent[node]]),
        )
        clear = np.flatnonzero(is_clear)
        shares = SHARES[is_tried][clear]
        ranks = np.arange(len(clear)) - np.searchsorted(shares, shares)
        for trial in clear[ranks < MOST_TRIALS].tolist():
            moved = tops[trial] + (centres - places[node]) * turns[trial]
            subtree = Parts(moved[own], sizes[own], moved[parent[inner]], moved[:count][inner])
            rest = own & (np.arange(2 * count) != node)
            stem = Parts(stems.centres[trial, 1:], sizes[-1:], stems.starts[trial], tops[[trial]])
            if not (
                _any_touch(subtree, still, sizes.max())
                or _touch(subtree._replace(centres=moved[rest], radii=sizes[rest]), stem)
            ):
                places[moves] = moved[:count][moves]
                break
    return places


def _any_touch(a: Parts, b: Parts, margin: float) -> bool:
    """Say whether two large sets touch, comparing only what lies close."""
    b = b.near(a.centres, margin)
    if len(b.centres) + len(b.starts):
        a = a.near(np.concatenate([b.centres, b.starts, b.stops]), margin)
    return bool(
        (abs(a.centres[:, None] - b.centres) < a.radii[:, None] + b.radii).any() or _touch(a, b)
    )


def _touch(a: Parts, b: Parts) -> NDArray[np.bool_]:
    """Say for each trial of `a` whether it meets `b`. Edges may share an end."""
    centres, starts, stops = (each[..., None] for each in (a.centres, a.starts, a.stops))
    radii = a.radii[:, None]
    faults = [
        abs(centres - b.centres) < radii + b.radii,
        _distance(centres, b.starts, b.stops) < radii,
        _distance(b.centres, starts, stops) < b.radii,
        _parts(starts, stops, b.starts, b.stops) & _parts(b.starts, b.stops, starts, stops),
    ]
    touch: NDArray[np.bool_] = np.any([each.any((-1, -2)) for each in faults], 0)
    return touch


def _distance(points: Points, starts: Points, stops: Points) -> Values:
    """Return how far points are from edges."""
    seen = (points - starts) / (stops - starts)
    distance: Values = abs(seen - seen.real.clip(0, 1)) * abs(stops - starts)
    return distance


def _parts(starts: Points, stops: Points, a: Points, b: Points) -> NDArray[np.bool_]:
    """Say whether the line through an edge has `a` on one side and `b` on the other."""
    across = (stops - starts).conjugate()
    parts: NDArray[np.bool_] = ((a - starts) * across).imag * ((b - starts) * across).imag < -1e-3
    return parts
