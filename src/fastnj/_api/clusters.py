"""Clusters at a threshold, and the minimum spanning tree."""

import math
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal, NamedTuple

from fastnj._data.characters.states import States
from fastnj._data.cluster_numbers import WithHighest, carry_numbers_over, highest_used
from fastnj._data.spanning_tree import SpanningTree
from fastnj._distance.clustering.bridges import span_without_bridges
from fastnj._distance.clustering.clusters import Linked
from fastnj._distance.clustering.spanning import STAGE
from fastnj._distance.source import DistanceSource
from fastnj._io.cluster_tables import as_read_back, read_clusters
from fastnj._io.metadata.summaries import ClusterMetadata, SummaryOptions, summary_options
from fastnj._io.source import is_readable
from fastnj._io.tables import Cell
from fastnj._kernels.join.update_rules import LINKAGES
from fastnj._pipeline.load import load
from fastnj._pipeline.sources import open_source_of
from fastnj._runtime.errors import InputError, check_choice, listed, note, option, quoted, warn
from fastnj._runtime.options import Options, options_of
from fastnj._runtime.run import start_run

SUMMARY_TITLES = (
    *("threshold", "cluster", "size", "change", "new", "new_members"),
    *("min_distance", "max_distance", "nearest", "nearest_distance", "nearest_cluster"),
)


class Clusters(NamedTuple):
    """The number of each taxon's cluster at one threshold, and the table of any summary."""

    numbers: dict[str, int]
    titles: list[str]
    rows: list[list[Cell]]


def threshold_clusters(
    distances: Any,
    threshold: float,
    labels: Iterable[object] | None = None,
    *,
    linkage: Literal["single", "complete", "average", "weighted"] = "single",
    previous: Mapping[str, int] | str | os.PathLike[str] | None = None,
    memory: int | str | None = None,
    **options: Any,
) -> dict[str, int]:
    """Put the taxa in clusters, which join at a distance of the threshold or less.

    Parameters
    ----------
    distances, labels
        As for `nj`. If the distances are still to be computed and no `model` is given, a threshold
        of 0, or of 1 or more, counts differences.
    threshold : float
    linkage : {"single", "complete", "average", "weighted"}
        See `cluster`. With "single", a chain of near taxa is one cluster however far its ends are
        apart. With "complete", all taxa of a cluster are within the threshold of each other.
        A sample does not join distant groups that it is near only because it lacks calls.
    previous : dict or path, optional
        An earlier result as it was returned, or a table from `fastnj clusters`. The clusters stay
        the same, but take their numbers from there. In a merger or a split the number goes with
        the largest part, and on a tie the lowest number wins. A new cluster gets a number that no
        earlier run has used.
    memory : int or str, optional
        Refuse a matrix that needs more than this, such as "4G". Single linkage needs none where
        `minimum_spanning_tree` needs none.
    **options
        As for `nj`.

    Returns
    -------
    dict
        The cluster of each label. Without `previous` they are numbered from 1 by falling size, and
        then by their least label. The order of the rows does not matter.

    Examples
    --------
    >>> fastnj.threshold_clusters([30, 31, 40, 5, 12, 9], 5, ["a", "b", "c", "d"])
    {'a': 2, 'b': 1, 'c': 1, 'd': 3}
    >>> last_week = {"a": 1, "b": 2, "c": 3}
    >>> fastnj.threshold_clusters([30, 31, 40, 5, 12, 9], 5, "abcd", previous=last_week)
    {'a': 1, 'b': 2, 'c': 2, 'd': 4}
    """
    (found,) = clusters_at(distances, [threshold], labels, linkage, options_of(locals()), previous)
    return found.numbers


