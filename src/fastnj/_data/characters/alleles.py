"""What the cells and the columns of a table of allele profiles mean."""

import re
from collections.abc import Collection, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import to_nfc
from fastnj._runtime.errors import InputError, listed, warn
from fastnj._runtime.mapped import row_views

NUMBERED = re.compile(r"(?:INF-)?\*?0*(\d+)(?:[.,]0+)?(?: ?\[\w+\])*", re.ASCII)
SCIENTIFIC = re.compile(r"(\d)(?:[.,]|(?=[Ee]))(\d*)[Ee]\+(\d\d?)", re.ASCII)  # of spreadsheets
NULL_ALLELE = "(null)"  # the gene is known to be absent
NAMED = re.compile(r"[0-9A-Fa-f]{8,}|(?=.*\d)[0-9a-f]{5,}|New#\d+|\(null\)")  # New# is BIGSdb's
NO_CALL = re.compile(
    r"LNF|PLOT[35]|PLNF|LOTSC|NIPH(EM)?|A[LS]M|PAMA"  # chewBBACA
    r"|[-NXI]?|-\d+(\.0+)?|\?.*|(\[\w+\])+"  # EnteroBase, BIGSdb and Ridom
    r"|~\d+|\d+\?|\d+([;,] ?\d+)+"  # novel, partial, or several
    r"|NA|N/A|[Nn]a[Nn]|None|<NA>"
)
NO_LOCUS = re.compile(
    r"(#.*|id|isolate|strain|sample.*|scheme|(collection.)?(year|month|day|date)|age(_\w+)?|"
    # types and groups
    r"((.*[ _.-])?((cg|wg|r)?st|(cg|wg|r)?mlst|c?ebg|cc|ct|cluster|clade|(sub)?lineage|complex)|"
    r".*[ _.-]type|type|group|clonal.?(complex|group)|cg|(sero|phylo|ribo|geno)(type|group|var))"
    r"([ _.-]?(id|no\.?|number|code))?|lin.?code|hc\d+\b.*|hiercc.*|.*cgc_\d+|"
    # counts and measures
    r"differences|perc\. .*|.*missing.*|total|sum|count|num_found|coverage|depth|n50|contigs|"
    r"latitude|longitude|sequence.length|genome.position|reference.genome)"
    r"( ?[(\[].*[)\]])?",  # BIGSdb adds the scheme
    re.I,
)
DATE = re.compile(
    r"\d{4}-\d\d-\d\d( [\d:.]+)?|\d\d?:\d\d:\d\d|\d\d?-[A-Z][a-z]{2}|[A-Z][a-z]{2}-\d\d"
)
LONGEST_RUN_OF_METADATA = 2  # columns of numbers among those of text
FIRST_NAMED = 10**9  # above all the numbers that are held as themselves
UNKNOWN_CODE = -1


class AlleleTable(NamedTuple):
    """A cell is a number below 10^9 as itself, or else -1 less its place in `tokens`."""

    names: Sequence[str]
    titles: Sequence[str]
    cells: NDArray[np.int32]
    tokens: Sequence[str]


def is_allele(token: str) -> bool:
    """Say whether a cell is an allele or a known code for having none."""
    token = _without_exponent(token)
    return any(form.fullmatch(token) for form in (NUMBERED, NAMED, NO_CALL))


def date_hint(text: str) -> str:
    """Return more for a message about a cell, if that is a date."""
    return "; a spreadsheet may have made this date of a number" if DATE.fullmatch(text) else ""


def loci_of(
    table: AlleleTable, skipped: Collection[str], named: dict[str, int]
) -> tuple[list[str], NDArray[np.int32]]:
    """Return the loci, and their alleles as numbers with 0 for missing. It overwrites the cells.

    Alleles that are no numbers are counted in `named`, which the tables of one data set share.
    """
    skipped, titles = {*map(to_nfc, skipped)}, [*map(to_nfc, table.titles)]
    if strays := sorted(skipped - set(titles)):
        raise InputError(f"there is no column {listed(strays)} to skip")
    cells = table.cells
    numbers = np.array([_number(token.strip(), named) for token in table.tokens], np.int32)
    unknown, calls = np.zeros((2, len(titles)), np.intp)
    for slab in row_views(cells):
        alleles = _alleles(slab, numbers)
        unknown, calls = unknown + (alleles < 0).sum(axis=0), calls + (alleles > 0).sum(axis=0)
    is_listed = np.array(
        [title in skipped or bool(NO_LOCUS.fullmatch(title.strip())) for title in titles],
        bool,
    )
    is_text, has_calls = unknown > calls, calls > 0
    if not (has_calls & ~is_text & ~is_listed).any() and (is_text & ~is_listed).any():
        warn("no column has allele numbers or hashes, so each distinct text was taken as an allele")
        for at in np.flatnonzero(numbers < 0).tolist():
            numbers[at] = FIRST_NAMED + named.setdefault(table.tokens[at], len(named))
        is_text[:] = False
    is_locus = ~is_listed & ~is_text & ~_is_amid_text(is_text, has_calls & ~is_listed)
    if not is_locus.any():
        raise InputError("the table has no loci: no column holds alleles")
    if others := [*compress(table.titles, ~is_locus)]:
        warn(f"these columns were skipped, as no loci: {listed(others, 30)}")
    loci = [*compress(table.titles, is_locus)]
    # The loci move to the front of the same memory, and never overtake what is still to be read.
    kept = cells.reshape(-1)[: len(cells) * len(loci)].reshape(len(cells), -1)
    odd, top = set(), 0
    for slab in row_views(cells):
        alleles = _alleles(of_loci := slab.compress(is_locus, axis=1), numbers)
        odd |= {*np.unique(-1 - of_loci[alleles < 0]).tolist()}
        kept[top : top + len(slab)] = alleles.clip(0)
        top += len(slab)
    if odd:
        codes = sorted(table.tokens[token] for token in odd)
        hint = max(map(date_hint, codes))
        warn(f"these codes are not known as alleles, and count as missing: {listed(codes)}{hint}")
    return loci, kept


def _alleles(cells: NDArray[np.int32], numbers: NDArray[np.int32]) -> NDArray[np.int32]:
    """Return a copy of some cells, with the number of each token in its place."""
    alleles, is_token = cells.copy(), cells < 0
    alleles[is_token] = numbers[-1 - cells[is_token]]
    return alleles


def _number(token: str, named: dict[str, int]) -> int:
    if found := NUMBERED.fullmatch(_without_exponent(token)):
        token = found[1]
        if len(token) <= 9:
            return int(token)
    elif not NAMED.fullmatch(token):
        return 0 if NO_CALL.fullmatch(token) else UNKNOWN_CODE
    return FIRST_NAMED + named.setdefault(token, len(named))


def _without_exponent(token: str) -> str:
    """Return 12.0 for 1.20E+01. A number that has lost digits stays as it is."""
    if (found := SCIENTIFIC.fullmatch(token)) and (shift := int(found[3])) <= len(found[2]):
        return f"{found[1]}{found[2][:shift]}.{found[2][shift:]}0"
    return token


def _is_amid_text(is_text: NDArray[np.bool_], is_used: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the few columns of numbers that text parts from a longer run, which has the loci."""
    run = is_text.cumsum()
    lengths = np.bincount(run, ~is_text & is_used)
    is_short = (lengths <= LONGEST_RUN_OF_METADATA) & (lengths < lengths.max(initial=0))
    return np.take(is_short, run)
