"""Maximum parsimony and perfect phylogeny."""

import math
import operator
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.alignment import Alignment, alignment_of, is_alignment
from fastnj._data.characters.states import states_of
from fastnj._data.labels import check_labels
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import in_label_order, in_order_of, unroot_tree
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._distance.trees.joins import JOININGS
from fastnj._io.alignment.formats import read_alignment
from fastnj._io.several import are_files
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._parsimony.characters import (
    Characters,
    assign_states,
    count_changes,
    reconstruct_ancestors,
)
from fastnj._parsimony.perfect_phylogeny import PerfectPhylogeny, nest_characters
from fastnj._parsimony.search import rearrange, search_exactly, span_sequences
from fastnj._pickles import public_in
from fastnj._pipeline.load import as_alignment
from fastnj._pipeline.sources import load_distances
from fastnj._runtime.errors import InputError, collecting_warnings
from fastnj._runtime.options import Options
from fastnj._runtime.progress import Progress, thread_team
from fastnj._runtime.run import start_run

MOST_TAXA_FOR_EXACT = 1000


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
        start = _nj_tree(characters, team)
        shapes, is_proven = search_exactly(start, characters, max_trees, _seconds(time_limit), team)
    trees = [_as_result(shape, characters) for shape in shapes]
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
        shape = _nj_tree(characters, team) if start is None else unroot_tree(arrays_of(start))
        shape = in_order_of(characters.labels, shape)
        shape = rearrange(shape, characters, seed, _seconds(time_limit), team)
    return _as_result(shape, characters)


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
        build = _nj_tree if len(characters.labels) < 3 else span_sequences
        return _as_result(build(characters, team), characters)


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


def _as_result(shape: TreeArrays, characters: Characters) -> Tree:
    tree = assign_states(in_label_order(shape), characters)[0]
    return Tree(in_order_of(characters.alignment.labels, tree))


def perfect_phylogeny(matrix: Any, labels: Iterable[object] | None = None) -> PerfectPhylogeny:
    """Build the tree on which each character arises once and is never lost, in O(nm).

    Parameters
    ----------
    matrix : array_like, DataFrame, dict, Alignment or path
        A row of 0 and 1 for each taxon, with nothing missing.
    labels : iterable, optional

    Raises
    ------
    ConflictError
        If there is no such tree.

    References
    ----------
    Gusfield D (1991). Efficient algorithms for inferring evolutionary trees. Networks 21:19-28.

    Examples
    --------
    >>> fastnj.parsimony.perfect_phylogeny([[1, 0], [1, 1], [0, 0]], "abc").tree.to_newick()
    '((a:0,b:1):1,c:0);'
    """
    return nest_characters(as_characters(matrix, labels, None))


@public_in("fastnj.parsimony")
class AncestralStates(NamedTuple):
    """A `tree` with named inner nodes and changes as lengths, and `sequences` for all its nodes.

    The gaps and ambiguity codes of the leaves are resolved too.

    Examples
    --------
    >>> tree = fastnj.Tree.from_newick("(a,b,c);")
    >>> fastnj.parsimony.ancestral_states(tree, {"a": "AC", "b": "AG", "c": "T-"}).tree.to_newick()
    '(a:0,b:1,c:1)node1;'
    """

    tree: Tree
    sequences: Alignment


def score(
    tree: Tree,
    alignment: Any,
    labels: Iterable[object] | None = None,
    *,
    per_column: bool = False,
    alphabet: str | None = None,
) -> Any:
    """Return the least number of changes that explains the characters on a tree (Fitch).

    Parameters
    ----------
    tree : Tree
        A multifurcation counts as one ancestor of all its children.
    alignment : Alignment, dict, path or array of 0 and 1
    labels : iterable, optional
        The names of the rows. By default the input's own, or else "0", "1", ...
    per_column : bool
        Return an array with the changes in each column, and not their sum.
    alphabet : {"dna", "protein", "binary"}, optional

    References
    ----------
    Fitch WM (1971). Toward defining the course of evolution: minimum change for a specific tree
    topology. Systematic Zoology 20:406-416.

    Hartigan JA (1973). Minimum mutation fits to a given tree. Biometrics 29:53-65.

    Examples
    --------
    >>> tree = fastnj.Tree.from_newick("((a,b),(c,d));")
    >>> fastnj.parsimony.score(tree, {"a": "AA", "b": "AC", "c": "GA", "d": "GC"}, per_column=True)
    array([1, 2])
    """
    by_column = count_changes(arrays_of(tree), as_characters(alignment, labels, alphabet))
    return by_column if per_column else int(by_column.sum())


def ancestral_states(
    tree: Tree,
    alignment: Any,
    labels: Iterable[object] | None = None,
    *,
    alphabet: str | None = None,
) -> AncestralStates:
    """Return one most parsimonious labelling of a tree. The arguments are those of `score`.

    Examples
    --------
    >>> tree = fastnj.Tree.from_newick("(a,b,c);")
    >>> found = fastnj.parsimony.ancestral_states(tree, {"a": "AC", "b": "AG", "c": "TG"})
    >>> found.sequences[found.tree.root.name]
    'AG'
    """
    characters = Characters(as_characters(alignment, labels, alphabet))
    named, sequences = reconstruct_ancestors(arrays_of(tree), characters)
    return AncestralStates(Tree(named), sequences)


def as_characters(given: Any, labels: Iterable[object] | None, alphabet: str | None) -> Alignment:
    """Return the Alignment of anything that holds characters."""
    if are_files(given):
        given = read_alignment(given, alphabet=alphabet)
    if is_alignment(given):
        alignment = as_alignment(given, alphabet)
        if labels is None:
            return alignment
        residues, alphabet = states_of(alignment).residues.copy(), alignment.alphabet
    else:
        labels = given.index if labels is None and hasattr(given, "columns") else labels
        residues, alphabet = _zeros_and_ones(given), "binary"
    return alignment_of(check_labels(labels, len(residues)), residues, alphabet)


def _zeros_and_ones(given: Any) -> NDArray[np.uint8]:
    try:
        if hasattr(given, "columns"):  # pandas has a missing value of its own
            given = given.astype(np.float32)
        values = np.ma.asarray(given, np.float32).filled(np.nan)
    except (TypeError, ValueError):
        raise InputError("expected an alignment, or a matrix of 0 and 1") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"characters need a row for each taxon, but the shape is {values.shape}")
    if len(odd := np.argwhere((values != 0) & (values != 1) & ~np.isnan(values))):
        row, column = odd[0]
        cell = f"row {row + 1}, column {column + 1} is {values[row, column]:g}"
        raise InputError(f"characters must be 0, 1 or NaN, but {cell}")
    return np.ascontiguousarray(np.nan_to_num(values + ord("0"), nan=ord("?")), np.uint8)
