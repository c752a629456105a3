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
    "Alignment": "_data.characters.alignment",
    "DistanceMatrix": "_data.matrix.distance_matrix",
    "Genotypes": "_data.characters.genotypes",
    "InputError": "_errors",
    "InputWarning": "_errors",
    "Node": "_data.tree.node",
    "Profiles": "_data.characters.profiles",
    "SpanningTree": "_data.spanning_tree",
    "Tree": "_data.tree.tree",
    "add": "_api.add",
    "bionj": "_api.nj",
    "bootstrap": "_api.bootstrap",
    "build_trees": "_api.batch",
    "cluster": "_api.upgma",
    "cluster_summary": "_api.threshold_clusters",
    "common_refinement": "_api.compatibility",
    "compatible": "_api.compatibility",
    "consensus": "_api.comparison",
    "infer": "_api.infer",
    "minimum_spanning_tree": "_api.minimum_spanning_tree",
    "nj": "_api.nj",
    "pairwise_distances": "_api.distances",
    "read_alignment": "_io.alignment.formats",
    "read_alignments": "_io.alignment.formats",
    "read_genotypes": "_io.samples.formats",
    "read_matrix": "_api.read_matrix",
    "read_newick": "_io.trees",
    "read_profiles": "_io.samples.formats",
    "read_trees": "_io.trees",
    "recording": "_record",
    "refine": "_api.refine",
    "robinson_foulds": "_api.comparison",
    "threshold_clusters": "_api.threshold_clusters",
    "upgma": "_api.upgma",
    "weighbor": "_api.weighbor",
    "write_matrix": "_io.matrix.writer",
}

if _typing.TYPE_CHECKING:
    from fastnj import analysis, parsimony, simulate
    from fastnj._runtime.errors import InputError, InputWarning
    from fastnj._io.alignment.formats import read_alignment, read_alignments
    from fastnj._io.matrix.writer import write_matrix
    from fastnj._io.samples.formats import read_genotypes, read_profiles
    from fastnj._io.trees import read_newick, read_trees
    from fastnj._api.add import add
    from fastnj._api.batch import build_trees
    from fastnj._api.bootstrap import bootstrap
    from fastnj._api.comparison import consensus, robinson_foulds
    from fastnj._api.compatibility import common_refinement, compatible
    from fastnj._api.distances import pairwise_distances
    from fastnj._api.infer import infer
    from fastnj._api.minimum_spanning_tree import minimum_spanning_tree
    from fastnj._api.nj import bionj, nj
    from fastnj._api.read_matrix import read_matrix
    from fastnj._api.refine import refine
    from fastnj._api.threshold_clusters import cluster_summary, threshold_clusters
    from fastnj._api.upgma import cluster, upgma
    from fastnj._api.weighbor import weighbor
    from fastnj._runtime.record import recording
    from fastnj._data.characters.alignment import Alignment
    from fastnj._data.characters.genotypes import Genotypes
    from fastnj._data.matrix.distance_matrix import DistanceMatrix
    from fastnj._data.tree.node import Node
    from fastnj._data.characters.profiles import Profiles
    from fastnj._data.spanning_tree import SpanningTree
    from fastnj._data.tree.tree import Tree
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
