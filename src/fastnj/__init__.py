"""Fast, exact and reproducible evolutionary trees from distances."""

from fastnj import analysis, parsimony, simulate
from fastnj._errors import InputError, InputWarning
from fastnj._io.alignments import read_alignment, read_alignments
from fastnj._io.matrix_writer import write_matrix
from fastnj._io.trees import read_newick, read_trees
from fastnj._methods.batching import build_trees
from fastnj._methods.bootstrapping import bootstrap
from fastnj._methods.building import bionj, cluster, nj, upgma
from fastnj._methods.comparing import consensus, robinson_foulds
from fastnj._methods.matrices import pairwise_distances, read_matrix
from fastnj._methods.refining import common_refinement, compatible
from fastnj._values.alignment import Alignment
from fastnj._values.matrix import DistanceMatrix
from fastnj._values.node import Node
from fastnj._values.tree import Tree
from fastnj._version import VERSION as _VERSION

__version__ = _VERSION

__all__ = [
    "Alignment",
    "DistanceMatrix",
    "InputError",
    "InputWarning",
    "Node",
    "Tree",
    "analysis",
    "bionj",
    "bootstrap",
    "build_trees",
    "cluster",
    "common_refinement",
    "compatible",
    "consensus",
    "nj",
    "pairwise_distances",
    "parsimony",
    "read_alignment",
    "read_alignments",
    "read_matrix",
    "read_newick",
    "read_trees",
    "robinson_foulds",
    "simulate",
    "upgma",
    "write_matrix",
]
