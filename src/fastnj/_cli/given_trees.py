"""fastnj add and fastnj refine, which start from a tree."""

import argparse
import math

from fastnj._api.add import add_and_report
from fastnj._api.refine import refine
from fastnj._cli import nj, options, tree_output
from fastnj._cli.parser import Command, Flag, Group
from fastnj._distance.trees.minimum_evolution import MOVES
from fastnj._io.tables import claim_table, write_table
from fastnj._io.trees import read_newick
from fastnj._runtime.options import options_of


@Command(
    "add",
    "Add new samples to a tree, and change nothing else",
    flags=[
        Flag("tree TREE", "the tree of the old samples"),
        Flag("--report TABLE", "list each new sample's nearest old one"),
        Group("the tree", [nj.LIKELIHOOD, options.MEMORY]),
        *tree_output.FLAGS,
        *options.INPUT,
    ],
    examples=["last_week.nwk all.fasta --report new.tsv -o this_week.nwk"],
    common="-o --report --no-likelihood --plot --model -t",
)
def _add(arguments: argparse.Namespace) -> None:
    tree_output.check(arguments)
    if arguments.report:
        claim_table(arguments.report, "placements")
    keywords = options.input_options(arguments, "memory", "likelihood")
    old = read_newick(arguments.tree, encoding=arguments.encoding)
    tree, records = add_and_report(old, arguments.file, None, options_of(keywords))
    tree_output.show(tree, arguments)
    if arguments.report:
        rows = [
            (new.label, new.nearest, _round_cell(new.distance), _round_cell(new.length))
            for new in records
        ]
        titles = "taxon", "nearest", "distance", "length"
        write_table([titles, *rows], arguments.report, "New samples", tree.labels)


def _round_cell(number: float) -> float | None:
    return None if math.isnan(number) else float(f"{number:.6g}")


@Command(
    "refine",
    "Rearrange a tree by minimum evolution, or by likelihood",
    flags=[
        Flag("tree TREE", "a Newick file with the tree to start from"),
        Flag("--moves", "default: spr; none fits only the lengths", choices=(*MOVES, "none")),
        Flag(
            "--likelihood MODEL",
            "auto, or a model as for infer (default: none)",
            options.model_name,
        ),
        nj.EFFORT,
        nj.PARTITIONS,
        Group("the tree", [nj.NEGATIVE, options.MEMORY]),
        *tree_output.FLAGS,
        *options.INPUT,
    ],
    examples=["nj.nwk family.fasta --likelihood lg -o better.nwk", "nj.nwk d.phy --moves nni"],
    common="-o --likelihood --moves --negative --midpoint --outgroup --plot --model -t",
)
def _refine(arguments: argparse.Namespace) -> None:
    tree_output.check(arguments)
    keywords = options.input_options(
        arguments, "moves", "negative", "memory", "likelihood", "effort"
    )
    if arguments.moves == "none":
        keywords["moves"] = None
    start = read_newick(arguments.tree, encoding=arguments.encoding)
    tree_output.check_taxa(arguments, start.labels)
    tree_output.show(refine(start, arguments.file, **keywords), arguments)
