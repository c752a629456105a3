"""fastnj nj and fastnj upgma."""

import argparse
import sys
from collections.abc import Callable

from fastnj._cli import options, showing
from fastnj._methods.bootstrapping import bootstrap
from fastnj._methods.building import bionj, nj, upgma
from fastnj._methods.inputs import MatrixOptions, viewing
from fastnj._methods.recipes import METHODS, NEGATIVE, TIES, Recipe
from fastnj._methods.tracing import trace
from fastnj._values.tree import Tree

BUILDERS: dict[str, Callable[..., Tree]] = {"nj": nj, "bionj": bionj, "upgma": upgma}


def add_commands(commands: options.Commands) -> None:
    """Add the commands that build a tree from distances."""
    for name, summary, example in [
        ("nj", "build a neighbor-joining tree", "family.sto --bootstrap 100 -o tree.nwk"),
        ("upgma", "build a UPGMA tree", "distances.phy -o tree.nwk"),
    ]:
        parser = options.add_command(commands, name, _run, summary, example)
        parser.set_defaults(method=name)
        options.add_output(parser)
        _add_tree_options(parser, name)
        showing.add_options(parser)
        options.add_input(parser)
        options.add_resources(parser)


def _add_tree_options(parser: argparse.ArgumentParser, method: str) -> None:
    group = parser.add_argument_group("the tree")
    searches = list(METHODS[method].searches)
    note = "; relaxed is approximate" * ("relaxed" in searches)
    group.add_argument("--algorithm", choices=searches, help=f"default: {searches[0]}{note}")
    group.add_argument("--trace", action="store_true", help="show each step on standard error")
    if not METHODS[method].is_rooted:
        group.add_argument("--method", choices=["nj", "bionj"], default="nj", help="default: nj")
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


def _run(arguments: argparse.Namespace) -> None:
    showing.check(arguments)
    showing.show(_build(arguments), arguments)


def _build(arguments: argparse.Namespace) -> Tree:
    keywords = options.input_options(arguments)
    keywords |= options.given(arguments, "algorithm", "negative", "ties", "seed", "merge_identical")
    if arguments.algorithm not in (None, *METHODS[arguments.method].searches):
        arguments.parser.error(f"{arguments.method} has no {arguments.algorithm} algorithm")
    if arguments.trace:
        return _traced(arguments)
    if arguments.bootstrap:
        for name in keywords.keys() & MatrixOptions.__annotations__:
            arguments.parser.error(f"--bootstrap needs an alignment, and --{name} is for a matrix")
        keywords |= options.given(arguments, "method", "memory")
        return bootstrap(arguments.file, arguments.bootstrap, **keywords)
    return BUILDERS[arguments.method](arguments.file, **keywords)


def _traced(arguments: argparse.Namespace) -> Tree:
    if arguments.bootstrap or arguments.merge_identical or arguments.method == "bionj":
        arguments.parser.error("--trace is for plain NJ and UPGMA")
    recipe = Recipe(**options.given(arguments, "method", "algorithm", "negative", "ties", "seed"))
    with viewing(arguments.file, None, options.input_options(arguments), "") as (matrix, crew):
        steps, tree = trace(matrix, recipe, crew)
    print(steps, end="\n\n", file=sys.stderr)
    return tree
