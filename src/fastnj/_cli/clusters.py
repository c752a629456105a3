"""fastnj clusters and fastnj mst, which link the samples that are close."""

import argparse
from functools import partial

from fastnj._api.clusters import clusters_at, span_taxa
from fastnj._cli import options, pictures
from fastnj._cli.parser import Command, Flag, Group
from fastnj._draw.plot import plot_spanning_tree
from fastnj._io.cluster_tables import write_clusters
from fastnj._io.metadata.summaries import SummaryOptions, summary_options
from fastnj._io.tables import claim_table, write_table
from fastnj._kernels.join.update_rules import LINKAGES
from fastnj._runtime.options import options_of
from fastnj._runtime.run import taxa_check

FOR_SUMMARY = ("metadata", "count_by", "date_column", "id_column")
SUMMARY = [
    Flag("--summary TABLE", "describe each cluster, as TSV, .csv or .xlsx"),
    Flag("--metadata TABLE ...", "a table about the taxa, for dates and counts"),
    Flag("--count-by COLUMN,... ...", "count these columns (default: all with up to 30 values)"),
    Flag("--date-column COLUMN", "the metadata's column of dates (default: by content)"),
    pictures.ID_COLUMN,
]


def _thresholds(text: str) -> list[tuple[str, float]]:
    return [(part.strip(), options.amount(part)) for part in text.split(",")]


@Command(
    "clusters",
    "Put the taxa in clusters, at one threshold or several",
    flags=[
        Flag(
            "--at D[,D]",
            "join at this distance or less; from 1 up it counts differences, unless there is -m",
            _thresholds,
            required=True,
            action="extend",
        ),
        Flag("--linkage", "default: single", choices=LINKAGES, default="single"),
        Flag("--previous TABLE", "keep the cluster numbers of an earlier run"),
        *options.OUTPUT,
        Group("the summary", SUMMARY),
        options.MEMORY,
        *options.INPUT,
    ],
    examples=[
        "alleles.tsv --at 5,10",
        "snps.fasta --at 12 -o clusters.csv",
        "all.tsv --at 7 --previous old.tsv --summary summary.xlsx",
    ],
    common="--linkage -o --previous --summary --metadata --count-by --missing "
    "--max-missing-per-sample",
)
def _clusters(arguments: argparse.Namespace) -> None:
    claim_table(arguments.output or "-", "clusters")
    if arguments.summary:
        claim_table(arguments.summary, "summary")
    thresholds = dict(arguments.at)
    chosen = options_of(options.input_options(arguments, "memory"))
    summary = _summary(arguments)
    found = clusters_at(
        arguments.file,
        [*thresholds.values()],
        None,
        arguments.linkage,
        chosen,
        arguments.previous,
        summary,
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


@Command(
    "mst",
    "Link the samples in a minimum spanning tree",
    flags=[
        *options.OUTPUT,
        Group("the picture", [pictures.PLOT, *pictures.FOR_SPANNING_TREE]),
        options.MEMORY,
        *options.INPUT,
    ],
    examples=[
        "alleles.tsv -o edges.tsv",
        "alleles.tsv --at 7 --plot t.svg --metadata isolates.csv",
    ],
    common="-o --plot --metadata --color-by --at --shade-by --highlight --width --missing "
    "--max-missing-per-sample",
)
def _mst(arguments: argparse.Namespace) -> None:
    claim_table(path := arguments.output or "-", "edges")
    arguments.picture = pictures.read_options(arguments, arguments.plot)
    taxa_check.set(partial(pictures.check_taxa, arguments))
    keywords = options.input_options(arguments, "memory")
    tree = span_taxa(arguments.file, None, options_of(keywords), arguments.at)
    write_table([("from", "to", "distance"), *tree.edges], path, "Edges", tree.labels)
    if arguments.plot:
        picture = pictures.for_taxa(arguments.picture, arguments, tree.labels)
        plot_spanning_tree(tree.labels, tree.edges, picture, arguments.plot)
