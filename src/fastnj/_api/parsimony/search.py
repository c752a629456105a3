"""The search for the tree that needs the fewest changes."""

import math
import operator
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._api.parsimony.characters import Characters, as_characters
from fastnj._api.parsimony.score import labelled
from fastnj._data.tree.arrays import TreeArrays, assemble
from fastnj._data.tree.edits import in_label_order, in_order_of, unrooted
from fastnj._data.tree.support import oriented
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._distance.trees.joins import JOININGS
from fastnj._kernels.parsimony.branch_and_bound import BranchAndBound, hardest_first
from fastnj._kernels.parsimony.spr import SprSearch
from fastnj._kernels.parsimony.topology import Topology
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._pickles import public_in
from fastnj._pipeline.sources import load_distances
from fastnj._runtime.errors import InputError, collecting_warnings
from fastnj._runtime.options import Options
from fastnj._runtime.progress import Progress, thread_team
from fastnj._runtime.run import start_run

MOST_TAXA_FOR_EXACT = 1000
SIDEWAYS_SWEEPS = 4  # without a gain, before the search gives up
FARTHEST_MOVE = 2000  # branches; the walk is recursive


@public_in("fastnj.parsimony")
class ExactSearch(NamedTuple):
    """What `branch_and_bound` found.

    Attributes
    ----------
    trees : tuple of Tree
        Binary, unrooted and equally short. `tree` is the first.
    score : int
    is_proven : bool
        False if time ran out, so that a shorter tree may exist.

    Examples
    --------
    >>> found = fastnj.parsimony.branch_and_bound({"a": "A", "b": "A", "c": "G", "d": "G"})
    >>> found.tree.to_newick(), found.score, found.is_proven
    ('(a:0,b:0,(c:0,d:0):1);', 1, True)
    """

    trees: tuple[Tree, ...]
    score: int
    is_proven: bool

    @property
    def tree(self) -> Tree:
        """The first of the trees."""
        return self.trees[0]


def branch_and_bound(
    alignment: Any,
    labels: Iterable[object] | None = None,
    *,
    max_trees: int = 1,
    time_limit: float | None = None,
    alphabet: str | None = None,
    progress: Progress = None,
) -> ExactSearch:
    """Find a tree that provably needs the fewest changes (Hendy and Penny 1982).

    The time grows exponentially: expect to reach 15 to 25 taxa, by how clean the data is.

    Parameters
    ----------
    alignment, labels, alphabet
        As for `score`.
    max_trees : int
        Return all the shortest binary trees, up to this many.
    time_limit : float, optional
        After this many seconds, return the best so far, as not proven.
    progress : bool or callable, optional
        As for `nj`, counting millionths of the search. That is a rough guide to time.

    References
    ----------
    Hendy MD and Penny D (1982). Branch and bound algorithms to determine minimal evolutionary
    trees. Mathematical Biosciences 59:277-290.

    Examples
    --------
    >>> constant = {"a": "A", "b": "A", "c": "A", "d": "A"}
    >>> len(fastnj.parsimony.branch_and_bound(constant, max_trees=10).trees)
    3
    """
    if operator.index(max_trees) < 1:
        raise ValueError(f"max_trees must be at least 1, not {max_trees}")
    characters = Characters(as_characters(alignment, labels, alphabet))
    if (taxa := len(characters.labels)) > MOST_TAXA_FOR_EXACT:
        raise InputError(f"{taxa} taxa are far too many for an exact search; use the heuristic one")
    with thread_team(1, progress, "searching") as team:
        kept = characters.is_informative()
        start = _nj_tree(characters, team)
        if taxa < 4:
            tree = _finished(start, characters)
            return ExactSearch((tree,), round(tree.total_length), True)
        topology = Topology(*characters.weighted_planes(kept), team, _seconds(time_limit))
        bound = _improve(topology, start, np.random.default_rng(0), team)
        heuristic, order = topology.parents(), hardest_first(topology)
        to_come = characters.still_to_come(order, kept)
        exact = BranchAndBound(topology, order, to_come, bound - (max_trees == 1), max_trees)
        is_proven = exact.run()
        team.finish()
    trees = [_finished(_shape(each, characters), characters) for each in exact.found or [heuristic]]
    return ExactSearch(tuple(trees), round(trees[0].total_length), is_proven)


