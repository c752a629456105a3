"""fastnj mst."""

import argparse

from fastnj._cli import options
from fastnj._io.tables import claim_table, write_table
from fastnj._methods.minimum_spanning_tree import minimum_spanning_tree


def add_commands(commands: options.Commands) -> None:
    """Add the command that lists the edges of a minimum spanning tree."""
    parser = options.add_command(
        commands,
        "mst",
        _run,
        "link the samples in a minimum spanning tree",
        "alleles.tsv -o edges.tsv",
        common="-o --missing --max-missing-per-sample",
    )
    options.add_output(parser)
    options.add_memory(parser, has_disk=False)
    options.add_input(parser)
    options.add_resources(parser)


def _run(arguments: argparse.Namespace) -> None:
    claim_table(path := arguments.output or "-")
    keywords = options.input_options(arguments)
    tree = minimum_spanning_tree(arguments.file, memory=arguments.memory, **keywords)
    write_table([("from", "to", "distance"), *tree.edges], path, "Edges", tree.labels)
