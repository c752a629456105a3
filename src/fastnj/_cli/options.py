"""What the commands share: flags, and where results go."""

import argparse
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

from fastnj._cli.help import CommandParser
from fastnj._data.alphabets import ALPHABETS
from fastnj._distance.models import MODELS
from fastnj._io.source import check_encoding, open_source
from fastnj._likelihood.model import FAMILIES, NAMES, find_name
from fastnj._runtime.machine import memory_budget
from fastnj._runtime.options import CHOICES, FOR_ANY_INPUT, FORMATS, GAMMA_RANGE, LARGEST_LIMIT
from fastnj._runtime.output import open_output

Commands: TypeAlias = "argparse._SubParsersAction[CommandParser]"

MODEL_NAMES = [*MODELS, *(name for name in NAMES if name not in MODELS)]
READ_FROM_PATHS = "file", "tree", "mask", "populations", "metadata", "groups", "previous"


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], int | None] | None,
    summary: str,
    *examples: str,
    common: str = "",
) -> argparse.ArgumentParser:
    """Add a command. Its `--help` has the `common` flags, and ends with the examples."""
    parser = commands.add_parser(
        name,
        common=common.split(),
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="\n  ".join(["examples:", *(f"fastnj {name} {line}" for line in examples)]),
    )
    parser.set_defaults(run=run, parser=parser)
    return parser


def at_least(least: int) -> Callable[[str], int]:
    """Return an argument type for whole numbers."""

    def convert(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"expected a whole number from {least}, not {text!r}")
        return int(text)

    return convert


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add -o."""
    parser.add_argument("-o", "--output", metavar="OUT", help="write here, not to standard output")


def add_resources(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to run."""
    group = parser.add_argument_group("running")
    group.add_argument(
        "--dtype",
        choices=["float32", "float64"],
        help="default: float64 up to 5,000 taxa, float32 above",
    )
    group.add_argument(
        "-t", "--threads", type=at_least(1), metavar="N", help="the most threads to use"
    )
    add_progress(group)


def add_progress(parser: "argparse._ActionsContainer") -> None:
    """Add --progress and --no-progress."""
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal)",
    )


