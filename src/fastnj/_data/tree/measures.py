"""What the support of a tree measures, and two measures on one branch."""

from dataclasses import replace

import numpy as np

from fastnj._data.tree.arrays import Reals, TreeArrays
from fastnj._data.tree.newick import format_numbers
from fastnj._data.tree.stated_support import SEVERAL


def with_measure(tree: TreeArrays, measure: str) -> TreeArrays:
    """Return the tree with `tree.support` as its only support, which measures this."""
    names = {node: name for node, name in tree.names.items() if not SEVERAL.fullmatch(name)}
    return replace(tree, names=names, measures=(measure,))


def with_both_supports(
    tree: TreeArrays, first: Reals, last: Reals, measures: tuple[str, str]
) -> TreeArrays:
    """Return the tree with two values for the branch above each node. NaN is no value.

    The last is the tree's `support`. Both become the node's name, such as 80/95, as they do when
    a file is read, and every edit moves such a name with its branch.
    """
    nodes = np.flatnonzero(~(np.isnan(first) & np.isnan(last)))
    labels = map("{}/{}".format, format_numbers(first[nodes]), format_numbers(last[nodes]))
    names = dict(with_measure(tree, measures[1]).names)
    names.update(zip(nodes.tolist(), labels, strict=True))
    support = last.astype(str).astype(np.float64)  # so that it equals the name to the last digit
    return replace(tree, support=support, names=names, measures=measures)
