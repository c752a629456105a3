"""How much of a tree rests on the way that ties are broken."""

import operator
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from fastnj._api.comparison import robinson_foulds
from fastnj._data.matrix.distance_matrix import triangle_of
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.support import Support
from fastnj._data.tree.tree import Tree
from fastnj._distance.trees.joins import JOININGS
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._pickles import public_in
from fastnj._pipeline.sources import open_matrix
from fastnj._runtime.errors import check_choice
from fastnj._runtime.memory_plan import copied
from fastnj._runtime.options import Options, options_of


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
    rooted = JOININGS[method].is_rooted
    with (
        open_matrix(distances, labels, options_of(locals()), "replicates") as (matrix, team),
        ThreadTeam(team.size) as own,
    ):

        def build(ties: Options) -> TreeArrays:
            copy = LabelledDistances(copied(triangle_of(matrix), own), matrix.labels)
            return JOININGS[method].tree(copy, own, ties)

        team.begin("replicates", replicates)
        main, findings, differences = build(Options()), [], []
        support = Support(main, rooted, shortest=None)
        for own_seed in np.random.default_rng(seed).integers(2**63, size=replicates).tolist():
            other = build(Options(ties="random", seed=own_seed))
            findings.append(support.scores(other, team))
            differences.append(int(robinson_foulds(Tree(main), Tree(other), rooted=rooted)))
            team.step(1)
        team.finish()
    return TieSensitivity(Tree(support.averaged(findings)), tuple(differences))
