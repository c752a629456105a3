"""The flags that several commands share, and how their values are read."""

import argparse
import os
from collections.abc import Collection
from typing import Any

from fastnj._cli.parser import Flag, Group, Value, one_of
from fastnj._data.alphabets import ALPHABETS
from fastnj._data.labels import match_accents, split_names
from fastnj._distance.models import MODELS
from fastnj._io.several import are_files
from fastnj._io.source import check_encoding, read_names
from fastnj._likelihood.models.families import FAMILIES, is_named
from fastnj._likelihood.models.names import AUTO, VALUES, split_models, split_suffixes
from fastnj._runtime.errors import InputError
from fastnj._runtime.machine import memory_budget
from fastnj._runtime.options import CHOICES, FOR_ANY_INPUT, GAMMA_RANGE, LARGEST_LIMIT
from fastnj._runtime.output import open_output


def at_least(least: int) -> Value:
    """Return an argument type for whole numbers."""
    described = f"a whole number from {least}"
    return Value(described, int, lambda word: word.isdecimal() and int(word) >= least)


def between(least: float, most: float) -> Value:
    """Return an argument type for the numbers in a range."""
    described = f"a number from {least:g} to {most:g}"
    return Value(described, float, lambda word: least <= float(word) <= most)


def bare_name(model: str) -> str:
    """Return the name or the path in the text of a model, without values and suffixes."""
    return split_suffixes(VALUES.sub("", model))[0]


def model_name(text: str) -> str:
    """Convert an argument that names a model of distance or of likelihood."""
    name = bare_name(split_models(text)[0])
    if not (name.lower() in (*MODELS, *AUTO) or is_named(name) or os.path.exists(name)):
        names = [family.name for families in FAMILIES.values() for family in families.values()]
        raise argparse.ArgumentTypeError(
            f"expected one of {', '.join(MODELS)}, or for likelihood auto, {', '.join(names)} or a "
            f"file, not {text!r}"
        )
    return text


def _four_counts(text: str) -> list[int]:
    if len(parts := text.split(",")) != 4:
        raise argparse.ArgumentTypeError(f"expected the counts of A, C, G and T, not {text!r}")
    return [at_least(0)(part.strip()) for part in parts]


