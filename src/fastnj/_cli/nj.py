"""fastnj infer, fastnj nj and fastnj upgma."""

import argparse
import shlex
import sys
from contextlib import nullcontext
from typing import Any

from fastnj._api.batch import build_one
from fastnj._cli import options, tree_output
from fastnj._cli.options import at_least, between, choice
from fastnj._cli.parser import Command, Flag, Group, Value, or_none
from fastnj._data.matrix.distance_matrix import as_matrix
from fastnj._data.tree.support import MEASURES
from fastnj._data.tree.tree import Tree
from fastnj._distance.trees.steps import trace
from fastnj._pipeline.methods import LACKS, METHODS, start_build
from fastnj._runtime.errors import note
from fastnj._runtime.executors import open_executor
from fastnj._runtime.options import MOST_DRAWS, MOST_SITES, ONLY_FOR_MATRIX, Options, options_of
from fastnj._runtime.options import group as options_in
from fastnj._runtime.output import claim
from fastnj._runtime.record import recording

NO_OPTIONS = "run parser words file force is_drop_in help_all picture lists".split()
# The kind of result that each flag of the record writes.
SAVED = {"bootstrap_trees": "tree", "save_alignment": "alignment", "save_partitions": "partitions"}
SAVED |= {"log": "record", "methods": "methods"}
COMMON = (
    "-o -b --midpoint --outgroup --plot --metadata --color-by --missing --model -t --memory --log"
)

DRAWS = Value(
    f"a whole number from 1 to {MOST_DRAWS}",
    int,
    lambda word: word.isdecimal() and 1 <= int(word) <= MOST_DRAWS,
)
SCHEDULER = Flag("--scheduler ADDRESS", "run on the Dask cluster at this address")
TRACE = Flag("--trace", "show each step on standard error", default=False)
NEGATIVE = choice("--negative", "what to do with negative branches (default: keep; infer: zero)")
LIKELIHOOD = or_none(
    Flag(
        "--likelihood MODEL",
        "such as GTR+R3, LG+F+I+G4 or a file (default: auto)",
        options.model_name,
    ),
    "keep to distances: faster, and less accurate",
)
EFFORT = choice("--effort", "how hard to search by likelihood (default: as the data need)")
PARTITIONS = or_none(
    Flag("-p --partitions FILE", "NEXUS sets, or RAxML's form"),
    "take all genes, or a NEXUS file's charsets, as one",
)
# The flags of the methods that take these options.
FOR_SOME_METHODS: dict[str, list[Flag | Group]] = {
    "likelihood": [LIKELIHOOD, Flag("--local-support", "quick support, from 0 to 100")],
    "alrt": [Flag("--alrt N", "SH-aLRT support from N draws, such as 1000", DRAWS)],
    "effort": [EFFORT],
    "pieces": [Flag("--[no-]pieces", "build with no whole matrix (default: above 25,000 taxa)")],
    "negative": [NEGATIVE],
    "sites": [
        Flag(
            "--sites N", "for weighbor on a matrix: the alignment's length", between(1, MOST_SITES)
        ),
        Flag("--states N", "for weighbor on a matrix: the alphabet's size", between(2, MOST_SITES)),
    ],
    "scratch": [Flag("--scratch DIR", "for a matrix on disk (default: TMPDIR, or /var/tmp)")],
}
FOR_ALL_METHODS: list[Flag | Group] = [
    PARTITIONS,
    choice("--ties", "how to break ties (default: label)"),
    Flag("--merge-identical", "join identical taxa first; faster, but it can change the tree"),
    Flag("-b --bootstrap N", "support from N replicates", at_least(0)),
    Flag("--measure", "the measure of bootstrap support (default: felsenstein)", choices=MEASURES),
    Flag("--block N", "let the bootstrap draw runs of N sites, not single ones", at_least(1)),
    Flag("--seed S", "the seed for --bootstrap, --alrt and --ties random", at_least(0)),
]
MEMORY_OR_DISK = Flag(
    "--memory SIZE", "a limit, such as 4G; NJ then uses disk", options.memory_size
)
RECORD = [
    Flag("--log RUN.json", "record all that it takes to repeat the run"),
    Flag("--methods FILE", "write a paragraph for a paper, with its references"),
    Flag("--bootstrap-trees FILE", "write the trees of the replicates here"),
    Flag("--save-alignment FILE", "write the alignment here, as FASTA, PHYLIP or NEXUS"),
    Flag("--save-partitions FILE", "write its partitions here, for RAxML or as NEXUS"),
]


def tree_flags(*methods: str) -> Group:
    """Return the flags that say how to build a tree. The first method is the default."""
    flags: list[Flag | Group] = []
    if len(methods) > 1:
        flags.append(Flag("--method", f"default: {methods[0]}", choices=methods))
    for name, some in FOR_SOME_METHODS.items():
        if any(name in METHODS[method].takes for method in methods):
            flags += some
    if searches := list(dict.fromkeys(name for method in methods for name in _searches(method))):
        note = "; relaxed is approximate" if "relaxed" in searches else ""
        flags.append(Flag("--algorithm", f"default: {searches[0]}{note}", choices=searches))
    memory = MEMORY_OR_DISK if "nj" in methods else options.MEMORY
    return Group("the tree", [*flags, *FOR_ALL_METHODS, memory])


