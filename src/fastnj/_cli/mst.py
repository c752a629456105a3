"""fastnj mst."""

import argparse
from functools import partial

from fastnj._api.minimum_spanning_tree import span_taxa
from fastnj._cli import options, pictures
from fastnj._draw.plot import plot_spanning_tree
from fastnj._io.tables import claim_table, write_table
from fastnj._runtime.options import options_of
from fastnj._runtime.run import taxa_check


def add_commands(commands: options.Commands) -> None:
    """Add the command that lists and draws a minimum spanning tree."""
    parser = options.add_command(
        commands,
        "mst",
        _run,
        "link the samples in a minimum spanning tree",
        "alleles.tsv -o edges.tsv",
        "alleles.tsv --at 7 --plot mst.svg --metadata isolates.csv",
        common="-o --plot --metadata --color-by --at --shade-by --highlight --width --missing "
        "--max-missing-per-sample",
    )
    options.add_output(parser)
    pictures.add_spanning_options(parser)
    options.add_memory(parser, has_disk=False)
    options.add_input(parser)
    options.add_resources(parser)


def _run(arguments: argparse.Namespace) -> None:
    claim_table(path := arguments.output or "-", "edges")
    arguments.picture = pictures.checked(arguments, arguments.plot, arguments.file)
    taxa_check.set(partial(pictures.check_taxa, arguments))
    keywords = options.input_options(arguments) | {"memory": arguments.memory}
    tree = span_taxa(arguments.file, None, options_of(keywords), arguments.at)
    write_table([("from", "to", "distance"), *tree.edges], path, "Edges", tree.labels)
    if arguments.plot:
        picture = pictures.for_taxa(arguments.picture, arguments, tree.labels)
        plot_spanning_tree(tree.labels, tree.edges, picture, arguments.plot)
