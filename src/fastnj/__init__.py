"""Fast, exact and reproducible evolutionary trees from distances."""

from fastnj._errors import InputError, InputWarning
from fastnj._io.trees import read_newick, read_trees
from fastnj._methods.building import nj, upgma
from fastnj._methods.comparing import robinson_foulds
from fastnj._methods.inputs import read_matrix
from fastnj._values.matrix import DistanceMatrix
from fastnj._values.node import Node
from fastnj._values.tree import Tree
from fastnj._version import VERSION as _VERSION

__version__ = _VERSION

__all__ = [
    "DistanceMatrix",
    "InputError",
    "InputWarning",
    "Node",
    "Tree",
    "nj",
    "read_matrix",
    "read_newick",
    "read_trees",
    "robinson_foulds",
    "upgma",
]
