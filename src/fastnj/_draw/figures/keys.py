"""The legends and colour bars beside a matplotlib picture."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from fastnj._draw.colours import INK, Colouring
from fastnj._draw.figures.sheet import MARGIN, PLAIN_TEXT, Sheet, text_widths

ROW = 1.5  # at most, of a legend, in font sizes
SWATCH = 1.6
SPACE = 16.0


def key_size(heading: str, colouring: Colouring, font: float) -> complex:
    """Return the width + i height of a key, in points."""
    texts = colouring.names or colouring.ticks.values()
    width = max(
        font * SWATCH + 4 + font * text_widths(texts).max(),
        font * text_widths([heading], "bold")[0],
    )
    height = font * ROW * len(colouring.names) if colouring.names else _bar(font).imag + font
    return complex(width, height + font * ROW if heading else height)


def arrange(
    keys: list[tuple[str, Colouring]], height: float, font: float
) -> tuple[list[complex], float]:
    """Return the top left corner of each key, in columns of this height, and their whole width."""
    corners = []
    x = SPACE
    y = 0.0
    right = 0.0
    for key in keys:
        size = key_size(*key, font)
        if y and y + size.imag > height:
            x, y = right + SPACE, 0.0
        corners.append(complex(x, -y))
        y = y + size.imag + SPACE / 2
        right = max(right, x + size.real)
    return corners, right


def draw_keys(sheet: Sheet, keys: list[tuple[str, Colouring]], room: complex = 0j) -> None:
    """Draw the keys to the right of all that is on the sheet."""
    start = sheet.high
    height = room.imag - 2 * MARGIN if room.imag else max((sheet.high - sheet.low).imag, 200)
    corners, _ = arrange(keys, height, sheet.font)
    for (heading, colouring), corner in zip(keys, corners, strict=True):
        top = start + corner
        sheet.include(top + np.array([0, key_size(heading, colouring, sheet.font).conjugate()]))
        if heading:
            sheet.text(heading, top - 0.5j * ROW * sheet.font, sheet.font, fontweight="bold")
            top -= 1j * ROW * sheet.font
        (_legend if colouring.names else _colour_bar)(sheet, colouring, top)


def _bar(font: float) -> complex:
    """Return the width + i height of a colour bar."""
    return font * (1.125 + 11.25j)


def _legend(sheet: Sheet, colouring: Colouring, top: complex) -> None:
    legend = sheet.axes.figure.legend(
        [Patch(facecolor=colour, linewidth=0) for colour in colouring.colours],
        ["-"] * len(colouring.names),  # a real name could be hidden for its underscore
        loc="upper left",
        bbox_to_anchor=sheet.data(top - 1j),
        bbox_transform=sheet.axes.transData,
        frameon=False,
        fontsize=sheet.font,
        labelcolor=INK,
        borderpad=0,
        borderaxespad=0,
        labelspacing=0.4,
        handlelength=1,
        handleheight=1,
        handletextpad=0.6,
    )
    for text, name in zip(legend.get_texts(), colouring.names, strict=True):
        text.set(text=name, **PLAIN_TEXT)


def _colour_bar(sheet: Sheet, colouring: Colouring, top: complex) -> None:
    foot = top - 1j * (_bar(sheet.font).imag + sheet.font / 2)
    axes = sheet.axes.inset_axes(
        (*sheet.data(foot), *sheet.data(_bar(sheet.font))), transform=sheet.axes.transData
    )
    ramp = ScalarMappable(Normalize(0, 1), ListedColormap(colouring.colours))
    bar = sheet.axes.figure.colorbar(ramp, cax=axes)
    bar.set_ticks(list(colouring.ticks), labels=list(colouring.ticks.values()))
    bar.outline.set_visible(False)
    bar.solids.set(edgecolor="face", linewidth=0.3)  # or seams show in a PDF
    axes.tick_params(labelsize=sheet.font, colors=INK, length=2, width=0.6, pad=2)
