"""The part of a Tree that the other values need."""

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.conversions import from_other_library


class TreeBase:
    """Holds the arrays."""

    __slots__ = ("_arrays",)
    _arrays: TreeArrays


def arrays_of(tree: object) -> TreeArrays:
    """Return the arrays of a Tree, or of a tree of Biopython, scikit-bio or DendroPy."""
    if isinstance(tree, TreeBase):
        return tree._arrays
    if (arrays := from_other_library(tree)) is None:
        raise TypeError(
            f"expected a Tree, not {type(tree).__name__}; give one from read_newick or "
            "Tree.from_newick, or a tree of Biopython, scikit-bio or DendroPy"
        )
    return arrays
