"""How much of a tree rests on the way that ties are broken."""

import operator
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._matrix.memory_plan import copied
from fastnj._matrix.storage import LabelledDistances
from fastnj._methods.comparison import robinson_foulds
from fastnj._methods.keywords import Options
from fastnj._methods.pipeline import open_matrix
from fastnj._tree.joins import JoinSettings
from fastnj._tree.support import Support
from fastnj._values.tree import Tree

if TYPE_CHECKING:
    from typing_extensions import Unpack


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
    **options: "Unpack[Options]",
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
    main_settings = JoinSettings(method)
    rooted = main_settings.is_rooted
    with (
        open_matrix(distances, labels, options, "replicates") as (matrix, team),
        ThreadTeam(team.size) as own,
    ):

        def build(settings: JoinSettings) -> Tree:
            return Tree(
                settings.build(LabelledDistances(copied(matrix._triangle, own), matrix.labels), own)
            )

        team.begin("replicates", replicates)
        main, findings, differences = build(main_settings), [], []
        support = Support(main._arrays, rooted, shortest=None)
        for own_seed in np.random.default_rng(seed).integers(2**63, size=replicates).tolist():
            other = build(JoinSettings(method, ties="random", seed=own_seed))
            findings.append(support.scores(other._arrays, team))
            differences.append(int(robinson_foulds(main, other, rooted=rooted)))
            team.step(1)
        team.finish()
    return TieSensitivity(Tree(support.averaged(findings)), tuple(differences))
