"""fastnj batch."""

import argparse
import os
import sys

from fastnj._build.methods import METHODS
from fastnj._cli import cluster, nj, options, tree_output
from fastnj._cli.names import names_of
from fastnj._errors import collecting_warnings, warn
from fastnj._kernels.join.update_rules import LINKAGES
from fastnj._methods.batch import Job, run_batch
from fastnj._output import check_folder
from fastnj._values.tree import Tree


def add_commands(commands: options.Commands) -> None:
    """Add the command for many families."""
    summary = "build a tree for each of many families"
    parser = options.add_command(
        commands,
        "batch",
        _run,
        summary,
        "Pfam-A.seed.gz -o trees -j 8",
        "genes/*.fasta --method infer -b 100 -o trees",
        common="-j --scheduler --method -b --midpoint --outgroup --precision --missing --model -t",
    )
    parser.add_argument(
        "-o", "--output", metavar="DIR", required=True, help="write here; skips trees that exist"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "-j", "--jobs", type=options.at_least(1), metavar="N", help="build N at once"
    )
    cluster.add_scheduler(where)
    nj.add_tree_options(parser, [name for name in METHODS if name not in LINKAGES])
    group = parser.add_argument_group("writing each tree")
    tree_output.add_root_options(group)
    tree_output.add_text_options(group)
    options.add_input(parser, many=True)
    options.add_resources(parser)


def _run(arguments: argparse.Namespace) -> int:
    keywords = nj.tree_keywords(arguments)
    progress = keywords.pop("progress", None)
    if "-" in arguments.file:
        arguments.parser.error("batch takes files, not standard input")
    os.makedirs(arguments.output, exist_ok=True)
    check_folder(arguments.output)
    failures, written, skipped = [], 0, []

    def path_of(name: str) -> str:
        return os.path.join(arguments.output, f"{name}.nwk")

    def is_done(name: str) -> bool:
        skipped.append(os.path.lexists(path_of(name)))
        return skipped[-1]

    job = Job(arguments.method, arguments.bootstrap or 0, keywords)
    with cluster.executor_for(arguments) as executor:
        for _, name, result in run_batch(arguments.file, job, executor, progress, is_done):
            if isinstance(result, Tree):
                tree = _rooted(result, name, arguments)
                tree_output.write_text([tree], path_of(name), arguments)
                written += 1
            else:
                failures.append(f"failed: {name}: {str(result) or type(result).__name__}")
    summary = f"{written} written, {sum(skipped)} already there, {len(failures)} failed"
    for line in [*sorted(failures), summary]:
        print(f"fastnj: {line}", file=sys.stderr)
    return int(bool(failures))


def _rooted(tree: Tree, name: str, arguments: argparse.Namespace) -> Tree:
    if not (outgroup := names_of(arguments, "outgroup", tree.labels)):
        return tree_output.rooted(tree, arguments)
    with collecting_warnings() as notes:
        tree = tree_output.rooted_if_possible(tree, outgroup)
    for text in notes:
        warn(f"{name}: {text}")
    return tree
