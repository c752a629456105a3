"""fastnj compare and fastnj consensus, the commands that take several trees."""

import argparse
from collections.abc import Iterable
from functools import partial

from fastnj._api.comparison import consensus, on_same_taxa, robinson_foulds
from fastnj._cli import options, tree_output
from fastnj._data.tree.support import MEASURES
from fastnj._data.tree.tree import Tree
from fastnj._io.trees import read_newick, read_trees
from fastnj._runtime.output import claim


def add_commands(commands: options.Commands) -> None:
    """Add the two commands."""
    summary = "give the Robinson-Foulds distance between two trees"
    parser = options.add_command(
        commands,
        "compare",
        _compare,
        summary,
        "nj.nwk upgma.nwk",
        common="--rooted --collapse --shared",
    )
    parser.add_argument("trees", nargs=2, metavar="TREE", help="a Newick or NEXUS file")
    parser.add_argument("--rooted", action="store_true", help="compare clades, not splits")
    parser.add_argument("--shared", action="store_true", help="use only the taxa that both have")
    parser.add_argument(
        "--collapse",
        type=partial(options.positive, or_zero=True),
        metavar="LENGTH",
        help="first remove inner branches that are no longer than this",
    )
    options.add_encoding(parser)

    summary = "give the consensus of some trees, or their support for one"
    parser = options.add_command(
        commands,
        "consensus",
        _consensus,
        summary,
        "trees -o consensus.nwk",
        "trees --onto nj.nwk",
        common="-o --onto --threshold --rooted --shared --measure --midpoint --outgroup --plot",
    )
    parser.add_argument(
        "trees", nargs="+", metavar="TREES", help="a file of trees, or a folder from `fastnj batch`"
    )
    options.add_output(parser)
    result = parser.add_mutually_exclusive_group()
    result.add_argument("--onto", metavar="TREE", help="put the support on this tree")
    result.add_argument(
        "--threshold",
        type=_majority,
        metavar="SHARE",
        help="keep splits that more than this share have, from 0.5 (default) to 1, or in percent",
    )
    parser.add_argument("--rooted", action="store_true", help="count clades, not splits")
    parser.add_argument("--shared", action="store_true", help="use only the taxa that all have")
    parser.add_argument("--measure", choices=MEASURES, help="of support, with --onto")
    options.add_encoding(parser)
    tree_output.add_options(parser)


def _majority(text: str) -> float:
    """Read a share or a percentage of at least a half."""
    if not (0.5 <= (value := options.positive(text)) <= 1 or 50 <= value <= 100):
        raise argparse.ArgumentTypeError(f"must be from 0.5 to 1, or from 50 to 100, not {text}")
    return value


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


def _consensus(arguments: argparse.Namespace) -> None:
    if arguments.measure and not arguments.onto:
        arguments.parser.error("--measure needs --onto")
    paths = tree_output.tree_files(arguments.trees)
    tree_output.check(arguments, arguments.onto, *paths)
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
        for first in every[:1]:
            tree_output.check_taxa(arguments, first.labels)
        tree_output.show(consensus(every, **keywords), arguments)
