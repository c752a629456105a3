"""How well a tree fits its distances, and how it came about."""

import math
import operator
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from fastnj._api.comparison import robinson_foulds
from fastnj._data.labels import LabelIndex
from fastnj._data.matrix.distance_matrix import triangle_of
from fastnj._data.tree.edits import check_same_taxa
from fastnj._data.tree.support import Support, in_standard_form
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._distance.least_squares import fit_least_squares, residuals
from fastnj._distance.trees.joins import JOININGS
from fastnj._distance.trees.minimum_evolution import measure_any_shape
from fastnj._distance.trees.steps import Steps, trace
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._pickles import public_in
from fastnj._pipeline.sources import open_matrix
from fastnj._runtime.errors import check_choice
from fastnj._runtime.options import Options, options_of


def fit_lengths(
    tree: Tree, distances: Any, labels: Iterable[object] | None = None, **options: Any
) -> Tree:
    """Give a tree its ordinary least-squares branch lengths, in O(n^2).

    They can be negative. Distances do not tell where on its branch a root is, so it goes halfway.

    Parameters
    ----------
    tree : Tree
        It may have multifurcations. Its own lengths are not used.
    distances, labels, **options
        As for `nj`, with the tree's taxa in any order.

    References
    ----------
    Cavalli-Sforza LL and Edwards AWF (1967). Phylogenetic analysis: models and estimation
    procedures. Evolution 21:550-570.

    Examples
    --------
    >>> shape = fastnj.Tree.from_newick("((A,B),C,D);")
    >>> fastnj.analysis.fit_lengths(shape, [3, 7, 9, 6, 8, 6], "ABCD").to_newick(6)
    '((A:2,B:1):3,C:2,D:4);'
    """
    given = arrays_of(tree)
    with open_matrix(distances, labels, options_of(locals())) as (matrix, team):
        return Tree(fit_least_squares(given, matrix, team))


def fit_error(
    tree: Tree, distances: Any, labels: Iterable[object] | None = None, **options: Any
) -> float:
    """Return the sum, over pairs of taxa, of (distance - path length) squared.

    The arguments are those of `fit_lengths`, but here the tree's own lengths count.

    Examples
    --------
    >>> fastnj.analysis.fit_error(fastnj.Tree.from_newick("(A:1,B:1,C:1);"), [2, 2, 5], "ABC")
    9.0
    """
    with open_matrix(distances, labels, options_of(locals())) as (matrix, team):
        return residuals(arrays_of(tree), matrix, team)[0]


def nj_steps(distances: Any, labels: Iterable[object] | None = None, **options: Any) -> Steps:
    """Return the steps of `nj`, for at most 100 taxa. It takes the same distances.

    Examples
    --------
    >>> [step.pair for step in fastnj.analysis.nj_steps([3, 7, 9, 6, 8, 6], "ABCD")]
    [('A', 'B'), ('U1', 'C', 'D')]
    """
    with open_matrix(distances, labels, options_of(locals()), "joining") as (matrix, team):
        return trace(matrix, "nj", team)[0]


def upgma_steps(distances: Any, labels: Iterable[object] | None = None, **options: Any) -> Steps:
    """Return the steps of `upgma`, for at most 100 taxa. It takes the same distances.

    Examples
    --------
    >>> [step.pair for step in fastnj.analysis.upgma_steps([2, 6, 6], "ABC")]
    [('A', 'B'), ('U1', 'C')]
    """
    with open_matrix(distances, labels, options_of(locals()), "joining") as (matrix, team):
        return trace(matrix, "upgma", team)[0]


