"""The flags of FastTree 2.2, and what each means here."""

import argparse
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from fastnj._cli.parser import Value
from fastnj._io.source import check_encoding
from fastnj._runtime.errors import InputError, quoted
from fastnj._version import VERSION as FASTNJ_VERSION

VERSION = f"2.2.0 (fastnj {FASTNJ_VERSION} standing in)"

PATH = Value("a file")
ENCODING = Value("an encoding such as utf-16", check_encoding)
WHOLE = Value("a whole number", int)
COUNT = Value("a whole number from 1", int, lambda word: int(word) >= 1)
CATEGORIES = Value("a whole number from 1 to 1000", int, lambda word: 1 <= int(word) <= 1000)
NUMBER = Value("a number", float, lambda word: math.isfinite(float(word)))
SHARE = Value("a number between 0 and 1", float, lambda word: 0 < float(word) < 1)
RATE = Value("numbers from 0.00001 to 100000", float, lambda word: 1e-5 <= float(word) <= 1e5)


class Meaning(NamedTuple):
    """A flag has a value for each word of `takes`. If it `means` others, it stands for them."""

    help: str
    takes: str = ""
    value: Value = PATH
    means: str = ""


TUNES = "has no effect"
FLAGS = {
    "-nt": Meaning("the alignment is DNA or RNA, not protein"),
    "-n": Meaning("read N alignments from one PHYLIP file", "N", COUNT),
    "-quote": Meaning("keep blanks and punctuation in names, and quote them"),
    "-gtr": Meaning("GTR for DNA (default: Jukes-Cantor)"),
    "-gtrrates": Meaning("GTR with these rates", "AC AG AT CG CT GT", RATE),
    "-gtrfreq": Meaning("GTR with these frequencies", "A C G T", RATE),
    "-lg": Meaning("LG for protein (default: JTT)"),
    "-wag": Meaning("WAG for protein"),
    "-trans": Meaning("a matrix of rates for protein", "FILE"),
    "-gamma": Meaning("scale the lengths for gamma rates across sites"),
    "-cat": Meaning("the number of rates for -gamma (default: 20)", "N", CATEGORIES),
    "-nocat": Meaning("give all sites one rate", means="-cat 1"),
    "-intree": Meaning("start from this tree, or from one for each alignment", "FILE"),
    "-intree1": Meaning("start from this tree for every alignment", "FILE"),
    "-nome": Meaning("leave out the search by minimum evolution", means="-nni 0"),
    "-noml": Meaning("leave out the search by likelihood", means="-mlnni 0"),
    "-mllen": Meaning("only fit the lengths by likelihood", means="-mlnni 0"),
    "-nni": Meaning("with 0, skip the NNI and SPR of minimum evolution", "N", WHOLE),
    "-spr": Meaning("above 0, keep minimum evolution despite -nome", "N", WHOLE),
    "-mlnni": Meaning("with 0, skip the search by likelihood", "N", WHOLE),
    "-bionj": Meaning("with -nome, join by BIONJ"),
    "-nj": Meaning("join by NJ (default)"),
    "-rawdist": Meaning("take the share of sites that differ for the distance"),
    "-nomatrix": Meaning("let distances count all changes of amino acid alike"),
    "-makematrix": Meaning("write the distances, and no tree"),
    "--encoding": Meaning("decode the input from this encoding", "NAME", ENCODING),
    "-nosupport": Meaning("leave out the local support", means="-boot 0"),
    "-noboot": Meaning("leave out the local support", means="-boot 0"),
    "-boot": Meaning("with 0, leave out the local support", "N", WHOLE),
    "-out": Meaning("write here, not to standard output", "FILE"),
    "-log": Meaning("write the model and the likelihood here", "FILE"),
    "-quiet": Meaning("show only warnings and errors", means="-verbose 0 -nopr"),
    "-verbose": Meaning("with 0, show only warnings, errors and progress", "N", WHOLE),
    "-nopr": Meaning("show no progress bar"),
    "-help": Meaning("show the usual flags on standard error"),
    "-expert": Meaning("show all flags on standard error"),
    **dict.fromkeys(
        "-fastest -slow -2nd -no2nd -slownni -top -notop -logdist".split(), Meaning(TUNES)
    ),
    **dict.fromkeys("-exactml -mlexact -approxml -mlapprox".split(), Meaning(TUNES)),
    **dict.fromkeys(["-seed", "-sprlength"], Meaning(TUNES, "N", WHOLE)),
    **dict.fromkeys(["-close", "-refresh"], Meaning(TUNES, "X", SHARE)),
    "-mlacc": Meaning(TUNES, "N", COUNT),
    "-topm": Meaning(TUNES, "X", NUMBER),
    "-pseudo": Meaning("has no effect: missing distances are always estimated"),
}
REFUSED = {
    "-constraints": "fastnj has no search under constraints",
    "-constraintWeight": "fastnj has no search under constraints",
    "-matrix": "fastnj takes no table of distances between residues; -trans takes a model",
}
WEIGHT = re.compile(r"\d+\.?\d*([eE][-+]?\d+)?")  # which -pseudo may have


class Flags(dict[str, Any]):
    """The `file`, and the last value of each flag that was given, or a list if it takes several."""

    file: str | None = None

    def read(self, words: Sequence[str]) -> None:
        """Take note of some words. A later flag overrides an earlier one."""
        left = list(words)[::-1]
        while left:
            if (word := left.pop()) in REFUSED:
                raise InputError(f"{word} is not supported: {REFUSED[word]}")
            if word in FLAGS:
                self._read_flag(word, left)
            elif word.startswith("-") and word != "-":
                raise InputError(f"FastTree has no flag {quoted(word)}; -expert lists the flags")
            elif self.file is not None:
                raise InputError(f"expected one file, not {quoted(self.file)} and {quoted(word)}")
            else:
                self.file = word

    def _read_flag(self, name: str, left: list[str]) -> None:
        flag = FLAGS[name]
        values = [_value(name, flag.value, left) for _ in flag.takes.split()]
        self[name] = values[0] if len(values) == 1 else values
        self.read(flag.means.split())
        if name == "-pseudo" and left and WEIGHT.fullmatch(left[-1]):
            left.pop()
        elif name == "-nni" and not values[0]:
            self["-spr"] = 0
        elif name == "-nj":
            self.pop("-bionj", None)
        elif name == "-intree1":
            self["-intree"] = values[0]
        elif name == "-gtrfreq" and abs(sum(values) - 1) > 0.01:
            raise InputError(f"the values of -gtrfreq must sum to 1, not to {sum(values):g}")


def parse(words: Sequence[str]) -> Flags:
    """Return the flags among some words."""
    flags = Flags()
    flags.read(words)
    if "-slow" in flags and "-fastest" in flags:
        raise InputError("give -slow or -fastest, not both")
    if "-trans" in flags and "-nt" in flags:
        raise InputError("-trans is for protein, so it cannot go with -nt")
    return flags


def _value(flag: str, kind: Value, left: list[str]) -> Any:
    if not left:
        raise InputError(f"{flag} needs {kind.described}")
    try:
        return kind(word := left.pop())
    except argparse.ArgumentTypeError:
        raise InputError(f"{flag} needs {kind.described}, not {quoted(word)}") from None
