"""Keeps a sample from linking distant groups that it is near only because it lacks calls.

With all calls, two samples are never further apart than the path between them in a spanning tree.
Where they are much further, the samples on that path have hidden the differences. Those are the
*bridges*. The others are linked without them, and each bridge then joins its nearest.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions
from fastnj._data.spanning_tree import least_linked
from fastnj._distance.clustering.spanning import Edges, Samples
from fastnj._distance.models import IN_SITES
from fastnj._kernels.distances.spanning import PathCheck
from fastnj._runtime.errors import listed, warn

Distances = NDArray[np.float64]

STAGE = "checking links"
FEW_DIFFERENCES = 4.5  # a path may hide up to 4, as scattered missing calls do
USUAL_THRESHOLD = 5  # differences
LONGEST_CORRECTED_PATH = 0.1  # per site; beyond it, a correction alone seems to hide differences
CELLS_AT_ONCE = 1 << 21
MOST_NAMED = 30


def span_without_bridges(samples: Samples, edges: Edges, threshold: float | None) -> Edges:
    """Return the minimum spanning tree with each bridge as a leaf, beside its nearest sample.

    The `threshold` at which it will be cut, if that is known, says how far apart is distant.
    """
    if threshold is None:
        threshold = USUAL_THRESHOLD * _one_difference(samples)
    samples.team.begin(STAGE, 0)
    taxa = np.sort(samples.distinct)
    tree, bridges = _set_bridges_aside(samples, edges.among(taxa), threshold, math.inf)
    if not len(bridges):
        return edges
    _warn_of_bridges(samples, bridges, "each is linked only to one of its nearest")
    kept = np.setdiff1d(taxa, bridges)
    is_kept = np.isin(samples.originals, kept)
    tree = samples.with_copies(tree).among(np.flatnonzero(is_kept))
    ends, distances = tree.ends.tolist(), tree.distances.tolist()
    for bridge, row in _rows(samples, bridges, kept):
        row = np.fmin(row, samples.packed.limit)
        ends.append(sorted([bridge, kept[row.argmin()]]))
        distances.append(row.min())
        for copy in np.flatnonzero(samples.originals == bridge)[1:].tolist():
            ends.append([bridge, copy])
            distances.append(0)
    return Edges(np.array(ends), np.array(distances, samples.dtype)).in_order()


def cluster_without_bridges(samples: Samples, edges: Edges, threshold: float) -> Positions:
    """Return the first taxon of each taxon's cluster, given the minimum spanning tree."""
    samples.team.begin(STAGE, 0)
    count, near = len(samples.names), edges.where(edges.distances <= threshold)
    taxa = np.sort(samples.distinct)
    links, bridges = _link(samples, taxa, near.among(taxa), threshold)
    plain = least_linked(near.ends, count)
    if not len(bridges):
        return plain
    clusters = least_linked(links, count)[samples.originals]
    if len(bridges := bridges[np.isin(plain[bridges], plain[clusters != plain])]):
        _warn_of_bridges(samples, bridges, f"at {threshold:g} they do not join their clusters")
    return clusters


def _link(
    samples: Samples, taxa: Positions, forest: Edges, threshold: float
) -> tuple[Positions, Positions]:
    """Return pairs that make the clusters of these taxa, and the bridges among them."""
    forest, bridges = _set_bridges_aside(samples, forest, threshold, threshold)
    links, waiting, may_join_groups = forest.ends, bridges, True
    while len(waiting):
        placed = np.setdiff1d(taxa, waiting)
        groups, new_links = least_linked(links, len(samples.names))[placed], []
        for bridge, row in _rows(samples, waiting, placed):
            chosen = _choose_groups(samples, placed, row, groups, threshold, may_join_groups)
            new_links += [(bridge, group) for group in chosen]
            if len(chosen) > 1:
                groups[np.isin(groups, chosen)] = chosen[0]
        if not new_links:  # the rest are near none of the others, or as near to distant ones
            rest = samples.span(waiting)
            rest = rest.where(rest.distances <= threshold)
            return np.vstack([links, _link(samples, waiting, rest, threshold)[0]]), bridges
        links = np.vstack([links, new_links])
        waiting = np.setdiff1d(waiting, links[:, 0])
        may_join_groups = False  # the placed now include bridges, which hide how far groups are
    return links, bridges


def _choose_groups(
    samples: Samples,
    taxa: Positions,
    distances: Distances,
    groups: Positions,
    threshold: float,
    may_join_groups: bool,
) -> list[int]:
    """Return the groups that a bridge joins: the nearest, and any that are not far from those.

    The `taxa` are at these `distances` from it. It joins none if the nearest tie and are far apart.
    """
    is_near, tolerance = distances <= threshold, FEW_DIFFERENCES * _one_difference(samples)

    def hides_differences(ones: NDArray[np.bool_], others: NDArray[np.bool_]) -> bool:
        rows = _rows(samples, taxa[ones & is_near], taxa[others])
        return any(
            np.any((apart > 2 * threshold) & (apart > step + distances[others] + tolerance))
            for (_, apart), step in zip(rows, distances[ones & is_near], strict=True)
        )

    chosen: list[int] = []
    nearest_first = groups[is_near][distances[is_near].argsort(kind="stable")]
    for group in dict.fromkeys(nearest_first.tolist()):
        is_in, is_chosen = groups == group, np.isin(groups, chosen)
        if not chosen or (
            may_join_groups
            and not hides_differences(is_in, is_chosen)
            and not hides_differences(is_chosen, is_in)
        ):
            chosen.append(group)
        elif distances[is_in & is_near].min() == distances[is_near].min():
            return []
    return chosen


