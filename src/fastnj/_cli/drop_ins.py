"""fastnj rapidnj and fastnj quicktree: those programs' flags, put in terms of our commands."""

import argparse
import os
from contextlib import suppress

import numpy as np

from fastnj._cli import options, tree_output
from fastnj._data.labels import label_ranks
from fastnj._data.matrix.checks import NotDistancesError
from fastnj._data.tree.tree import Tree
from fastnj._io.matrix.formats import find_layout
from fastnj._io.matrix.layout import Layout
from fastnj._io.matrix.tables import read_square
from fastnj._io.source import open_source
from fastnj._pipeline.load import recognise
from fastnj._runtime.errors import InputError, collecting_warnings, warn
from fastnj._runtime.options import Options
from fastnj._version import VERSION
from fastnj.compat._joins import tree_of

PHYLIP_SUFFIXES = (".ph", ".phy", ".phylip")
# The originals take a matrix as it stands, and estimate no distance.
FOR_MATRIX: dict[str, object] = {"no-similarity": True, "face-value": True}
FOR_ALIGNMENT: dict[str, object] = {"max-distance": 10}


def add_commands(commands: options.Commands) -> None:
    """Add the two commands."""
    _add_rapidnj(commands)
    _add_quicktree(commands)


def _run_translated(arguments: argparse.Namespace) -> int | None:
    """Run the command that a drop-in stands for, and take the matrices that its original takes."""
    try:
        return arguments.run(arguments)
    except NotDistancesError as error:
        if not os.path.isfile(arguments.file):  # a pipe cannot be read again
            raise
        tree_output.show(_from_lower_half(arguments, error), arguments)
        return None


def _from_lower_half(arguments: argparse.Namespace, error: NotDistancesError) -> Tree:
    with open_source(arguments.file, arguments.encoding) as source:
        rows, layout = find_layout(source, Options())
        if not isinstance(layout, Layout) or layout.half not in ("both", "lower"):
            raise error
        labels, square = read_square(rows, layout)
    square = np.tril(square, -1)
    if not np.isfinite(square).all():
        raise error
    cause = str(error).split("; ")[0]
    warn(f"{cause}; the half below the diagonal was taken as it stands, and the rest ignored")
    order = label_ranks(labels).argsort()  # so that ties are broken by label
    square = (square + square.T)[np.ix_(order, order)]
    names = tuple(labels[taxon] for taxon in order)
    return Tree(
        tree_of(
            square, names, arguments.method, None, getattr(arguments, "negative", None) or "keep"
        )
    )


def _add_rapidnj(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "rapidnj",
        _run_translated,
        "take RapidNJ's flags",
        "family.sth -i sth -b 100 -x tree.nwk",
        common="-i -o -a -t -c -b -n -x",
    )
    parser.set_defaults(translate=_from_rapidnj)
    add, number = parser.add_argument, options.at_least(0)
    add("file", metavar="INPUT")
    add("-i", "--input-format", choices=["pd", "sth", "fa"], help="matrix, Stockholm or FASTA")
    add("-o", "--output-format", choices=["t", "m"], default="t", help="tree or matrix")
    add("-a", "--evolution-model", choices=["jc", "kim"], default="kim")
    add("-t", "--alignment-type", choices=["p", "d"], help="protein or DNA")
    add("-c", "--cores", type=number, metavar="N")
    add("-b", "--bootstrap", type=number, metavar="N")
    add("-n", "--no-negative-length", action="store_true")
    add("-x", "--outfile", "--output-file", metavar="OUT")
    add("-m", "--memory-size", type=number, metavar="MB")
    add("-k", "--rapidnj-mem", metavar="PERCENT", help="has no effect: there is no sorted matrix")
    add("-d", "--rapidnj-disk", metavar="DIR", help="for a matrix that does not fit in memory")
    add("-v", "--verbose", action="store_true", help="show progress")
    options.add_encoding(parser)


def _from_rapidnj(given: argparse.Namespace) -> list[str]:
    by_suffix = "pd" if given.file.lower().endswith(PHYLIP_SUFFIXES) else None
    stated = given.input_format or by_suffix
    flags: dict[str, object] = {
        "output": given.outfile,
        "threads": given.cores,
        "progress": given.verbose,
    }
    flags |= _conventions(given, stated)
    if stated != "pd":
        flags["model"] = "jc" if given.evolution_model == "jc" else None
        flags["whole-names"] = True
        flags["alphabet"] = {"p": "protein", "d": "dna"}.get(given.alignment_type)
    if given.output_format == "m":
        return _words("dist", flags | {"format": "phylip", "precision": 6}, given)
    flags |= {
        "bootstrap": given.bootstrap,
        "negative": given.no_negative_length and "transfer",
        "memory": given.memory_size and f"{given.memory_size}M",
        "scratch": given.rapidnj_disk,
        "quote-labels": True,
    }
    return _words("nj", flags, given)


def _conventions(given: argparse.Namespace, stated: str | None) -> dict[str, object]:
    """Return the flags for a matrix or an alignment, whichever RapidNJ's input is."""
    if os.path.isfile(given.file):
        # A faulty file is left for the command to report.
        with (
            suppress(InputError, OSError, ImportError),
            collecting_warnings(),
            open_source(given.file, given.encoding) as source,
        ):
            return FOR_MATRIX if recognise(source, Options()).is_matrix else FOR_ALIGNMENT
    if stated is None:
        return {}
    return FOR_MATRIX if stated == "pd" else FOR_ALIGNMENT


def _add_quicktree(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "quicktree",
        _run_translated,
        "take QuickTree's flags",
        "-kimura -boot 100 family.sto",
        common="-in -out -upgma -kimura -boot",
    )
    parser.set_defaults(translate=_from_quicktree)
    add = parser.add_argument
    add("file", metavar="FILE")
    add("-in", dest="input", choices=["a", "m"], default="a", help="alignment or matrix")
    add("-out", dest="output", choices=["t", "m"], default="t", help="tree or matrix")
    add("-upgma", action="store_true", help="and not neighbor joining")
    add("-kimura", action="store_true", help="Kimura's protein correction, whatever the alphabet")
    add("-boot", type=options.at_least(0), metavar="N", help="bootstrap replicates")
    add("-v", action="version", version=f"fastnj {VERSION}")
    options.add_encoding(parser)


def _from_quicktree(given: argparse.Namespace) -> list[str]:
    if given.input == "m" and (given.kimura or given.boot or given.output == "m"):
        given.parser.error("-kimura, -boot and -out m need an alignment")
    if given.boot and given.output == "m":
        given.parser.error("-boot needs a tree to put the support on")
    flags: dict[str, object] = {"precision": 5}
    flags |= FOR_MATRIX if given.input == "m" else FOR_ALIGNMENT
    if given.input == "a":
        flags |= {"model": "kimura", "alphabet": "protein"} if given.kimura else {"model": "p"}
    if given.output == "m":
        return _words("dist", flags, given)
    flags |= {"bootstrap": given.boot, "merge-identical": given.input == "a"}
    if given.upgma:
        return _words("upgma", flags, given)
    return _words("nj", flags | {"negative": "transfer"}, given)


def _words(command: str, flags: dict[str, object], given: argparse.Namespace) -> list[str]:
    flags = flags | {"encoding": given.encoding}
    words = [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, value in flags.items()
        if value
    ]
    return [command, *words, "--", given.file]
