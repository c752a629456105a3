"""Finds out how a matrix is laid out, by trying each possible layout on its first rows."""

import io
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastnj._errors import InputError, quoted
from fastnj._io.rows import NUMBER, Half, Layout, RowReader, cell_text
from fastnj._io.source import Source, decode
from fastnj._io.tables import Columns
from fastnj._kernels.scanner import Scanner
from fastnj._values.checking import option
from fastnj._values.filling import MOST_TAXA, check_taxa

MOST_TITLE_LINES = 30
TRIAL_ROWS = 6
HOPELESS = 2 * TRIAL_ROWS
WIDEST_NUMBER = 26
SHAPES: list[tuple[Half, bool]] = [
    ("both", True),
    ("lower", True),
    ("lower", False),
    ("upper", True),
    ("upper", False),
    ("padded upper", True),
]


class Head:
    """The first lines of a file, cut into fields by one delimiter."""

    def __init__(self, source: Source, lines: list[bytes], delimiter: int) -> None:
        self.source, self.lines, self.delimiter = source, lines, delimiter
        rows = [split(line[:2000], delimiter) for line in lines]
        self.numbers = sum(map(count_numbers, rows))
        margins = [next(at for at, field in enumerate(row) if field) for row in rows if any(row)]
        self.empty_columns = min(margins) if len(margins) > 2 else 0

    def fields(self, index: int) -> list[bytes]:
        """Return the fields of a line, less the empty columns and the empty fields at its end."""
        fields = split(self.lines[index], self.delimiter)[self.empty_columns :]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def starts(self) -> Iterator[tuple[int, list[bytes]]]:
        """Yield each line at which the matrix could start: all before it could be titles."""
        for index in range(min(len(self.lines), MOST_TITLE_LINES)):
            if fields := self.fields(index):
                yield index, fields
                is_comment = fields[0].startswith(b"#")
                if count_numbers(fields) > 1 - (_count(fields) is not None) and not is_comment:
                    return


def heads(source: Source) -> list[Head]:
    """Return the start of the file as each likely delimiter cuts it, the likeliest first."""
    lines = source.scanner.peek(TRIAL_ROWS + 2, 1 << 14)[: MOST_TITLE_LINES + TRIAL_ROWS]
    if not lines:
        raise source.error("the file is empty", 0)
    marks = [mark for mark in b"\t;," if any(mark in line for line in lines)]
    if not marks or any(len(line.split()) > 1 or line.strip().isdigit() for line in lines):
        marks.append(0)
    found = [Head(source, lines, mark) for mark in marks]
    # Blanks come last among near equals, since they find the numbers in names as well.
    found.sort(key=lambda head: -head.numbers * (1 if head.delimiter else 0.7))
    if lines[0].strip().isdigit() and found[0].delimiter != ord("\t"):  # PHYLIP names have commas
        found.sort(key=lambda head: bool(head.delimiter))
    return [head for head in found if 3 * head.numbers >= found[0].numbers]


def split(line: bytes, delimiter: int) -> list[bytes]:
    """Return the fields of a line."""
    scanner = Scanner(io.BytesIO(line), len(line) + 1)
    scanner.delimiter = delimiter
    scanner.advance()
    return [
        field for field, _ in zip(iter(scanner.field, None), range(MOST_TAXA + 2), strict=False)
    ]


def count_numbers(fields: list[bytes]) -> int:
    """Return how many fields are numbers."""
    return sum(bool(NUMBER.fullmatch(field)) for field in fields[:200])


class Trial(NamedTuple):
    """How well a layout fits: the rows that it cannot read, and the cells that look wrong."""

    bad_rows: int
    oddities: float
    layout: Layout

    @property
    def fits(self) -> bool:
        """Whether there is no fault to find with it."""
        return self.bad_rows == 0 and self.oddities < 1


def best_layout(head: Head, format: str | None, names: tuple[str, ...] | None) -> Trial | None:
    """Return the layout that fits best, even if badly: reading by it will name the fault."""
    trials: list[Trial] = []
    for layout in _candidates(head, format, names):
        layout = replace(layout, delimiter=head.delimiter, empty_columns=head.empty_columns)
        trials.append(_try(head.source, layout))
        has_count_or_corner = layout.style == "phylip" or (layout.columns and layout.has_row_names)
        if trials[-1][:2] == (0, 0) and has_count_or_corner:
            return trials[-1]
    trials = [trial for trial in trials if trial.bad_rows < HOPELESS]
    counted = [trial for trial in trials if trial.layout.style == "phylip"]
    if any(trial.fits for trial in counted) or not (names or any(trial.fits for trial in trials)):
        trials = counted or trials
    if not trials:
        return None
    best = min(trials, key=lambda trial: (*trial[:2], not trial.layout.has_row_names))
    if best.bad_rows > TRIAL_ROWS // 2 and not counted:  # then the commonest layout tells most
        return next((t for t in trials if len(t.layout.columns or ()) > 2), best)
    readings = {(t.layout.taxa, t.layout.has_row_names) for t in trials if t[:2] == best[:2]}
    has_text_header = not all(map(str.isdigit, best.layout.columns or ()))
    if best.fits and not has_text_header and len(readings) > 1 and format is None:
        raise head.source.error(
            f"the first numbers could be names or distances; use {option('format', 'table')} "
            f"for names, or {option('format', 'plink')} for distances",
            0,
        )
    return best


def _could_be_name(field: bytes) -> bool:
    return field.isdigit() or not NUMBER.fullmatch(field)


def _count(fields: list[bytes]) -> int | None:
    filled = [field for field in fields if field]
    return int(filled[0][:30]) if len(filled) == 1 and filled[0].isdigit() else None


