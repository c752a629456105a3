"""Does what FastTree's flags ask for: from the files, by a recipe, to the trees and the log."""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from typing import IO

import numpy as np

from fastnj._cli.parser import Command, Flag
from fastnj._data.characters.states import States
from fastnj._data.tree.arrays import TreeArrays
from fastnj._distance.sites import Metric, Sites
from fastnj._distance.source import StatesSource
from fastnj._io.source import Source, open_source
from fastnj._likelihood.models.model import FIRST_EXCHANGES, Model, first_guess
from fastnj._runtime.errors import InputError, warn
from fastnj._runtime.options import Options
from fastnj._runtime.output import claim, open_output
from fastnj._runtime.run import start_run
from fastnj.compat._fasttree import files, report
from fastnj.compat._fasttree.flags import FLAGS, VERSION, Flags, parse
from fastnj.compat._fasttree.recipe import Request, build

FOR_DNA, FOR_PROTEIN = ("-gtr", "-gtrrates", "-gtrfreq"), ("-lg", "-wag")
LONGEST_DISTANCE = 3.0  # in a matrix
ON_ONE_THREAD = ("FastTree", "fasttree", "FastTreeDbl")  # pipelines run many of these side by side


def run_job(
    flags: Flags,
    command: str,
    threads: int | None,
    keep: Callable[[TreeArrays], None] | None = None,
) -> None:
    """Write each tree to -out. Without that it goes to `keep`, or else to standard output."""
    out = flags.get("-out", None if keep and "-makematrix" not in flags else "-")
    if out:
        claim(out, "matrix" if "-makematrix" in flags else "tree", any_suffix=True)
    if "-log" in flags:
        claim(flags["-log"], "log", any_suffix=True)
    options = Options(threads=threads, progress=False if "-nopr" in flags else None)
    screen = partial(_show, is_shown=flags.get("-verbose", 1) > 0)
    with ExitStack() as stack:
        tree_file, log_file = (
            stack.enter_context(open_output(path)) if path else None
            for path in (out, flags.get("-log"))
        )
        request = _request(flags)
        heading = [] if "-makematrix" in flags else [*report.heading(flags, request)]
        screen(heading)
        _write(log_file, [f"Command: {command}", *heading])
        _warn_of_idle_flags(flags, request)
        for data, start in _inputs(flags):
            began = time.perf_counter()
            if "-makematrix" in flags:
                _write(tree_file, _matrix(data, request.distance, options))
                continue
            result = build(data, start, request, options)
            seconds = time.perf_counter() - began
            _write(tree_file, [files.format_tree(result.tree, "-quote" in flags)])
            _write(log_file, report.log(result, data.shape[1], seconds))
            screen(report.summary(result, seconds))
            if keep:
                keep(result.tree)


def _open(path: str, flags: Flags) -> AbstractContextManager[Source]:
    """Open a file so that names keep their bytes, as they do in FastTree."""
    return open_source(path, flags.get("--encoding"), keeps_bytes=True)


def _show(lines: Iterable[str], is_shown: bool) -> None:
    if is_shown:
        sys.stderr.write("".join(f"{line}\n" for line in lines))


def _write(file: IO[bytes] | None, lines: Iterable[str]) -> None:
    if file is not None:  # names get back the bytes that they had in the input
        file.writelines(f"{line}\n".encode(errors="surrogateescape") for line in lines)
        file.flush()


def _request(flags: Flags) -> Request:
    searches = flags.get("-mlnni") != 0 and "-makematrix" not in flags
    categories = flags.get("-cat", report.CATEGORIES)
    fits_lengths = searches or "-mllen" in flags
    fits_gamma = "-gamma" in flags and categories > 1 and fits_lengths
    return Request(
        distance="robust" if searches else _distance(flags),
        joining="bionj" if "-bionj" in flags else "nj",
        shortens=flags.get("-nni") != 0 or flags.get("-spr") != 0,
        model=_model(flags),
        fits_lengths=fits_lengths,
        searches=searches,
        has_one_rate=categories == 1,
        gamma_categories=categories if fits_gamma else 0,
        has_support=flags.get("-boot", 1) > 0,
    )


