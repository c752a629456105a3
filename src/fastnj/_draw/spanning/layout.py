"""Places for the discs of a spanning tree, at which none overlaps another and no edges cross.

Subtrees are laid out from the leaves up, and then stay rigid. Each child of a node gets a wedge
of its own that holds its whole subtree, and one more wedge is left empty for the node's parent.
Wedges of one node do not meet, so neither does anything in them. Where they do not fit round the
node, some edges are drawn longer, since a subtree looks narrower from further away. Most are
then shortened again.
"""

from typing import NamedTuple

import numpy as np

from fastnj._draw.layouts import TURN, Numbers, Points, Values
from fastnj._draw.spanning.tightening import tighten_edges

LEAST_BACK = 0.3  # radians, on each side of the edge to the parent
WIDEST_GAP = 0.5  # radians, between wedges
STRETCH_STEP = 1.15
FIRST_STRETCHES = 16
PRICE_STEPS = 30
ASPECT = 1.5
MOST_TIGHTENED = 1500  # nodes; the time for that grows with their square


class Discs(NamedTuple):
    """A subtree, with its top at 0 and its parent to the left."""

    centres: Points
    radii: Values


def disc_places(
    radii: Values, order: list[int], parent: Numbers, gap: Values, label_radius: float
) -> Points:
    """Return the centres of discs, given the least gap between each and its parent.

    Room is kept for a label on each edge, half that gap from the disc that is further out.
    """
    lengths = gap + radii + radii[parent]
    turns = np.zeros(len(radii))
    children: list[list[int]] = [[] for _ in order]
    for node in order[1:]:
        children[parent[node]].append(node)
    done: dict[int, Discs] = {}
    for node in reversed(order):
        below = _largest_in_middle(children[node], done)
        subtrees = [done.pop(child) for child in below]
        is_top = node == order[0]
        back = 0 if is_top else max(LEAST_BACK, np.arcsin(radii[parent[node]] / lengths[node]))
        parts = [Discs(np.zeros(1, complex), radii[[node]])]
        if below:
            lengths[below], low, high = _stretch_edges(subtrees, lengths[below], TURN - 2 * back)
            spare = (TURN - 2 * back - (high - low).sum()) / len(below)
            wedges = high - low + (spare if is_top else min(spare, WIDEST_GAP))
            turns[below] = np.cumsum(wedges) - wedges / 2 - wedges.sum() / 2 - (low + high) / 2
        for child, (centres, sizes) in zip(below, subtrees, strict=True):
            parts.append(Discs((centres + lengths[child]) * np.exp(1j * turns[child]), sizes))
        parts.append(Discs(np.array([-radii[node] - gap[node] / 2]), np.array([label_radius])))
        done[node] = Discs(*map(np.concatenate, zip(*parts, strict=True)))
    places = np.zeros(len(radii), complex)
    for node in order[1:]:
        turns[node] += turns[parent[node]]
        places[node] = places[parent[node]] + lengths[node] * np.exp(1j * turns[node])
    if len(order) <= MOST_TIGHTENED:
        above = np.argsort(order)[parent[order]]
        places[order] = tighten_edges(places[order], radii[order], above, gap[order], label_radius)
    return _level_drawing(places, radii)


def root_at_centroid(count: int, ends: Numbers) -> tuple[list[int], Numbers]:
    """Return the nodes from the centroid out, and the parent of each (or -1)."""
    neighbors: list[list[int]] = [[] for _ in range(count)]
    for a, b in ends.tolist():
        neighbors[a].append(b)
        neighbors[b].append(a)

    def root_at(top: int) -> tuple[list[int], Numbers]:
        order = [top]
        parent = np.full(count, -1)
        for node in order:
            children = [other for other in neighbors[node] if other != parent[node]]
            parent[children] = node
            order += children
        return order, parent

    order, parent = root_at(0)
    sizes = np.ones(count)
    for node in order[:0:-1]:
        sizes[parent[node]] += sizes[node]
    return root_at(int(np.where(2 * sizes > count, sizes, np.inf).argmin()))


def _largest_in_middle(nodes: list[int], done: dict[int, Discs]) -> list[int]:
    nodes = sorted(nodes, key=lambda node: len(done[node].radii))
    return nodes[::2] + nodes[1::2][::-1]


def _wedges(subtree: Discs, lengths: Values) -> Values:
    """Return the angles between which a subtree is seen, from each of these distances."""
    centres = subtree.centres + lengths[:, None]
    angles = np.angle(centres)
    half = np.arcsin(np.minimum(subtree.radii / abs(centres), 1))
    return np.array([(angles - half).min(1), (angles + half).max(1)])


def _stretch_edges(
    subtrees: list[Discs], lengths: Values, room: float
) -> tuple[Values, Values, Values]:
    """Return lengths at which the wedges fit in this angle, and the two sides of each wedge.

    An angle has a price, and each edge takes the length that makes its cost least. The price is
    the lowest, by bisection, at which all fit.
    """
    count = 1
    while True:
        tried = lengths[:, None] * STRETCH_STEP ** np.arange(count)
        low, high = np.stack(list(map(_wedges, subtrees, tried)), 1)
        if (high - low).min(1).sum() <= room:
            break
        count += FIRST_STRETCHES
    chosen = (high - low).argmin(1)
    rows = np.arange(len(lengths))
    cheap, dear = 1e-3, 1e12
    for _ in range(PRICE_STEPS if count > 1 else 0):
        price = (cheap * dear) ** 0.5
        best = (tried + price * (high - low)).argmin(1)
        if (high - low)[rows, best].sum() <= room:
            dear, chosen = price, best
        else:
            cheap = price
    return tried[rows, chosen], low[rows, chosen], high[rows, chosen]


def extent(places: Points, radii: Values) -> complex:
    """Return the width + i height of the box around some discs."""
    return complex(*(np.ptp([each - radii, each + radii]) for each in (places.real, places.imag)))


def _level_drawing(places: Points, radii: Values) -> Points:
    """Turn the whole so that it is largest on a screen or across a page."""
    turns = np.exp(1j * np.pi * np.arange(36) / 36)
    sizes = np.array([extent(places * turn, radii) for turn in turns])
    return places * complex(turns[np.maximum(sizes.real / ASPECT, sizes.imag).argmin()])
