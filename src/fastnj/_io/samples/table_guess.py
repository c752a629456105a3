"""Tells what a table of samples holds and which way round it is, or says why that is in doubt."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.alleles import NAMED, NO_LOCUS, AlleleTable, is_allele
from fastnj._data.labels import to_nfc
from fastnj._io.matrix.file_head import is_mark
from fastnj._io.matrix.pair_layout import DISTANCE_TITLE, MOST_FIELDS
from fastnj._io.samples.table_cells import MISSING, ODD, amount_code, base_code, encode
from fastnj._io.samples.table_rows import NAMES_TITLE, SITE_CORNER, TableRows, to_ascii_digits
from fastnj._io.source import decode
from fastnj._io.table_head import TableHead, count_numbers, margin
from fastnj._runtime.errors import InputError, note, option, quoted
from fastnj._runtime.mapped import row_views

FEWEST_LOCI = 3  # a narrower table is likelier a list of pairs
MOST_NUMBERS_IN_HEADER = 0.1  # as a share; with more, it is likelier a row
FRACTION = re.compile(r"\d*[.,]\d*[1-9]\d*%?")

HAPMAP_COLUMNS = 10  # between the name of a SNP and its calls
ROARY_TITLE = re.compile(
    r"non-unique gene name|annotation|no\. .*|(avg|min|max) .*|.*fragment|qc", re.I
)
SAMPLE_CORNER = re.compile(
    r"#?((sample|isolate|strain|individual|accession|genome|assembly|tax(on|a)|species|specimen)s?"
    r"(.?(id|name))?|ind|iid|file|name|(cg|wg|r)?st)",
    re.I,
)

SITE_NAME = re.compile(
    r"(gene|locus|marker|snp|rs|band|otu|asv|og|group|chr|pos)[ _.-]?\d+\b.*|chr\w+[:_]\d+.*|"
    r"\w+:\d+(:\w+:\w+)?",
    re.I,
)
PROFILE_CORNER = re.compile(r"#?(FILE|(?i:locus|gene.?id)|(cg|wg|r)?ST)")
PROFILE_CODE = re.compile(r"INF-.*|LNF|PLOT[35]|LOTSC|NIPH(EM)?|A[LS]M|PAMA|~\d+")
MOST_COPIES = 8  # in a table of dosages, or of counts of genes
# The usual row of such a table has many zeros. In profiles they would be failed calls.
MOST_ZEROS_AMONG_SMALL_NUMBERS, MOST_ZEROS = 0.15, 0.3
FEWEST_TO_JUDGE = 10  # loci, for a share to mean anything
ROWS_TO_JUDGE = 200
WAY_ROUND = option("samples_in", "columns")
# By how much more often two bases are the same at one site than in one sample, at the least.
CLEAR_AGREEMENT = 0.15


class KnownTable(NamedTuple):
    """A program's table with samples in columns, after some `leading` ones about the sites."""

    name: str
    kind: str
    leading: Callable[[Sequence[str]], int]


HAPMAP = KnownTable("HapMap", "bases", lambda _: HAPMAP_COLUMNS)
ROARY = KnownTable(
    "a table of Roary or Panaroo",
    "presence",
    lambda titles: len([*itertools.takewhile(ROARY_TITLE.fullmatch, titles)]),
)
RTAB = ROARY._replace(leading=lambda _: 0)


def known_table(head: TableHead) -> KnownTable | None:
    """Return the table that has this header, if there is one."""
    titles = [title.lower().strip(b"#") for title in head.header]
    if len(titles) > HAPMAP_COLUMNS + 1 and titles[0][:2] == b"rs" and b"alleles" in titles[1]:
        return HAPMAP if titles[4] == b"strand" else None
    if titles[:3] == [b"gene", b"non-unique gene name", b"annotation"]:
        return ROARY
    if titles[:1] != [b"gene"] or _are_sites([*map(decode, titles[1:200])]):
        return None
    amounts = {amount_code(decode(cell)) for row in head.body for cell in row[1:200]}
    return RTAB if {1} <= amounts <= {0, 1, MISSING} else None


