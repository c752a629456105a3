"""fastnj refine."""

import argparse

from fastnj._api.refine import refine
from fastnj._cli import nj, options, tree_output
from fastnj._distance.trees.minimum_evolution import MOVES
from fastnj._io.trees import read_newick


def add_commands(commands: options.Commands) -> None:
    """Add the command that shortens a tree."""
    summary = "rearrange a tree by minimum evolution, or by likelihood"
    parser = options.add_command(
        commands,
        "refine",
        _run,
        summary,
        "nj.nwk family.fasta --likelihood lg -o better.nwk",
        "nj.nwk d.phy --moves nni -o better.nwk",
        common="-o --likelihood --moves --negative --midpoint --outgroup --plot --model -t",
    )
    parser.add_argument("tree", metavar="TREE", help="a Newick file with the tree to start from")
    options.add_output(parser)
    group = parser.add_argument_group("the tree")
    group.add_argument(
        "--moves", choices=(*MOVES, "none"), help="default: spr; none fits only the lengths"
    )
    nj.add_likelihood(group, is_default=False)
    nj.add_negative(group)
    options.add_memory(group, has_disk=False)
    tree_output.add_options(parser)
    options.add_input(parser)
    options.add_resources(parser)


def _run(arguments: argparse.Namespace) -> None:
    if arguments.tree == arguments.file == "-":
        arguments.parser.error("only one of TREE and FILE can be standard input")
    tree_output.check(arguments, arguments.file, arguments.tree)
    keywords = options.input_options(arguments)
    keywords |= options.given(arguments, "moves", "negative", "memory", "likelihood")
    if arguments.moves == "none":
        keywords["moves"] = None
    start = read_newick(arguments.tree, encoding=arguments.encoding)
    tree_output.check_taxa(arguments, start.labels)
    tree_output.show(refine(start, arguments.file, **keywords), arguments)
