"""Refuses a table of numbers that is not square."""

from fastnj._io.matrix.file_head import FileHead
from fastnj._io.table_head import NUMBER, split
from fastnj._runtime.errors import option

BYTES_TO_COUNT_ROWS = 1 << 20


def refuse_oblong(head: FileHead) -> None:
    """Refuse a table whose rows all have one number of values, if there are not as many rows."""
    lines = head.source.scanner.peek(1, BYTES_TO_COUNT_ROWS)
    is_whole = len(head.source.scanner.peek(len(lines) + 1)) == len(lines)
    rows = [split(line, head.delimiter, BYTES_TO_COUNT_ROWS) for line in lines]
    widths = [sum(bool(NUMBER.fullmatch(field)) for field in row) for row in rows]
    widths = list(filter(None, widths))
    if len(set(widths)) != 1 or len(widths) < 2 or widths[0] < 2:
        return
    if len(widths) > widths[0] or (is_whole and len(widths) < widths[0]):
        raise head.source.error(
            f"the table is not square: it has {'' if is_whole else 'over '}{len(widths)} rows of "
            f"{widths[0]} numbers, where a distance matrix has a row and a column for each taxon; "
            f"if it is a table of samples, {option('table', ...)} says what its cells are",
            0,
        )