def is_sample_table(head: TableHead) -> bool:
    """Say whether a table is of samples, and neither a matrix nor a list of pairs."""
    return bool(head.body) and bool(known_table(head) or holds_bases(head) or _holds_alleles(head))


def holds_bases(head: TableHead) -> bool:
    """Say whether nearly all cells are bases, and not the names of pairs such as A and C."""
    cells = Counter(decode(cell).upper() for row in head.body for cell in row[1:200] if cell)
    if max(map(len, head.body), default=0) <= FEWEST_LOCI or any(map(FRACTION.fullmatch, cells)):
        return False
    bases = Counter({cell: cells[cell] for cell in cells if cell != "0" and base_code(cell) != ODD})
    letters = set("".join(cell for cell in bases if base_code(cell) >= 0))
    has_distance = any(DISTANCE_TITLE.search(decode(title)) for title in head.header[:MOST_FIELDS])
    are_most = 3 * bases.total() > 2 * cells.total()
    return are_most and len(letters & set("ACGT")) > 1 and not has_distance


def in_columns(rows: TableRows, kind: str, is_stated: bool, samples_in: str | None) -> bool:
    """Say whether the samples are in columns, by the first title or else by the other names."""
    if known := known_table(rows.head):
        if samples_in == "rows" and known is not RTAB:
            raise InputError(f"this is {known.name}, whose samples are in columns")
        return samples_in != "rows"
    if samples_in:
        return samples_in == "columns"
    if _are_sites(rows.titles[:200]) or rows.corner == "ST":
        return False
    is_guess = kind == "profiles" and not is_stated
    cures = f"{option('table', ...)} and {WAY_ROUND}" if is_guess else WAY_ROUND
    towards_rows = _evidence_for_rows(rows) if kind == "bases" else 0.0
    if SITE_CORNER.fullmatch(rows.corner):
        if is_guess and not PROFILE_CORNER.fullmatch(rows.corner):
            raise InputError(f"under {quoted(rows.corner)} the rows seem to be loci; use {cures}")
        if towards_rows > CLEAR_AGREEMENT:
            raise _doubt_of_way_round("bases recur down the columns, as if those were sites")
        note(f"under {quoted(rows.corner)}, the rows were taken for sites")
        return True
    if _are_sites(rows.first_names) and not (kind == "profiles" and rows.corner == "FILE"):
        cause = f"the rows have names of loci, such as {quoted(rows.first_names[-1])}"
        raise InputError(f"{cause}; use {cures}, or 'rows'")
    if kind == "profiles":
        return False
    if towards_rows < -CLEAR_AGREEMENT:
        raise _doubt_of_way_round("bases recur along the rows, as if those were sites")
    are_numbered = all(map(str.isdigit, rows.first_names))
    has_numbered_titles = all(map(str.isdigit, rows.titles))
    is_tall = len(rows.first_names) > len(rows.titles)
    if SAMPLE_CORNER.fullmatch(rows.corner):  # which may be the title of the names beside it
        is_in_doubt = _are_positions(rows.first_names) and not has_numbered_titles
    elif not is_stated and (are_numbered or not has_numbered_titles):
        cures = f"{option('table', kind)} and {option('samples_in', ...)}"
        raise InputError(f"the samples could be in the rows or in the columns; use {cures}")
    else:
        is_in_doubt = are_numbered or (is_tall and not has_numbered_titles)
    if is_in_doubt and towards_rows <= CLEAR_AGREEMENT:
        raise _doubt_of_way_round("the rows could be samples or sites")
    return False


def _doubt_of_way_round(cause: str) -> InputError:
    return InputError(f"{cause}; {option('samples_in', ...)} says where the samples are")


def _are_positions(names: Sequence[str]) -> bool:
    """Say whether names are numbers that rise in long steps, as those of samples seldom do."""
    if len(names) < 3 or not all(name.isdecimal() and len(name) < 12 for name in names):
        return False
    steps = np.diff([int(name) for name in names])
    return bool((steps > 0).mean() > 0.8 and np.median(steps) > 5)


