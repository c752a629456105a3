"""What the cells mean in a table of presence, of dosages or of bases."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import DNA
from fastnj._data.characters.alignment import alignment_of
from fastnj._data.characters.alleles import AlleleTable
from fastnj._data.characters.genotypes import from_calls, from_dosages, join_sites, sites_per_piece
from fastnj._data.characters.states import States, states_of
from fastnj._data.labels import Labels
from fastnj._runtime.errors import InputError, warn

Codes = NDArray[np.int16]  # by sample and site

MISSING, ODD = -1, -2
MANY = 10  # no table here tells larger numbers apart
BLANK = 2  # in a table of presence, where it is either absent or missing
NO_VALUE = re.compile(r"[-.?]*|na|n/a|nan|<na>|null|none|nd|#n/a|\.[/|]\.", re.I)
AMOUNT = re.compile(r"(-?\d+[.,]?\d*(?:e[+-]?\d+)?)%?(?:;[\d.;]+)?", re.I | re.ASCII)
ANSWERS = {"+": 1, "true": 1, "yes": 1, "y": 1, "present": 1}
ANSWERS |= {"false": 0, "no": 0, "n": 0, "absent": 0}
ONE_LETTER = re.compile(r"[ACGTURYKMSWBDHVNX*+-]")
TWO_LETTERS = re.compile(r"([ACGTUNID+-])[/|: ]?([ACGTUNID+-])")
ALLELES = "ACGTID+-"  # the last four are insertions and deletions
GAP = ALLELES.index("-")


def encode(table: AlleleTable, code_of: Callable[[str], int]) -> Codes:
    """Return the code of each cell."""
    texts = [*map(str, range(MANY + 1)), *reversed(table.tokens)]  # a token's cell is negative
    codes: Codes = np.array([code_of(text.strip()) for text in texts], np.int16)
    return codes[np.minimum(table.cells, MANY)]


def is_call(text: str) -> bool:
    """Say whether some text could be a cell of any of these tables."""
    return amount_code(text) != ODD or base_code(text) != ODD


def amount_code(text: str) -> int:
    """Return a whole number as itself, up to MANY. A negative one is missing."""
    if not (found := AMOUNT.fullmatch(text)):
        return MISSING if NO_VALUE.fullmatch(text) else ODD
    amount = min(float(found[1].replace(",", ".")), MANY)
    return MISSING if amount < 0 else int(amount) if amount % 1 == 0 else ODD


def dosage_code(text: str) -> int:
    """Return 0, 1 or 2. EIGENSTRAT and others write 9 for no call."""
    code = MISSING if text in ("N", "n") else amount_code(text)
    return MISSING if code == 9 else ODD if code > 2 else code


def signed_dosage_code(text: str) -> int:
    """Return 0, 1 or 2 for -1, 0 or 1."""
    if is_minus_one(text):
        return 0
    code = dosage_code(text)
    return code + 1 if code in (0, 1) else ODD if code == 2 else code


def is_minus_one(text: str) -> bool:
    """Say so however a spreadsheet has written it."""
    found = AMOUNT.fullmatch(text)
    return found is not None and float(found[1].replace(",", ".")) == -1


def bit_code(text: str) -> int:
    """Return 0 or 1."""
    return ODD if (code := amount_code(text)) > 1 else code


def presence_code(text: str) -> int:
    """Return 1 for any amount above 0."""
    if text in ("", "-", "."):
        return BLANK
    if found := AMOUNT.fullmatch(text):
        amount = float(found[1].replace(",", "."))
        return MISSING if amount < 0 else int(amount > 0)
    return ANSWERS.get(text.lower(), MISSING if NO_VALUE.fullmatch(text) else ODD)


def base_code(text: str) -> int:
    """Return the byte of a letter, with that of a second one above it."""
    if ONE_LETTER.fullmatch(text := text.upper()) or text == "0":
        return ord(text)
    if text != "NA" and text != "N/A" and (found := TWO_LETTERS.fullmatch(text)):
        return ord(found[1]) | ord(found[2]) << 8
    return MISSING if NO_VALUE.fullmatch(text) or text in ("0/0", "0 0") else ODD


def presence_states(labels: Labels, codes: Codes) -> States:
    """Return 0/1 characters. A blank is absence only if nothing else in the table is."""
    is_absence = not (codes == 0).any() and (codes == BLANK).any()
    if is_absence:
        warn("no cell is 0, so empty cells, '-' and '.' count as absent")
    letters = np.frombuffer(b"010?" if is_absence else b"01??", np.uint8)
    states = states_of(alignment_of(labels, np.ascontiguousarray(letters[codes]), "binary"))
    return replace(states, is_presence=True)


def dosage_states(labels: Labels, codes: Codes) -> States:
    """Return diploid genotypes."""
    return from_dosages(labels, codes.astype(np.int8))


def base_states(labels: Labels, codes: Codes) -> States:
    """Return an alignment, or genotypes if any cell has two letters."""
    if (codes >> 8 > 0).any():
        return genotype_states(labels, codes)
    if (codes == ord("+")).any():
        raise InputError("'+' is no base")
    letters = np.where((codes < 0) | (codes == ord("0")), ord("?"), codes).astype(np.uint8, "C")
    return states_of(alignment_of(labels, letters, "dna"))


def genotype_states(labels: Labels, codes: Codes, has_gaps: bool = False) -> States:
    """Read one letter as a homozygote, or as the two bases that it is a code for.

    If the table `has_gaps` among its alleles, "-" is one, and HapMap's 0 stands for +/-.
    """
    step = sites_per_piece(len(labels))
    table = _pairs_of_alleles()
    if not has_gaps:
        table[(table == GAP).any(axis=1)] = MISSING
    pieces = []
    for start in range(0, codes.shape[1], step):
        calls = np.ascontiguousarray(table[codes[:, start : start + step].T])
        # The kernel is quickest where the alleles are 0 and 1.
        first = calls.view(np.uint16).min(axis=(1, 2), keepdims=True).view(np.int16)
        last = calls.max(axis=(1, 2), keepdims=True)
        numbers = np.select([calls < 0, calls == first, calls == last], [calls, 0, 1], calls + 2)
        pieces.append(from_calls(labels, np.ascontiguousarray(numbers, np.int16))[0])
    return join_sites(pieces)


def without_stray_gaps(codes: Codes, has_gap: NDArray[np.bool_]) -> Codes:
    """Make the calls with "-" missing, at the sites that do not have it among their alleles."""
    is_gap = (_pairs_of_alleles() == GAP).any(axis=1)
    return np.where(is_gap[codes] & ~has_gap, np.int16(MISSING), codes)


def _pairs_of_alleles() -> Codes:
    """Return the two allele numbers for each code."""
    table = np.full((1 << 15, 2), MISSING, np.int16)
    numbers = {letter: at for at, letter in enumerate(ALLELES)} | {"U": ALLELES.index("T")}
    for letter, pair in (DNA.meanings | {"+": "+", "-": "-", "0": "+-"}).items():
        if len(pair) <= 2:
            table[ord(letter)] = numbers[pair[0]], numbers[pair[-1]]
    for first in numbers:
        for second in numbers:
            table[ord(first) | ord(second) << 8] = numbers[first], numbers[second]
    return table
