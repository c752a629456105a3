"""Random trees, and data that evolved on them."""

import math
import operator

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._data.alphabets import ALPHABETS
from fastnj._data.characters.alignment import Alignment, alignment_of
from fastnj._data.matrix.distance_matrix import DistanceMatrix, triangle_of
from fastnj._data.protein_rates import PUBLISHED
from fastnj._data.substitution import RateModel, protein_model, rate_model
from fastnj._data.tree.arrays import Indices, TreeArrays
from fastnj._data.tree.edits import unroot_tree
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._distance.trees.from_joins import Joins, rooted_tree
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import InputError, check_choice
from fastnj._runtime.storage import DOUBLE, choose_dtype, rewrite

FRAGMENT_SHARE = 0.35
UNEVEN_BETA = 0.6


def random_tree(
    taxa: int,
    *,
    clock: bool = False,
    mean_length: float = 0.05,
    seed: int | None = None,
    uneven: bool = False,
) -> Tree:
    """Draw a tree by joining random pairs (the Yule model). The leaves are t1, t2, ...

    Parameters
    ----------
    taxa : int
    clock : bool
        With a clock the tree is rooted and all leaves are equally deep. Without, it is unrooted,
        and its branch lengths are independent and exponential.
    mean_length : float
        The expected length of a branch.
    seed : int, optional
    uneven : bool
        Draw a deeper, more lopsided shape. Each clade then splits at a share of its taxa that
        follows the Beta(0.6, 0.6) distribution. In the Yule model all shares are equally likely.

    Examples
    --------
    >>> fastnj.simulate.random_tree(100, clock=True, seed=1)
    <Tree of 100 leaves, rooted: 't1', 't2', 't3', 't4', 't5' and 95 more>
    """
    if operator.index(taxa) < 1 or not 0 < mean_length < math.inf:
        raise ValueError("taxa must be at least 1, and mean_length above 0")
    rng = np.random.default_rng(seed)
    lineages = np.arange(taxa, 1, -1)
    children = _uneven_joins(taxa, rng) if uneven else _random_joins(lineages, rng)
    heights = np.append(np.zeros(taxa), rng.exponential(2 * mean_length / lineages).cumsum())
    lengths = heights[taxa:, None] - heights[children]
    if not clock:
        lengths = rng.exponential(mean_length, children.shape)
    labels = tuple(f"t{number}" for number in range(1, taxa + 1))
    tree = rooted_tree(Joins(children, lengths, 2 * heights[taxa:]), labels, DOUBLE)
    return Tree(tree if clock else unroot_tree(tree))


