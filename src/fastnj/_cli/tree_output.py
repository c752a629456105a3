"""What becomes of a tree once it is built: its root, its text and its picture."""

import argparse
import os

from fastnj._cli import options
from fastnj._draw.figure import LAYOUTS, checked_format
from fastnj._errors import InputError
from fastnj._io.groups import read_groups
from fastnj._output import check_suffix
from fastnj._values.tree import Tree


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags of every command that writes a tree."""
    group = parser.add_argument_group("showing the tree")
    root = group.add_mutually_exclusive_group()
    root.add_argument("--midpoint", action="store_true", help="root on the longest path")
    root.add_argument(
        "--outgroup", action="append", metavar="A[,B]", help="root on these taxa; may be repeated"
    )
    group.add_argument(
        "--precision", type=options.at_least(0), metavar="N", help="round lengths to N decimals"
    )
    group.add_argument(
        "--quote-labels", action="store_true", help="quote all, so no reader turns _ into a blank"
    )
    group.add_argument("--plot", metavar="PICTURE", help="also draw it, as .svg, .png or .pdf")
    group.add_argument("--layout", choices=LAYOUTS, default=LAYOUTS[0], help="of the picture")
    group.add_argument("--groups", metavar="TABLE", help="colour by a table of taxon and group")


def check(arguments: argparse.Namespace, *inputs: str | None) -> None:
    """Fail before a long run, and not after it."""
    options.check_output(arguments.output, arguments.groups, *inputs)
    check_suffix(arguments.output or "-", "Newick")
    if arguments.plot:
        options.check_output(arguments.plot, arguments.groups, *inputs)
        if arguments.output and os.path.realpath(arguments.output) == os.path.realpath(
            arguments.plot
        ):
            raise InputError(f"{arguments.plot} cannot hold both the tree and its picture")
        checked_format(arguments.plot)
    arguments.group_of = read_groups(arguments.groups) if arguments.groups else None


def show(tree: Tree, arguments: argparse.Namespace) -> None:
    """Write the tree as the flags ask."""
    if arguments.midpoint:
        tree = tree.root_at_midpoint()
    elif arguments.outgroup:
        parts = ([text] if text in tree.labels else text.split(",") for text in arguments.outgroup)
        try:
            tree = tree.root_at_outgroup([label for labels in parts for label in labels])
        except InputError as error:
            raise InputError(f"{error}; the tree as it was built is in {_kept(tree)}") from None
    newick = tree.to_newick(arguments.precision, quote_labels=arguments.quote_labels)
    options.write_text(newick, arguments.output)
    if arguments.plot:
        tree.plot(arguments.plot, layout=arguments.layout, groups=arguments.group_of)


def _kept(tree: Tree) -> str:
    """Save what may have taken hours, where no pipeline will take it for the result."""
    import tempfile

    with tempfile.NamedTemporaryFile("wb", prefix="fastnj-", suffix=".nwk", delete=False) as file:
        file.write(f"{tree.to_newick()}\n".encode())
    return file.name