def add_alignment_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how sequences become distances."""
    parser.add_argument(
        "--missing",
        help="refuse, drop or estimate what has no distance",
        choices=CHOICES["missing"],
    )
    add_encoding(parser)
    group = parser.add_argument_group("if FILE is an alignment, genotypes or allele profiles")
    group.add_argument(
        "-m",
        "--model",
        type=model_name,
        metavar="MODEL",
        help=f"{', '.join(MODEL_NAMES)} (default: kimura, or for infer gtr or lg; for "
        "genotypes p, for profiles count, for presence jaccard, and for populations fst)",
    )
    group.add_argument(
        "--populations", metavar="TABLE", help="of the samples; compare these, and not the samples"
    )
    group.add_argument(
        "--population-column", metavar="TITLE", help="the column of the populations in TABLE"
    )
    group.add_argument(
        "--gamma", type=between(*GAMMA_RANGE), metavar="SHAPE", help="of the rates across sites"
    )
    group.add_argument(
        "--gaps",
        choices=CHOICES["gaps"],
        help="leave them out pair by pair (default), or whole columns",
    )
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--constant-sites",
        type=_four_counts,
        metavar="A,C,G,T",
        help="how many constant columns an alignment of SNPs has left out",
    )
    either(
        "--genome-length",
        type=at_least(1),
        metavar="N",
        help="of the genome that an alignment of SNPs is from",
    )
    group.add_argument(
        "--max-distance",
        type=positive,
        metavar="D",
        help="the most that a distance can be; saturated pairs get it, and are not estimated",
    )
    group.add_argument(
        "--ambiguous",
        choices=CHOICES["ambiguous"],
        help="what codes such as R stand for (default: unknown)",
    )
    group.add_argument(
        "--misaligned",
        choices=CHOICES["misaligned"],
        help="sequences that are reversed or out of register: refuse (default), drop or keep",
    )
    add_reading_options(group)
    _add_sample_options(parser)


def model_name(text: str) -> str:
    """Convert an argument that names a model of distance or of likelihood."""
    if text.lower() not in MODELS and not any(find_name(text, kind) for kind in FAMILIES):
        raise argparse.ArgumentTypeError(f"expected one of {', '.join(MODEL_NAMES)}, not {text!r}")
    return text.lower()


def _four_counts(text: str) -> list[int]:
    if len(parts := text.split(",")) != 4:
        raise argparse.ArgumentTypeError(f"expected the counts of A, C, G and T, not {text!r}")
    return [at_least(0)(part.strip()) for part in parts]


def _add_sample_options(parser: argparse.ArgumentParser) -> None:
    add = (group := parser.add_argument_group("choosing samples and sites")).add_argument
    add(
        "--samples",
        action="append",
        metavar="A,B|FILE",
        help="keep only these; a file has one name on each line",
    )
    for part in ("sample", "site"):
        cause = f"drop each {part} that lacks more than this share of its calls"
        add(f"--max-missing-per-{part}", type=between(0, 1), metavar="SHARE", help=cause)
    add_mask(group)
    add("--maf", type=between(0, 0.5), metavar="SHARE", help="the least minor allele frequency")
    add("--thin", type=at_least(1), metavar="BASES", help="keep sites at least this far apart")
    add("--min-depth", type=at_least(0), metavar="N", help="VCF: fewer reads make a call missing")
    add("--snps-only", action="store_const", const=True, help="VCF or .bed: skip all other sites")
    add(
        "--pass-only",
        action=argparse.BooleanOptionalAction,
        help="VCF: skip what failed a filter (default), or keep it",
    )
    add(
        "--missing-as-reference",
        action=argparse.BooleanOptionalAction,
        help="VCF: whether a call that is absent is the reference allele",
    )
    add(
        "--ploidy",
        type=int,
        choices=CHOICES["ploidy"],
        help="VCF: with 1, a mixed call is missing and only SNPs count",
    )
    add("--na", metavar="TEXT", help="tables: what marks a missing cell, such as NA, -1 or ''")
    add(
        "--skip-columns",
        action="append",
        metavar="A,B|FILE",
        help="tables: columns that hold no calls",
    )


def add_reading_options(group: "argparse._ActionsContainer") -> None:
    """Add the flags that say how to read an alignment."""
    group.add_argument("--table", choices=CHOICES["table"], help="what the cells of a table are")
    group.add_argument(
        "--samples-in",
        choices=CHOICES["samples_in"],
        help="whether a table's samples are its rows or its columns",
    )
    group.add_argument("--alphabet", choices=ALPHABETS, help="default: by content")
    group.add_argument(
        "--whole-names",
        action="store_const",
        const=True,
        help="name by the whole FASTA header, not one word",
    )
    group.add_argument(
        "--repeated-names",
        choices=CHOICES["repeated_names"],
        help="take samples of one name as one, or number them apart",
    )


def add_encoding(parser: argparse.ArgumentParser) -> None:
    """Add --encoding."""

    def encoding(name: str) -> str:
        check_encoding(name)
        return name

    parser.add_argument(
        "--encoding", type=encoding, help="of text that is not UTF-8, such as cp1252 or utf-16"
    )


def add_files(parser: argparse.ArgumentParser, holds: str) -> None:
    """Add FILE, which is a path, or a list of the paths of one data set."""
    text = f"{holds}; several files are one data set, and - is standard input"
    parser.add_argument("file", metavar="FILE", nargs="+", action=_OneOrSeveral, help=text)


class _OneOrSeveral(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, values[0] if len(values) == 1 else values)


def add_mask(group: "argparse._ActionsContainer") -> None:
    """Add --mask."""
    group.add_argument(
        "--mask",
        action="append",
        metavar="RANGES|FILE.bed",
        help="leave out these positions, such as 1-55,150 or chr2:1-900",
    )


def add_input(parser: argparse.ArgumentParser, many: bool = False) -> None:
    """Add the file for a command that takes distances, with all the flags for it."""
    holds = "an alignment, genotypes, profiles or distances"
    if many:
        parser.add_argument("file", metavar="FILE", nargs="+", help=holds)
    else:
        add_files(parser, holds)
    add_alignment_options(parser)
    group = parser.add_argument_group("if FILE is a matrix")
    group.add_argument("--format", choices=FORMATS, help="default: by content")
    group.add_argument("--decimal", choices=[","], help="read 1,234 as 1.234")
    group.add_argument(
        "--similarity",
        action=argparse.BooleanOptionalAction,
        help="whether the values are similarities, up to 1 or 100",
    )
    group.add_argument(
        "--symmetrize", action="store_const", const=True, help="average halves that differ"
    )
    group.add_argument(
        "--face-value",
        action="store_const",
        const=True,
        help="keep what seems to be no distance, such as Mash's 1",
    )
    group.add_argument(
        "--triangle", choices=CHOICES["triangle"], help="take only this half of a square"
    )
    group.add_argument("--column", help="of the distances in a list of pairs: a title or a number")
    group.add_argument(
        "--negative-distances",
        choices=CHOICES["negative_distances"],
        help="refuse them (default), or take 0",
    )


def add_memory(group: "argparse._ActionsContainer", has_disk: bool) -> None:
    """Add --memory."""
    beyond = "NJ then uses disk" if has_disk else "a larger job is refused"
    group.add_argument(
        "--memory", type=memory_size, metavar="SIZE", help=f"a limit, such as 4G; {beyond}"
    )


def memory_size(text: str) -> int:
    """Convert an argument such as 4G."""
    try:
        return memory_budget(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def positive(text: str, or_zero: bool = False) -> float:
    """Convert an argument that is a finite amount."""
    with suppress(ValueError):
        if 0 < float(text) <= LARGEST_LIMIT or (or_zero and float(text) == 0):
            return float(text)
    raise argparse.ArgumentTypeError(f"expected {'0 or ' * or_zero}a number above 0, not {text!r}")


def between(least: float, most: float) -> Callable[[str], float]:
    """Return an argument type for the numbers in a range."""

    def convert(text: str) -> float:
        with suppress(ValueError):
            if least <= float(text) <= most:
                return float(text)
        raise argparse.ArgumentTypeError(
            f"expected a number from {least:g} to {most:g}, not {text!r}"
        )

    return convert


def input_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that every function that takes distances has as keywords."""
    inputs = given(arguments, *READ_FROM_PATHS).values()
    if sum(own.count("-") if isinstance(own, list) else own == "-" for own in inputs) > 1:
        arguments.parser.error("only one input can be standard input")
    keywords = given(arguments, *FOR_ANY_INPUT)
    for key in keywords.keys() & {"samples", "skip_columns"}:
        lists = (names_in(text, keywords.get("encoding")) for text in keywords[key])
        keywords[key] = [name for names in lists for name in names]
    return keywords


def names_in(text: str, encoding: str | None) -> list[str]:
    """Return the names in a list with commas, or on the lines of a file."""
    if not os.path.exists(text) or os.path.isdir(text):
        return [name.strip() for name in text.split(",")]
    with open_source(text, encoding) as source:
        lines = source.whole_text().split(b"\n")
        return [source.taxon(line.strip()) for line in lines if line.strip()]


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named flags that were given, as keyword arguments."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def write_text(text: str, path: str | None) -> None:
    """Write a result as UTF-8, whatever the locale."""
    with open_output(path or "-") as file:
        file.write((text + "\n").encode())
