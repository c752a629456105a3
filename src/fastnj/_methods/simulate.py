"""Random trees, and data that evolved on them."""

import math
import operator

import numpy as np
from numpy.typing import DTypeLike

from fastnj._alphabets import ALPHABETS
from fastnj._errors import InputError, check_choice
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._matrix.dtypes import DOUBLE, choose_dtype
from fastnj._matrix.storage import rewrite
from fastnj._tree.edits import unrooted
from fastnj._tree.from_joins import Joins, rooted_tree
from fastnj._values.alignment import Alignment
from fastnj._values.matrix import DistanceMatrix
from fastnj._values.tree import Tree, arrays_of


def random_tree(
    taxa: int, *, clock: bool = False, mean_length: float = 0.05, seed: int | None = None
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

    Examples
    --------
    >>> fastnj.simulate.random_tree(100, clock=True, seed=1)
    <Tree of 100 leaves, rooted: 't1', 't2', 't3', 't4', 't5' and 95 more>
    """
    if operator.index(taxa) < 1 or not 0 < mean_length < math.inf:
        raise ValueError("taxa must be at least 1, and mean_length above 0")
    rng = np.random.default_rng(seed)
    lineages = np.arange(taxa, 1, -1)
    nodes, pairs = list(range(taxa)), []
    for places in rng.integers(np.column_stack([lineages, lineages - 1])).tolist():
        for place in places:
            nodes[place], nodes[-1] = nodes[-1], nodes[place]
            pairs.append(nodes.pop())
        nodes.append(taxa + len(pairs) // 2 - 1)
    children = np.array(pairs, np.int32).reshape(-1, 2)
    heights = np.append(np.zeros(taxa), rng.exponential(2 * mean_length / lineages).cumsum())
    lengths = heights[taxa:, None] - heights[children]
    if not clock:
        lengths = rng.exponential(mean_length, children.shape)
    labels = tuple(f"t{number}" for number in range(1, taxa + 1))
    tree = rooted_tree(Joins(children, lengths, 2 * heights[taxa:]), labels, DOUBLE)
    return Tree(tree if clock else unrooted(tree))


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
    taxa = len(arrays_of(tree).labels)
    matrix = tree.distances(dtype=choose_dtype(dtype, taxa))
    if noise:
        rng = np.random.default_rng(seed)
        rewrite(
            matrix._triangle, lambda row: row * np.exp(rng.normal(0, noise, len(row))), ThreadTeam()
        )
    return matrix


def sequences(
    tree: Tree, columns: int, *, alphabet: str = "dna", seed: int | None = None
) -> Alignment:
    """Evolve sequences down a tree under the Jukes-Cantor model, without gaps.

    Parameters
    ----------
    tree : Tree
        Its lengths are the expected substitutions per site.
    columns : int
    alphabet : {"dna", "protein"}
    seed : int, optional

    Examples
    --------
    >>> fastnj.simulate.sequences(fastnj.simulate.random_tree(3), 500, seed=1)
    <Alignment of 3 sequences, 500 columns, dna: 't1', 't2', 't3'>
    """
    check_choice("alphabet", alphabet, ALPHABETS)
    if operator.index(columns) < 1:
        raise ValueError(f"columns must be at least 1, not {columns}")
    arrays, rng = arrays_of(tree), np.random.default_rng(seed)
    lengths = arrays.known_lengths()
    if (lengths < 0).any():
        raise InputError("sequences cannot evolve along a negative branch")
    letters = np.frombuffer(ALPHABETS[alphabet].states.encode(), np.uint8)
    # A site that is drawn anew may come out the same.
    redrawn = -np.expm1(-lengths * len(letters) / (len(letters) - 1))
    residues = np.empty((len(arrays.parent), columns), np.uint8)
    residues[-1] = rng.choice(letters, columns)
    for node in reversed(range(arrays.root)):
        sites = rng.choice(columns, rng.binomial(columns, redrawn[node]), replace=False)
        residues[node] = residues[arrays.parent[node]]
        residues[node, sites] = rng.choice(letters, len(sites))
    return Alignment._adopt(tree.labels, residues[: len(tree)].copy(), alphabet)
