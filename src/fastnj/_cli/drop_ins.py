"""fastnj rapidnj and quicktree, which put those programs' flags in our terms; and fastnj links."""

import argparse
import os
import shutil
import sysconfig
from contextlib import suppress

import numpy as np

from fastnj._cli import options, tree_output
from fastnj._cli.main import LINKS
from fastnj._cli.parser import Command, Flag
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
# The originals take a matrix or an alignment as it stands, and estimate no distance.
FOR_MATRIX: dict[str, object] = {"no-similarity": True, "face-value": True}
FOR_ALIGNMENT: dict[str, object] = {
    "max-distance": 10,
    "ambiguous": "unknown",
    "misaligned": "keep",
    "repeated-names": "number",
}

RAPIDNJ = [
    Flag("file INPUT", "an alignment or a matrix"),
    Flag("-i --input-format", "matrix, Stockholm or FASTA", choices=["pd", "sth", "fa"]),
    Flag("-o --output-format", "tree or matrix", choices=["t", "m"], default="t"),
    Flag("-a --evolution-model", "Jukes-Cantor or Kimura", choices=["jc", "kim"], default="kim"),
    Flag("-t --alignment-type", "protein or DNA", choices=["p", "d"]),
    Flag("-c --cores N", "the most threads to use", options.at_least(0)),
    Flag("-b --bootstrap N", "support from N replicates", options.at_least(0)),
    Flag("-n --no-negative-length", "give no branch a negative length"),
    Flag("-x --outfile --output-file OUT", "write here, not to standard output"),
    Flag("-m --memory-size MB", "the most memory to use", options.at_least(0)),
    Flag("-k --rapidnj-mem PERCENT", "has no effect: there is no sorted matrix"),
    Flag("-d --rapidnj-disk DIR", "for a matrix that does not fit in memory"),
    Flag("-v --verbose", "show progress"),
    options.ENCODING,
]
QUICKTREE = [
    Flag("file FILE", "an alignment or a matrix"),
    Flag("-in", "alignment or matrix", dest="input", choices=["a", "m"], default="a"),
    Flag("-out", "tree or matrix", dest="output", choices=["t", "m"], default="t"),
    Flag("-upgma", "use UPGMA, and not neighbor joining"),
    Flag("-kimura", "Kimura's protein correction, whatever the alphabet"),
    Flag("-boot N", "support from N replicates", options.at_least(0)),
    Flag("-v", "show the version", action="version", version=f"fastnj {VERSION}"),
    options.ENCODING,
]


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
    """Return the flags for a matrix or an alignment, whichever the input is."""
    if os.path.isfile(given.file):
        # A faulty file is left for the command to report.
        with (
            suppress(InputError, OSError, ImportError),
            collecting_warnings(),
            open_source(given.file, given.encoding) as source,
        ):
            kind = recognise(source, Options())
            if kind.format:  # genotypes or profiles, which the originals do not read
                return {"max-distance": FOR_ALIGNMENT["max-distance"]}
            return FOR_MATRIX if kind.is_matrix else FOR_ALIGNMENT
    if stated is None:
        return {}
    return FOR_MATRIX if stated == "pd" else FOR_ALIGNMENT


def _from_quicktree(given: argparse.Namespace) -> list[str]:
    if given.input == "m" and (given.kimura or given.boot or given.output == "m"):
        given.parser.error("-kimura, -boot and -out m need an alignment")
    if given.boot and given.output == "m":
        given.parser.error("-boot needs a tree to put the support on")
    flags: dict[str, object] = {"precision": 5}
    flags |= FOR_MATRIX if given.input == "m" else _conventions(given, "fa")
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


@Command(
    "rapidnj",
    "Take RapidNJ's flags",
    flags=RAPIDNJ,
    examples=["family.sth -i sth -b 100 -x tree.nwk"],
    common="-i -o -a -t -c -b -n -x",
    defaults={"translate": _from_rapidnj},
)
@Command(
    "quicktree",
    "Take QuickTree's flags",
    flags=QUICKTREE,
    examples=["-kimura -boot 100 family.sto"],
    common="-in -out -upgma -kimura -boot",
    defaults={"translate": _from_quicktree},
)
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
    negative = getattr(arguments, "negative", None) or "keep"
    return Tree(tree_of(square, names, arguments.method, negative))


@Command(
    "links",
    "Make links that act as rapidnj, quicktree and FastTree",
    flags=[
        Flag("folder DIR", "a folder that is on the PATH before the originals"),
        Flag("--fasttree", "also make FastTree, FastTreeMP and fasttree"),
    ],
    examples=["~/bin", "~/bin --fasttree"],
    common="--fasttree",
)
def _make_links(arguments: argparse.Namespace) -> None:
    command = shutil.which("fastnj", path=sysconfig.get_path("scripts")) or shutil.which("fastnj")
    if command is None:
        raise InputError("the fastnj command was not found, so there is nothing to link to")
    names = [name for name in LINKS if arguments.fasttree or LINKS[name] != "fasttree"]
    paths = [os.path.join(arguments.folder, name) for name in names]
    for path in filter(os.path.lexists, paths):
        if os.path.realpath(path) != os.path.realpath(command):
            raise InputError(f"{path} is there already; remove it, or choose another folder")
    os.makedirs(arguments.folder, exist_ok=True)
    for path in paths:
        if not os.path.lexists(path):
            os.symlink(os.path.abspath(command), path)
