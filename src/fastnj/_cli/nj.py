"""fastnj infer, fastnj nj and fastnj upgma."""

import argparse
import sys
from typing import Any

from fastnj._api.analysis.steps import trace
from fastnj._api.batch import build_one
from fastnj._cli import log, options, tree_output
from fastnj._data.matrix.distance_matrix import as_matrix
from fastnj._data.tree.support import MEASURES
from fastnj._data.tree.tree import Tree
from fastnj._likelihood.model import NAMES
from fastnj._pipeline.methods import LACKS, METHODS, start_build
from fastnj._runtime.executors import open_executor
from fastnj._runtime.options import CHOICES, MOST_SITES, ONLY_FOR_MATRIX, options_of
from fastnj._runtime.options import group as options_in
from fastnj._runtime.output import claim


def add_commands(commands: options.Commands) -> None:
    """Add the commands that build a tree from distances."""
    common = (
        "-o -b --midpoint --outgroup --plot --metadata --color-by --missing --model -t --memory"
        " --log"
    )
    for name, summary, own, *examples in [
        ("infer", "build the most accurate tree (recommended)",
         "--no-likelihood --local-support --constant-sites",
         "family.fasta -o tree.nwk",
         "family.sto -b 100 --midpoint --plot tree.svg -o tree.nwk",
         "calls.vcf.gz --outgroup Reference -o tree.nwk"),
        ("nj", "build a neighbor-joining tree", "--method --negative --populations",
         "distances.phy -o tree.nwk",
         "family.sto --model lg --bootstrap 100 -o tree.nwk"),
        ("upgma", "build a UPGMA tree, which is rooted and assumes a clock", "--similarity",
         "distances.phy -o tree.nwk",
         "ani.tsv --similarity --plot tree.svg"),
    ]:  # fmt: skip
        parser = options.add_command(
            commands, name, _run, summary, *examples, common=f"{common} {own}"
        )
        options.add_output(parser)
        if name == "infer":
            parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
        else:
            parser.add_argument(
                "--trace", action="store_true", help="show each step on standard error"
            )
        add = parser.add_argument_group("the record").add_argument
        add("--log", metavar="RUN.json", help="record all that it takes to repeat the run")
        add("--bootstrap-trees", metavar="FILE", help="write the trees of the replicates here")
        add_tree_options(parser, ["nj", "bionj", "weighbor"] if name == "nj" else [name])
        tree_output.add_options(parser)
        options.add_input(parser)
        options.add_resources(parser)


def add_tree_options(parser: argparse.ArgumentParser, methods: list[str]) -> None:
    """Add the flags that say how to build a tree. The first method is the default."""
    group = parser.add_argument_group("the tree")
    parser.set_defaults(method=methods[0])
    takes = {name for method in methods for name in METHODS[method].takes}
    if len(methods) > 1:
        group.add_argument("--method", choices=methods, help=f"default: {methods[0]}")
    if "likelihood" in takes:
        add_likelihood(group, is_default=True)
        group.add_argument(
            "--local-support", action="store_const", const=True, help="quick support, from 0 to 100"
        )
    if "pieces" in takes:
        group.add_argument(
            "--pieces",
            action=argparse.BooleanOptionalAction,
            help="build with no whole matrix (default: above 25,000 distinct taxa)",
        )
    if "negative" in takes:
        add_negative(group)
    if searches := list(dict.fromkeys(name for method in methods for name in _searches(method))):
        note = "; relaxed is approximate" if "relaxed" in searches else ""
        group.add_argument("--algorithm", choices=searches, help=f"default: {searches[0]}{note}")
    group.add_argument("--ties", choices=CHOICES["ties"], help="how to break ties (default: label)")
    group.add_argument(
        "--merge-identical",
        action="store_const",
        const=True,
        help="join identical taxa first; faster, but it can change the tree",
    )
    group.add_argument(
        "-b", "--bootstrap", type=options.at_least(0), metavar="N", help="support from N replicates"
    )
    group.add_argument("--measure", choices=MEASURES, help="of support (default: felsenstein)")
    group.add_argument(
        "--block",
        type=options.at_least(1),
        metavar="N",
        help="draw runs of N sites, not single ones",
    )
    if "sites" in takes:
        for_matrix = "for weighbor on a matrix: the"
        group.add_argument(
            "--sites",
            type=options.between(1, MOST_SITES),
            metavar="N",
            help=f"{for_matrix} alignment's length",
        )
        group.add_argument(
            "--states",
            type=options.between(2, MOST_SITES),
            metavar="N",
            help=f"{for_matrix} alphabet's size",
        )
    group.add_argument(
        "--seed", type=options.at_least(0), metavar="S", help="for --bootstrap and --ties random"
    )
    options.add_memory(group, has_disk="nj" in methods)
    if "scratch" in takes:
        group.add_argument(
            "--scratch", metavar="DIR", help="for that (default: TMPDIR, or /var/tmp)"
        )


