"""Fast, exact and reproducible evolutionary trees from distances."""

import importlib as _importlib
import typing as _typing

from fastnj._moved import register_old_names as _register_old_names
from fastnj._version import VERSION as _VERSION

__version__ = _VERSION
_register_old_names()

# A name is imported when it is first used, so that a small job starts quickly.
_SUBMODULES = ("analysis", "parsimony", "simulate")
_HOMES = {
    "Alignment": "_values.alignment",
    "DistanceMatrix": "_values.matrix",
    "Genotypes": "_values.genotypes",
    "InputError": "_errors",
    "InputWarning": "_errors",
    "Node": "_values.node",
    "Profiles": "_values.profiles",
    "SpanningTree": "_values.spanning_tree",
    "Tree": "_values.tree",
    "add": "_methods.add",
    "bionj": "_methods.nj",
    "bootstrap": "_methods.bootstrap",
    "build_trees": "_methods.batch",
    "cluster": "_methods.upgma",
    "cluster_summary": "_methods.threshold_clusters",
    "common_refinement": "_methods.compatibility",
    "compatible": "_methods.compatibility",
    "consensus": "_methods.comparison",
    "infer": "_methods.infer",
    "minimum_spanning_tree": "_methods.minimum_spanning_tree",
    "nj": "_methods.nj",
    "pairwise_distances": "_methods.distances",
    "read_alignment": "_io.alignment.formats",
    "read_alignments": "_io.alignment.formats",
    "read_genotypes": "_io.samples.formats",
    "read_matrix": "_methods.read_matrix",
    "read_newick": "_io.trees",
    "read_profiles": "_io.samples.formats",
    "read_trees": "_io.trees",
    "recording": "_record",
    "refine": "_methods.refine",
    "robinson_foulds": "_methods.comparison",
    "threshold_clusters": "_methods.threshold_clusters",
    "upgma": "_methods.upgma",
    "weighbor": "_methods.weighbor",
    "write_matrix": "_io.matrix.writer",
}

if _typing.TYPE_CHECKING:
    from fastnj import analysis, parsimony, simulate
    from fastnj._errors import InputError, InputWarning
    from fastnj._io.alignment.formats import read_alignment, read_alignments
    from fastnj._io.matrix.writer import write_matrix
    from fastnj._io.samples.formats import read_genotypes, read_profiles
    from fastnj._io.trees import read_newick, read_trees
    from fastnj._methods.add import add
    from fastnj._methods.batch import build_trees
    from fastnj._methods.bootstrap import bootstrap
    from fastnj._methods.comparison import consensus, robinson_foulds
    from fastnj._methods.compatibility import common_refinement, compatible
    from fastnj._methods.distances import pairwise_distances
    from fastnj._methods.infer import infer
    from fastnj._methods.minimum_spanning_tree import minimum_spanning_tree
    from fastnj._methods.nj import bionj, nj
    from fastnj._methods.read_matrix import read_matrix
    from fastnj._methods.refine import refine
    from fastnj._methods.threshold_clusters import cluster_summary, threshold_clusters
    from fastnj._methods.upgma import cluster, upgma
    from fastnj._methods.weighbor import weighbor
    from fastnj._record import recording
    from fastnj._values.alignment import Alignment
    from fastnj._values.genotypes import Genotypes
    from fastnj._values.matrix import DistanceMatrix
    from fastnj._values.node import Node
    from fastnj._values.profiles import Profiles
    from fastnj._values.spanning_tree import SpanningTree
    from fastnj._values.tree import Tree
else:  # hidden from type checkers, which would then accept any name

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _importlib.import_module(f"fastnj.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'fastnj' has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"fastnj.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Alignment",
    "DistanceMatrix",
    "Genotypes",
    "InputError",
    "InputWarning",
    "Node",
    "Profiles",
    "SpanningTree",
    "Tree",
    "add",
    "analysis",
    "bionj",
    "bootstrap",
    "build_trees",
    "cluster",
    "cluster_summary",
    "common_refinement",
    "compatible",
    "consensus",
    "infer",
    "minimum_spanning_tree",
    "nj",
    "pairwise_distances",
    "parsimony",
    "read_alignment",
    "read_alignments",
    "read_genotypes",
    "read_matrix",
    "read_newick",
    "read_profiles",
    "read_trees",
    "recording",
    "refine",
    "robinson_foulds",
    "simulate",
    "threshold_clusters",
    "upgma",
    "weighbor",
    "write_matrix",
]
