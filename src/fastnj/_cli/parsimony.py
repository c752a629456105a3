"""fastnj parsimony."""

import argparse
import sys

from fastnj._api.parsimony.search import branch_and_bound, search
from fastnj._cli import options, tree_output
from fastnj._io.alignment.formats import read_alignment

MOST_TAXA_FOR_EXACT = 15
SECONDS_FOR_EXACT = 60


def add_commands(commands: options.Commands) -> None:
    """Add the command for maximum parsimony."""
    summary = "find the tree that needs the fewest changes"
    parser = options.add_command(
        commands,
        "parsimony",
        _run,
        summary,
        "genes.fasta -o tree.nwk",
        common="-o --search --time-limit --seed --midpoint --outgroup --plot",
    )
    options.add_files(parser, "an alignment")
    options.add_output(parser)
    parser.add_argument(
        "--search",
        choices=["exact", "heuristic"],
        help=f"default: exact up to {MOST_TAXA_FOR_EXACT} taxa, for at most {SECONDS_FOR_EXACT} s",
    )
    parser.add_argument("--time-limit", type=options.positive, metavar="SECONDS")
    parser.add_argument("--seed", type=options.at_least(0), metavar="S", help="of the heuristic")
    options.add_reading_options(parser)
    options.add_mask(parser)
    options.add_encoding(parser)
    options.add_progress(parser)
    tree_output.add_options(parser)


def _run(arguments: argparse.Namespace) -> None:
    tree_output.check(arguments, arguments.file)
    reading = options.given(arguments, "alphabet", "whole_names", "encoding", "table", "samples_in")
    alignment = read_alignment(arguments.file, mask=arguments.mask, **reading)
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
    print(f"fastnj: {kind}: score {tree.total_length:.0f}, {verdict}", file=sys.stderr)