def add_likelihood(group: "argparse._ActionsContainer", is_default: bool) -> None:
    """Add --likelihood and, where that is the default, --no-likelihood."""
    add = group.add_mutually_exclusive_group().add_argument
    default = "gtr for DNA, lg for protein" if is_default else "no likelihood"
    add(
        "--likelihood",
        type=options.model_name,
        metavar="MODEL",
        help=f"{', '.join(NAMES)} (default: {default})",
    )
    if is_default:
        add(
            "--no-likelihood",
            dest="likelihood",
            action="store_const",
            const=False,
            help="keep to distances: faster, and less accurate",
        )


def add_negative(group: "argparse._ActionsContainer") -> None:
    """Add --negative."""
    group.add_argument(
        "--negative",
        choices=CHOICES["negative"],
        help="what to do with negative branches (default: keep, or for infer zero)",
    )


def _searches(method: str) -> list[str]:
    return list(METHODS[method].joining.searches) if not METHODS[method].refines else []


def tree_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags as keywords for the function that builds the tree."""
    keywords = options.input_options(arguments)
    keywords |= options.given(arguments, *options_in("method"), "measure", "block")
    for name in keywords.keys() & {"measure", "block"} if not arguments.bootstrap else ():
        arguments.parser.error(f"--{name} needs --bootstrap")
    for name in keywords.keys() & {"sites", "states"}:
        if name not in METHODS[arguments.method].takes or arguments.bootstrap:
            arguments.parser.error(f"--{name} is for --method weighbor, without --bootstrap")
    if keywords.get("algorithm") not in (None, *_searches(arguments.method)):
        arguments.parser.error(f"{arguments.method} has no {arguments.algorithm} algorithm")
    for name in keywords.keys() & LACKS.keys() - METHODS[arguments.method].takes:
        arguments.parser.error(
            f"{arguments.method} has {LACKS[name]}, so it takes no --{name.replace('_', '-')}"
        )
    for_matrices = {*ONLY_FOR_MATRIX, "format"}
    for name in keywords.keys() & for_matrices if arguments.bootstrap else ():
        arguments.parser.error(
            f"--bootstrap needs an alignment, and --{name.replace('_', '-')} is for a matrix"
        )
    return keywords


def _run(arguments: argparse.Namespace) -> None:
    if arguments.bootstrap_trees:
        if not arguments.bootstrap:
            arguments.parser.error("--bootstrap-trees needs --bootstrap")
        claim(arguments.bootstrap_trees, "tree")
    with log.logged(arguments):
        tree_output.check(arguments, arguments.file)
        tree_output.show(_build(arguments), arguments)


def _build(arguments: argparse.Namespace) -> Tree:
    keywords = tree_keywords(arguments)
    if getattr(arguments, "trace", False):
        return _traced(arguments)
    with open_executor(getattr(arguments, "scheduler", None)) as executor:
        keywords |= {"executor": executor} | options.given(arguments, "bootstrap_trees")
        return build_one(arguments.file, arguments.method, arguments.bootstrap or 0, keywords)


def _traced(arguments: argparse.Namespace) -> Tree:
    if arguments.bootstrap or arguments.merge_identical or arguments.method not in ("nj", "upgma"):
        arguments.parser.error("--trace is for plain NJ and UPGMA")
    chosen = options_of(tree_keywords(arguments))
    with start_build(METHODS[arguments.method], arguments.file, None, chosen) as build:
        run = build.run
        run.plan.may_use_disk = False
        matrix = as_matrix(build.source.take(run))
        steps, tree = trace(matrix, arguments.method, run.team, run.options)
    print(steps, end="\n\n", file=sys.stderr)
    return tree
