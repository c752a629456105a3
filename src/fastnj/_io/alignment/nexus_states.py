"""What the symbols of a NEXUS matrix stand for: bases, amino acids or standard characters."""

import re

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import DNA, GAPS, PROTEIN, STANDARD, UNKNOWN, Alphabet
from fastnj._io.nexus import Settings
from fastnj._runtime.errors import InputError, quoted

Rows = NDArray[np.uint8]

NUCLEOTIDES = ("dna", "rna", "nucleotide")
ALPHABET_OF = dict.fromkeys(NUCLEOTIDES, DNA) | {"protein": PROTEIN}
MIXED = re.compile(r"datatype\s*=\s*mixed\s*\(([^()]*)\)", re.I)
PART = re.compile(r"([a-z]+)\s*:([^a-z]*)", re.I)
EQUATE = re.compile(r"""equate\s*=\s*["']([^"']*)""", re.I)
MEANING = re.compile(r"(\S)\s*=\s*([({][^)}]*[)}]|\S)")
NO_STATE = GAPS + UNKNOWN
UPPER_CASE = np.frombuffer(bytes(range(256)).upper(), np.uint8)


def replace_symbols(states: Rows, given: Settings) -> Rows:
    """Replace a file's own symbols for a gap, an unknown, and "as in the first sequence"."""
    datatype = given.get("datatype", "")
    for name, usual in [("gap", ord("-")), ("missing", ord("?")), ("matchchar", None)]:
        symbol = given.get(name, "")
        is_sequence = not datatype.startswith(("standard", "mixed"))
        means_unknown = is_sequence and (symbol == "x" or (symbol == "n" and datatype != "protein"))
        if len(symbol) == 1 and not (name == "missing" and means_unknown):
            is_symbol = np.isin(states, [ord(symbol), ord(symbol.upper()[0])])
            states = np.where(is_symbol, np.uint8(usual) if usual else states[0], states)
    return states


def declared_alphabet(rows: Rows, datatype: str) -> str | None:
    """Return the alphabet that a file states. Programs write DNA by default, so that is checked."""
    if datatype in NUCLEOTIDES:
        return "dna" if {*map(str.upper, _symbols(rows))} <= DNA.meanings.keys() else None
    return "protein" if datatype == "protein" else None


def mixed_parts(format: str) -> list[tuple[str, str]]:
    """Return the kind and the sites of each part of MrBayes' mixed data."""
    found = MIXED.search(format)
    return PART.findall(found[1].lower()) if found else []


def is_dna_beside_protein(kinds: set[str]) -> bool:
    """Say whether mixed data have both of these, and nothing else."""
    return "protein" in kinds and len(kinds) > 1 and kinds <= ALPHABET_OF.keys()


def as_characters(
    rows: Rows, given: Settings, format: str, parts: list[tuple[str, NDArray[np.bool_]]]
) -> tuple[Rows, str | None]:
    """Return the rows, and their alphabet unless that is left to their letters."""
    kinds = {kind for kind, _ in parts} or {given.get("datatype", "")}
    if kinds <= {*NUCLEOTIDES} or kinds == {"protein"}:
        return rows, declared_alphabet(rows, min(kinds))
    if is_dna_beside_protein(kinds):
        return rows, None
    symbols = _symbols(rows)
    if not parts and "standard" not in kinds and not any(map(str.isdigit, symbols)):
        return rows, None
    rows = _apply_equate(rows, format, given.is_on("respectcase"))
    if parts and (np.sum([sites for _, sites in parts], axis=0) != 1).any():
        raise InputError("the parts of these mixed data must hold each character once")
    for kind, sites in parts:
        if kind not in (*ALPHABET_OF, "standard", "restriction"):
            raise InputError(
                f"these mixed data have {quoted(kind)} characters, which have no states"
            )
        rows[:, sites] = _as_standard(rows[:, sites], ALPHABET_OF.get(kind))
    if not parts and {*"ACGT"} <= {*_symbols(rows)} <= DNA.meanings.keys():
        return rows, None  # as Mesquite and others declare bases
    rows = rows if parts else _as_standard(rows, None)
    return rows, "binary" if {*_symbols(rows)} <= {"0", "1"} else "standard"


def _symbols(rows: Rows) -> str:
    is_seen = np.zeros(256, bool)
    for row in rows:
        is_seen[row] = True
    return "".join(symbol for symbol in map(chr, np.flatnonzero(is_seen)) if symbol not in NO_STATE)


def _apply_equate(rows: Rows, format: str, respects_case: bool) -> Rows:
    """Carry out EQUATE, by which a symbol stands for a state or for several."""
    table = np.arange(256, dtype=np.uint8) if respects_case else UPPER_CASE.copy()
    cases = table.copy()
    for symbol, states in MEANING.findall("".join(EQUATE.findall(format))):
        states = re.sub(r"[(){},\s]", "", states)
        if symbol.isascii() and states.isascii():
            table[cases == cases[ord(symbol)]] = cases[ord(states if len(states) == 1 else "?")]
    return table[rows]


def _as_standard(rows: Rows, alphabet: Alphabet | None) -> Rows:
    """Keep the symbols if they are ours, and else number them in their order."""
    meanings = {symbol: symbol for symbol in _symbols(rows)}
    if alphabet:
        meanings = {symbol: alphabet.meanings.get(symbol.upper(), "") for symbol in meanings}
    states = sorted({state for state in meanings.values() if len(state) == 1})
    if len(states) > len(STANDARD.states):
        raise InputError(
            f"characters have {len(states)} states; the limit is {len(STANDARD.states)}"
        )
    is_ours = {*states} <= {*STANDARD.states}
    ours = dict(zip(states, states if is_ours else STANDARD.states, strict=False))
    table = np.arange(256, dtype=np.uint8)
    for symbol, state in meanings.items():
        table[ord(symbol)] = ord(ours.get(state, "?"))
    return table[rows]
