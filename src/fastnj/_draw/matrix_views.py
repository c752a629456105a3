"""A distance matrix as a table to read, in text or HTML. A large one shows only its corners."""

from html import escape

from fastnj._data.labels import Labels
from fastnj._draw.text import one_line
from fastnj._kernels.storage.triangle import Triangle

MOST_ROWS = 20
ROWS_WHEN_CUT = 10
LINE_WIDTH = 120
LONGEST_LABEL = 30
CUT = "..."


def as_text(triangle: Triangle, labels: Labels) -> str:
    """Return aligned columns, as many as fit in a line."""
    for columns in range(min(len(labels), MOST_ROWS), 0, -1):
        rows = _cells(triangle, labels, columns)
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, row, widths)]) for name, *row in rows
        ]
        if len(lines[0]) <= LINE_WIDTH:
            break
    if columns < len(labels):
        lines.append(f"\n[{_summary(triangle)}]")
    return "\n".join(lines)


def as_html(triangle: Triangle, labels: Labels) -> str:
    """Return a table for a notebook."""

    def row(texts: list[str], tag: str) -> str:
        cells = "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts[1:])
        return f"<tr><th>{escape(texts[0])}</th>{cells}</tr>"

    head, *body = _cells(triangle, labels, _room(labels))
    return (
        # These classes keep a notebook from reading $...$ in a name as a formula.
        '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
        f"<table><thead>{row(head, 'th')}</thead>"
        f"<tbody>{''.join(row(texts, 'td') for texts in body)}</tbody></table>"
        f"<p>{_summary(triangle)}</p></div>"
    )


def _summary(triangle: Triangle) -> str:
    return f"DistanceMatrix of {triangle.size} taxa, {triangle.dtype}"


def _room(labels: Labels) -> int:
    return len(labels) if len(labels) <= MOST_ROWS else ROWS_WHEN_CUT


def _cells(triangle: Triangle, labels: Labels, most_columns: int) -> list[list[str]]:
    """Return the header and the rows."""
    rows = _ends(len(labels), _room(labels))
    columns = _ends(len(labels), min(most_columns, _room(labels)))
    values = {
        (row, column): float(triangle.row(row, column, column + 1)[0])
        for row in rows
        for column in columns
        if row is not None and column is not None
    }
    largest = max(values.values())
    if all(value.is_integer() for value in values.values()) and largest < 1e12:
        form = ".0f"
    else:  # four digits of the largest, with the points in line
        whole_digits = len(str(int(largest))) if largest >= 1 else 0
        form = f".{max(4 - whole_digits, 1)}f"
        form = form if 0.01 <= largest < 1e12 else ".3e"

    def name(taxon: int | None) -> str:
        return CUT if taxon is None else one_line(labels[taxon], LONGEST_LABEL)

    def cell(row: int | None, column: int | None) -> str:
        return CUT if row is None or column is None else format(values[row, column], form)

    body = [[name(row), *(cell(row, column) for column in columns)] for row in rows]
    return [["", *map(name, columns)], *body]


def _ends(count: int, most: int) -> list[int | None]:
    """Return the first and the last few places, with None for those between."""
    if count <= most:
        return list(range(count))
    return [*range(most - most // 2), None, *range(count - most // 2, count)]
