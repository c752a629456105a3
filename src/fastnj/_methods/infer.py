"""The recommended way to a tree: robust distances, neighbor joining, and refinement."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from fastnj._distances.kernel_setup import model_of
from fastnj._distances.models import SAMPLES
from fastnj._distances.pairwise import compute_distances
from fastnj._distances.site_weights import site_weights
from fastnj._distances.sites import Sites
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._labels import Labels
from fastnj._matrix import missing
from fastnj._matrix.dtypes import FloatType, choose_dtype
from fastnj._matrix.identical import Representatives
from fastnj._matrix.memory_plan import TRIANGLES_FOR_TABLES, MemoryPlan
from fastnj._matrix.storage import LabelledDistances, in_memory
from fastnj._methods.inputs import recognise
from fastnj._methods.keywords import InputOptions
from fastnj._methods.pipeline import load_checked, sites_of, without_copies
from fastnj._methods.refine import finished, refined
from fastnj._progress import Progress, thread_team
from fastnj._tree.arrays import TreeArrays
from fastnj._tree.from_joins import with_copies
from fastnj._tree.joins import JoinSettings
from fastnj._tree.minimum_evolution import in_standard_form, shortened
from fastnj._values.matrix import DistanceMatrix
from fastnj._values.states import States
from fastnj._values.tree import Tree

if TYPE_CHECKING:
    from typing_extensions import Unpack

STAGES = ("joining", "refining", "refining with weights", "measuring")


def infer(
    data: Any,
    labels: Iterable[object] | None = None,
    *,
    negative: Literal["keep", "zero", "transfer"] = "keep",
    ties: Literal["label", "random"] = "label",
    seed: int | None = None,
    merge_identical: bool = False,
    dtype: DTypeLike | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: "Unpack[InputOptions]",
) -> Tree:
    """Build the most accurate tree that fastnj can. The recipe may improve between releases.

    For an alignment it computes robust distances, estimates those that fragments leave undefined,
    builds the NJ tree and refines it. Then it weighs the sites by how rarely they change on that
    tree, and refines it again. A warning says how many distances were estimated. For genotypes,
    profiles or a matrix, it builds the NJ tree and refines it.

    Within a release, the Newick text is the same for every order of the labelled taxa, every
    number of threads and every CPU.

    Parameters
    ----------
    data : Alignment, array_like, DistanceMatrix, path or file object
        Anything that `nj` takes.
    labels, negative, ties, seed, dtype, threads
        As for `nj`.
    merge_identical : bool
        Set equal rows of a matrix aside, as in `nj`. Identical sequences always are.
    memory : int or str, optional
        Refuse a job that needs more than this, such as "4G". There is no form on disk.
    progress : bool or callable, optional
        As for `nj`, counting to 100 for each of four stages.
    **options
        As for `nj`. For an alignment, `model` is "robust" by default. For all but a matrix,
        `missing` is "fill".

    Returns
    -------
    Tree
        Unrooted, with balanced branch lengths. For an alignment they are in substitutions per
        site, from the distances without weights.

    References
    ----------
    Desper R and Gascuel O (2002). Fast and accurate phylogeny reconstruction algorithms based on
    the minimum-evolution principle. Journal of Computational Biology 9:687-705.

    Examples
    --------
    >>> tree = fastnj.infer("examples/simulated.fasta")
    >>> {"B1", "B2", "B3", "B4"} in tree.splits()
    True
    """
    settings = JoinSettings("nj", None, negative, ties, seed)
    plan = MemoryPlan(memory, triangles=1 + TRIANGLES_FOR_TABLES)
    with thread_team(threads, progress, *STAGES) as team, ExitStack() as files:
        data = recognise(data, labels, options, plan, team, files)
        if isinstance(data, States):
            sites = sites_of(data, dtype, team, with_defaults(options, data), True, plan)
            dtype = choose_dtype(dtype, len(sites.data))
            tree = infer_from_sites(sites, settings, dtype, plan, team)
        else:
            plan.triangles += 1
            loaded = load_checked(data, labels, dtype, team, options, plan)
            loaded = without_copies(loaded, team) if merge_identical else loaded
            tree = _infer_from_matrix(loaded, settings, team)
        team.begin(STAGES[-1], 1)
        team.finish()
    return Tree(tree)


def with_defaults(options: Mapping[str, Any], data: States) -> dict[str, Any]:
    """Return the options for states, with the recipe's own where none are given."""
    model = options.get("model") or (None if data._kind in SAMPLES else "robust")
    return {**options, "model": model, "missing": options.get("missing") or "fill"}


def infer_from_sites(
    sites: Sites,
    settings: JoinSettings,
    dtype: FloatType,
    plan: MemoryPlan,
    team: ThreadTeam,
    quiet: bool = False,
) -> TreeArrays:
    """Follow the recipe for states. Each step computes its distances into one triangle."""
    if not quiet and len(sites.data) > 1 and not sites.has_known().any():
        raise missing.nothing_known(sorted(sites.data.labels))  # even if they are identical
    triangle = in_memory(plan.allocate(len(sites.rows), dtype))

    def step(tree: TreeArrays, stage: str, moves: str | None, weighs: bool) -> TreeArrays:
        tree = in_standard_form(tree)
        rows = sites.in_order_of(tree.labels)
        model = model_of(rows, team, site_weights(rows, tree, team) if weighs else None)
        model.marks_undefined |= weighs  # weights can saturate a pair that has a distance
        compute_distances(model, triangle, tree.labels, rows.options, team, quiet=True)
        return shortened(
            tree, triangle, moves, team, stage, is_rough=not (weighs or sites.are_samples)
        )

    compute_distances(model_of(sites, team), triangle, sites.labels, sites.options, team, quiet)
    tree = replace(settings, negative="keep").build(LabelledDistances(triangle, sites.labels), team)
    if len(tree.labels) > 3 and sites.are_samples:
        tree = step(tree, "refining", "spr", weighs=False)
    elif len(tree.labels) > 3:  # or there is only one tree, and NJ has given its lengths
        tree = step(tree, "refining", "spr", weighs=False)
        tree = step(tree, "refining with weights", "spr", weighs=True)
        tree = step(tree, "measuring", None, weighs=False)
    return _with_all_taxa(tree, sites.data.labels, sites.representatives, dtype, settings)


def _infer_from_matrix(
    loaded: LabelledDistances, settings: JoinSettings, team: ThreadTeam
) -> TreeArrays:
    storage, labels, representatives, *_ = loaded
    kept = (
        labels if representatives is None else tuple(labels[i] for i in np.unique(representatives))
    )
    matrix, triangle = DistanceMatrix._wrap(storage, kept), Triangle(len(kept), storage.dtype)
    triangle.fill_from(matrix._triangle, team)
    tree = replace(settings, negative="keep").build(LabelledDistances(triangle, kept), team)
    tree = refined(tree, matrix, triangle, "spr", team)
    return _with_all_taxa(tree, labels, representatives, storage.dtype, settings)


def _with_all_taxa(
    tree: TreeArrays,
    labels: Labels,
    representatives: Representatives | None,
    dtype: FloatType,
    settings: JoinSettings,
) -> TreeArrays:
    tree = finished(tree, tree.labels, dtype, settings.negative)
    if representatives is not None:
        tree = with_copies(tree, representatives, labels)
    return finished(tree, labels, dtype, "keep")
