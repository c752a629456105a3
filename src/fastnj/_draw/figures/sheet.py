"""A matplotlib figure that is measured in points, and saved with its text as text."""

import cmath
import io
import math
import os
import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from PIL.TiffImagePlugin import TiffImageFile

from fastnj._draw.colours import INK, Mark
from fastnj._draw.layouts import Points, Values
from fastnj._draw.text import FONT_POINTS, LINE_HEIGHT
from fastnj._runtime.errors import InputError, collecting_warnings, listed, option, warn
from fastnj._runtime.output import open_output

PLAIN_TEXT = {"parse_math": False, "usetex": False}
TEXT_AS_TEXT = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "fastnj",
}
# The same tree, the same bytes. Below matplotlib 3.8, the TIFF writer refuses even metadata=None.
UNDATED = {"svg": {"metadata": {"Date": None}}, "pdf": {"metadata": {"CreationDate": None}}}
EPS_DATE = re.compile(rb"%%CreationDate:.*\n")
DOTS_PER_INCH = {"png": 200, "tif": 300, "tiff": 300}
MOST_PIXELS = 40e6  # unasked
MOST_PIXELS_ASKED = 250e6
DASHES = (0, (3, 2))
MARGIN = 8.0
LONGEST_SIDE = 14_000  # a PDF can be 14,400
LEAST_SIDE = 24.0  # of the tree within a figure
FITTING_TRIALS = 10
SHORTEST_LINE = 12  # letters, of a footnote


class PictureFigure(Figure):
    """A figure that keeps its text as text, and that a notebook shows without pyplot."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """Save it as `Figure.savefig` does."""
        with matplotlib.rc_context(TEXT_AS_TEXT), quiet_about_glyphs():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=_resolution(self, 110))
        return file.getvalue()


def save(figure: Any, path: str | os.PathLike[str], format: str, dpi: float | None = None) -> None:
    """Write the whole figure, or nothing."""
    figure = figure.figure  # of a subfigure, its parent
    if format != "svg":  # whose reader brings the fonts
        _warn_of_missing_glyphs(figure)
    pixels = math.prod(figure.get_size_inches()) * (dpi or 0) ** 2
    if format in DOTS_PER_INCH and pixels > MOST_PIXELS_ASKED:
        raise InputError(
            f"{path} would have {pixels / 1e6:,.0f} million pixels, and the limit is "
            f"{MOST_PIXELS_ASKED / 1e6:.0f}; lower {option('dpi', ...)}, or write .pdf"
        )
    dpi = dpi or _resolution(figure, DOTS_PER_INCH.get(format, 200))
    crop = None if isinstance(figure, PictureFigure) else "tight"
    drawn = io.BytesIO()  # the PDF writer does not survive a full disk
    with matplotlib.rc_context(TEXT_AS_TEXT), quiet_about_glyphs():
        figure.savefig(drawn, format=format, dpi=dpi, bbox_inches=crop, **UNDATED.get(format, {}))
    data = _for_print(drawn, dpi) if format in ("tif", "tiff") else drawn.getvalue()
    with open_output(path) as file:
        file.write(EPS_DATE.sub(b"", data, 1) if format == "eps" else data)


def _for_print(tiff: io.BytesIO, dpi: float) -> bytes:
    """Return a TIFF as journals ask for it: RGB with no alpha channel, and compressed with LZW."""
    tiff.seek(0)
    packed = io.BytesIO()
    TiffImageFile(tiff).convert("RGB").save(packed, "tiff", compression="tiff_lzw", dpi=(dpi, dpi))
    return packed.getvalue()


@contextmanager
def quiet_about_glyphs() -> Iterator[None]:
    """Hold back matplotlib's warning for each letter that its font lacks. `save` gives one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def text_widths(texts: Iterable[str], weight: str = "normal") -> Values:
    """Return the widths of texts in a font of 1 point, with a little to spare for hinting."""
    font = FontProperties(size=100, weight=weight)
    measure = text_to_path.get_text_width_height_descent

    @cache  # letter by letter is much quicker, and kerning only makes a text narrower
    def advance(letter: str) -> float:
        return float(measure(f"|{letter}|", font, False)[0] - measure("||", font, False)[0])

    with quiet_about_glyphs():
        return np.array([sum(map(advance, text)) * 1.04 / 100 for text in texts])