def _searches(method: str) -> list[str]:
    return list(METHODS[method].joining.searches) if not METHODS[method].refines else []


def tree_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags as keywords for the function that builds the tree."""
    keywords = options.input_options(arguments, *options_in("method"), "measure", "block")
    options.check_needs(arguments, "--measure --block", "--bootstrap")
    if keywords.get("algorithm") not in (None, *_searches(arguments.method)):
        arguments.parser.error(f"{arguments.method} has no {arguments.algorithm} algorithm")
    for name in keywords.keys() & LACKS.keys() - METHODS[arguments.method].takes:
        arguments.parser.error(
            f"{arguments.method} has {LACKS[name]}, so it takes no --{name.replace('_', '-')}"
        )
    for_matrices = {*ONLY_FOR_MATRIX, "format", "sites", "states"}
    for name in keywords.keys() & for_matrices if arguments.bootstrap else ():
        arguments.parser.error(
            f"--bootstrap needs an alignment, and --{name.replace('_', '-')} is for a matrix"
        )
    return keywords


SHARED = [Group("the record", RECORD), *tree_output.FLAGS, *options.INPUT]


@Command(
    "infer",
    "Build the most accurate tree (recommended)",
    flags=[tree_flags("infer"), SCHEDULER, *SHARED],
    examples=[
        "family.fasta -o tree.nwk",
        "hits.fasta --align -b 100 --midpoint --plot tree.svg -o tree.nwk",
        "calls.vcf.gz --outgroup Reference -o tree.nwk",
    ],
    common=f"{COMMON} -p --effort --no-likelihood --alrt --constant-sites",
    defaults={"method": "infer"},
)
@Command(
    "nj",
    "Build a neighbor-joining tree",
    flags=[tree_flags("nj", "bionj", "weighbor"), TRACE, *SHARED],
    examples=["distances.phy -o tree.nwk", "family.sto --model lg --bootstrap 100 -o tree.nwk"],
    common=f"{COMMON} --method --negative --align --sketch --populations",
    defaults={"method": "nj"},
)
@Command(
    "upgma",
    "Build a UPGMA tree, which is rooted and assumes a clock",
    flags=[tree_flags("upgma"), TRACE, *SHARED],
    examples=["distances.phy -o tree.nwk", "ani.tsv --similarity --plot tree.svg"],
    common=f"{COMMON} --similarity",
    defaults={"method": "upgma"},
)
def _run(arguments: argparse.Namespace) -> None:
    options.check_needs(arguments, "--bootstrap-trees", "--bootstrap")
    for name, path in options.given(arguments, *SAVED).items():
        claim(path, SAVED[name])
    is_recorded = arguments.log is not None or arguments.methods is not None
    with recording() if is_recorded else nullcontext() as record:
        tree_output.check(arguments)
        tree_output.show(_build(arguments), arguments)
    if record is not None:
        _write_methods(record, arguments)
        if arguments.log is not None:
            _write_record(record, arguments)


def _build(arguments: argparse.Namespace) -> Tree:
    keywords = tree_keywords(arguments)
    if getattr(arguments, "trace", False):
        return _trace_steps(arguments, options_of(keywords))
    with open_executor(getattr(arguments, "scheduler", None)) as executor:
        keywords |= {"executor": executor} | options.given(arguments, "bootstrap_trees")
        return build_one(arguments.file, arguments.method, arguments.bootstrap or 0, keywords)


def _trace_steps(arguments: argparse.Namespace, chosen: Options) -> Tree:
    if arguments.bootstrap or arguments.merge_identical or arguments.method not in ("nj", "upgma"):
        arguments.parser.error("--trace is for plain NJ and UPGMA")
    with start_build(METHODS[arguments.method], arguments.file, None, chosen) as build:
        run = build.run
        run.plan.may_use_disk = False
        matrix = as_matrix(build.source.take(run))
        steps, tree = trace(matrix, arguments.method, run.team, run.options)
    print(steps, end="\n\n", file=sys.stderr)
    return tree


def _write_methods(record: dict[str, Any], arguments: argparse.Namespace) -> None:
    if arguments.methods is not None:
        lines = [record["methods"], "", *record["references"]]
        options.write_text("\n".join(lines), arguments.methods)
    elif arguments.method == "infer":
        note(record["methods"])


def _write_record(record: dict[str, Any], arguments: argparse.Namespace) -> None:
    import json

    flags = {name: value for name, value in vars(arguments).items() if name not in NO_OPTIONS}
    if arguments.plot:
        flags["layout"] = arguments.picture.layout
    record["options"] = dict(sorted((flags | record["options"]).items()))
    data = [arguments.file] if isinstance(arguments.file, str) else arguments.file
    record["inputs"].sort(key=lambda entry: entry["path"] not in (*data, "standard input"))
    name, *words = arguments.words
    if arguments.seed is None and (arguments.bootstrap or arguments.ties == "random"):
        words = ["--seed", str(record["options"]["seed"]), *words]
    record["command"] = shlex.join(["fastnj", name, *words])
    options.write_text(json.dumps(record, indent=2, default=str), arguments.log)