def _evidence_for_rows(rows: TableRows) -> float:
    """Return how much more often two bases are the same in a column than in a row."""
    body = [row[rows.empty_columns + 1 :][:ROWS_TO_JUDGE] for row in rows.head.body]
    code_of = functools.cache(lambda cell: base_code(decode(cell).strip()))
    columns = [[*map(code_of, column)] for column in zip(*body, strict=False)]
    codes = np.array([column for column in columns if ODD not in column], np.int32).T
    if min(codes.shape) < 4 or codes.size < 5 * FEWEST_TO_JUDGE:
        return 0.0
    codes[np.isin(codes, [*map(base_code, ["N", "NN", "-", "--", "0"])])] = MISSING
    return _agreement(codes) - _agreement(codes.T)


def check_profiles(table: AlleleTable, corner: str) -> None:
    """Refuse numbers that could as well be presence or dosages, in which 0 is a call."""
    if any(PROFILE_CODE.fullmatch(token) or NAMED.fullmatch(token) for token in table.tokens):
        return
    is_titled = "ST" in table.titles or (
        PROFILE_CORNER.fullmatch(corner) and not SITE_CORNER.fullmatch(corner)
    )
    is_locus = _could_be_loci(table)
    if is_titled and (table.cells[:ROWS_TO_JUDGE, is_locus] > 1).any():
        return
    parts = (encode(table._replace(cells=slab), amount_code) for slab in row_views(table.cells))
    amounts = np.concatenate([part[:, is_locus].astype(np.int8) for part in parts])
    if not (amounts == 0).any():
        return
    cause = f"could be presence, dosages or allele profiles; {option('table', ...)} says which"
    if amounts.max() <= 1:
        raise InputError(f"a table of only 0 and 1 {cause}")
    if is_titled:
        return
    if ((amounts <= 2) | (amounts == 9)).all():
        raise InputError(f"a table of only 0, 1 and 2 {cause}")
    zeros = np.median((amounts == 0).mean(axis=1)) if amounts.shape[1] >= FEWEST_TO_JUDGE else 0
    are_few = np.median(amounts.max(axis=0)) <= MOST_COPIES
    if zeros >= (MOST_ZEROS_AMONG_SMALL_NUMBERS if are_few else MOST_ZEROS):
        numbers = "small numbers" if are_few else "numbers"
        raise InputError(f"a table of {numbers}, {zeros:.0%} of them 0, {cause}")


def check_rows(table: AlleleTable, corner: str) -> None:
    """Refuse profiles whose alleles recur along the rows, and not down the columns."""
    if PROFILE_CORNER.fullmatch(corner) or _are_sites(table.titles[:200]):
        return
    cells = table.cells[:ROWS_TO_JUDGE, _could_be_loci(table)][:, :ROWS_TO_JUDGE]
    if min(cells.shape) < 4 or cells.size < 5 * FEWEST_TO_JUDGE:
        return
    if _agreement(cells.T) >= 2 * _agreement(cells) + 0.1:
        raise _doubt_of_way_round("alleles recur along the rows, as if those were loci")


def _agreement(cells: NDArray[np.int32]) -> float:
    """Return how often two calls in a column are the same."""
    is_called = cells > 0
    same = sum(np.count_nonzero((cells == row) & is_called) for row in cells) - is_called.sum()
    calls = is_called.sum(axis=0)
    return float(same / max(1, (calls * (calls - 1)).sum()))


def _could_be_loci(table: AlleleTable) -> NDArray[np.bool_]:
    amounts = encode(table._replace(cells=table.cells[:ROWS_TO_JUDGE]), amount_code)
    is_text = (amounts == ODD).sum(axis=0) > (amounts >= 0).sum(axis=0)
    is_listed = np.array([bool(NO_LOCUS.fullmatch(title.strip())) for title in table.titles])
    return ~is_text & ~is_listed