def _random_joins(lineages: NDArray[np.integer], rng: "np.random.Generator") -> Indices:
    """Return the children of each join, which are any two of the lineages left."""
    taxa = len(lineages) + 1
    nodes, pairs = list(range(taxa)), []
    for places in rng.integers(np.column_stack([lineages, lineages - 1])).tolist():
        for place in places:
            nodes[place], nodes[-1] = nodes[-1], nodes[place]
            pairs.append(nodes.pop())
        nodes.append(taxa + len(pairs) // 2 - 1)
    return np.array(pairs, np.int32).reshape(-1, 2)


def _uneven_joins(taxa: int, rng: "np.random.Generator") -> Indices:
    """Return the children of each join. All the clades of one depth split at once."""
    sizes, levels = np.array([taxa]), []
    while len(sizes := sizes[sizes > 1]):
        shares = rng.beta(UNEVEN_BETA, UNEVEN_BETA, len(sizes))
        left = np.minimum(1 + ((sizes - 1) * shares).astype(int), sizes - 1)
        sizes = np.column_stack([left, sizes - left]).ravel()
        levels.append(sizes == 1)
    is_leaf = np.concatenate(levels or [np.zeros(0, bool)])
    # The inner nodes count down from the root, so each comes before its parent.
    children: Indices = 2 * taxa - 2 - np.cumsum(~is_leaf, dtype=np.int32)
    children[is_leaf] = rng.permutation(is_leaf.sum())
    return children.reshape(-1, 2)[::-1].copy()


def distances(
    tree: Tree, *, noise: float = 0, seed: int | None = None, dtype: DTypeLike | None = None
) -> DistanceMatrix:
    """Return the path lengths of a tree, each times exp(noise * z) for a standard normal z.

    Parameters
    ----------
    tree : Tree
    noise : float
        About the relative error of a distance, from 0 to 10.
    seed : int, optional
    dtype : {float32, float64}, optional
        By default float64 up to 5,000 taxa and float32 above.

    Examples
    --------
    >>> tree = fastnj.Tree.from_newick("(A:1,B:2,C:3);")
    >>> fastnj.simulate.distances(tree, noise=0.01, seed=1).to_condensed().round(1)
    array([3., 4., 5.])
    """
    if not 0 <= noise <= 10:
        raise ValueError(f"noise must be from 0 to 10, not {noise}")
    tree = Tree(arrays_of(tree))
    matrix = tree.distances(dtype=choose_dtype(dtype, len(tree)))
    if noise:
        rng = np.random.default_rng(seed)
        rewrite(
            triangle_of(matrix),
            lambda row: row * np.exp(rng.normal(0, noise, len(row))),
            ThreadTeam(),
        )
    return matrix


def sequences(
    tree: Tree,
    columns: int,
    *,
    alphabet: str = "dna",
    seed: int | None = None,
    model: str = "jc",
    kappa: float = 1,
    gamma: float | None = None,
    fragments: float = 0,
) -> Alignment:
    """Evolve sequences down a tree, without insertions or deletions.

    Parameters
    ----------
    tree : Tree
        Its lengths are the expected substitutions per site.
    columns : int
    alphabet : {"dna", "protein"}
    seed : int, optional
    model : str
        With "jc" (Jukes-Cantor) all changes are equally likely. A published model of protein, such
        as "lg", "wag" or "jtt", gives proteins whatever the `alphabet`.
    kappa : float
        In DNA, how many times as fast a transition is as each transversion.
    gamma : float, optional
        Draw each column's rate from a gamma distribution with this shape and a mean of 1.
    fragments : float
        The share of the sequences that keep only one stretch of 35% of the columns.

    Examples
    --------
    >>> tree = fastnj.simulate.random_tree(3)
    >>> fastnj.simulate.sequences(tree, 500, seed=1)
    <Alignment of 3 sequences, 500 columns, dna: 't1', 't2', 't3'>
    >>> fastnj.simulate.sequences(tree, 80, model="lg", gamma=1, fragments=0.1).alphabet
    'protein'
    """
    check_choice("alphabet", alphabet, ALPHABETS)
    check_choice("model", model, ["jc", *PUBLISHED])
    alphabet = alphabet if model == "jc" else "protein"
    if operator.index(columns) < 1:
        raise ValueError(f"columns must be at least 1, not {columns}")
    if not 0 < kappa < math.inf or (kappa != 1 and ALPHABETS[alphabet].name != "dna"):
        raise ValueError(f"kappa must be above 0, and is only for DNA; it is {kappa}")
    if gamma is not None and not 0 < gamma < math.inf:
        raise ValueError(f"gamma must be above 0 and finite, not {gamma}")
    if not 0 <= fragments <= 1:
        raise ValueError(f"fragments must be a share from 0 to 1, not {fragments}")
    arrays, rng = arrays_of(tree), np.random.default_rng(seed)
    if (arrays.known_lengths() < 0).any():
        raise InputError("sequences cannot evolve along a negative branch")
    letters = np.frombuffer(ALPHABETS[alphabet].states.encode(), np.uint8)
    rates = np.ones(columns) if gamma is None else rng.gamma(gamma, 1 / gamma, columns)
    rate_matrix = _even_model(len(letters), kappa) if model == "jc" else protein_model(model)
    states = _evolve(arrays, rate_matrix, rates, rng)
    taxa = len(arrays.labels)
    residues = letters[states[:taxa]]
    kept = math.ceil(FRAGMENT_SHARE * columns)
    for row in rng.choice(taxa, round(fragments * taxa), replace=False):
        start = rng.integers(columns - kept + 1)
        residues[row, :start] = residues[row, start + kept :] = ord("-")
    return alignment_of(arrays.labels, residues, alphabet)


def _even_model(states: int, kappa: float) -> RateModel:
    is_transition = np.add.outer(range(states), range(states)) % 2 == 0
    return rate_model(np.where(is_transition, kappa, 1.0), np.ones(states))


def _evolve(
    tree: TreeArrays, model: RateModel, rates: NDArray[np.float64], rng: "np.random.Generator"
) -> NDArray[np.uint8]:
    """Return each node's states. Events come at the fastest rate, and may change nothing."""
    fastest = -model.rates.diagonal().min()
    thresholds = (np.eye(len(model.rates)) + model.rates / fastest).cumsum(axis=1)[:, :-1]
    cumulative, lengths = rates.cumsum(), tree.known_lengths()
    found = np.empty((len(tree.parent), len(rates)), np.uint8)
    found[-1] = rng.choice(len(model.frequencies), len(rates), p=model.frequencies)
    for node in reversed(range(tree.root)):
        states = found[node]
        states[:] = found[tree.parent[node]]
        events = rng.poisson(fastest * lengths[node] * cumulative[-1])
        places = cumulative.searchsorted(cumulative[-1] * rng.random(events))
        sites, left = np.unique(places, return_counts=True)
        while len(sites):
            states[sites] = (rng.random((len(sites), 1)) > thresholds[states[sites]]).sum(axis=1)
            sites, left = sites[left > 1], left[left > 1] - 1
    return found
