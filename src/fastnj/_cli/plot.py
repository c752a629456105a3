"""fastnj plot."""

import argparse

from fastnj._cli import options, pictures, tree_output
from fastnj._data.tree.tree import arrays_of
from fastnj._draw.plot import plot_tree
from fastnj._io.trees import read_newick


def add_commands(commands: options.Commands) -> None:
    """Add the command that draws a saved tree."""
    summary = "draw a tree beside what is known of its taxa"
    parser = options.add_command(
        commands,
        "plot",
        _run,
        summary,
        "tree.nwk -o tree.html --midpoint --layout circular",
        "tree.nwk -o tree.svg --metadata samples.csv --color-by host",
        common="--midpoint --outgroup --layout --metadata --color-by --strips --label-by "
        "--highlight --subtree --min-support --fold-by --clades-by --colors "
        "--width --height --dpi --font-size",
    )
    parser.add_argument("tree", metavar="TREE", help="a Newick or NEXUS file; - is standard input")
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help=pictures.SUFFIXES)
    options.add_encoding(parser)
    tree_output.add_root_options(parser.add_argument_group("the root"))
    pictures.add_tree_options(parser)


def _run(arguments: argparse.Namespace) -> None:
    if not arguments.output:
        arguments.parser.error("-o needs the name of a picture")
    picture = pictures.checked(arguments, arguments.output, arguments.tree)
    tree = tree_output.rooted(read_newick(arguments.tree, encoding=arguments.encoding), arguments)
    picture = pictures.for_taxa(picture, arguments, tree.labels)
    plot_tree(arrays_of(tree), picture, arguments.output)