class Sheet:
    """Draws at points, on axes whose own unit is `scale` points in x, and i times that in y.

    Without axes it fills a new figure, which pyplot knows nothing of.
    """

    def __init__(self, axes: Any, scale: complex, font: float | None = None) -> None:
        self.is_new_figure = axes is None
        self.axes = axes or PictureFigure(facecolor="white", layout="none").add_axes((0, 0, 1, 1))
        self.scale = scale
        self.font = font or FONT_POINTS
        self.low, self.high = complex(np.inf, np.inf), complex(-np.inf, -np.inf)

    def points(self, data: Any) -> Any:
        """Return where points in the axes' units are."""
        return data.real * self.scale.real + 1j * data.imag * self.scale.imag

    def data(self, points: Any) -> tuple[Any, Any]:
        """Return x and y in the axes' units."""
        return points.real / self.scale.real, points.imag / self.scale.imag

    def include(self, points: Any, margin: float = 0) -> None:
        """Grow the extent, `low` to `high`, to hold these points."""
        points = np.atleast_1d(points)
        if (points := points[~np.isnan(points)]).size:
            x = np.concatenate([points.real - margin, points.real + margin])
            y = np.concatenate([points.imag - margin, points.imag + margin])
            self.low = complex(x.min(initial=self.low.real), y.min(initial=self.low.imag))
            self.high = complex(x.max(initial=self.high.real), y.max(initial=self.high.imag))

    def lines(self, points: Points, colour: str, width: float, **style: Any) -> None:
        """Draw lines, or with a style their points."""
        self.include(points)
        style = {"solid_capstyle": "round", "linestyle": "-", "marker": ""} | style
        self.axes.plot(*self.data(points), color=colour, lw=width, clip_on=False, **style)

    def dots(self, points: Points, colour: str, size: float, **style: Any) -> None:
        """Draw a dot at each point."""
        style = {"markeredgewidth": 0, "zorder": 3} | style
        self.lines(points, colour, 0, linestyle="", marker="o", markersize=size, **style)

    def draw(self, marks: Iterable[Mark], zorder: float) -> None:
        """Draw marks that are in the axes' units. Each is one path, so that no seams show."""
        for mark in filter(lambda mark: mark.points.size, marks):
            points = self.points(mark.points)
            if mark.width:
                dashes = DASHES if mark.is_dashed else "-"
                self.lines(points, mark.colour, mark.width, linestyle=dashes, zorder=zorder)
                continue
            self.include(points)
            is_lift = np.isnan(points)
            codes = np.where(np.roll(is_lift, 1), Path.MOVETO, Path.LINETO)[~is_lift]
            shape = Path(np.column_stack(self.data(points[~is_lift])), codes)
            self.axes.add_artist(
                PathPatch(shape, fc=mark.colour, lw=0, clip_on=False, snap=False, zorder=zorder)
            )

    def text(self, text: str, point: complex, size: float, **style: Any) -> None:
        """Write a text as it is. The caller includes its extent."""
        style = {"color": INK, "va": "center", "rotation_mode": "anchor"} | style
        self.axes.text(*self.data(point), text, fontsize=size, **style, **PLAIN_TEXT)

    def caption(self, text: str, start: complex) -> complex:
        """Write a level text of a key, include its extent, and return where it ends."""
        self.text(text, start, self.font)
        self.include(end := start + self.font * text_widths([text])[0], self.font / 2)
        return complex(end)

    def footnote(self, text: str) -> None:
        """Write a text under all that is drawn so far, in lines that are no wider than that."""
        start = self.low - 1j * self.font
        letters = len(text) * (self.high - start).real / (self.font * text_widths([text])[0])
        for number, line in enumerate(textwrap.wrap(text, max(int(letters), SHORTEST_LINE))):
            self.caption(line, start - 1j * number * LINE_HEIGHT * self.font)

    def slanted_text(
        self, text: str, start: complex, direction: complex, size: float, **style: Any
    ) -> None:
        """Write a text that leads away from a point, and is never upside down."""
        angle = cmath.phase(direction)
        is_left = math.cos(angle) < -1e-9
        style = {"ha": "right" if is_left else "left"} | style
        self.text(
            text, start, size, rotation=math.degrees(angle) + (180 if is_left else 0), **style
        )

    def finish(self, asked: complex = 0j) -> None:
        """Fit the figure to what was drawn or, if it is the caller's, only the limits.

        A side that was `asked` for is kept, with the drawing in its middle.
        """
        self.include(np.array([self.low, self.high]), MARGIN)
        top_left = complex(self.low.real, self.high.imag)
        size = self.high - self.low
        if self.is_new_figure:
            spare = complex(asked.real or size.real, asked.imag or size.imag) - size
            top_left -= spare.conjugate() / 2
            size += spare
            self.axes.figure.set_size_inches(size.real / 72, size.imag / 72)
        else:
            room = room_in(self.axes)
            size = complex(max(size.real, room.real), max(size.imag, room.imag))
        x, y = self.data(top_left + np.array([-1j * size.imag, size.real]))
        self.axes.set(xlim=x, ylim=y)
        self.axes.set_axis_off()


