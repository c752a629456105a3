# The table of public names. Type checkers read it, and so does __init__.py.

from fastnj import analysis as analysis
from fastnj import parsimony as parsimony
from fastnj import simulate as simulate
from fastnj._api.add import add as add
from fastnj._api.batch import build_trees as build_trees
from fastnj._api.bootstrap import bootstrap as bootstrap
from fastnj._api.clusters import cluster_summary as cluster_summary
from fastnj._api.clusters import minimum_spanning_tree as minimum_spanning_tree
from fastnj._api.clusters import threshold_clusters as threshold_clusters
from fastnj._api.comparison import common_refinement as common_refinement
from fastnj._api.comparison import compatible as compatible
from fastnj._api.comparison import consensus as consensus
from fastnj._api.comparison import robinson_foulds as robinson_foulds
from fastnj._api.distances import pairwise_distances as pairwise_distances
from fastnj._api.distances import read_matrix as read_matrix
from fastnj._api.infer import infer as infer
from fastnj._api.joining import bionj as bionj
from fastnj._api.joining import cluster as cluster
from fastnj._api.joining import nj as nj
from fastnj._api.joining import upgma as upgma
from fastnj._api.joining import weighbor as weighbor
from fastnj._api.refine import refine as refine
from fastnj._api.species import species_tree as species_tree
from fastnj._data.characters.alignment import Alignment as Alignment
from fastnj._data.characters.genotypes import Genotypes as Genotypes
from fastnj._data.characters.profiles import Profiles as Profiles
from fastnj._data.matrix.distance_matrix import DistanceMatrix as DistanceMatrix
from fastnj._data.spanning_tree import SpanningTree as SpanningTree
from fastnj._data.tree.node import Node as Node
from fastnj._data.tree.tree import Tree as Tree
from fastnj._io.alignment.formats import read_alignment as read_alignment
from fastnj._io.alignment.formats import read_alignments as read_alignments
from fastnj._io.matrix.writer import write_matrix as write_matrix
from fastnj._io.samples.formats import read_genotypes as read_genotypes
from fastnj._io.samples.formats import read_profiles as read_profiles
from fastnj._io.trees import read_newick as read_newick
from fastnj._io.trees import read_trees as read_trees
from fastnj._likelihood.models.fit import Fit as Fit
from fastnj._likelihood.models.model import Model as Model
from fastnj._runtime.errors import InputError as InputError
from fastnj._runtime.errors import InputWarning as InputWarning
from fastnj._runtime.record import recording as recording

__version__: str
