"""Guesses how a matrix is laid out, by reading its first rows in each layout that it could have.

A layout fits if it reads those rows, and gives them a sound diagonal and no missing cells. The
rules, in order:

1. A flawless layout that has a count of taxa, or names on both sides, is taken at once.
2. A count of taxa is believed, unless only a layout without it fits.
3. Fewer unread rows win; then fewer odd cells; then the lesser `Doubt`; then having row names.
4. If equal layouts disagree on the taxa, and no header of text decides, the file is refused.

One faulty cell can leave only a wrong layout that fits, so the signs of that are noted.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from fastnj._data.labels import Labels
from fastnj._io.matrix.file_head import (
    BELOW_ONE,
    TRIAL_ROWS,
    FileHead,
    is_mark,
    is_numbering,
    stated_count,
)
from fastnj._io.matrix.layout import SHAPES, SQUARE, SQUARE_WITHOUT_DIAGONAL, Layout, Shape
from fastnj._io.matrix.rows import RowReader, name_in_field
from fastnj._io.matrix.tables import ColumnMatcher
from fastnj._io.source import Source, decode
from fastnj._io.table_head import NUMBER, count_numbers, is_comment, split
from fastnj._kernels.text.lines import LONGEST_LINE
from fastnj._runtime.errors import InputError, option, quoted
from fastnj._runtime.memory_plan import MOST_TAXA, check_taxa
from fastnj._runtime.options import Options

WIDEST_NUMBER = 26  # bytes for a double with all its digits, and a separator
FEWEST_ROWS_WITHOUT_SIZE = 3  # any line or two could pass for the start of a lower triangle
MOST_WORDS_IN_TITLE = 100  # a longer line is a header, and to look past its rows would be slow
DIAGONAL_ROUNDING = 0.001  # some programs leave a trace there; the full check is stricter
MOST_LABEL_COLUMNS = 4
FIRST_ROW_NUMBER = re.compile(rb"[(\[]?1[:.)\]]?")
# A letter or a stray key at a zero or a fraction. Names such as 12a are too common to count.
MISTYPED_NUMBER = re.compile(rb"[Oo]|0[^\d\s]|[Ool][.,]\d+|\d+[.,]([.,]\d+|\d+[^\d\s]|\d*[Ol]\d*)")

Places = dict[int, int]  # the column of each row that was read


class Doubt(IntEnum):
    """What speaks against a layout that fits, the mildest first."""

    NONE = 0
    ZEROS_ALONG_EDGE = 1  # likelier a diagonal than a chain of identical taxa
    SIMILARITY_DIAGONAL = 2  # 1 or 100: files of similarities are rarer than files of distances
    LARGEST_ALONG_EDGE = 3  # all 1 or 100, and the rest less: likelier that diagonal than distances
    NAMES_LIKE_DISTANCES = 4  # numbers with a fraction, or that recur


class Trial(NamedTuple):
    """How a layout did on the first rows. Of two trials, that with the lesser `flaws` is better."""

    layout: Layout
    unread_rows: int
    odd_cells: int
    doubt: Doubt
    sign_of_typo: str  # why it is refused if it is the best, unless the format is stated

    @property
    def flaws(self) -> tuple[int, int, Doubt]:
        """The unread rows, the odd cells and the doubt, in the order in which they count."""
        return self.unread_rows, self.odd_cells, self.doubt

    @property
    def fits(self) -> bool:
        """Whether there is no fault to find with it."""
        return not self.unread_rows and not self.odd_cells


def best_layout(head: FileHead, options: Options, names: Labels | None) -> Trial | None:
    """Return the layout that fits best, even if badly: reading by it will name the fault."""
    format, trials = options.format, []
    for layout in _candidates(head, format, names):
        layout = replace(layout, delimiter=head.delimiter, empty_columns=head.empty_columns)
        layout = layout.with_choice(options.triangle)
        if (trial := _try(head.source, layout)) is None:
            continue
        has_count_or_corner = layout.has_count or (layout.columns and layout.has_row_names)
        if not any(trial.flaws) and has_count_or_corner:
            return trial
        trials.append(trial)
    counted = [trial for trial in trials if trial.layout.has_count]
    if any(trial.fits for trial in counted) or not (names or any(trial.fits for trial in trials)):
        trials = counted or trials
    if not trials:
        return None
    best = min(trials, key=lambda trial: (trial.flaws, not trial.layout.has_row_names))
    if 2 * best.unread_rows > TRIAL_ROWS and not counted:
        # Most rows fail in every layout, so let the commonest one, a header of names, say why.
        return next((t for t in trials if len(t.layout.columns or ()) > 2), best)
    readings = {(t.layout.taxa, t.layout.has_row_names) for t in trials if t.flaws == best.flaws}
    has_text_header = not all(map(str.isdigit, best.layout.columns or ()))
    if best.fits and not has_text_header and len(readings) > 1 and format is None:
        raise head.source.error(
            f"the first numbers could be names or distances; use {option('format', 'table')} "
            f"for names, or {option('format', 'plink')} for distances"
        )
    return best


def _could_be_name(field: bytes) -> bool:
    return field.isdigit() or not NUMBER.fullmatch(field)


def _candidates(head: FileHead, format: str | None, names: Labels | None) -> Iterator[Layout]:
    """Yield the layouts that start with a count, with a header, or with the first row."""
    title_width = 0
    for index, fields in head.starts():
        taxa = stated_count(fields)
        if taxa and format != "table":
            if not names and fields[0] and format != "plink":  # after an empty corner it is a name
                with head.source.locating_errors(index + 1):
                    check_taxa(taxa)
            yield from _under_count(head, index + 1, taxa, format, names)
        if format in (None, "table") and not ((taxa and fields[0]) or head.is_under_header(index)):
            yield from _under_header(head.source, index + 1, fields)
        if format != "phylip":
            yield from _without_header(index, fields, title_width, format, names)
        if not is_comment(fields):
            title_width = max(title_width, len(fields))


def _under_count(
    head: FileHead, start: int, taxa: int, format: str | None, names: Labels | None
) -> Iterator[Layout]:
    if taxa > MOST_TAXA:
        return
    has_other_forms = format != "phylip" and taxa > 1 and start < len(head.lines)
    fields = head.fields(start) if has_other_forms else []
    headers = _under_header(head.source, start + 1, fields) if fields and not format else []
    headed = (replace(layout, has_count=True) for layout in headers if layout.taxa == taxa)
    # "1 2 3 4" is also the row of the taxon 1 in an upper triangle, if that of 2 follows.
    is_numbered = is_numbering(fields) and start + 1 < len(head.lines)
    if is_numbered and head.fields(start + 1)[:1] not in ([b"1"], [b"2"]):
        yield from headed
    if format != "plink":
        for shape in SHAPES:
            yield Layout(*shape, taxa, None, True, start, "phylip", has_count=True)
    if count_numbers(fields[:1]):
        columns = names if names and len(names) == taxa else None
        for shape in SHAPES:
            yield Layout(*shape, taxa, columns, False, start, has_count=True)
    yield from headed


def _under_header(source: Source, start: int, fields: list[bytes]) -> Iterator[Layout]:
    names = tuple(name_in_field(source, field[:20_000]) for field in fields)

    def layouts(columns: Labels, shapes: list[Shape], **traits: Any) -> Iterator[Layout]:
        if columns and all(columns):
            for shape in shapes:
                yield Layout(*shape, len(columns), columns, lines_before=start, **traits)

    # Only a square's diagonal can tell a header of names such as 1.2 from a row.
    shapes = SHAPES if all(map(_could_be_name, fields)) else [SQUARE]
    has_corner = not count_numbers(fields[:1])
    if has_corner:
        yield from layouts(names[1:], SHAPES)
        if names[:1] in [("",), ("#",)]:
            yield from layouts(names[1:], SHAPES, has_row_names=False)
    yield from layouts(names, shapes)
    yield from layouts(names, shapes, has_row_names=False)
    if shapes is SHAPES:
        yield from layouts(names[has_corner:-1], [SQUARE], has_notes=True)
    if not count_numbers(fields):
        yield from layouts(names, [SQUARE], has_names_last=True)
        yield from layouts(names[:-1], [SQUARE], has_names_last=True)
    for corner in range(min(MOST_LABEL_COLUMNS + 1, len(names) - 1)):
        titles, columns = fields[:corner], names[corner:]
        is_numbered = is_numbering(fields[corner:])
        # By symmetry a first row matches the first column, so these need a header that is no row.
        is_no_row = is_numbered or not count_numbers(fields[corner:])
        if corner < 2:
            if is_no_row:
                yield from layouts(columns, [SQUARE_WITHOUT_DIAGONAL])
            if is_no_row or titles == [b""]:
                for layout in layouts(columns, [("lower", False)]):
                    yield replace(layout, taxa=len(columns) + 1)
        elif not count_numbers(titles) and (is_no_row or not (any(titles) and is_mark(titles[-1]))):
            for place in range(is_numbered, corner):  # rows that start with a number have names too
                yield from layouts(columns, SHAPES, label_columns=corner, name_column=place)


def _without_header(
    start: int, fields: list[bytes], title_width: int, format: str | None, names: Labels | None
) -> Iterator[Layout]:
    def layouts(labels: int, shapes: list[Shape], columns: Labels | None) -> Iterator[Layout]:
        for half, has_diagonal in shapes:
            size = None if half == "lower" else len(fields) - labels + (not has_diagonal)
            taxa = len(columns) if columns else size
            if taxa is None or taxa > (1 if columns or half == "both" else 2):
                layout = Layout(half, has_diagonal, taxa, columns, bool(labels), start)
                yield replace(layout, label_columns=labels, name_column=labels - 1)

    # Clustal and journals number the rows, so that a header needs only those numbers.
    is_numbered = FIRST_ROW_NUMBER.fullmatch(fields[0]) and (
        fields[0].endswith(b":") or not count_numbers(fields[1:2])
    )
    if is_numbered and all(fields[1:2] or [b""]) and format != "plink":
        yield from layouts(2, SHAPES, None)
    # A line as wide as the matrix is its header, and must not be passed over as a title.
    if title_width >= max(3, len(fields) - 2):
        return
    if format != "table" and count_numbers(fields[:1]):
        yield from layouts(0, SHAPES, names)
    if format == "table" or (format is None and fields[0] and not (names and fields[0].isdigit())):
        yield from layouts(1, SHAPES if format or _could_be_name(fields[0]) else [SQUARE], None)


def _try(source: Source, layout: Layout) -> Trial | None:
    """Read the first rows, or return None if there is nothing to read in this layout."""
    wrapped_bytes = (layout.taxa or 0) * WIDEST_NUMBER * TRIAL_ROWS * (layout.style == "phylip")
    lines = source.scanner.peek(layout.lines_before + 2 * TRIAL_ROWS, wrapped_bytes + 2000)
    reader = RowReader(source.over(b"\n".join(lines)), layout)
    rows = min(TRIAL_ROWS, layout.taxa or TRIAL_ROWS)
    values = np.zeros((rows, layout.taxa or rows))
    columns = ColumnMatcher(reader.source, layout)
    places: Places = {}
    names = []
    unread_rows = 0
    for row in range(rows):
        values[row, row] = np.nan
        try:
            name = reader.read(row, values[row])
            if name is None:
                if not layout.taxa and row < FEWEST_ROWS_WITHOUT_SIZE:
                    return None
                unread_rows += rows - row if layout.taxa else 0
                break
            places[row] = columns.place(row, name)
            names.append(name.encode())
        except InputError:
            unread_rows += 1
    if rows == layout.taxa and not unread_rows:
        try:
            reader.check_end()
        except InputError:
            unread_rows += 1
    elif not unread_rows and _ends_elsewhere(source, layout, names[0]):
        unread_rows += 1
    # Of layouts that fail on all rows, the one that expects fewest must not look the best.
    unread_rows += (TRIAL_ROWS - rows) * bool(unread_rows)
    has_number = any(NUMBER.search(line) for line in lines[layout.lines_before :])
    if layout.style == "table" and not has_number:
        return None
    above = b"".join(lines[: layout.lines_before][-1:])
    header = split(above, layout.delimiter, 20) if above else []
    sign = _sign_of_typo(layout, values, names, header)
    return Trial(layout, unread_rows, *_odd_cells(layout, values, places, names), sign)


def _ends_elsewhere(source: Source, layout: Layout, first_name: bytes) -> bool:
    """Say if a lower triangle has too few lines or too many, which its first rows cannot show.

    Only names of text, on each row, would rule that out.
    """
    has_text = layout.has_row_names and not NUMBER.fullmatch(first_name)
    if layout.half != "lower" or not layout.taxa or not layout.lines_before or has_text:
        return False
    if not layout.has_count and layout.taxa > MOST_WORDS_IN_TITLE:
        return False
    lacks_first = not layout.has_diagonal and (not layout.has_row_names or layout.is_trimmed)
    end = layout.lines_before + layout.taxa - lacks_first
    lines = source.scanner.peek(end + 2)
    filler = b' \t"' + bytes([layout.delimiter])
    lines[layout.lines_before :] = [
        line for line in lines[layout.lines_before :] if line.strip(filler)
    ]
    if len(lines) < end:
        return sum(map(len, lines)) < LONGEST_LINE // 2  # or else the look ahead has ended
    is_row = (count_numbers(split(line, layout.delimiter, 200)) > 1 for line in lines[end:])
    return layout.style == "table" and any(is_row)


def _odd_cells(
    layout: Layout, values: np.ndarray, places: Places, names: list[bytes]
) -> tuple[int, Doubt]:
    """Count the wrong cells of the diagonal, the rows with missing cells, and the odd names."""
    diagonal = np.array([values[row, place] for row, place in places.items()])
    diagonal = diagonal[~np.isnan(diagonal) & (not layout.chosen_half)]
    # In a triangle, a small number at the edge is likelier a distance than noise.
    scale = values[np.isfinite(values)].max(initial=1) if layout.half == "both" else 1
    rounding = DIAGONAL_ROUNDING * np.where(diagonal != diagonal.round(), scale, 1)
    count, expected = min(
        (int((abs(diagonal - expected) > rounding).sum()), expected) for expected in (0, 1, 100)
    )
    for row, place in places.items():
        is_missing = np.isnan(values[row])
        is_missing[layout.unused(place)] = False
        count += bool(is_missing.any())
    has_fractions = not all(map(_could_be_name, names))
    if layout.style == "table" and not layout.columns:
        count += len(names) - len(set(names)) + (has_fractions and layout.half != "both")
    are_numbers = count_numbers(names) == len(names) and not (
        layout.columns and layout.has_row_names
    )
    if are_numbers and (has_fractions or len(set(names)) < len(names)):
        return count, Doubt.NAMES_LIKE_DISTANCES
    if layout.has_diagonal or layout.half == "both":
        return count, Doubt.SIMILARITY_DIAGONAL if expected else Doubt.NONE
    return count, _doubt_of_edge(layout, values, len(places))


def _doubt_of_edge(layout: Layout, values: np.ndarray, rows: int) -> Doubt:
    """Say whether the edge of a triangle that should have no diagonal looks like one."""
    edge = np.diagonal(values, -1 if layout.half == "lower" else 1)[: rows - 1]
    if not edge.any():
        return Doubt.ZEROS_ALONG_EDGE
    cells = np.concatenate([values[row, layout.span(row)] for row in range(len(values))])
    is_largest = len(edge) > 2 and edge[0] in (1, 100) and (edge == cells.max()).all()
    return Doubt.LARGEST_ALONG_EDGE if is_largest and cells.min() < edge[0] else Doubt.NONE


def _sign_of_typo(
    layout: Layout, values: np.ndarray, names: list[bytes], header: list[bytes]
) -> str:
    """Return the sign, if any, that a layout fits only because a faulty cell rules out another."""
    numbers = [name for name in names if NUMBER.fullmatch(name)]
    # A name on both sides of a table is borne out; a cell in the corner is not.
    borne_out = {*header} & {*names} if layout.has_row_names and len(names) > 2 else set()
    typos = [
        cell for cell in header + names if MISTYPED_NUMBER.fullmatch(cell) and cell not in borne_out
    ]
    fractions = [name for name in numbers if re.search(rb"[.,]", name)]
    if not layout.has_count:
        if typos and (len(names) < 3 or 2 * len(numbers) > len(names)):
            return f"{quoted(decode(typos[0]))} is not a number, and cells would be taken for names"
        if not layout.columns and 2 * len(set(numbers)) < len(numbers):
            return f"the number {decode(numbers[0])} would be taken for the name of most rows"
        if layout.taxa == 2 and layout.lines_before > 1 and count_numbers(header):
            return "all but the last lines would be taken for titles, and those for two taxa"
        has_one_text = len(numbers) == len(names) - 1
        if len(fractions) > 1 and (has_one_text or all(map(BELOW_ONE.match, fractions))):
            return f"numbers such as {decode(fractions[0])} would be taken for names"
    has_text_on_rows = layout.has_row_names and count_numbers(names) < len(names) - 1
    if layout.has_diagonal or layout.half == "both" or len(names) < 4 or has_text_on_rows:
        return ""
    is_zero_edge = _doubt_of_edge(layout, values, len(names)) == Doubt.ZEROS_ALONG_EDGE
    if is_zero_edge and (values[: len(names), : len(names)] > 0).sum() > 2:
        return "the zeros along the triangle's edge would be taken for distances, not its diagonal"
    return ""
