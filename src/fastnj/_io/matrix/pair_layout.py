"""Finds the columns of a list of pairs: two of names, and one of distances."""

import re
from typing import Literal, NamedTuple

from fastnj._io.matrix.file_head import FileHead
from fastnj._io.source import decode
from fastnj._io.table_head import NUMBER, count_numbers
from fastnj._runtime.errors import listed, quoted
from fastnj._runtime.options import Options

MOST_FIELDS = 30
MOST_FIELDS_IF_NUMBERED = 5  # a wider file of numbers alone is a table
DISTANCE_TITLE = re.compile(r"(dist(ance)?s?|(?<![a-z])fst)(?![a-z])", re.I)
COUNT_TITLE = re.compile(r"(n|num)?_?(snps?|diffs?|differences|mismatches)", re.I)
SIMILARITY_TITLE = re.compile(
    r"ident(?!if)|similar|kinship|pi_hat|(?<![a-z])(a[an]i|ibs)(?![a-z])", re.I
)
OPPOSITE_TITLE = re.compile(r"dis.?sim|dist|diverg|non.?ident|minus|\b1(00)? ?-", re.I)
NO_VALUE = re.compile(rb"na|-?nan|inf|\?|", re.I)
SHARED_HASHES = re.compile(rb"\d+/\d+")  # the last column of Mash, whose first is the distance
FASTANI_NUMBERS = re.compile(rb"([7-9]\d|100)(\.\d+)? \d{1,9} \d{1,9}")

Rows = list[list[bytes]]


class PairLayout(NamedTuple):
    """Where the pairs start, and which fields of a line are the two names and the distance."""

    lines_before: int
    delimiter: int
    columns: tuple[int, int, int]
    width: int  # a line with fewer fields was cut short
    title: str  # of the column of distances
    rivals: list[str]  # the columns of numbers, if neither the user nor a program chose one
    is_titled: bool  # whether only that column has the title of a measure
    program: Literal["Mash", "FastANI", "PLINK"] | None  # if that column is its measure


def pair_layout(head: FileHead, options: Options) -> PairLayout | None:
    """Return the layout, if the file looks like a list of pairs or is said to be one."""
    lines = [head.fields(index) for index in range(len(head.lines))]
    start = next((index for index, fields in enumerate(lines) if _could_be_pair(fields)), None)
    if start is None:
        return None
    taxa = {name for fields in lines[start:] for name in fields[:2]}
    if start and len(lines[start - 1]) == len(lines[start]) and {*lines[start - 1][:2]} <= taxa:
        start -= 1  # it is no header, but a pair whose value is mistyped
    width = len(lines[start])
    header = next(filter(None, lines[:start][::-1]), [])
    header = [b"", *header] if len(header) == width - 1 >= 3 else header  # R's row names
    titles = [decode(title) for title in header] if len(header) == width else [""] * width
    first = int(len(header) > 3 and not header[0])  # after a column of row numbers
    rows = [fields for fields in lines[start:] if len(fields) >= width]
    numeric = [at for at in range(first, min(width, MOST_FIELDS)) if not _is_text(rows, at)]
    titled = [at for at in numeric if DISTANCE_TITLE.search(titles[at])]
    if is_from_plink := {"IID1", "DST"} <= {*titles}:
        titled = [titles.index("DST")]
    is_asked = options.format is not None or options.column is not None
    if options.column is not None:
        if (asked := _column_named(options.column, titles)) is None:
            known = listed(titles, MOST_FIELDS) if any(titles) else f"numbered 1 to {width}"
            wanted = quoted(str(options.column))
            raise head.source.error(f"there is no column {wanted}; the columns are {known}")
        titled = [asked]
    names = _name_columns(rows, titles, first, titled[:1])
    values = [at for at in numeric if at not in names]
    titled_alike = [at for at in values if names_similarity(titles[at])]
    distance = next(
        iter(titled + titled_alike + [at for at in values if at > names[1]] + values), names[1] + 1
    )
    if max(distance, *names) >= width or distance in names:
        return None
    is_even = 2 * sum(len(fields) == width for fields in rows) > len(lines) - start
    is_usual = distance > names[1] or titled or len(rows) > 2
    is_usual = is_usual and len({fields[at] for fields in rows for at in names} & {*header}) < 3
    ends_triangle = len(rows) == 1 and count_numbers(header)  # whose last row has a typo
    is_named = _is_text(rows, names[1]) and width <= MOST_FIELDS and is_usual and not ends_triangle
    # Rows of counts look like numbered pairs, but not under a header that names those rows.
    is_table = any(fields[0] in header for fields in rows) or (first and len(rows) <= width)
    is_numbered = _are_numbered(rows, names) and (titled or not is_table)
    if not is_asked and not (is_even and (is_named or is_numbered)):
        return None
    program: Literal["Mash", "FastANI", "PLINK"] | None = None
    if is_from_plink and titles[distance] == "DST":
        program = "PLINK"
    elif distance == 2 and SHARED_HASHES.fullmatch(rows[0][-1]):
        program = "Mash"
    elif distance == 2 and not any(titles) and all(map(_is_row_of_fastani, rows)):
        program = "FastANI"
    is_open = len(values) > 1 and options.column is None and not program
    rivals = [titles[at] or str(at + 1) for at in values] if is_open else []
    counts = [at for at in values if COUNT_TITLE.fullmatch(titles[at])]
    is_titled = (titled or titled_alike) + counts == [distance]
    has_more = all(len(fields) > distance + 2 for fields in lines[start:-1]) and len(rows) > 1
    least = max(distance + (has_more and distance + 1 in values), *names) + 1
    margin = head.empty_columns
    columns = margin + names[0], margin + names[1], margin + distance
    return PairLayout(
        start, head.delimiter, columns, margin + least, titles[distance], rivals, is_titled, program
    )


