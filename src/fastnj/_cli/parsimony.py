"""fastnj parsimony."""

import argparse

from fastnj._api.parsimony import branch_and_bound, search
from fastnj._cli import options, tree_output
from fastnj._cli.parser import Command, Flag, Group
from fastnj._io.alignment.formats import read_alignment
from fastnj._runtime.errors import note

MOST_TAXA_FOR_EXACT = 15
SECONDS_FOR_EXACT = 60
DEFAULT_SEARCH = f"default: exact up to {MOST_TAXA_FOR_EXACT} taxa, for {SECONDS_FOR_EXACT} s"


@Command(
    "parsimony",
    "Find the tree that needs the fewest changes",
    flags=[
        options.files("an alignment"),
        Flag("--search", DEFAULT_SEARCH, choices=["exact", "heuristic"]),
        Flag("--time-limit SECONDS", "stop the search after this long", options.positive),
        Flag("--seed S", "the seed of the heuristic search", options.at_least(0)),
        Group("the alignment", [options.ALIGN, *options.READING, options.MASK, options.ENCODING]),
        options.PROGRESS,
        *tree_output.FLAGS,
    ],
    examples=["genes.fasta -o tree.nwk"],
    common="-o --search --time-limit --seed --midpoint --outgroup --plot",
)
def _run(arguments: argparse.Namespace) -> None:
    tree_output.check(arguments)
    reading = options.input_options(arguments)
    reading.pop("progress", None)
    alignment = read_alignment(arguments.file, **reading)
    tree_output.check_taxa(arguments, alignment.labels)
    keywords = options.given(arguments, "time_limit", "progress")
    if arguments.search == "exact" or (
        not arguments.search and len(alignment) <= MOST_TAXA_FOR_EXACT
    ):
        if not arguments.search:
            keywords.setdefault("time_limit", SECONDS_FOR_EXACT)
        found = branch_and_bound(alignment, **keywords)
        tree, kind = found.tree, "exact search (branch and bound)"
        verdict = "proven least" if found.is_proven else "not proven: time ran out"
    else:
        tree = search(alignment, **keywords, **options.given(arguments, "seed"))
        kind, verdict = "heuristic search (NNI and SPR)", "not proven"
    tree_output.show(tree, arguments)
    note(f"{kind}: score {tree.total_length:.0f}, {verdict}")
