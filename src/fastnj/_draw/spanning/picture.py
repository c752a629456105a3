"""What the picture of a spanning tree shows, whichever library draws it. Lengths are in points."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import LabelIndex, Labels, split_names
from fastnj._data.spanning_tree import Edge, least_linked
from fastnj._draw.colours import INK, Mark, split_by_colour
from fastnj._draw.columns import Columns, columns_for
from fastnj._draw.layouts import (
    TURN,
    Numbers,
    Points,
    Values,
    arc_steps,
    round_step,
    segments,
    slice_by_colour,
    sweep,
)
from fastnj._draw.options import PictureOptions
from fastnj._draw.spanning.layout import disc_places, root_at_centroid
from fastnj._draw.text import SMALL_FONT, one_line

SHADE = "#c7d0dc"
DASHED = "#777777"
SMALLEST_RADIUS = 5.5
LARGEST_RADIUS = 50.0
HALO = 4.0  # of the shading around a disc or an edge
LONGEST_GAP = 26.0  # beyond the room for the label, of an edge that is not shortened
DIGIT_WIDTH = 0.66  # in font sizes
ARC_STEP = 0.13  # radians


class SpanningPicture(NamedTuple):
    """A node is a disc for the taxa that are at a distance of 0. Edges lead outward."""

    options: PictureOptions
    columns: Columns
    node_of: Numbers  # each taxon
    places: Points
    radii: Values
    texts: list[str]  # to label the nodes with
    highlighted: list[int]  # nodes
    ends: Numbers  # of each edge
    ways: Points  # in which the edges lead
    distances: list[str]
    label_places: Points  # of those
    label_room: Values  # along the edge
    is_shortened: NDArray[np.bool_]
    shortened_key: str  # what a dashed edge means, if there is one
    clusters: Numbers  # the first node of each node's cluster, or -1
    cluster_names: dict[int, str]
    shading_key: str

    @property
    def counts(self) -> Numbers:
        """The taxa in each node."""
        return np.bincount(self.node_of)

    def label_directions(self) -> Points:
        """Return the way that each distance is written. A short one is level, or 6 could be 9."""
        is_long = np.array([len(text) > 2 for text in self.distances], bool)
        return np.where(is_long, self.ways, 1)

    def marks(self, width: float) -> list[Mark]:
        """Return the shading, the edges from rim to rim and the discs, each over the one before."""
        a, b = self.ends.T
        rims = self.places[self.ends.T] + np.array([self.radii[a], -self.radii[b]]) * self.ways
        # The shading is one path, so its discs and bands must all go clockwise.
        is_in = self.clusters >= 0
        is_within = is_in[a] & (self.clusters[a] == self.clusters[b])
        first, last = self.places[self.ends[is_within]].T
        left = 1j * self.ways[is_within] * HALO  # wider could touch another disc
        bands = segments(first + left, last + left, last - left, first - left)
        nodes, codes, starts, stops = slice_by_colour(self.node_of, self.columns.codes())
        slices, owners = sectors(self.places[nodes], self.radii[nodes], starts, stops)
        return [
            Mark(np.append(circles(self.places[is_in], self.radii[is_in] + HALO), bands), SHADE),
            Mark(segments(*rims[:, ~self.is_shortened]), INK, width),
            Mark(segments(*rims[:, self.is_shortened]), DASHED, 0.8 * width, is_dashed=True),
            *split_by_colour(slices, codes[owners], self.columns.colouring),
            Mark(circles(self.places, self.radii), INK, width / 2),
        ]


def compose_spanning(
    labels: Labels, edges: Sequence[Edge], options: PictureOptions
) -> SpanningPicture:
    """Apply the options to a spanning tree."""
    index = LabelIndex(labels)
    columns = columns_for(labels, labels, options)
    pairs = index.rows(name for edge in edges for name in edge[:2]).reshape(-1, 2)
    distances = np.array([edge[2] for edge in edges], np.float64)
    firsts, node_of = np.unique(
        least_linked(pairs[distances == 0], len(labels)), return_inverse=True
    )
    ends = node_of[pairs[distances != 0]]
    distances = distances[distances != 0]
    order, parent = root_at_centroid(len(firsts), ends)
    ends = np.where((parent[ends[:, 0]] == ends[:, 1])[:, None], ends[:, ::-1], ends)

    counts = np.bincount(node_of)
    font = options.font_size or SMALL_FONT
    power = min(0.5, np.log(LARGEST_RADIUS / SMALLEST_RADIUS) / np.log(max(counts.max(), 2)))
    radii = SMALLEST_RADIUS * counts**power
    limit = _limit(distances, options)
    numbers = [f"{each:.0f}" if 100 <= each < 1e9 else f"{each:.3g}" for each in distances.tolist()]
    gaps = _gaps(distances, limit, DIGIT_WIDTH * font * np.array(list(map(len, numbers))))
    outer = ends[:, 1]
    gap_above = np.zeros(len(order))
    gap_above[outer] = gaps
    places = disc_places(radii + HALO + 0.5, order, parent, gap_above, 0.8 * font)
    ways = np.exp(1j * np.angle(places[outer] - places[ends[:, 0]]))

    marked = defaultdict(list)
    for taxon in np.unique(index.rows(split_names(options.highlight, index))).tolist():
        marked[int(node_of[taxon])].append(taxon)
    texts = []
    for node, first in enumerate(firsts.tolist()):
        taxa = marked.get(node, [first])
        names = ", ".join(columns.texts[taxon] for taxon in taxa)
        unnamed = counts[node] - len(taxa)
        texts.append(f"{names} +{unnamed}" if unnamed else names)
    return SpanningPicture(
        options,
        columns,
        node_of,
        places,
        radii,
        list(map(one_line, texts)),
        sorted(marked),
        ends,
        ways,
        numbers,
        places[outer] - ways * (radii[outer] + HALO + 0.5 + gaps / 2),
        gaps + 2 * HALO,
        distances > limit,
        f"over {limit:g}, shortened" if (distances > limit).any() else "",
        *_clusters(node_of, ends, distances, columns, options),
    )


def circles(centres: Points, radii: Values) -> Points:
    """Return the outlines of discs."""
    return sectors(centres, radii, np.zeros(len(radii)), np.ones(len(radii)))[0]


def sectors(
    centres: Points, radii: Values, starts: Values, stops: Values
) -> tuple[Points, Numbers]:
    """Return the outlines of slices, between two shares of a turn, and the slice of each point."""
    steps = arc_steps(TURN * (stops - starts), ARC_STEP)
    shares, owners, ends = sweep(starts, stops, steps)
    points = centres[owners] + 1j * radii[owners] * np.exp(-1j * TURN * shares)
    points[ends] = np.where(stops - starts < 1, centres, points[ends - 1])
    return points, owners


def _gaps(distances: Values, limit: float, label_widths: Values) -> Values:
    """Return the room between discs, which past the limit grows only with the logarithm."""
    is_long = distances > limit
    longest = distances[~is_long].max(initial=0) or distances.min(initial=np.inf)
    shares = distances / longest
    shares[is_long] = 1.1 + 0.3 * np.log10(shares[is_long]).clip(0, 3)
    return np.maximum(label_widths, label_widths[~is_long].max(initial=0)) + LONGEST_GAP * shares


def _limit(distances: Values, options: PictureOptions) -> float:
    """Return the longest distance that is not shortened."""
    if options.shorten_above is not None:
        return options.shorten_above
    if options.at:
        return 2 * options.at
    return round_step(3 * float(np.median(distances))) if len(distances) else 0


def _clusters(
    node_of: Numbers, ends: Numbers, distances: Values, columns: Columns, options: PictureOptions
) -> tuple[Numbers, dict[int, str], str]:
    """Return the cluster of each node, the names of the clusters, and what the shading means."""
    counts = np.bincount(node_of)
    values = dict[int, set[str]]()
    if cells := columns.groupings.get("shade_by"):
        for node, cell in zip(node_of.tolist(), cells, strict=True):
            values.setdefault(node, set()).update([cell] if cell else [])
        is_within = [len(values[a]) == 1 and values[a] == values[b] for a, b in ends.tolist()]
        clusters = least_linked(ends[np.array(is_within, bool)], len(counts))
        is_shaded = np.array([len(values[node]) == 1 for node in range(len(counts))])
        key = "cluster"
    elif options.at is not None:
        clusters = least_linked(ends[distances <= options.at], len(counts))
        is_shaded = np.ones(len(counts), bool)
        key = f"cluster at {options.at:g} or less"
    else:
        return np.full(len(counts), -1), {}, ""
    clusters[~is_shaded | (np.bincount(clusters, counts)[clusters] < 2)] = -1
    firsts = np.unique(clusters[clusters >= 0]).tolist() if cells else []
    return clusters, {first: one_line(min(values[first])) for first in firsts}, key
