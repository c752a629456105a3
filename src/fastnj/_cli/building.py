"""fastnj nj and fastnj upgma."""

import argparse
from collections.abc import Callable, Iterable
from functools import partial

from fastnj._cli.options import (
    Commands,
    add_command,
    add_output,
    add_resources,
    at_least,
    check_output,
    given,
    write_text,
)
from fastnj._methods.building import NJ_SEARCHES, UPGMA_SEARCHES, nj, upgma
from fastnj._methods.joins import NEGATIVE, TIES
from fastnj._values.tree import Tree


def add_commands(commands: Commands) -> None:
    """Add the commands that build a tree from distances."""
    parser = add_command(
        commands, "nj", partial(_run, nj), "build a neighbor-joining tree", "distances.phy -o t.nwk"
    )
    _add_shared(parser, NJ_SEARCHES)
    parser.add_argument(
        "--negative", choices=NEGATIVE, help="what to do with negative branches (default: keep)"
    )
    parser = add_command(
        commands, "upgma", partial(_run, upgma), "build a UPGMA tree", "distances.phy -o t.nwk"
    )
    _add_shared(parser, UPGMA_SEARCHES)


def _add_shared(parser: argparse.ArgumentParser, algorithms: Iterable[str]) -> None:
    parser.add_argument("file", metavar="FILE", help="a distance matrix; - is standard input")
    add_output(parser)
    choices = list(algorithms)
    parser.add_argument("--algorithm", choices=choices, help=f"default: {choices[0]}")
    parser.add_argument("--ties", choices=TIES, help="how to break ties (default: label)")
    parser.add_argument("--seed", type=at_least(0), metavar="S", help="for random choices")
    parser.add_argument(
        "--precision", type=at_least(0), metavar="N", help="round lengths to N decimals"
    )
    add_resources(parser)


def _run(method: Callable[..., Tree], arguments: argparse.Namespace) -> None:
    check_output(arguments.output)
    options = given(
        arguments, "algorithm", "negative", "ties", "seed", "dtype", "threads", "progress"
    )
    write_text(method(arguments.file, **options).to_newick(arguments.precision), arguments.output)
