"""fastnj check."""

import argparse
from functools import partial

from fastnj._api.analysis.summary import summarize
from fastnj._cli import options
from fastnj._pipeline.sources import open_matrix
from fastnj._runtime.options import options_of
from fastnj._runtime.output import claim


def add_commands(commands: options.Commands) -> None:
    """Add the command that reports on a matrix."""
    summary = "say how well distances fit a tree"
    parser = options.add_command(
        commands,
        "check",
        _run,
        summary,
        "d.phy --tolerance 0.001",
        common="--tolerance --model --similarity --symmetrize",
    )
    parser.add_argument(
        "--tolerance",
        type=partial(options.positive, or_zero=True),
        metavar="D",
        help="default: only rounding",
    )
    options.add_input(parser)
    options.add_resources(parser)


def _run(arguments: argparse.Namespace) -> None:
    claim("-")
    chosen = options_of(options.input_options(arguments))
    with open_matrix(arguments.file, None, chosen) as (matrix, team):
        report = summarize(matrix, arguments.tolerance, team)
    options.write_text("\n".join(f"{name:17}{text}" for name, text in report.items()), None)
