"""fastnj clusters."""

import argparse

from fastnj._api.threshold_clusters import clusters_at
from fastnj._cli import options
from fastnj._io.cluster_tables import write_clusters
from fastnj._io.metadata.summaries import SummaryOptions, summary_options
from fastnj._io.tables import claim_table, write_table
from fastnj._kernels.join.update_rules import LINKAGES
from fastnj._runtime.options import options_of

FOR_SUMMARY = ("metadata", "count_by", "date_column", "id_column")


def add_commands(commands: options.Commands) -> None:
    """Add the command that makes a table of clusters."""
    summary = "put the taxa in clusters, at one threshold or several"
    parser = options.add_command(
        commands,
        "clusters",
        _run,
        summary,
        "alleles.tsv --at 5,10",
        "snps.fasta --at 12 -o clusters.csv",
        "all.tsv --at 7 --previous old.tsv --summary summary.xlsx",
        common="--linkage -o --previous --summary --metadata --count-by --missing "
        "--max-missing-per-sample",
    )
    parser.add_argument(
        "--at",
        required=True,
        action="extend",
        type=_thresholds,
        metavar="D[,D]",
        help="join at this distance or less; from 1 up it counts differences, unless there is -m",
    )
    parser.add_argument("--linkage", choices=LINKAGES, default="single", help="default: single")
    parser.add_argument("--previous", metavar="TABLE", help="keep the numbers of an earlier run")
    options.add_output(parser)
    add = parser.add_argument_group("the summary").add_argument
    add("--summary", metavar="TABLE", help="describe each cluster, as TSV, .csv or .xlsx")
    add("--metadata", action="append", metavar="TABLE", help="of the taxa, for dates and counts")
    add(
        "--count-by",
        action="append",
        metavar="COLUMN,...",
        help="count these (default: all with up to 30 values)",
    )
    add("--date-column", metavar="COLUMN", help="default: the one that has dates")
    add("--id-column", metavar="COLUMN", help="of the names (default: the one that matches)")
    options.add_memory(parser, has_disk=False)
    options.add_input(parser)
    options.add_resources(parser)


def _thresholds(text: str) -> list[tuple[str, float]]:
    return [(part.strip(), options.positive(part, or_zero=True)) for part in text.split(",")]


def _run(arguments: argparse.Namespace) -> None:
    claim_table(arguments.output or "-", "clusters")
    if arguments.summary:
        claim_table(arguments.summary, "summary")
    thresholds, keywords = dict(arguments.at), options.input_options(arguments)
    found = clusters_at(
        arguments.file,
        [*thresholds.values()],
        None,
        arguments.linkage,
        options_of(keywords | {"memory": arguments.memory}),
        arguments.previous,
        _summary(arguments),
    )
    numbers = {title: each.numbers for title, each in zip(thresholds, found, strict=True)}
    write_clusters(numbers, arguments.output or "-")
    if arguments.summary:
        rows = (row for each in found for row in each.rows)
        write_table([found[0].titles, *rows], arguments.summary, "Summary", tuple(found[0].numbers))


def _summary(arguments: argparse.Namespace) -> SummaryOptions | None:
    if arguments.summary:
        given = {name: getattr(arguments, name) for name in FOR_SUMMARY}
        return summary_options(**given, encoding=arguments.encoding)
    for name in options.given(arguments, *FOR_SUMMARY):
        arguments.parser.error(f"--{name.replace('_', '-')} is for a summary; add --summary")
    return None
