"""fastnj compare."""

import argparse

from fastnj._cli import options
from fastnj._io.trees import read_newick
from fastnj._methods.comparison import robinson_foulds


def add_commands(commands: options.Commands) -> None:
    """Add the command that compares two trees."""
    summary = "give the Robinson-Foulds distance between two trees"
    parser = options.add_command(commands, "compare", _run, summary, "nj.nwk upgma.nwk")
    parser.add_argument("trees", nargs=2, metavar="TREE", help="a Newick file")
    parser.add_argument("--rooted", action="store_true", help="compare clades, not splits")


def _run(arguments: argparse.Namespace) -> None:
    a, b = map(read_newick, arguments.trees)
    count = robinson_foulds(a, b, rooted=arguments.rooted)
    share = robinson_foulds(a, b, rooted=arguments.rooted, normalize=True)
    options.write_text(f"Robinson-Foulds\t{count}\nnormalized\t{share:.6g}", None)