def cluster_summary(
    distances: Any,
    threshold: float,
    labels: Iterable[object] | None = None,
    *,
    linkage: Literal["single", "complete", "average", "weighted"] = "single",
    previous: Mapping[str, int] | str | os.PathLike[str] | None = None,
    metadata: Any = None,
    count_by: str | Iterable[str] | None = None,
    date_column: str | None = None,
    id_column: str | None = None,
    memory: int | str | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Describe each cluster of two or more taxa that `threshold_clusters` finds.

    Parameters
    ----------
    distances, threshold, labels, linkage, previous, memory, **options
        As for `threshold_clusters`.
    metadata, id_column
        A table of the taxa, or a list of tables, as for `Tree.plot`.
    count_by : str or iterable of str, optional
        The columns whose values to count. By default, all that have up to 30 values and no dates.
    date_column : str, optional
        By default the column that has dates, or "date" in its title. Two such are refused.

    Returns
    -------
    list of dict
        A row for each cluster, by its number, for `pandas.DataFrame` or `csv.DictWriter`. It has
        "threshold", "cluster" and "size"; since `previous`, the "change", and the count and the
        names of the new members, as "new" and "new_members"; "min_distance" and "max_distance"
        within; and the "nearest" taxon outside, with its "nearest_distance" and "nearest_cluster".
        Metadata add "first_date", "last_date", and such as "source_counts". An empty cell is None.

    Examples
    --------
    >>> rows = fastnj.cluster_summary("examples/alleles.tsv", 5, metadata="examples/isolates.csv")
    >>> [rows[0][title] for title in ("size", "nearest", "source_counts")]
    [4, 'P04', 'patient: 3, food: 1']
    """
    chosen = options_of(locals())
    summary = summary_options(metadata, count_by, date_column, id_column, chosen.encoding)
    (found,) = clusters_at(distances, [threshold], labels, linkage, chosen, previous, summary)
    return [dict(zip(found.titles, row, strict=True)) for row in found.rows]


def clusters_at(
    data: Any,
    thresholds: Sequence[float],
    labels: Iterable[object] | None,
    linkage: str,
    options: Options,
    previous: Any = None,
    summary: SummaryOptions | None = None,
) -> list[Clusters]:
    """Return the clusters at each threshold as if it were alone, with a summary if asked."""
    check_choice("linkage", linkage, LINKAGES)
    if wrong := [threshold for threshold in thresholds if not 0 <= threshold < math.inf]:
        raise ValueError(f"a threshold must be 0 or more, and finite, not {wrong[0]}")
    before = _earlier(previous, thresholds, options.encoding)
    counts = [each for each in thresholds if each == 0 or each >= 1]  # numbers of differences
    shares = [each for each in thresholds if each not in counts]
    may_count = bool(counts) and not options.model

    found: dict[float, Clusters] = {}

    def cut(source: DistanceSource, thresholds: Sequence[float]) -> None:
        linked = Linked(source, linkage, summary is not None, run)
        for each in dict.fromkeys(thresholds):
            found[each] = _clusters(linked, each, before.get(each), summary is not None, known)

    options = replace(options, counts_snps=may_count or options.model == "count")
    with start_run(options, "joining") as run:
        loaded = load(data, labels, run)
        # The distances of profiles are counts anyway.
        is_counted = may_count and isinstance(loaded, States) and loaded.kind != "profiles"
        if is_counted and any(counts):
            note("for a threshold of 1 or more, the distances are counts of differences")
        source, _ = open_source_of(loaded, run, "count" if is_counted else None)
        del loaded
        known = ClusterMetadata(summary, source.labels) if summary and summary.tables else None
        if is_counted and shares and source.sites is not None:
            states = source.sites.data
            cut(source, counts)
            cut(open_source_of(states, run)[0], shares)
        else:
            cut(source, thresholds)
    return [found[each] for each in thresholds]


def _clusters(
    linked: Linked,
    threshold: float,
    previous: Mapping[str, int] | None,
    is_summed_up: bool,
    known: ClusterMetadata | None,
) -> Clusters:
    numbers, lasting, rows = linked.numbers(threshold), None, []
    if previous is not None:
        old = _of_taxa(previous, numbers)
        lasting = carry_numbers_over(numbers, old, highest_used(previous))
        numbers = lasting.numbers
        for event in lasting.events():
            note(f"at {threshold:g}, {event}")
    for number, extent in (linked.extents(numbers) if is_summed_up else {}).items():
        members, nearest = extent.members, extent.nearest
        since: list[Cell] = [None] * 3
        if lasting is not None:
            new = [name for name in members if name not in old]
            since = [lasting.change(number, bool(new)) or None, len(new), ", ".join(new) or None]
        distances = extent.least, extent.greatest
        outside = nearest, extent.nearest_distance, None if nearest is None else numbers[nearest]
        described = known.cells(members) if known else []
        rows.append([threshold, number, len(members), *since, *distances, *outside, *described])
    return Clusters(numbers, [*SUMMARY_TITLES, *(known.titles if known else ())], rows)


def _earlier(
    previous: Any, thresholds: Sequence[float], encoding: str | None
) -> Mapping[float, Mapping[str, int]]:
    if previous is None:
        return {}
    if is_readable(previous):
        return read_clusters(previous, thresholds, encoding)
    numbers: dict[str, int] = {}
    for name, number in previous.items():
        if not isinstance(number, Real) or number % 1 or number < 0:
            cause = f"{quoted(str(name))} has {number!r}, which is no cluster's number"
            raise InputError(f"in previous, {cause}")
        numbers[str(name)] = int(float(number))
    if isinstance(previous, WithHighest):
        numbers = WithHighest(numbers, previous.highest)
    return dict.fromkeys(thresholds, numbers)


def _of_taxa(previous: Mapping[str, int], taxa: Collection[str]) -> dict[str, int]:
    """Return the old numbers under today's names, and warn of the taxa that have gone."""
    as_in_table = {as_read_back(name): name for name in taxa}
    names = [
        name if name in taxa else as_in_table.get(as_read_back(name), name) for name in previous
    ]
    old = dict(zip(names, previous.values(), strict=True))
    if gone := sorted(name for name in old if name not in taxa):
        count = f"{len(gone):,} of the {len(old):,} previous taxa"
        warn(f"{count} are not in these data: {listed(gone)}")
    return old


def minimum_spanning_tree(
    data: Any,
    labels: Iterable[object] | None = None,
    *,
    memory: int | str | None = None,
    **options: Any,
) -> SpanningTree:
    """Link all taxa by the edges whose distances have the least sum.

    Of edges that tie, the one whose two names come first in sorted order is taken, so the order of
    the rows does not matter. A sample that is near distant ones only because it lacks calls becomes
    a leaf, so that it does not link them. Profiles and sequences need no matrix of all their
    distances, unless taxa are to be dropped or distances estimated.

    Parameters
    ----------
    data, labels
        As for `nj`. If the distances are still to be computed and no `model` is given, they are
        counts of differences.
    memory : int or str, optional
        Refuse a matrix that needs more than this, such as "4G".
    **options
        As for `nj`.

    Returns
    -------
    SpanningTree

    References
    ----------
    Sibson R (1973). SLINK: an optimally efficient algorithm for the single-link cluster method.
    The Computer Journal 16:30-34.

    Examples
    --------
    >>> fastnj.minimum_spanning_tree({"a": "ACGT", "b": "ACGA", "c": "TTGA"}).edges
    [('a', 'b', 1.0), ('b', 'c', 2.0)]
    """
    return span_taxa(data, labels, options_of(locals()))


def span_taxa(
    data: Any, labels: Iterable[object] | None, options: Options, threshold: float | None = None
) -> SpanningTree:
    """Do the work of `minimum_spanning_tree`, for a tree that may be cut at a `threshold`."""
    are_counts = options.model in (None, "count") and not options.gamma
    with start_run(replace(options, counts_snps=are_counts), STAGE) as run:
        loaded = load(data, labels, run)
        model = None
        is_open = not options.model and not options.gamma
        if is_open and isinstance(loaded, States) and loaded.kind != "profiles":
            note(f"the distances are counts of differences; {option('model', ...)} chooses others")
            model = "count"
        source, _ = open_source_of(loaded, run, model)
        del loaded
        linked = Linked(source, "single", False, run)
        edges, names = linked.edges, linked.names
        if linked.samples is not None:
            edges = span_without_bridges(linked.samples, edges, threshold)
    pairs = zip(edges.ends.tolist(), edges.distances.tolist(), strict=True)
    return SpanningTree(names, [(names[a], names[b], distance) for (a, b), distance in pairs])
