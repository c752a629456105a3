"""fastnj add."""

import argparse
import math

from fastnj._api.add import add_and_report
from fastnj._cli import nj, options, tree_output
from fastnj._io.tables import claim_table, write_table
from fastnj._io.trees import read_newick
from fastnj._runtime.options import options_of


def add_commands(commands: options.Commands) -> None:
    """Add the command that puts new samples on a tree."""
    parser = options.add_command(
        commands,
        "add",
        _run,
        "add new samples to a tree, and change nothing else",
        "last_week.nwk all.fasta --report new.tsv -o this_week.nwk",
        common="-o --report --no-likelihood --plot --model -t",
    )
    parser.add_argument("tree", metavar="TREE", help="the tree of the old samples")
    options.add_output(parser)
    group = parser.add_argument_group("the tree")
    group.add_argument("--report", metavar="TABLE", help="list each new sample's nearest old one")
    nj.add_likelihood(group, is_default=True)
    options.add_memory(group, has_disk=False)
    tree_output.add_options(parser)
    options.add_input(parser)
    options.add_resources(parser)


def _run(arguments: argparse.Namespace) -> None:
    if arguments.tree == arguments.file == "-":
        arguments.parser.error("only one of TREE and FILE can be standard input")
    tree_output.check(arguments, arguments.file, arguments.tree)
    if arguments.report:
        claim_table(arguments.report, "placements")
    keywords = options.input_options(arguments) | options.given(arguments, "memory", "likelihood")
    old = read_newick(arguments.tree, encoding=arguments.encoding)
    tree, records = add_and_report(old, arguments.file, None, options_of(keywords))
    tree_output.show(tree, arguments)
    if arguments.report:
        rows = [
            (new.label, new.nearest, _rounded(new.distance), _rounded(new.length))
            for new in records
        ]
        titles = "taxon", "nearest", "distance", "length"
        write_table([titles, *rows], arguments.report, "New samples", tree.labels)


def _rounded(number: float) -> float | None:
    return None if math.isnan(number) else float(f"{number:.6g}")
