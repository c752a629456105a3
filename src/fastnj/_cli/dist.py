"""fastnj dist and fastnj check, which write distances and report on them."""

import argparse
from collections.abc import Sequence
from typing import Any

from fastnj._api.distances import NO_GROUPS, distances_and_groups
from fastnj._cli import options
from fastnj._cli.parser import Command, Flag
from fastnj._distance.conditions import summarize
from fastnj._distance.groups import WithinGroup
from fastnj._draw.text import one_line
from fastnj._io.matrix.writer import WRITTEN_FORMATS, choose_format, write_matrix
from fastnj._io.tables import claim_table, write_table
from fastnj._pipeline.sources import open_matrix
from fastnj._runtime.errors import InputError, note
from fastnj._runtime.options import options_of
from fastnj._runtime.output import claim, is_stream
from fastnj._runtime.run import taxa_check


@Command(
    "dist",
    "Write a distance matrix",
    flags=[
        options.files("an alignment, genotypes or profiles"),
        *options.OUTPUT,
        Flag(
            "--format",
            "lower is lower-triangular PHYLIP (default: by the suffix of OUT, else phylip)",
            dest="output_format",
            choices=WRITTEN_FORMATS,
        ),
        Flag("--precision N", "round to N decimals", options.at_least(0)),
        Flag("--within TABLE", "save the distances within groups of sequences"),
        *options.FOR_CHARACTERS,
    ],
    examples=["snps.fa -m count -o d.csv", "calls.vcf.gz --populations samples.tsv -o fst.csv"],
    common="-o --format --precision --model --table --gamma --gaps --missing --samples "
    "--align --sketch --populations --within --mask -t",
)
def _dist(arguments: argparse.Namespace) -> None:
    claim(path := arguments.output or "-", "matrix", any_suffix=arguments.is_drop_in)
    format = choose_format(path, arguments.output_format)
    if format == "npy" and not is_stream(path):
        claim(f"{path}.id")
    taxa_check.set(lambda taxa: choose_format(path, format, len(taxa)))
    options.check_needs(arguments, "--within", "--populations")
    if arguments.within:
        claim_table(arguments.within, "groups")
    chosen = options_of(options.input_options(arguments))
    matrix, within = distances_and_groups(arguments.file, chosen)
    if arguments.within and not within:
        raise InputError(NO_GROUPS)
    write_matrix(
        matrix, path, format=format, **options.given(arguments, "precision", "threads", "progress")
    )
    if within:
        _report_groups(within, arguments.within, arguments.precision)


def _report_groups(within: list[WithinGroup], path: str | None, precision: int | None) -> None:
    """Write the table of the groups, or else show it as a message."""
    decimals = 6 if precision is None else precision
    rows: list[Sequence[Any]] = [WithinGroup._fields]
    rows += (
        [round(cell, decimals) if isinstance(cell, float) else cell for cell in row]
        for row in within
    )
    if path:
        write_table(rows, path, "Groups", tuple(row.group for row in within))
    else:
        lines = (
            "\t".join("-" if cell is None else one_line(str(cell)) for cell in row) for row in rows
        )
        note("\n".join(["within the groups, which --within saves:", *lines]))


@Command(
    "check",
    "Say how well distances fit a tree",
    flags=[
        Flag("--tolerance D", "the misfit to allow (default: only rounding)", options.amount),
        *options.INPUT,
    ],
    examples=["d.phy --tolerance 0.001"],
    common="--tolerance --model --similarity --symmetrize",
)
def _check(arguments: argparse.Namespace) -> None:
    claim("-")
    chosen = options_of(options.input_options(arguments))
    with open_matrix(arguments.file, None, chosen) as (matrix, team):
        report = summarize(matrix, arguments.tolerance, team)
    options.write_text("\n".join(f"{name:17}{text}" for name, text in report.items()), None)
