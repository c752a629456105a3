"""The legends and colour bars beside a matplotlib picture."""

import numpy as np

from fastnj._draw.colours import INK, Colouring
from fastnj._draw.sheet import FONT_POINTS, PLAIN_TEXT, Sheet, library, text_widths

BAR = 9 + 90j  # its width and height
ROW = 1.5 * FONT_POINTS  # at most, of a legend
SWATCH = 1.6 * FONT_POINTS
SPACE = 16.0


def key_size(heading: str, colouring: Colouring) -> complex:
    """Return the width + i height of a key, in points."""
    texts = colouring.names or colouring.ticks.values()
    width = max(
        SWATCH + 4 + FONT_POINTS * text_widths(texts).max(),
        FONT_POINTS * text_widths([heading], "bold")[0],
    )
    height = ROW * len(colouring.names) if colouring.names else BAR.imag + FONT_POINTS
    return complex(width, height + ROW * bool(heading))


def arrange(keys: list[tuple[str, Colouring]], height: float) -> tuple[list[complex], float]:
    """Return the top left corner of each key, in columns of this height, and their whole width."""
    corners, x, y, right = [], SPACE, 0.0, 0.0
    for key in keys:
        size = key_size(*key)
        if y and y + size.imag > height:
            x, y = right + SPACE, 0.0
        corners.append(complex(x, -y))
        y, right = y + size.imag + SPACE / 2, max(right, x + size.real)
    return corners, right


def draw_keys(sheet: Sheet, keys: list[tuple[str, Colouring]]) -> None:
    """Draw the keys to the right of all that is on the sheet."""
    start = sheet.high
    corners, _ = arrange(keys, max((sheet.high - sheet.low).imag, 200))
    for (heading, colouring), corner in zip(keys, corners, strict=True):
        top = start + corner
        sheet.include(top + np.array([0, key_size(heading, colouring).conjugate()]))
        if heading:
            sheet.text(heading, top - 0.5j * ROW, FONT_POINTS, fontweight="bold")
            top -= 1j * ROW
        (_legend if colouring.names else _colour_bar)(sheet, colouring, top)


def _legend(sheet: Sheet, colouring: Colouring, top: complex) -> None:
    legend = sheet.axes.figure.legend(
        [library("patches").Patch(facecolor=colour, linewidth=0) for colour in colouring.colours],
        ["-"] * len(colouring.names),  # a real name could be hidden for its underscore
        loc="upper left",
        bbox_to_anchor=sheet.data(top - 1j),
        bbox_transform=sheet.axes.transData,
        frameon=False,
        fontsize=FONT_POINTS,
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
    foot = top - 1j * (BAR.imag + FONT_POINTS / 2)
    axes = sheet.axes.inset_axes(
        (*sheet.data(foot), *sheet.data(BAR)), transform=sheet.axes.transData
    )
    colours = library("colors")
    ramp = library("cm").ScalarMappable(
        colours.Normalize(0, 1), colours.ListedColormap(colouring.colours)
    )
    bar = sheet.axes.figure.colorbar(ramp, cax=axes)
    bar.set_ticks(list(colouring.ticks), labels=list(colouring.ticks.values()))
    bar.outline.set_visible(False)
    bar.solids.set(edgecolor="face", linewidth=0.3)  # or seams show in a PDF
    axes.tick_params(labelsize=FONT_POINTS, colors=INK, length=2, width=0.6, pad=2)
