"""fastnj batch."""

import argparse
import os
import sys
from collections.abc import Iterable

from fastnj._api.batch import Job, run_batch
from fastnj._cli import nj, options, tree_output
from fastnj._cli.batch_folder import BatchFolder, digest_file
from fastnj._cli.options import names_of
from fastnj._cli.parser import Command, Flag, Group, one_of
from fastnj._data.labels import match_accents
from fastnj._data.tree.tree import Tree
from fastnj._io.alignment.partition_files import read_scheme
from fastnj._io.trees import read_newick
from fastnj._kernels.join.update_rules import LINKAGES
from fastnj._likelihood.models.names import split_models
from fastnj._pipeline.methods import METHODS
from fastnj._runtime.errors import InputError, collecting_warnings, listed, warn
from fastnj._runtime.executors import open_executor
from fastnj._runtime.options import Options
from fastnj._version import VERSION

NO_EFFECT_ON_TREES = ("threads", "memory", "scratch")


@Command(
    "batch",
    "Build a tree for each of many families",
    flags=[
        Flag("file FILE", options.ANY_DATA, nargs="+"),
        Flag("-o --output DIR", "write here; trees that are up to date are kept", required=True),
        options.FORCE,
        one_of(Flag("-j --jobs N", "build N trees at once", options.at_least(1)), nj.SCHEDULER),
        nj.tree_flags("infer", *(name for name in METHODS if name not in ("infer", *LINKAGES))),
        Group(
            "each tree",
            [
                one_of(*tree_output.ROOTS_WITHOUT_DATES),
                *tree_output.FOR_MANY_TREES,
                *tree_output.TEXT,
            ],
        ),
        *options.FOR_ANY_FILE,
    ],
    examples=["Pfam-A.seed.gz -o trees -j 8", "genes/*.fasta --method nj -b 100 -o trees"],
    common="-j --scheduler --method -b --midpoint --outgroup --precision --missing --model -t",
    defaults={"method": "infer"},
)
def _run(arguments: argparse.Namespace) -> int:
    keywords = nj.tree_keywords(arguments)
    progress = keywords.pop("progress", None)
    if "-" in arguments.file:
        arguments.parser.error("batch takes files, not standard input")
    options.check_needs(arguments, "--unrootable --ignore-absent", "--outgroup")
    job = Job(arguments.method, arguments.bootstrap or 0, keywords)
    folder = BatchFolder(
        arguments.output,
        _describe_job(job, arguments),
        force=arguments.force,
        keeps_unrooted=arguments.unrootable == "keep",
    )
    failures = []
    with open_executor(arguments.scheduler, arguments.jobs) as executor:
        for task, result in run_batch(arguments.file, job, executor, progress, folder.is_current):
            name = task.family.name
            if isinstance(result, Tree):
                try:
                    _write_tree(result, name, folder, arguments)
                except InputError as error:
                    failures.append(f"failed: {name}: {error}")
            else:
                failures.append(f"failed: {name}: {str(result) or type(result).__name__}")
    folder.retire_stale_trees()
    summary = (
        f"{len(folder.written)} written, {len(folder.kept)} already there, {len(failures)} failed"
    )
    for line in [*sorted(failures), summary]:
        print(f"fastnj: {line}", file=sys.stderr)
    if arguments.outgroup and not arguments.ignore_absent:
        _check_outgroup(map(folder.tree_path, folder.written | folder.kept), arguments)
    return int(bool(failures))


def _describe_job(job: Job, arguments: argparse.Namespace) -> str:
    """Return all that decides the text of a tree, apart from the family."""
    settings = {name: job.keywords[name] for name in job.keywords.keys() - NO_EFFECT_ON_TREES}
    settings |= options.given(arguments, "midpoint", "outgroup", "precision", "quote_labels")
    texts = [*(arguments.mask or []), *(arguments.outgroup or []), arguments.populations]
    texts += [arguments.partitions, *_model_names(arguments)]
    files = [text for text in texts if text and os.path.exists(text) and not os.path.isdir(text)]
    digests = list(map(digest_file, files))
    return repr([VERSION, job.method, job.replicates, sorted(settings.items()), digests])


def _model_names(arguments: argparse.Namespace) -> list[str]:
    """Return those in the options and in a file of partitions. Any may be a file of rates."""
    texts = split_models(arguments.model or "") + split_models(arguments.likelihood or "")
    if arguments.partitions and os.path.isfile(arguments.partitions):
        scheme = read_scheme(Options(partitions=arguments.partitions, encoding=arguments.encoding))
        texts += [entry.model for entry in scheme.entries] if scheme else []
    return list(map(options.bare_name, texts))


def _write_tree(tree: Tree, name: str, folder: BatchFolder, arguments: argparse.Namespace) -> None:
    with collecting_warnings() as notes:
        if outgroup := names_of(arguments, "outgroup", tree.labels):
            result = tree_output.root_one_of_many(tree, outgroup, arguments.unrootable)
        else:
            result = tree_output.root_tree(tree, arguments)
    for text in notes:
        warn(f"{name}: {text}")
    if result is not None:
        with folder.replacing(name, lacks_root=bool(outgroup) and result is tree) as path:
            tree_output.write_text([result], path, arguments)


def _check_outgroup(paths: Iterable[str], arguments: argparse.Namespace) -> None:
    """Refuse a name that no tree has: a misspelt one would move the roots."""
    absent: set[str] | None = None
    for path in paths:
        tree = read_newick(path)
        names = names_of(arguments, "outgroup", tree.labels)
        spellings = zip(names, match_accents(names, tree.labels), strict=True)
        lacking = {name for name, spelling in spellings if spelling not in tree}
        absent = lacking if absent is None else absent & lacking
        if not absent:
            return
    if absent:
        raise InputError(
            f"--outgroup: there is no taxon {listed(sorted(absent))} in any tree; "
            "--ignore-absent accepts the roots as they are"
        )