# Takes axes or None, the width + i height of the tree alone, and the room for everything.
Draw = Callable[[Any, complex, complex], Sheet]


def fit_figure(draw: Draw, size: complex, keeps_shape: bool, axes: Any, asked: complex) -> Any:
    """Return a figure of the size that was asked for, or fill the caller's axes.

    Texts do not scale with the tree, so its size is found by trials, starting from `size`.
    """
    room = asked if axes is None else room_in(axes)
    if room:
        size, needed = _size_within(room, draw, size, keeps_shape)
        if needed and axes is None:
            is_wide = needed.real > room.real > 0
            least = (needed.real if is_wide else needed.imag) * 25.4 / 72
            raise InputError(
                f"the texts and keys need a {'width' if is_wide else 'height'} of about "
                f"{math.ceil(least)}mm; give more room, or a smaller {option('font_size', ...)}"
            )
    sheet = draw(axes, size, room)
    sheet.finish(asked)
    if keeps_shape:
        sheet.axes.set_aspect("equal")
    return sheet.axes.figure


def _size_within(
    room: complex, draw: Draw, start: complex, keeps_shape: bool
) -> tuple[complex, complex]:
    """Return the largest size of tree that was found to fit or, if none did, also what it needs."""
    limits, size = np.array([room.real, room.imag]), np.array([start.real, start.imag])
    best = None
    is_set = limits > 0
    for trial in range(FITTING_TRIALS):
        tried = complex(*size)
        with collecting_warnings():
            sheet = draw(None, tried, room)
        extent = sheet.high - sheet.low + 2 * MARGIN * (1 + 1j)
        sides = np.array([extent.real, extent.imag])
        spare = np.where(is_set, limits - sides, np.inf if keeps_shape else 0)
        if spare.min() >= 0:
            best = max(best or tried, tried, key=abs)
            if (spare.min() if keeps_shape else spare.max()) < 2:
                break
        # Aim a little low, and lower each time, since labels come and go as the tree grows.
        factors = 1 + (spare - is_set * (0.5 + trial**2 / 8)) / np.minimum(size, sides)
        factors = np.maximum(factors, np.maximum(LEAST_SIDE / size, 0.3))
        size = size * (factors.min() if keeps_shape else factors)
    return (tried, extent) if best is None else (best, 0j)


def room_in(axes: Any) -> complex:
    """Return the width + i height of axes, in points."""
    box = axes.get_position(original=True).transformed(axes.figure.transSubfigure)
    return complex(box.width, box.height) * 72 / float(axes.figure.dpi)


def _resolution(figure: Any, wanted: int) -> float:
    return min(wanted, math.sqrt(MOST_PIXELS / math.prod(figure.get_size_inches())))


def _warn_of_missing_glyphs(figure: Any) -> None:
    lacking = {c for text in figure.findobj(Text) for c in text.get_text()}
    for family in matplotlib.rcParams["font.family"]:
        font = font_manager.get_font(font_manager.findfont(FontProperties(family=[family])))
        lacking = {c for c in lacking if c != "\n" and not font.get_char_index(ord(c))}
    if lacking:
        warn(f"the font has no {listed(sorted(lacking))}; .svg and .html use the reader's fonts")
