"""fastnj compare, consensus, species and plot, which read trees and no data."""

import argparse
from collections.abc import Iterable

from fastnj._api.comparison import consensus, on_same_taxa, robinson_foulds
from fastnj._cli import options, pictures, tree_output
from fastnj._cli.parser import Command, Flag, Group, Value, one_of
from fastnj._data.tree.support import MEASURES
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._draw.plot import plot_tree
from fastnj._io.trees import read_newick, read_trees, tree_files
from fastnj._runtime.output import claim

MAJORITY = Value(
    "a number from 0.5 to 1, or from 50 to 100",
    float,
    lambda word: 0.5 <= float(word) <= 1 or 50 <= float(word) <= 100,
)


@Command(
    "compare",
    "Give the Robinson-Foulds distance between two trees",
    flags=[
        Flag("trees TREE", "a Newick or NEXUS file", nargs=2),
        Flag("--rooted", "compare clades, not splits", default=False),
        Flag("--shared", "use only the taxa that both trees have", default=False),
        Flag("--collapse LENGTH", "first remove inner branches up to this long", options.amount),
        options.ENCODING,
    ],
    examples=["nj.nwk upgma.nwk"],
    common="--rooted --collapse --shared",
)
def _compare(arguments: argparse.Namespace) -> None:
    claim("-")
    trees = [read_newick(path, encoding=arguments.encoding) for path in arguments.trees]
    a, b = on_same_taxa(trees, arguments.shared, arguments.rooted)
    if arguments.collapse is not None:  # the two branches at a root are one split
        a, b = (a, b) if arguments.rooted else (a.unroot(), b.unroot())
        a, b = a.collapse(arguments.collapse), b.collapse(arguments.collapse)
    count = robinson_foulds(a, b, rooted=arguments.rooted)
    share = robinson_foulds(a, b, rooted=arguments.rooted, normalize=True)
    taxa = f"\nshared taxa\t{len(a)}" if arguments.shared else ""
    options.write_text(f"Robinson-Foulds\t{count}\nnormalized\t{share:.6g}{taxa}", None)


@Command(
    "consensus",
    "Give the consensus of some trees, or their support for one",
    flags=[
        tree_output.TREES,
        one_of(
            Flag("--onto TREE", "put the support on this tree; the taxa may differ"),
            Flag("--threshold SHARE", "keep splits that more trees have (default: 0.5)", MAJORITY),
        ),
        Flag("--rooted", "count clades, not splits", default=False),
        Flag("--shared", "use only the taxa that all trees have", default=False),
        Flag("--measure", "the measure of support, with --onto", choices=MEASURES),
        options.ENCODING,
        *tree_output.FLAGS,
    ],
    examples=["trees -o consensus.nwk", "trees --onto nj.nwk"],
    common="-o --onto --threshold --rooted --shared --measure --midpoint --outgroup --plot",
)
def _consensus(arguments: argparse.Namespace) -> None:
    options.check_needs(arguments, "--measure", "--onto")
    paths = tree_files(arguments.trees)
    tree_output.check(arguments)
    trees: Iterable[Tree] = (
        tree for path in paths for tree in read_trees(path, encoding=arguments.encoding)
    )
    keywords = options.given(arguments, "rooted", "threshold", "measure")
    if arguments.onto:
        tree = read_newick(arguments.onto, encoding=arguments.encoding)
        if arguments.shared:
            tree, *trees = on_same_taxa([tree, *trees], True, arguments.rooted)
        tree_output.check_taxa(arguments, tree.labels)
        tree_output.show(tree.with_support(trees, **keywords), arguments)
    else:
        every = list(trees)
        if arguments.shared and every:
            every = [*on_same_taxa(every, True, arguments.rooted)]
        if every:
            tree_output.check_taxa(arguments, every[0].labels)
        tree_output.show(consensus(every, **keywords), arguments)


@Command(
    "species",
    "Build a species tree from gene trees, with their concordance",
    flags=[
        tree_output.TREES,
        Flag("--map TABLE", "the species of each individual"),
        Flag("-t --threads N", "the most threads to use", options.at_least(1)),
        options.ENCODING,
        *tree_output.FLAGS,
    ],
    examples=[
        "gene-trees --outgroup Gallus --plot species.svg -o species.nwk",
        "genes.treefile --map individuals.csv -o species.nwk",
    ],
    common="-o --map --outgroup --plot",
)
def _species(arguments: argparse.Namespace) -> None:
    from fastnj._api.species import species_tree  # which loads all that builds trees

    if arguments.midpoint:
        arguments.parser.error("the leaves have no lengths, so root with --outgroup")
    paths = tree_files(arguments.trees)
    tree_output.check(arguments)
    keywords = options.given(arguments, "map", "encoding", "threads")
    tree_output.show(species_tree(paths, **keywords), arguments)


@Command(
    "plot",
    "Draw a tree beside what is known of its taxa",
    flags=[
        Flag("tree TREE", "a Newick or NEXUS file; - is standard input"),
        Flag("-o --output OUT", pictures.SUFFIXES, required=True),
        options.FORCE,
        options.ENCODING,
        Group("the root", [tree_output.ROOT]),
        Group("the picture", pictures.FOR_TREE),
    ],
    examples=[
        "tree.nwk -o tree.html --midpoint --layout circular",
        "tree.nwk -o tree.svg --metadata samples.csv --color-by host",
    ],
    common="--midpoint --outgroup --layout --metadata --color-by --strips --label-by --highlight "
    "--subtree --min-support --fold-by --clades-by --colors --width --height --dpi --font-size",
)
def _plot(arguments: argparse.Namespace) -> None:
    if not arguments.output:
        arguments.parser.error("-o needs the name of a picture")
    arguments.picture = pictures.read_options(arguments, arguments.output)
    tree = tree_output.root_tree(
        read_newick(arguments.tree, encoding=arguments.encoding), arguments
    )
    picture = pictures.for_taxa(arguments.picture, arguments, tree.labels)
    plot_tree(arrays_of(tree), picture, arguments.output)
