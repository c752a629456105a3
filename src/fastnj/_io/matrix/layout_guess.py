"""Guesses how a matrix is laid out, by reading its first rows in each layout that it could have.

A layout fits if it reads those rows, and gives them a sound diagonal and no missing cells. The
rules, in order:

1. A flawless layout that has a count of taxa, or names on both sides, is taken at once.
2. A count of taxa is believed, unless only a layout without it fits.
3. Fewer unread rows win; then fewer odd cells; then the lesser `Doubt`; then having row names.
4. If equal layouts disagree on the taxa, and no header of text decides, the file is refused.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fastnj._errors import InputError
from fastnj._io.matrix.file_head import TRIAL_ROWS, FileHead, count_numbers, split, stated_count
from fastnj._io.matrix.rows import NUMBER, Half, Layout, RowReader, name_in_field
from fastnj._io.matrix.tables import Columns
from fastnj._io.source import Source
from fastnj._matrix.memory_plan import MOST_TAXA, check_taxa
from fastnj._matrix.options import option

WIDEST_NUMBER = 26  # bytes for a double with all its digits, and a separator
FEWEST_ROWS_WITHOUT_SIZE = 3  # any line or two could pass for the start of a lower triangle
MOST_WORDS_IN_TITLE = 100  # a longer line is a header, and to look past its rows would be slow
DIAGONAL_ROUNDING = 0.001  # some programs leave a trace there; the full check is stricter
SHAPES: list[tuple[Half, bool]] = [
    ("both", True),
    ("lower", True),
    ("lower", False),
    ("upper", True),
    ("upper", False),
    ("padded upper", True),
]


class Doubt(IntEnum):
    """What speaks against a layout that fits, the mildest first."""

    NONE = 0
    ZEROS_ALONG_EDGE = 1  # likelier a diagonal than a chain of identical taxa
    SIMILARITY_DIAGONAL = 2  # 1 or 100: files of similarities are rarer than files of distances
    LARGEST_ALONG_EDGE = 3  # all 1 or 100, and the rest less: likelier that diagonal than distances


class Trial(NamedTuple):
    """How a layout did on the first rows. Of two trials, that with the lesser `flaws` is better."""

    layout: Layout
    unread_rows: int
    odd_cells: int
    doubt: Doubt

    @property
    def flaws(self) -> tuple[int, int, Doubt]:
        """The unread rows, the odd cells and the doubt, in the order in which they count."""
        return self.unread_rows, self.odd_cells, self.doubt

    @property
    def fits(self) -> bool:
        """Whether there is no fault to find with it."""
        return not self.unread_rows and not self.odd_cells


def best_layout(head: FileHead, format: str | None, names: tuple[str, ...] | None) -> Trial | None:
    """Return the layout that fits best, even if badly: reading by it will name the fault."""
    trials: list[Trial] = []
    for layout in _candidates(head, format, names):
        layout = replace(layout, delimiter=head.delimiter, empty_columns=head.empty_columns)
        if (trial := _try(head.source, layout)) is None:
            continue
        has_count_or_corner = layout.style == "phylip" or (layout.columns and layout.has_row_names)
        if not any(trial.flaws) and has_count_or_corner:
            return trial
        trials.append(trial)
    counted = [trial for trial in trials if trial.layout.style == "phylip"]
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
            f"for names, or {option('format', 'plink')} for distances",
            0,
        )
    return best


def _could_be_name(field: bytes) -> bool:
    return field.isdigit() or not NUMBER.fullmatch(field)


def _candidates(
    head: FileHead, format: str | None, names: tuple[str, ...] | None
) -> Iterator[Layout]:
    title_width = 0
    for index, fields in head.starts():
        taxa = stated_count(fields)
        if taxa and format in (None, "phylip"):
            if not names and fields[0]:  # after an empty corner, it could be a name
                with head.source.locating_errors(index + 1):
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
    names = tuple(name_in_field(source, field[:20_000]) for field in fields)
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


def _try(source: Source, layout: Layout) -> Trial | None:
    """Read the first rows, or return None if there is nothing to read in this layout."""
    wrapped_bytes = (layout.taxa or 0) * WIDEST_NUMBER * TRIAL_ROWS * (layout.style == "phylip")
    lines = source.scanner.peek(layout.lines_before + 2 * TRIAL_ROWS, wrapped_bytes + 2000)
    reader = RowReader(source.over(b"\n".join(lines)), layout)
    reader.source.has_warned_of_encoding = True  # a trial must not warn
    rows = min(TRIAL_ROWS, layout.taxa or TRIAL_ROWS)
    values = np.zeros((rows, layout.taxa or rows))
    columns, places, unread_rows = Columns(layout), {}, 0
    for row in range(rows):
        values[row, row] = np.nan
        try:
            name = reader.read(row, values[row])
            if name is None:
                if not layout.taxa and row < FEWEST_ROWS_WITHOUT_SIZE:
                    return None
                unread_rows += rows - row if layout.taxa else 0
                break
            places[row] = columns.place(row, name), name
        except InputError:
            unread_rows += 1
    if rows == layout.taxa and not unread_rows:
        try:
            reader.check_end()
        except InputError:
            unread_rows += 1
    elif not unread_rows and _has_rows_beyond(source, layout):
        unread_rows += 1
    # Of layouts that fail on all rows, the one that expects fewest must not look the best.
    unread_rows += (TRIAL_ROWS - rows) * bool(unread_rows)
    if layout.style == "table" and not any(
        NUMBER.search(line) for line in lines[layout.lines_before :]
    ):
        return None
    return Trial(layout, unread_rows, *_odd_cells(layout, values, places))


def _has_rows_beyond(source: Source, layout: Layout) -> bool:
    """Say if a lower triangle outgrows its header, which was then the words of a title."""
    if layout.half != "lower" or layout.has_row_names or not layout.columns:
        return False
    end = layout.lines_before + len(layout.columns)
    if len(layout.columns) > MOST_WORDS_IN_TITLE or not layout.lines_before:
        return False
    beyond = source.scanner.peek(end + 1)[end:]
    return any(count_numbers(split(line, layout.delimiter)) > 1 for line in beyond)


def _odd_cells(
    layout: Layout, values: np.ndarray, places: dict[int, tuple[int, str]]
) -> tuple[int, Doubt]:
    """Count the wrong cells of the diagonal, the rows with missing cells, and the odd names."""
    diagonal = np.array([values[row, place] for row, (place, _) in places.items()])
    diagonal = diagonal[~np.isnan(diagonal)]
    count, expected = min(
        (int((abs(diagonal - expected) > DIAGONAL_ROUNDING).sum()), expected)
        for expected in (0, 1, 100)
    )
    for row, (place, _) in places.items():
        is_missing = np.isnan(values[row])
        is_missing[place if layout.half != "padded upper" else slice(row + 1)] = False
        count += bool(is_missing.any())
    if layout.style == "table" and not layout.columns:
        names = {name.encode() for _, name in places.values()}
        count += len(places) - sum(map(_could_be_name, names))
    if layout.has_diagonal:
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
