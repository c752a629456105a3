"""A distance matrix drawn as a heat map, beside a tree. Lengths are in points."""

import math
import os
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from fastnj._data.tree.arrays import TreeArrays
from fastnj._draw.colours import INK, ramp_key
from fastnj._draw.figures.keys import SPACE, draw_keys, key_size
from fastnj._draw.figures.sheet import Sheet, room_in, save, text_widths
from fastnj._draw.layouts import Numbers, Values, lay_out
from fastnj._draw.options import STILL_FORMATS, checked_format
from fastnj._draw.text import FONT_POINTS, LINE_HEIGHT, SMALL_FONT, one_line
from fastnj._kernels.storage.triangle import Triangle

MOST_LABELS = 100
MOST_CELLS = 1200  # on a side; beyond it, a cell is the mean of several
TREE_SHARE = 0.25  # of the side of the map
PAD = 4.0


def plot_matrix(
    triangle: Triangle, tree: TreeArrays, path: str | os.PathLike[str] | None, axes: Any
) -> Any:
    """See `DistanceMatrix.plot`. The leaves of the tree are numbered as the rows are."""
    layout = lay_out(tree, "rectangular")
    count = triangle.size
    texts = [one_line(tree.labels[leaf]) for leaf in layout.order] if count <= MOST_LABELS else []
    font = FONT_POINTS if count <= 40 else SMALL_FONT
    longest = font * text_widths(texts).max(initial=0)
    largest = triangle.largest or 1.0
    key = ramp_key("distance", 0, largest)
    if axes is None:
        side = max(min(120 + 8 * count, 440), 1.01 * LINE_HEIGHT * font * len(texts))
    else:
        for_key = SPACE + key_size(key, FONT_POINTS).real
        room = room_in(axes) - (longest + 20) * (1 + 1j) - for_key
        side = max(min(room.real / (1 + TREE_SHARE), room.imag), 40)
    cell = side / count
    sheet = Sheet(axes, cell * (1 + 1j))

    # The axes count rows and columns, so the tree is squeezed into the space on their left.
    x = (layout.lines.real / layout.reach - 1) * TREE_SHARE * side - cell / 2 - PAD
    width = min(max(0.4 * math.sqrt(cell), 0.2), 1)
    sheet.lines(x + 1j * cell * layout.lines.imag, INK, width)
    sheet.axes.imshow(
        _means(triangle, layout.order),
        cmap=LinearSegmentedColormap.from_list("", key.colours),
        vmin=0,
        vmax=largest,
        extent=(-0.5, count - 0.5, 0.5 - count, 0.5),
        origin="upper",
        interpolation="nearest" if count <= MOST_CELLS / 4 else "antialiased",
    )
    far = side - cell / 2 + PAD
    sheet.include(np.array([0.5j * cell, far * (1 - 1j)]))
    if texts and cell >= LINE_HEIGHT * font:
        for place, text in enumerate(texts):
            sheet.text(text, complex(far, -place * cell), font)
            sheet.text(text, complex(place * cell, -far), font, rotation=90, ha="right")
        sheet.include((far + longest) * (1 - 1j))
    draw_keys(sheet, [key])
    sheet.finish()
    if path:
        save(sheet.axes.figure, path, checked_format(path, STILL_FORMATS))
    return sheet.axes.figure


def _means(triangle: Triangle, order: Numbers) -> Values:
    """Return the matrix in this order, in at most MOST_CELLS rows, reading one row at a time."""
    count = len(order)
    cells = np.empty(count, np.intp)  # of each taxon
    cells[order] = np.arange(count) * min(count, MOST_CELLS) // count
    sizes = np.bincount(cells)
    sums = np.zeros((len(sizes), len(sizes)))
    for row in range(1, count):
        sums[cells[row]] += np.bincount(cells[:row], triangle.row(row, 0, row), len(sizes))
    return (sums + sums.T) / np.outer(sizes, sizes)