def _candidates(head: Head, format: str | None, names: tuple[str, ...] | None) -> Iterator[Layout]:
    title_width = 0
    for index, fields in head.starts():
        taxa = _count(fields)
        if taxa and format in (None, "phylip"):
            if not names and fields[0]:  # after an empty corner, it could be a name
                with head.source.blamed(index + 1):
                    check_taxa(taxa)
            for shape in SHAPES if taxa <= MOST_TAXA else []:
                yield Layout(*shape, taxa, None, True, index + 1, "phylip")
        if format in (None, "table") and not (taxa and fields[0]):
            for columns, has_row_names in _headers(head.source, fields):
                for shape in SHAPES:
                    yield Layout(*shape, len(columns), columns, has_row_names, index + 1)
            for columns, _ in itertools.islice(_headers(head.source, fields[:-1]), 1):
                yield Layout("both", True, len(columns), columns, True, index + 1, has_notes=True)
            for titles in [] if count_numbers(fields) else [fields, fields[:-1]]:
                for columns, _ in list(_headers(head.source, titles))[-1:]:
                    yield Layout(
                        "both", True, len(columns), columns, True, index + 1, has_names_last=True
                    )
        # A line as wide as the matrix is its header, and must not be passed over as a title.
        if title_width < max(3, len(fields) - 2):
            if format in (None, "plink") and NUMBER.fullmatch(fields[0]):
                yield from _bare(len(fields), False, names, index)
            is_name = fields[0] and _could_be_name(fields[0])
            if format == "table" or (
                format is None and is_name and not (names and fields[0].isdigit())
            ):
                yield from _bare(len(fields) - 1, True, None, index)
        if not fields[0].startswith(b"#"):
            title_width = max(title_width, len(fields))


def _headers(source: Source, fields: list[bytes]) -> Iterator[tuple[tuple[str, ...], bool]]:
    names = tuple(cell_text(source, field[:20_000]) for field in fields)
    if len(names) > 1 and all(names[1:]) and not NUMBER.fullmatch(fields[0]):
        yield names[1:], True  # with a corner
        if names[0] in ("", "#"):
            yield names[1:], False
    if names and all(names) and all(map(_could_be_name, fields)):
        yield names, True
        yield names, False


def _bare(
    width: int, has_row_names: bool, names: tuple[str, ...] | None, index: int
) -> Iterator[Layout]:
    for half, has_diagonal in SHAPES:
        taxa = len(names) if names else None if half == "lower" else width + (not has_diagonal)
        if taxa is None or taxa > (1 if names or half == "both" else 2):
            yield Layout(half, has_diagonal, taxa, names, has_row_names, index)


def _try(source: Source, layout: Layout) -> Trial:
    wrapped_bytes = (layout.taxa or 0) * WIDEST_NUMBER * TRIAL_ROWS * (layout.style == "phylip")
    lines = source.scanner.peek(layout.lines_before + 2 * TRIAL_ROWS, wrapped_bytes + 2000)
    reader = RowReader(source.over(b"\n".join(lines)), layout)
    reader.source.has_doubted = True  # a trial must not warn
    rows = min(TRIAL_ROWS, layout.taxa or TRIAL_ROWS)
    values = np.zeros((rows, layout.taxa or rows))
    columns, places, bad_rows = Columns(layout), {}, 0
    for row in range(rows):
        values[row, row] = np.nan
        try:
            name = reader.read(row, values[row])
            if name is None:
                bad_rows += rows - row if layout.taxa else HOPELESS * (row < 3)
                break
            places[row] = columns.place(row, name), name
        except InputError:
            bad_rows += 1
    if rows == layout.taxa and not bad_rows:
        try:
            reader.check_end()
        except InputError:
            bad_rows += 1
    # Of layouts that fail on all rows, the one that expects fewest must not look the best.
    bad_rows += (TRIAL_ROWS - rows) * bool(bad_rows)
    if layout.style == "table" and not any(
        NUMBER.search(line) for line in lines[layout.lines_before :]
    ):
        bad_rows = HOPELESS
    return Trial(bad_rows, _oddities(layout, values, places), layout)


def _oddities(layout: Layout, values: np.ndarray, places: dict[int, tuple[int, str]]) -> float:
    diagonal = np.array([values[row, place] for row, (place, _) in places.items()])
    diagonal = diagonal[~np.isnan(diagonal)]
    oddities = min((abs(diagonal - top) > 0.001).sum() + bool(top) / 2 for top in (0, 1, 100))
    for row, (place, _) in places.items():
        is_missing = np.isnan(values[row])
        is_missing[place if layout.half != "padded upper" else slice(row + 1)] = False
        oddities += is_missing.any()
    if not layout.has_diagonal:  # zeros all along its edge are likely a diagonal
        edge = np.diagonal(values, -1 if layout.half == "lower" else 1)[: len(places) - 1]
        oddities += (not edge.any()) / 4
        cells = np.concatenate([values[row, layout.span(row)] for row in range(len(values))])
        if len(edge) > 2 and edge[0] in (1, 100) and (edge == cells.max()).all():
            oddities += 0.75 * (cells.min() < edge[0])  # as is the top value of similarities
    if layout.style == "table" and not layout.columns:
        names = {name.encode() for _, name in places.values()}
        oddities += len(places) - sum(map(_could_be_name, names))
    return float(oddities)


def not_a_matrix(head: Head) -> InputError:
    """Return the error for a file that no layout fits."""
    start = decode(head.lines[0][:100]).strip()
    if start.startswith(("(", "[&")):
        return head.source.error("this is a Newick tree, not a matrix or an alignment", 0)
    return head.source.error(
        f"this is not a matrix or an alignment: it starts with {quoted(start)}", 0
    )
