"""fastnj nj and fastnj upgma."""

import argparse

from fastnj._cli import options
from fastnj._methods.bootstrapping import bootstrap
from fastnj._methods.building import nj, upgma
from fastnj._methods.recipes import METHODS, NEGATIVE, TIES
from fastnj._values.tree import Tree


def add_commands(commands: options.Commands) -> None:
    """Add the commands that build a tree from distances."""
    for name, summary, example in [
        ("nj", "build a neighbor-joining tree", "family.sto --bootstrap 100 -o tree.nwk"),
        ("upgma", "build a UPGMA tree", "distances.phy -o tree.nwk"),
    ]:
        parser = options.add_command(commands, name, _run, summary, example)
        parser.set_defaults(method=name)
        parser.add_argument(
            "file", metavar="FILE", help="a distance matrix or an alignment; - is standard input"
        )
        options.add_output(parser)
        _add_tree_options(parser, name)
        options.add_alignment_options(parser)
        options.add_resources(parser)


def _add_tree_options(parser: argparse.ArgumentParser, method: str) -> None:
    group = parser.add_argument_group("the tree")
    searches = list(METHODS[method].searches)
    group.add_argument("--algorithm", choices=searches, help=f"default: {searches[0]}")
    if not METHODS[method].is_rooted:
        group.add_argument(
            "--negative", choices=NEGATIVE, help="what to do with negative branches (default: keep)"
        )
    group.add_argument("--ties", choices=TIES, help="how to break ties (default: label)")
    group.add_argument(
        "--merge-identical",
        action="store_true",
        help="join identical taxa first; faster, but it can change the tree",
    )
    group.add_argument(
        "-b", "--bootstrap", type=options.at_least(0), metavar="N", help="support from N replicates"
    )
    group.add_argument(
        "--seed", type=options.at_least(0), metavar="S", help="for --bootstrap and --ties random"
    )
    group.add_argument(
        "--memory", type=options.memory_size, metavar="SIZE", help="for replicates, such as 4G"
    )
    group.add_argument(
        "--precision", type=options.at_least(0), metavar="N", help="round lengths to N decimals"
    )


def _run(arguments: argparse.Namespace) -> None:
    options.check_output(arguments.output)
    options.write_text(_build(arguments).to_newick(arguments.precision), arguments.output)


def _build(arguments: argparse.Namespace) -> Tree:
    keywords = options.input_options(arguments)
    keywords |= options.given(arguments, "algorithm", "negative", "ties", "seed", "merge_identical")
    if arguments.bootstrap:
        keywords |= options.given(arguments, "method", "memory")
        return bootstrap(arguments.file, arguments.bootstrap, **keywords)
    return (upgma if arguments.method == "upgma" else nj)(arguments.file, **keywords)
