"""The legends and colour bars beside a matplotlib picture."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from fastnj._draw.colours import INK, Colouring
from fastnj._draw.figures.sheet import MARGIN, PLAIN_TEXT, Sheet, text_widths

ROW = 1.5  # at most, of a legend, in font sizes
SWATCH = 1.6
BAR = 1.125 + 11.25j  # the width + i height of a colour bar, in font sizes
SPACE = 16.0


def key_size(key: Colouring, font: float) -> complex:
    """Return the width + i height of a key, in points."""
    width = max(
        font * SWATCH + 4 + font * text_widths(key.names or key.ticks.values()).max(),
        font * text_widths([key.title], "bold")[0],
    )
    height = font * ROW * len(key.names) if key.names else font * BAR.imag + font
    return complex(width, height + font * ROW if key.title else height)


def draw_keys(sheet: Sheet, keys: list[Colouring], room: complex = 0j) -> None:
    """Draw the keys in columns, to the right of all that is on the sheet."""
    start = sheet.high
    height = room.imag - 2 * MARGIN if room.imag else max((sheet.high - sheet.low).imag, 200)
    x = SPACE
    y = 0.0
    for key in keys:
        size = key_size(key, sheet.font)
        if y and y + size.imag > height:
            x, y = (sheet.high - start).real + SPACE, 0.0
        top = start + complex(x, -y)
        y += size.imag + SPACE / 2
        sheet.include(top + np.array([0, size.conjugate()]))
        if key.title:
            sheet.text(key.title, top - 0.5j * ROW * sheet.font, sheet.font, fontweight="bold")
            top -= 1j * ROW * sheet.font
        (_legend if key.names else _colour_bar)(sheet, key, top)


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
    foot = top - 1j * (sheet.font * BAR.imag + sheet.font / 2)
    axes = sheet.axes.inset_axes(
        (*sheet.data(foot), *sheet.data(sheet.font * BAR)), transform=sheet.axes.transData
    )
    ramp = ScalarMappable(Normalize(0, 1), ListedColormap(colouring.colours))
    bar = sheet.axes.figure.colorbar(ramp, cax=axes)
    bar.set_ticks(list(colouring.ticks), labels=list(colouring.ticks.values()))
    bar.outline.set_visible(False)
    bar.solids.set(edgecolor="face", linewidth=0.3)  # or seams show in a PDF
    axes.tick_params(labelsize=sheet.font, colors=INK, length=2, width=0.6, pad=2)
