"""Keeps a sample from linking distant groups that it is near only because it lacks calls.

Two samples are suspect if they are much further apart than the path between them in the spanning
tree. The samples around them are then placed on the line from one to the other, but for those that
lack the very calls that part the two. If that leaves a wide gap, the groups are far apart, and the
samples that lack those calls are *bridges*. The others are linked without them, and each bridge
then joins its nearest. Scattered missing calls leave no such gap, and so change nothing.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions
from fastnj._data.spanning_tree import least_linked
from fastnj._distance.clustering.spanning import Edges, PackedSamples
from fastnj._distance.models import IN_SITES
from fastnj._kernels.distances.spanning import PathCheck
from fastnj._kernels.tree.walks import join_links
from fastnj._runtime.errors import listed, warn

Distances = NDArray[np.float64]

STAGE = "checking links"
FEW_DIFFERENCES = 4.5  # a path may hide up to 4, as scattered missing calls do
DEVIATIONS = 4  # standard deviations, within which hidden differences are put down to chance
USUAL_THRESHOLD = 5  # differences
LONGEST_CORRECTED_PATH = 0.1  # per site; beyond it, a correction alone seems to hide differences
CELLS_AT_ONCE, PATHS_AT_ONCE = 1 << 19, 32
LARGE_PART = 1000  # taxa
MOST_NAMED = 30


def span_without_bridges(samples: PackedSamples, edges: Edges, threshold: float | None) -> Edges:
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
    copies = np.flatnonzero(~is_kept & (samples.originals != np.arange(len(is_kept))))
    to_copies = Edges(np.column_stack([samples.originals[copies], copies]), np.zeros(len(copies)))
    ends, distances = _stack([tree, _link_to_nearest(samples, bridges, kept), to_copies])
    return Edges(ends, distances.astype(samples.dtype)).in_order()


def cluster_without_bridges(samples: PackedSamples, edges: Edges, threshold: float) -> Positions:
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
    samples: PackedSamples, taxa: Positions, forest: Edges, threshold: float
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
    samples: PackedSamples,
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
    samples: PackedSamples, forest: Edges, threshold: float, longest_edge: float
) -> tuple[Edges, Positions]:
    """Return the forest of the taxa that are no bridges, and the bridges."""
    sound, bridges, unchecked = [], [], _split_forest(forest)
    while unchecked:
        tree = unchecked.pop()
        bridges.append(_find_bridges(samples, tree, threshold))
        if len(bridges[-1]):
            rest = _span_again(samples, tree, np.setdiff1d(tree.ends, bridges[-1]))
            unchecked += _split_forest(rest.where(rest.distances <= longest_edge))
        else:
            sound.append(tree)
    return _stack(sound), np.unique(np.concatenate(bridges))


def _span_again(samples: PackedSamples, tree: Edges, taxa: Positions) -> Edges:
    """Return the minimum spanning tree of some of a tree's taxa.

    The edges among them stay, so the distances within a large part are not needed again.
    """
    found = [tree.among(taxa)]
    parts = least_linked(found[0].ends, len(samples.names))[taxa]
    while not (is_main := parts == np.bincount(parts).argmax()).all():
        found.append(_link_to_nearest(samples, taxa[~is_main], taxa[is_main]))
        taxa, parts = taxa[~is_main], parts[~is_main]
        if np.count_nonzero(is_main) < LARGE_PART:
            found.append(samples.span(taxa))
            break
    edges = _stack(found).in_order()
    return edges.where(join_links(edges.ends, len(samples.names))[1])


def _link_to_nearest(samples: PackedSamples, taxa: Positions, others: Positions) -> Edges:
    ends, distances = [], []
    for taxon, row in _rows(samples, taxa, others):
        row = np.fmin(row, samples.packed.limit)
        ends.append(sorted([taxon, others[row.argmin()]]))
        distances.append(row.min())
    return Edges(np.array(ends), np.array(distances))


def _stack(parts: list[Edges]) -> Edges:
    ends, distances = zip(*parts, strict=True)
    return Edges(np.vstack(ends), np.concatenate(distances))


def _split_forest(forest: Edges) -> list[Edges]:
    taxa, ends = np.unique(forest.ends, return_inverse=True)
    ends = ends.reshape(-1, 2)
    trees = least_linked(ends, len(taxa))[ends[:, 0]]
    order = trees.argsort(kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(trees[order])) + 1)
    return [forest.where(part) for part in parts]


def _find_bridges(samples: PackedSamples, tree: Edges, threshold: float) -> Positions:
    """Return the bridges that a tree shows. Without them it may show more."""
    taxa, degrees = np.unique(tree.ends, return_counts=True)
    if not samples.missing_shares[taxa[degrees > 1]].any():
        return taxa[:0]
    taxa, parents, lengths = _hang_tree(tree)
    unit, missing_shares = _one_difference(samples), samples.missing_shares[taxa]
    is_corrected = samples.sites.model not in (*IN_SITES, "p")
    longest_path = LONGEST_CORRECTED_PATH if is_corrected else math.inf
    check = PathCheck(parents, lengths, threshold, FEW_DIFFERENCES * unit, longest_path)
    model = samples.model(taxa)
    bands = model.whole_rows(samples.team, is_lower=True)
    suspects = sorted(pair for band in bands for pair in check.take(band))
    links = np.column_stack([np.arange(len(taxa)), parents])
    clusters = least_linked(links[lengths <= threshold], len(taxa))
    is_bridge = np.zeros(len(taxa), bool)
    # A shorter path, whose bridges are known, may explain a longer one.
    paths = (_find_path(parents, first, last) for _, first, last in suspects)
    unexplained = (path for path in paths if not is_bridge[path].any())
    while block := list(islice(unexplained, PATHS_AT_ONCE)):
        ends = sorted({end for path in block for end in (path[0], path[-1])})
        rows = samples.rectangle(model, np.array(ends), len(taxa)) / unit
        for path in block:
            to_first, to_last = rows[ends.index(path[0])], rows[ends.index(path[-1])]
            apart = to_first[path[-1]]
            hidden = apart - to_first - to_last
            by_chance = _hidden_by_chance(apart, missing_shares)
            length = lengths[np.maximum(path[1:], path[:-1])].sum() / unit
            is_explained = 2 * length > apart and not (hidden > by_chance)[path].any()
            is_hiding = hidden > np.minimum(by_chance, max(apart / 4, FEW_DIFFERENCES))
            if is_explained or is_bridge[path].any() or not is_hiding[path].any():
                continue
            is_on_path = np.bincount(clusters[path], minlength=len(taxa)) > 0
            is_around = is_on_path[clusters] & ~np.isnan(hidden)
            places = np.sort((to_first - to_last)[is_around & ~is_hiding & ~is_bridge]) / 2
            if np.diff(places).max() > max(2 * threshold / unit, FEW_DIFFERENCES):
                is_bridge |= is_hiding & is_around & (missing_shares > 0)
    return taxa[is_bridge]


def _hidden_by_chance(differences: float, missing_shares: Distances) -> Distances:
    """Return how many of these differences each sample could hide if its gaps were scattered."""
    expected = differences * missing_shares
    return np.maximum(expected + DEVIATIONS * np.sqrt(expected), FEW_DIFFERENCES)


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


def _rows(
    samples: PackedSamples, taxa: Positions, others: Positions
) -> Iterator[tuple[int, Distances]]:
    model, step = samples.model(np.append(others, taxa)), CELLS_AT_ONCE // len(others) + 1
    for block in np.split(np.arange(len(taxa)), range(step, len(taxa), step)):
        distances = samples.rectangle(model, len(others) + block, len(others))
        yield from zip(taxa[block].tolist(), distances, strict=True)


def _one_difference(samples: PackedSamples) -> float:
    return 1 if samples.sites.model in IN_SITES else 1 / samples.sites.count


def _warn_of_bridges(samples: PackedSamples, bridges: Positions, outcome: str) -> None:
    names = [samples.names[taxon] for taxon in np.flatnonzero(np.isin(samples.originals, bridges))]
    warn(
        "these are near samples that are far apart, only because they lack calls, so "
        f"{outcome}: {listed(names, MOST_NAMED)}"
    )
