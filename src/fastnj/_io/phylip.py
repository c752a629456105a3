"""PHYLIP distance matrices: a count, then a name and its distances for each taxon."""

import numpy as np
from numpy.typing import DTypeLike

from fastnj._errors import quoted
from fastnj._io.source import Source, decode
from fastnj._kernels.crew import Crew
from fastnj._kernels.loader import BAND, Loader
from fastnj._kernels.scanner import Scanner
from fastnj._kernels.triangle import Triangle
from fastnj._values.filling import ROUNDING, allocate, check_loaded, choose_dtype
from fastnj._values.labels import Labels, checked_labels


def read_phylip(source: Source, dtype: DTypeLike | None, crew: Crew) -> tuple[Triangle, Labels]:
    """Stream a square or lower-triangular matrix into a triangle."""
    scanner = source.scanner
    if not scanner.advance():
        raise source.error("the file is empty", 0)
    header = scanner.text().strip()
    if not header.isdigit() or len(header) > 18 or not int(header):
        raise source.error(f"expected the number of taxa, not {quoted(decode(header))}")
    taxa = int(header)
    with source.blamed():
        triangle = allocate(taxa, choose_dtype(dtype, taxa))
    is_square = any(len(line.split()) > 1 for line in scanner.peek(1))
    loader = Loader(triangle, crew, below=True, above=is_square)
    band = np.zeros((min(BAND, taxa), taxa), triangle.dtype)
    names, lines = [], []
    crew.begin("reading", taxa)
    for row in range(taxa):
        if not scanner.advance():
            raise source.error(f"the file ends after {row} of its {taxa} taxa")
        names.append(decode(scanner.field() or b""))
        lines.append(scanner.number)
        cells = band[row % BAND, : taxa if is_square else row]
        count, extra = scanner.numbers(cells), scanner.field()
        if extra is not None and count < len(cells):
            raise source.error(f"{quoted(decode(extra))} is no number, in row {quoted(names[-1])}")
        if extra is not None or count < len(cells):
            found = count if extra is None else "more"
            raise source.error(f"{quoted(names[-1])} should have {len(cells)} values, not {found}")
        if row % BAND == BAND - 1 or row == taxa - 1:
            loader.add_rows(band[: row % BAND + 1])
    if scanner.advance():
        raise source.error(f"there is more after the last of the {taxa} taxa")
    with source.blamed(0):
        labels = checked_labels(names, taxa)
    triangle.largest = check_loaded(
        loader,
        labels,
        lambda largest: last_digit(scanner, largest) + ROUNDING[triangle.dtype] * largest,
        lambda row: source.place(lines[row]),
    )
    return triangle, labels


def last_digit(scanner: Scanner, largest: float) -> float:
    """Return one unit in the last place of the numbers read. Counts and tenths are exact."""
    if scanner.most_decimals < 2:
        return 0.0
    significant = len(str(scanner.most_digits))
    by_figures = largest * 10.0 ** (1 - significant) if significant >= 4 else 0.0
    return max(10.0**-scanner.most_decimals, by_figures)