def _distance(flags: Flags) -> str:
    """Return the model for distances that will show in the result."""
    if "-rawdist" in flags:
        return "p"
    return "jc" if "-nt" in flags or "-nomatrix" in flags else "robust"


def _model(flags: Flags) -> Model:
    if "-trans" in flags:
        with _open(flags["-trans"], flags) as source:
            return files.read_rate_matrix(source)
    if "-nt" not in flags:
        return first_guess(
            "lg" if "-lg" in flags else "wag" if "-wag" in flags else "jtt", "protein"
        )
    weights = np.array(flags.get("-gtrfreq", [1.0] * 4))
    shares = tuple((weights / weights.sum()).tolist())
    if "-gtrrates" in flags:
        return Model("given", "dna", shares, tuple(flags["-gtrrates"]))
    if "-gtrfreq" in flags:
        return Model("gtr", "dna", shares, FIRST_EXCHANGES)
    return first_guess("gtr" if "-gtr" in flags else "jc", "dna")


def _warn_of_idle_flags(flags: Flags, request: Request) -> None:
    other, kind = (FOR_PROTEIN, "protein") if "-nt" in flags else (FOR_DNA, "DNA, with -nt")
    for flag in filter(flags.__contains__, other):
        warn(f"{flag} has no effect: it is for {kind}")
    if "-gamma" in flags and not request.gamma_categories:
        warn("-gamma has no effect: it needs lengths by likelihood, and more than one rate")


def _inputs(flags: Flags) -> Iterator[tuple[States, TreeArrays | None]]:
    """Yield each alignment, with the tree to start from."""
    count = flags.get("-n", 1)
    texts = []
    place = ""
    if "-intree" in flags:
        with _open(flags["-intree"], flags) as source:
            texts = files.tree_texts(source)
            place = source.place(0)
        if len(texts) < (needed := 1 if "-intree1" in flags else count):
            raise InputError(f"{place}it has {len(texts)} of the {needed} trees that are needed")
    kind = "dna" if "-nt" in flags else "protein"
    with _open(flags.file or "-", flags) as source:
        for at, data in enumerate(files.read_alignments(source, kind, count, "-quote" in flags)):
            text = texts and texts[0 if "-intree1" in flags else at]
            yield data, files.parse_tree(text, {*data.labels}, place) if text else None


def _matrix(data: States, model: str, options: Options) -> Iterator[str]:
    metric = Metric(model, max_distance=1 if model == "p" else LONGEST_DISTANCE)
    with start_run(options) as run:
        storage = StatesSource(Sites(data, None, metric, run.team)).take(run).storage
    yield f"   {len(data)}"
    for row, name in enumerate(data.labels):
        yield name + "".join(f" {value:f}" for value in storage.row(row, 0, len(data)).tolist())


@Command(
    "fasttree",
    "Take FastTree's flags",
    flags=[
        Flag("file FILE", "FASTA or interleaved PHYLIP (default: standard input)"),
        *(Flag(f"{name} {flag.takes}", flag.help) for name, flag in FLAGS.items()),
    ],
    examples=["-lg -gamma proteins.fasta", "-nt -gtr -log run.log -out tree.nwk genes.fasta"],
    common="-nt -gtr -lg -wag -gamma -nocat -noml -nome -mllen -intree -n -quote -nosupport "
    "-out -log -quiet",
    hands_on_words=True,  # argparse's rules are not FastTree's
)
def _run_command(arguments: argparse.Namespace) -> None:
    words, parser = arguments.words[1:], arguments.parser
    flags = parse(words)
    # Pipelines find the version by its place in these first lines.
    if "-expert" in flags:
        sys.stderr.write(f"Detailed usage for FastTree {VERSION}:\n{parser.format_all_help()}")
    elif "-help" in flags:
        sys.stderr.write(f"FastTree {VERSION}:\n{parser.format_help()}")
    elif not words and sys.stdin.isatty():
        sys.stderr.write(f"Usage for FastTree version {VERSION}:\n{parser.format_help()}")
    else:
        name = os.path.basename(program := sys.argv[0])
        is_serial = name in ON_ONE_THREAD and "OMP_NUM_THREADS" not in os.environ
        start = [program] if name.lower().startswith("fasttree") else ["fastnj", "fasttree"]
        run_job(flags, " ".join([*start, *words]), 1 if is_serial else None)