class _OneOrSeveral(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if not are_files(values):  # names such as 1, 2 and 3 would pass for a condensed matrix
            values = [os.path.join(os.curdir, name) for name in values]
        setattr(namespace, self.dest, values[0] if len(values) == 1 else values)


def choice(name: str, help: str, convert: Any = None) -> Flag:
    """Return the flag for one of the `Options` that has choices."""
    return Flag(name, help, convert, choices=CHOICES[name[2:].replace("-", "_")])


def files(holding: str) -> Flag:
    """Return FILE, which is a path, or a list of the paths of one data set."""
    help = f"{holding}; several files or a folder are one; - is a pipe"
    return Flag("file FILE", help, nargs="+", action=_OneOrSeveral)


positive = Value("a number above 0", float, lambda word: 0 < float(word) <= LARGEST_LIMIT)
amount = Value("0 or a number above 0", float, lambda word: 0 <= float(word) <= LARGEST_LIMIT)
share = between(0, 1)
memory_size = Value("a size such as 500M or 4G", memory_budget)
_encoding = Value("a name such as cp1252", check_encoding)

FORCE = Flag("--force", "write despite a file's suffix or its data", default=False)
OUTPUT = [Flag("-o --output OUT", "write here, not to standard output"), FORCE]
ENCODING = Flag("--encoding NAME", "for text that is not UTF-8, such as cp1252", _encoding)
PROGRESS = Flag("--[no-]progress", "show a progress bar (default: on a terminal)")
MEMORY = Flag("--memory SIZE", "a limit, such as 4G; a larger job is refused", memory_size)
MASK = Flag("--mask RANGES|FILE.bed ...", "leave out these positions: 1-55,150 or chr2:1-900")
RUNNING = [
    Flag(
        "--dtype", "default: float64 up to 5,000 taxa, then float32", choices=["float32", "float64"]
    ),
    Flag("-t --threads N", "the most threads to use", at_least(1)),
    PROGRESS,
]
READING = [
    choice("--table", "what the cells of a table are"),
    choice("--samples-in", "whether a table's samples are its rows or its columns"),
    Flag("--alphabet", "the kind of residues (default: by content)", choices=ALPHABETS),
    Flag("--[no-]genes", "whether several files are genes (default: by their names)"),
    Flag("--whole-names", "name by the whole FASTA header, not one word"),
    choice("--repeated-names", "take samples of one name as one, or number them apart"),
]
ALIGN = Flag("--align", "first align DNA or protein, from FASTA or GenBank")
SKETCH = Flag("--sketch", "take each file as a genome, for Mash distances")
DISTANCES: list[Flag | Group] = [
    Flag(
        "-m --model MODEL",
        f"{', '.join(MODELS)}; for infer also auto (its default) or such as LG+F+I+G4. Else the "
        "default is kimura, or p, count, jaccard or fst as the data need",
        model_name,
    ),
    Flag("--populations TABLE", "compare the populations or groups that this table assigns"),
    Flag("--population-column TITLE", "the column of --populations that names them"),
    Flag("--gamma SHAPE", "the shape of the gamma rates across sites", between(*GAMMA_RANGE)),
    choice("--gaps", "leave out gaps pair by pair (default), or by whole columns"),
    one_of(
        Flag(
            "--constant-sites A,C,G,T",
            "for SNPs alone: the constant columns left out",
            _four_counts,
        ),
        Flag("--genome-length N", "for SNPs alone: the length of the genome", at_least(1)),
    ),
    Flag("--max-distance D", "cap distances, and give saturated pairs this value", positive),
    choice("--ambiguous", "what codes such as R stand for (default: unknown)"),
    choice("--misaligned", "refuse (default), drop or keep reversed or shifted sequences"),
]
SELECTION = [
    Flag("--samples A,B|FILE ...", "keep only these; a file has one name on each line"),
    Flag("--max-missing-per-sample SHARE", "drop samples that lack more of their calls", share),
    Flag("--max-missing-per-site SHARE", "drop sites that lack more of their calls", share),
    MASK,
    Flag("--maf SHARE", "the least minor allele frequency", between(0, 0.5)),
    Flag("--thin BASES", "keep sites at least this far apart", at_least(1)),
    Flag("--min-depth N", "VCF: fewer reads make a call missing", at_least(0)),
    Flag("--snps-only", "VCF or .bed: skip the sites that are no SNPs"),
    Flag("--[no-]pass-only", "VCF: skip what failed a filter (default), or keep it"),
    Flag("--[no-]missing-as-reference", "VCF: whether an absent call is the reference allele"),
    choice("--ploidy", "VCF: with 1, a mixed call is missing and only SNPs count", int),
    Flag("--na TEXT", "tables: what marks a missing cell, such as NA, -1 or ''"),
    Flag("--skip-columns A,B|FILE ...", "tables: columns that hold no calls"),
]
MATRIX = [
    choice("--format", "the format of the matrix (default: by content)"),
    choice("--decimal", "read 1,234 as 1.234"),
    Flag("--[no-]similarity", "whether the values are similarities, up to 1 or 100"),
    Flag("--symmetrize", "average the halves of a square where they differ"),
    Flag("--face-value", "keep what seems to be no distance, such as Mash's 1"),
    choice("--triangle", "take only this half of a square"),
    Flag("--column COLUMN", "in a list of pairs, the title or number of the distances"),
    choice("--negative-distances", "refuse negative distances (default), or take 0"),
]
FOR_CHARACTERS: list[Flag | Group] = [
    choice("--missing", "refuse, drop or estimate what has no distance"),
    ENCODING,
    Group("if FILE is not aligned", [ALIGN, SKETCH]),
    Group("if FILE is an alignment, genotypes or allele profiles", [*DISTANCES, *READING]),
    Group("choosing samples and sites", SELECTION),
    Group("running", RUNNING),
]
FOR_ANY_FILE = [*FOR_CHARACTERS, Group("if FILE is a matrix", MATRIX)]
ANY_DATA = "an alignment, genotypes, profiles or distances"
INPUT = [files(ANY_DATA), *FOR_ANY_FILE]


def input_options(arguments: argparse.Namespace, *others: str) -> dict[str, Any]:
    """Return as keywords the flags that bear on the input, and some others."""
    keywords = given(arguments, *FOR_ANY_INPUT, *others)
    for key in keywords.keys() & {"samples", "skip_columns"}:
        keywords[key] = [name for text in keywords[key] for name in _names(text, set(), arguments)]
    return keywords


def check_needs(arguments: argparse.Namespace, flags: str, needed: str) -> None:
    """Refuse any of these flags if it comes without one of those that it needs."""
    if not any(getattr(arguments, flag[2:]) for flag in needed.split()):
        for flag in flags.split():
            if getattr(arguments, flag[2:].replace("-", "_")):
                arguments.parser.error(f"{flag} needs {' or '.join(needed.split())}")


def names_of(arguments: argparse.Namespace, flag: str, taxa: Collection[str]) -> list[str]:
    """Return the names that a flag lists, or that its files do."""
    texts = getattr(arguments, flag, None) or []
    known = set(taxa) if texts else set()
    return [name for text in texts for name in names_or_file(text, known, arguments)]


def names_or_file(text: str, known: set[str], arguments: argparse.Namespace) -> list[str]:
    """Return the names in a text or its file, which must have some."""
    if not (names := _names(text, known, arguments)):
        raise InputError(f"{text}: this file has no names")
    return names


def _names(text: str, known: set[str], arguments: argparse.Namespace) -> list[str]:
    """Split a text, or read its file. Taxa are often named after files, and go first."""
    if match_accents([text], known)[0] in known or not os.path.exists(text) or os.path.isdir(text):
        return split_names(text, known)
    lists: dict[str, list[str]] = vars(arguments).setdefault("lists", {})  # a pipe serves once
    if text not in lists:
        lists[text] = read_names(text, arguments.encoding)
    return lists[text]


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named flags that were given, as keyword arguments."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def write_text(text: str, path: str | None) -> None:
    """Write a result as UTF-8, whatever the locale."""
    with open_output(path or "-") as file:
        file.write((text + "\n").encode())