def _set_bridges_aside(
    samples: Samples, forest: Edges, threshold: float, longest_edge: float
) -> tuple[Edges, Positions]:
    """Return the forest of the taxa that are no bridges, and the bridges."""
    sound, bridges, unchecked = [], [], _split_forest(forest)
    while unchecked:
        tree = unchecked.pop()
        bridges.append(_find_bridges(samples, tree, threshold, longest_edge))
        if len(bridges[-1]):
            rest = samples.span(np.setdiff1d(tree.ends, bridges[-1]))
            unchecked += _split_forest(rest.where(rest.distances <= longest_edge))
        else:
            sound.append(tree)
    ends, distances = zip(*sound, strict=True)
    return Edges(np.vstack(ends), np.concatenate(distances)), np.unique(np.concatenate(bridges))


def _split_forest(forest: Edges) -> list[Edges]:
    taxa, ends = np.unique(forest.ends, return_inverse=True)
    ends = ends.reshape(-1, 2)
    trees = least_linked(ends, len(taxa))[ends[:, 0]]
    order = trees.argsort(kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(trees[order])) + 1)
    return [Edges(forest.ends[part], forest.distances[part]) for part in parts]


def _find_bridges(
    samples: Samples, tree: Edges, threshold: float, longest_edge: float
) -> Positions:
    """Return the bridges that a tree shows. Without them it may show more."""
    taxa, degrees = np.unique(tree.ends, return_counts=True)
    if not samples.lacks_calls[taxa[degrees > 1]].any():
        return taxa[:0]
    taxa, parents, lengths = _hang_tree(tree)
    tolerance = FEW_DIFFERENCES * _one_difference(samples)
    lacks_calls = samples.lacks_calls[taxa]
    is_corrected = samples.sites.model not in (*IN_SITES, "p")
    longest_path = LONGEST_CORRECTED_PATH if is_corrected else math.inf
    check = PathCheck(parents, lengths, threshold, tolerance, longest_path)
    pairs = sorted(pair for band in samples.bands(taxa) for pair in check.take(band))
    is_bridge, is_witness = np.zeros((2, len(taxa)), bool)
    for _, first, last in pairs:
        path = _find_path(parents, first, last)
        inner = [node for node in path[1:-1] if lacks_calls[node]]
        if not inner or is_bridge[path].any() or is_witness[inner].any():
            continue  # a shorter path may explain this one
        is_bridge[inner] = True
        is_witness[[first, last]] = True
        # Other samples may be as near to both, and would take the place of these one by one.
        to_ends = samples.between(taxa[[first, last]], taxa)
        apart, to_farther = to_ends[0, last], to_ends.max(axis=0)
        is_near = (2 * to_farther < apart) & (to_farther <= longest_edge)
        hides = apart > to_ends.sum(axis=0) + tolerance
        is_bridge |= is_near & hides & lacks_calls & ~is_witness
    return taxa[is_bridge]


def _hang_tree(tree: Edges) -> tuple[Positions, Positions, Distances]:
    """Return the taxa with each after its parent, the place of that, and the distance to it."""
    neighbors: dict[int, dict[int, float]] = defaultdict(dict)
    for (a, b), distance in zip(tree.ends.tolist(), tree.distances.tolist(), strict=True):
        neighbors[a][b] = neighbors[b][a] = distance
    taxa, parents, lengths = [min(neighbors)], [0], [0.0]
    for place, taxon in enumerate(taxa):  # which grows
        for child, distance in sorted(neighbors[taxon].items()):
            if child != taxa[parents[place]]:
                taxa.append(child)
                parents.append(place)
                lengths.append(distance)
    return np.array(taxa), np.array(parents), np.array(lengths)


def _find_path(parents: Positions, first: int, last: int) -> list[int]:
    rising, falling = [first], [last]
    while rising[-1] != falling[-1]:
        lower = rising if rising[-1] > falling[-1] else falling
        lower.append(int(parents[lower[-1]]))
    return rising + falling[-2::-1]


def _rows(samples: Samples, taxa: Positions, others: Positions) -> Iterator[tuple[int, Distances]]:
    step = CELLS_AT_ONCE // len(others) + 1
    for block in np.split(taxa, range(step, len(taxa), step)):
        yield from zip(block.tolist(), samples.between(block, others), strict=True)


def _one_difference(samples: Samples) -> float:
    return 1 if samples.sites.model in IN_SITES else 1 / samples.sites.count


def _warn_of_bridges(samples: Samples, bridges: Positions, outcome: str) -> None:
    names = [samples.names[taxon] for taxon in np.flatnonzero(np.isin(samples.originals, bridges))]
    warn(
        "these are near samples that are far apart, only because they lack calls, so "
        f"{outcome}: {listed(names, MOST_NAMED)}"
    )
