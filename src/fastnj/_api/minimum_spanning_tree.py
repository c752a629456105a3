"""The shortest set of edges that links all taxa."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from fastnj._data.characters.states import States
from fastnj._data.labels import label_ranks
from fastnj._data.spanning_tree import SpanningTree
from fastnj._distance.clustering.bridges import span_without_bridges
from fastnj._distance.clustering.spanning import STAGE, PackedSamples, spanning_edges
from fastnj._pipeline.load import load
from fastnj._pipeline.sources import open_source_of
from fastnj._runtime.errors import note, option
from fastnj._runtime.options import Options, options_of
from fastnj._runtime.run import start_run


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
        loaded, model = load(data, labels, run), None
        is_open = not options.model and not options.gamma
        if is_open and isinstance(loaded, States) and loaded.kind != "profiles":
            note(f"the distances are counts of differences; {option('model', ...)} chooses others")
            model = "count"
        source, _ = open_source_of(loaded, run, model)
        del loaded
        samples = None if source.sites is None else PackedSamples(source, run)
        edges, source = spanning_edges(source, samples, run)
        if samples is not None:
            edges = span_without_bridges(samples, edges, threshold)
    names = [source.labels[row] for row in label_ranks(source.labels).argsort().tolist()]
    pairs = zip(edges.ends.tolist(), edges.distances.tolist(), strict=True)
    return SpanningTree(names, [(names[a], names[b], distance) for (a, b), distance in pairs])