def balanced_length(
    tree: Tree, distances: Any, labels: Iterable[object] | None = None, **options: Any
) -> float:
    """Return Pauplin's length of a tree: the score that `refine` makes as small as it can.

    It is the sum, over pairs of taxa, of the distance times 2^(1 - the branches between them). At
    a multifurcation of d branches, a path is weighted by 1 / (d - 1) in place of 1 / 2.

    Parameters
    ----------
    tree : Tree
        Only its unrooted shape counts.
    distances, labels, **options
        As for `nj`, with the tree's taxa in any order.

    References
    ----------
    Pauplin Y (2000). Direct calculation of a tree length using a distance matrix. Journal of
    Molecular Evolution 51:41-47.

    Semple C and Steel M (2004). Cyclic permutations and evolutionary trees. Advances in Applied
    Mathematics 32:669-680.

    Examples
    --------
    >>> shapes = map(fastnj.Tree.from_newick, ["((A,B),C,D);", "((A,C),B,D);"])
    >>> [fastnj.analysis.balanced_length(shape, [3, 7, 9, 6, 8, 6], "ABCD") for shape in shapes]
    [12.0, 13.5]
    """
    shape = in_standard_form(arrays_of(tree))
    with open_matrix(distances, labels, options_of(locals()), "measuring") as (matrix, team):
        check_same_taxa(shape, matrix.labels)
        shape = measure_any_shape(
            shape, LabelIndex(matrix.labels).rows(shape.labels), triangle_of(matrix), team
        )
        team.finish()
    return math.fsum(shape.length[:-1].tolist())


@public_in("fastnj.analysis")
class TieSensitivity(NamedTuple):
    """The main `tree` with each split's share as its support, in percent, and the `distances`.

    Those are the Robinson-Foulds distances from it to the trees with random ties.

    Examples
    --------
    >>> fastnj.analysis.tie_sensitivity([3, 7, 9, 6, 8, 6], "ABCD", replicates=2).tree
    <Tree of 4 leaves, unrooted: ((A:2,B:1)100:3,C:2,D:4);>
    """

    tree: Tree
    distances: tuple[int, ...]


def tie_sensitivity(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    replicates: int = 10,
    seed: int | None = 0,
    method: Literal["nj", "bionj", "upgma"] = "nj",
    **options: Any,
) -> TieSensitivity:
    """Build trees with ties broken at random, and compare them with the main tree.

    Parameters
    ----------
    distances, labels, **options
        As for `nj`. A callback counts replicates.
    replicates : int
    seed : int or None
    method : {"nj", "bionj", "upgma"}

    Examples
    --------
    >>> fastnj.analysis.tie_sensitivity("examples/5S_rRNA.phy", replicates=3).distances
    (0, 0, 0)
    """
    if operator.index(replicates) < 1:
        raise ValueError(f"replicates must be at least 1, not {replicates}")
    check_choice("method", method, JOININGS)
    joining = JOININGS[method]
    rooted = joining.is_rooted
    with (
        open_matrix(distances, labels, options_of(locals()), "replicates") as (matrix, team),
        ThreadTeam(team.size) as quiet_team,
    ):
        team.begin("replicates", replicates)
        main = joining.tree_of_copy(matrix, quiet_team)
        findings, differences = [], []
        support = Support(main, rooted, shortest=None)
        for tie_seed in np.random.default_rng(seed).integers(2**63, size=replicates).tolist():
            other = joining.tree_of_copy(matrix, quiet_team, Options(ties="random", seed=tie_seed))
            findings.append(support.scores(other, team))
            differences.append(int(robinson_foulds(Tree(main), Tree(other), rooted=rooted)))
            team.step(1)
        team.finish()
    return TieSensitivity(Tree(support.average_scores(findings)), tuple(differences))


def count_trees(n: int, *, rooted: bool = False) -> int:
    """Count the binary trees on `n` labelled leaves, exactly.

    There are (2n - 3)!! rooted ones, and as many unrooted as there are rooted on n - 1.

    References
    ----------
    Felsenstein J (1978). The number of evolutionary trees. Systematic Zoology 27:27-33.

    Examples
    --------
    >>> fastnj.analysis.count_trees(10, rooted=True), fastnj.analysis.count_trees(10)
    (34459425, 2027025)
    """
    if operator.index(n) < 1:
        raise ValueError(f"n must be at least 1, not {n}")
    joins = max(0, operator.index(n) - (1 if rooted else 2))
    return math.perm(2 * joins, joins) >> joins