def names_similarity(title: str) -> bool:
    """Say whether a column's title is that of identities or the like."""
    return bool(SIMILARITY_TITLE.search(title)) and not OPPOSITE_TITLE.search(title)


def _is_row_of_fastani(fields: list[bytes]) -> bool:
    """Say if two names have an ANI, the fragments that matched and all the fragments."""
    found = FASTANI_NUMBERS.fullmatch(b" ".join(fields[2:]))
    return bool(found) and int(fields[3]) <= int(fields[4])


def _could_be_pair(fields: list[bytes]) -> bool:
    if len(fields) < 3 or fields[0][:1] in b"#":
        return False
    return bool(count_numbers(fields[:1] + fields[2:]) or all(map(NO_VALUE.fullmatch, fields[2:])))


def _is_text(rows: Rows, column: int) -> bool:
    fields = [row[column] for row in rows if not NO_VALUE.fullmatch(row[column])]
    return 2 * count_numbers(fields) < len(fields)


def _column_named(wanted: str | int, titles: list[str]) -> int | None:
    """Return the column that has this title, or this number from 1."""
    numbers = [str(at + 1) for at in range(len(titles))]
    found = (keys.index(str(wanted)) for keys in (titles, numbers) if str(wanted) in keys)
    return next(found, None)


def _name_columns(rows: Rows, titles: list[str], first: int, taken: list[int]) -> list[int]:
    """Return the first two columns, unless a number comes before two of names."""
    if {"IID1", "IID2"} <= set(titles):  # PLINK puts a family before each
        return [titles.index("IID1"), titles.index("IID2")]
    columns = [at for at in range(first, first + 4) if at not in taken]
    if not taken and first + 3 <= len(titles):
        kinds = [_kind(rows, at) for at in columns[:3]]
        if kinds[0] < kinds[1] == kinds[2] and (kinds[1] == 2 or len(titles) == first + 3):
            return columns[1:3]
    return columns[:2]


def _kind(rows: Rows, column: int) -> int:
    """Return how much a column looks like names: fractions 0, whole numbers 1, and text 2."""
    return 2 if _is_text(rows, column) else all(row[column].isdigit() for row in rows)


def _are_numbered(rows: Rows, columns: list[int]) -> bool:
    """Say whether names are numbers. Those such as 1.2 must recur, as measurements would not."""
    names = [row[at] for row in rows for at in columns]
    fractions = {name for name in names if NUMBER.fullmatch(name) and not name.isdigit()}
    if len(rows[0]) > MOST_FIELDS_IF_NUMBERED or _is_text(rows, columns[0]):
        return False
    return len(rows) > 2 and (not fractions or len(set(names)) <= len(rows) + 1)
