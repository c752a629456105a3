"""fastnj dist."""

import argparse

from fastnj._api.distances import pairwise_distances
from fastnj._cli import options
from fastnj._io.matrix.writer import WRITTEN_FORMATS, checked_format, write_matrix
from fastnj._runtime.output import claim, is_stream
from fastnj._runtime.run import taxa_check


def add_commands(commands: options.Commands) -> None:
    """Add the command that writes distances."""
    parser = options.add_command(
        commands,
        "dist",
        _run,
        "write a distance matrix",
        "snps.fa -m count -o d.csv",
        "calls.vcf.gz --populations samples.tsv -o fst.csv",
        common="-o --format --precision --model --table --gamma --gaps --missing --samples "
        "--populations --mask -t",
    )
    options.add_files(parser, "an alignment, genotypes or profiles")
    options.add_output(parser)
    parser.add_argument(
        "--format",
        dest="output_format",
        choices=WRITTEN_FORMATS,
        help="lower is lower-triangular PHYLIP (default: by the suffix of OUT, else phylip)",
    )
    parser.add_argument(
        "--precision", type=options.at_least(0), metavar="N", help="round to N decimals"
    )
    options.add_alignment_options(parser)
    options.add_resources(parser)


def _run(arguments: argparse.Namespace) -> None:
    claim(path := arguments.output or "-", "matrix", any_suffix=arguments.is_drop_in)
    format = checked_format(path, arguments.output_format)
    if format == "npy" and not is_stream(path):
        claim(f"{path}.id")
    taxa_check.set(lambda taxa: checked_format(path, format, len(taxa)))
    write_matrix(
        pairwise_distances(arguments.file, **options.input_options(arguments)),
        path,
        format=format,
        **options.given(arguments, "precision", "threads", "progress"),
    )
