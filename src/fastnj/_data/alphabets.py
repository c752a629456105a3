"""The letters of DNA, protein and other characters, and how to tell which an alignment is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

GAPS = "-.~"
UNKNOWN = "?*"
FRAMESHIFT = "!"  # MACSE's mark, which is read as "?"
TWO_BASE_CODES, THREE_BASE_CODES = "RYKMSW", "BDHV"


@dataclass(frozen=True)
class Alphabet:
    """`others` gives the states that each further letter may stand for.

    A `rare` letter is a state of its own, but models of substitution do not count on it.
    """

    name: str
    states: str
    others: dict[str, str]
    rare: str = ""

    @cached_property
    def meanings(self) -> dict[str, str]:
        """The possible states for every letter."""
        return {state: state for state in self.states + self.rare} | self.others

    @cached_property
    def codes(self) -> NDArray[np.uint8]:
        """For each byte, 0 unless it means one state; then 1, with the state's number above it."""
        codes = np.zeros(256, np.uint8)
        for letter, states in self.meanings.items():
            if len(states) == 1:
                codes[ord(letter)] = 1 | (self.states + self.rare).index(states) << 1
        return codes


def _pairs(text: str) -> dict[str, str]:
    return {pair[0]: pair[2:] for pair in text.split()}


AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
# Purines have the even numbers, so one bit of the code tells a transversion.
DNA = Alphabet(
    "dna", "ACGT", _pairs("U=T R=AG Y=CT K=GT M=AC S=CG W=AT B=CGT D=AGT H=ACT V=ACG N=ACGT X=ACGT")
)
PROTEIN = Alphabet("protein", AMINO_ACIDS, _pairs("B=DN Z=EQ J=IL") | {"X": AMINO_ACIDS}, rare="UO")
NEAREST_COMMON = {"U": "C", "O": "K"}  # for selenocysteine and pyrrolysine, which models lack
BINARY = Alphabet("binary", "01", {})
STANDARD = Alphabet("standard", "0123456789ABCDEFGHIJKLMNOPQRSTUV", {})  # such as of morphology
SEQUENCES = ("dna", "protein", "binary")  # the kinds that have models of substitution
ALPHABETS = {"dna": DNA, "rna": DNA, "protein": PROTEIN, "binary": BINARY, "standard": STANDARD}


def guess_alphabet(letters: dict[str, int]) -> Alphabet:
    """Decide from how often each letter is in the whole alignment."""
    if letters and letters.keys() <= BINARY.meanings.keys():
        return BINARY
    bases = sum(letters.get(letter, 0) for letter in "ACGTU")
    telling = sum(count for letter, count in letters.items() if letter not in "NX")
    # Heterozygous sites can outnumber the others, but no protein has only these ten letters.
    if bases + sum(letters.get(code, 0) for code in TWO_BASE_CODES) >= 0.98 * telling:
        return DNA
    needed = 0.5 if letters.keys() <= DNA.meanings.keys() else 0.9
    return DNA if bases >= needed * telling else PROTEIN
