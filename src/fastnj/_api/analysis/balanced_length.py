"""The length of a tree by the criterion of balanced minimum evolution."""

import math
from collections.abc import Iterable
from typing import Any

from fastnj._data.labels import LabelIndex
from fastnj._data.matrix.distance_matrix import triangle_of
from fastnj._data.tree.edits import check_same_taxa
from fastnj._data.tree.support import in_standard_form
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._distance.trees.minimum_evolution import measure_any_shape
from fastnj._pipeline.sources import open_matrix
from fastnj._runtime.options import options_of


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