def search(
    alignment: Any,
    start: Tree | None = None,
    *,
    seed: int | None = 0,
    labels: Iterable[object] | None = None,
    time_limit: float | None = None,
    alphabet: str | None = None,
    progress: Progress = None,
) -> Tree:
    """Find a short tree by rearranging: NNI and then SPR, until no move helps.

    Moves that neither help nor harm are tried too, since they often lead to one that helps.

    Parameters
    ----------
    alignment, labels, alphabet
        As for `score`.
    start : Tree, optional
        By default the NJ tree.
    seed : int or None
        For the order of the moves.
    time_limit : float, optional
        After this many seconds, return the best so far.
    progress : bool or callable, optional
        As for `nj`, counting rounds. Their total is not known, and is given as 0.

    References
    ----------
    Felsenstein J (2004). Inferring Phylogenies, chapter 4. Sinauer.

    Examples
    --------
    >>> tree = fastnj.parsimony.search("examples/simulated.fasta")
    >>> tree.total_length == fastnj.parsimony.score(tree, "examples/simulated.fasta")
    True
    """
    characters = Characters(as_characters(alignment, labels, alphabet))
    with thread_team(None, progress, "rearranging") as team:
        shape = _nj_tree(characters, team) if start is None else unrooted(arrays_of(start))
        shape = in_order_of(characters.labels, shape)
        if len(characters.labels) > 3:
            planes = characters.weighted_planes(characters.is_informative())
            topology = Topology(*planes, team, _seconds(time_limit))
            _improve(topology, shape, np.random.default_rng(seed), team)
            shape = _shape(topology.parents(), characters)
    return _finished(shape, characters)


def spanning_tree_approximation(
    alignment: Any, labels: Iterable[object] | None = None, *, alphabet: str | None = None
) -> Tree:
    """Build a tree from a minimum spanning tree of the Hamming distances, in O(n^2 m).

    Without gaps and ambiguity codes its score is at most twice the least. With them the distances
    are no metric, and there is no such promise. The arguments are those of `score`.

    References
    ----------
    Gusfield D (1997). Algorithms on Strings, Trees, and Sequences, chapter 17. Cambridge
    University Press.

    Examples
    --------
    >>> fastnj.parsimony.spanning_tree_approximation({"a": "AA", "b": "AC", "c": "CC"}).total_length
    2.0
    """
    characters = Characters(as_characters(alignment, labels, alphabet))
    with thread_team(1, False, "") as team:
        if len(characters.labels) < 3:
            return _finished(_nj_tree(characters, team), characters)
        varies = np.bitwise_and.reduce(characters.masks) == 0
        topology = Topology(*characters.weighted_planes(varies), team, math.inf)
        topology.span()
    return _finished(_shape(topology.parents(), characters), characters)


def _seconds(time_limit: float | None) -> float:
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"time_limit must be at least 0, not {time_limit}")
    return math.inf if time_limit is None else time_limit


def _nj_tree(characters: Characters, team: ThreadTeam) -> TreeArrays:
    # Saturation, ambiguity codes and misaligned rows do not matter to a first guess.
    with (
        collecting_warnings(),
        start_run(Options(ambiguous="unknown", misaligned="keep", model="p"), part_on=team) as run,
    ):
        loaded = load_distances(characters.alignment, None, run)
    return in_order_of(characters.labels, JOININGS["nj"].tree(loaded, team))


def _improve(
    topology: Topology, start: TreeArrays, rng: "np.random.Generator", team: ThreadTeam
) -> int:
    """Rearrange from a tree in the order of the characters. Return the informative changes."""
    topology.set_branches(_binary_branches(start))
    rearranger, cuts = SprSearch(topology), 3 * (len(start.labels) - 2)
    team.begin("rearranging", 0, is_small=True)

    def sweep(radius: int, sideways: bool) -> int:
        team.step(1)
        return rearranger.sweep(rng.permutation(cuts), radius, sideways)

    best = sweep(0, False)
    for radius in (1, FARTHEST_MOVE):
        while (score := sweep(radius, False)) < best:
            best = score
    idle_sweeps = 0
    while idle_sweeps <= SIDEWAYS_SWEEPS:  # the last is strict, so it leaves no move that helps
        score = sweep(FARTHEST_MOVE, idle_sweeps < SIDEWAYS_SWEEPS)
        best, idle_sweeps = score, idle_sweeps + 1 if score == best else 0
    return best


def _binary_branches(tree: TreeArrays) -> NDArray[np.int32]:
    """Return the branches of an unrooted tree, with each multifurcation made a ladder."""
    taxa, branches = len(tree.labels), []
    top, new_node = list(range(len(tree.parent))), taxa
    for node in tree.postorder().tolist():
        if node < taxa:
            continue
        top[node], *others = (top[child] for child in tree.children(node))
        if node == tree.root:
            branches.append((others.pop(), 2 * taxa - 3))
        for other in others:
            branches += [(top[node], new_node), (other, new_node)]
            top[node], new_node = new_node, new_node + 1
    return np.array(branches, np.int32)


def _shape(parents: NDArray[np.int32], characters: Characters) -> TreeArrays:
    none, leaves = np.full(len(parents), np.nan), dict(enumerate(characters.labels))
    root = int(parents.argmin())
    tree = assemble(leaves, parents, none, none, {}, root=root, siblings=np.arange(len(parents)))
    return oriented(tree, tree, rooted=False)


def _finished(shape: TreeArrays, characters: Characters) -> Tree:
    tree = labelled(in_label_order(shape), characters)[0]
    return Tree(in_order_of(characters.alignment.labels, tree))
