"""The suite for clusters and the spanning tree of allele profiles."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.cases import Case
from benchmarks.inputs import Input
from benchmarks.programs import Command

OURS = [
    Command("fastnj mst", "fastnj", "tsv", "mst {input}"),
    Command(
        "fastnj clusters --summary",
        "fastnj",
        "tsv",
        "clusters {input} --at 4,7,14 --summary {folder}/summary.tsv",
    ),
]
# These flags ask for the same tree as ours: a minimum one, of plain counts of differences.
GRAPETREE = Command("GrapeTree MSTree", "grapetree", "tsv", "-p {input} -m MSTree -y 3 -n 2")


def cases(data: Path) -> Iterator[Case]:
    listeria = Input("Listeria, 1,748 loci", str(data / "samples" / "listeria_alleles.tsv.xz"), 865)
    unpacked = [
        Command(
            each.name,
            each.package,
            "original",
            f"""sh -c 'xzcat "$1" | {each.package} {each.arguments.format(input="-")}' """
            "- {input}",
        )
        for each in (OURS[0], GRAPETREE)
    ]
    yield Case(listeria, unpacked, is_timing_only=True)
    for taxa, programs, limit in [(10_000, [*OURS, GRAPETREE], 120), (50_000, OURS, 600)]:
        given = Input("1,748 loci", "1748 loci", taxa)
        yield Case(given, programs, limit=limit, turns=1, is_timing_only=True)