def _are_sites(names: Sequence[str]) -> bool:
    return 2 * sum(bool(SITE_NAME.fullmatch(name)) for name in names) > len(names)


def _holds_alleles(head: TableHead) -> bool:
    """Say if a header of text is over rows of alleles, which are neither pairs nor a matrix."""
    header, *body = [row[margin(head.body) :] for row in [head.header, *head.body]]
    if not header or (not head.delimiter and header[:1] == [b"#"]):  # a comment
        return False
    has_numbers = count_numbers(header) > MOST_NUMBERS_IN_HEADER * sum(map(bool, header))
    if has_numbers and header[0] not in (b"FILE", b"ST"):
        return False
    rows = [row for row in body if 2 * len(row) > len(header)]
    cells = itertools.zip_longest(*rows, fillvalue=b"")
    columns = [[to_ascii_digits(decode(cell)) for cell in column] for column in cells]
    is_known = functools.cache(is_allele)  # most cells recur
    loci = [
        column
        for column in columns[1:]
        if 2 * sum(map(is_known, column)) > len(column) and any(column)
    ]
    has_digits = any(
        character.isdigit() for column in loci for cell in column for character in cell
    )
    fractions = sum(bool(FRACTION.fullmatch(cell)) for column in columns for cell in column)
    if len(loci) < FEWEST_LOCI or not has_digits or fractions >= len(loci) or len(rows) < 2:
        return False
    titles = [_loosen_name(decode(title)) for title in header]
    named = {form for form, title in zip(titles, header, strict=True) if title}
    for column in columns[:4]:  # which could be a matrix's labels
        if 2 * sum(bool(cell) and _loosen_name(cell) in named for cell in column) >= len(column):
            return False
    return not _are_pairs(titles, columns) and not starts_as_matrix(body)


def starts_as_matrix(rows: list[list[bytes]]) -> bool:
    """Say if rows, named or not, are a triangle, or have the diagonal of a square."""
    widths = [len(row) for row in rows]
    if len(rows) > 2 and len({*widths[:3]}) == 3:
        return True
    for first in (0, 1):
        size = min(len(rows), min(widths) - first)
        block = [row[first : first + size] for row in rows[:size]]
        diagonal = {re.sub(rb"[.,]0+$", b"", block[at][at]) for at in range(size)}
        if diagonal <= {b"0", b"", b"-"}:
            return True
        mark = block[0][0]
        if len(diagonal) == 1 and (is_mark(mark) or diagonal <= {b"-1", b"100"}):
            pairs = itertools.combinations(range(size), 2)
            if all(len({block[i][j], block[j][i]} - {mark, b""}) < 2 for i, j in pairs):
                return True
    return False


def _are_pairs(titles: list[str], columns: list[list[str]]) -> bool:
    if any(map(DISTANCE_TITLE.search, titles)):
        return True
    for title, cells in zip(titles[2:], columns[2:], strict=False):
        if NAMES_TITLE.fullmatch(title) and len({*cells}) == len(cells):  # names after some loci
            return False
    if {*columns[0]} & {*columns[1]} and not all(map(is_allele, columns[1])):
        return True
    if len(titles) > MOST_FIELDS:
        return False
    if 3 * len({*columns[0]}) <= 2 * len(columns[0]):  # a profile has a sample of its own
        return True
    start = int(not titles[0] and all(map(str.isdigit, columns[0])))  # after R's row numbers
    if start and not any(map(is_allele, columns[1] + columns[2])):
        return True
    first, second, third, *_ = *titles[start:], "", "", ""
    stem = first[:-1]  # as in Var1 and Var2, which a third would make loci
    return (first, second) == (stem + "1", stem + "2") and third != stem + "3"


def _loosen_name(name: str) -> str:
    """Return what is left of a name however R or a spreadsheet has respelled it."""
    return re.sub(r"^x(?=\d)|\W", "", to_nfc(name).casefold()).lstrip("0")
