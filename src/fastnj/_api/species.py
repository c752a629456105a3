"""The species tree of many gene trees."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastnj._data.labels import Labels, check_distinct, to_nfc, warn_of_near_names
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.coalescent import coalescent_lengths
from fastnj._data.tree.concordance import GeneTree, concordance_factors
from fastnj._data.tree.edits import unroot_tree
from fastnj._data.tree.newick import parse_newick
from fastnj._data.tree.support import with_measure
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._distance.internodes import BYTES_PER_PAIR, internode_distances
from fastnj._io.metadata.species import species_of
from fastnj._io.source import is_readable
from fastnj._io.trees import read_trees, tree_files
from fastnj._kernels.tree import walks
from fastnj._pipeline.methods import Method, build_tree
from fastnj._pipeline.plan import plan_minimum_evolution
from fastnj._runtime.errors import InputError, adding_to_errors, listed, option, warn
from fastnj._runtime.machine import available_memory, show_bytes
from fastnj._runtime.options import Options

FEWEST_LEAVES = 4  # of a tree that has an inner branch


def species_tree(
    gene_trees: Any, *, map: Any = None, encoding: str | None = None, threads: int | None = None
) -> Tree:
    """Build a species tree from gene trees, by weighted ASTRID.

    The distance of two species is the mean number of branches between them, in which each branch
    counts by its support. It is corrected for the taxa that the genes lack. The result does not
    depend on the order of the trees or their leaves, or on their roots.

    Parameters
    ----------
    gene_trees : iterable or dict of Tree, or paths
        With any taxa, polytomies and scale of support, or no support. A path is a file of trees or
        a folder from `fastnj batch`.
    map : dict, path or file object, optional
        The species of each individual: a table with those two columns, or lines such as
        "species:individual1,individual2".
    encoding, threads
        As for `nj`.

    Returns
    -------
    Tree
        Unrooted. A branch's support is its gene concordance factor: the percentage that have it,
        among the gene trees with a taxon in each of the four subtrees around it. Inner lengths are
        in coalescent units, and the branches of the leaves have none.

    References
    ----------
    Liu B and Warnow T (2023). Weighted ASTRID: fast and accurate species trees from weighted
    internode distances. Algorithms for Molecular Biology 18:6.

    Minh BQ, Hahn MW and Lanfear R (2020). New methods to calculate concordance factors for
    phylogenomic datasets. Molecular Biology and Evolution 37:2727-2733.

    Examples
    --------
    >>> texts = ["((A,B),C,(D,E));", "((A,B),C,D);", "((A,C),B,(D,E));", "(B,C,(D,E));"]
    >>> tree = fastnj.species_tree([fastnj.Tree.from_newick(text) for text in texts])
    >>> tree.to_newick(precision=1)
    '(A,B,(C,(D,E)100:1)66.67:0.7);'
    """
    genes, species = _gene_trees([*_each_tree(gene_trees, encoding)], map, encoding)
    if (needed := BYTES_PER_PAIR * len(species) ** 2) > available_memory():
        raise InputError(f"{len(species):,} species need {show_bytes(needed)}, which is not free")
    distances = internode_distances(genes, len(species))
    method = Method("species", plan_minimum_evolution, [])
    options = Options(missing="fill", dtype="float64", threads=threads, progress=False)
    tree = arrays_of(build_tree(method, distances, species, options))
    tree = replace(
        tree,
        length=coalescent_lengths(tree, genes),
        support=concordance_factors(tree, genes, rooted=False, shortest=None),
    )
    return Tree(with_measure(tree, "gene concordance"))


def _each_tree(given: Any, encoding: str | None) -> Iterator[TreeArrays]:
    if isinstance(given, str) and given.lstrip().startswith("(") and ";" in given:
        yield from parse_newick(given)
    elif is_readable(given):
        for file in tree_files([given]):
            yield from (arrays_of(tree) for tree in read_trees(file, encoding=encoding))
    elif isinstance(given, Tree) or not isinstance(given, Iterable):
        yield arrays_of(given)
    else:
        for each in given.values() if isinstance(given, Mapping) else given:
            yield from _each_tree(each, encoding)


def _gene_trees(
    trees: list[TreeArrays], table: Any, encoding: str | None
) -> tuple[list[GeneTree], Labels]:
    """Return the trees that have inner branches, and the species in the order of their numbers."""
    for number, tree in enumerate(trees, 1):
        with adding_to_errors(f"in gene tree {number}, "):
            check_distinct(tree.labels)
    in_small = {name for tree in trees if len(tree.labels) < FEWEST_LEAVES for name in tree.labels}
    trees = [_unrooted(tree) for tree in trees if len(tree.labels) >= FEWEST_LEAVES]
    if not trees:
        raise InputError(f"a species tree needs a gene tree with at least {FEWEST_LEAVES} taxa")
    used = tuple(sorted(set().union(*(tree.labels for tree in trees))))
    if lost := sorted(in_small.difference(used)):
        warn(f"left out, for being only in trees of under {FEWEST_LEAVES} taxa: {listed(lost, 30)}")
    spellings = {to_nfc(name): name for name in used}
    own = species_of(table, used, encoding) if table is not None else {}
    own = own or {name: spellings[to_nfc(name)] for name in used}
    species = tuple(sorted(set(own.values())))
    warn_of_near_names(species)
    places = {name: place for place, name in enumerate(species)}
    numbers = {name: places[own[name]] for name in used}
    genes = [GeneTree(t, np.fromiter(map(numbers.get, t.labels), np.intp)) for t in trees]
    _check_overlap(genes, species)
    return genes, species


def _unrooted(tree: TreeArrays) -> TreeArrays:
    children = np.bincount(tree.parent[:-1])[len(tree.labels) :]
    return tree if children.min() > 1 and children[-1] > 2 else unroot_tree(tree)


def _check_overlap(genes: list[GeneTree], species: Labels) -> None:
    """Refuse species that no chain of genes links to the others."""
    links = [np.column_stack([gene.taxa[1:], gene.taxa[:-1]]) for gene in genes]
    groups, _ = walks.join_links(np.concatenate(links), len(species))
    if len(apart := np.flatnonzero(groups != np.bincount(groups).argmax())):
        raise InputError(
            f"no gene links {listed([species[at] for at in apart], 10)} to the other taxa; each "
            "taxon must have the same name in every tree, or else "
            f"{option('map', ...)} must give its species"
        )
