"""The triangles and labelled bars of clades, drawn with matplotlib. Lengths are in points."""

import itertools

import numpy as np

from fastnj._draw.colours import FAINT, INK, UNCOLOURED
from fastnj._draw.figures import spacing
from fastnj._draw.figures.sheet import Sheet, text_widths
from fastnj._draw.layouts import Layout, Points, segments
from fastnj._draw.picture import Picture
from fastnj._draw.text import LINE_HEIGHT, SMALL_FONT

BAR_WIDTH = 2.0
GAP = 5.0
MOST_BOLD = 12
FILLING_LINES = 16


def draw_triangles(sheet: Sheet, picture: Picture, line_width: float) -> Points:
    """Draw the folded clades, and return lines that cover them, for texts to keep off."""
    layout, folds, colouring = picture.layout, picture.folds, picture.columns.colouring
    if not len(folds):
        return np.empty(0, complex)
    slices = picture.slices(picture.columns.codes()).of(folds)
    for code, outlines in layout.triangles(slices).items():
        colour = colouring.colours[code] if colouring and code >= 0 else UNCOLOURED
        sheet.shapes(sheet.points(outlines), colour, zorder=2.2)
    sheet.lines(sheet.points(layout.outlines(folds)), INK, min(line_width, 0.5), zorder=2.3)
    return sheet.points(layout.outlines(folds, FILLING_LINES))


def draw_bars(sheet: Sheet, picture: Picture, layout: Layout, start: float) -> None:
    """Draw the labels of clades, from this many points out. Outer clades come further out."""
    unit = 1 / sheet.scale.real
    colouring = picture.columns.colouring
    is_few = len(picture.bars) <= MOST_BOLD
    font = sheet.font if is_few else picture.options.font_size or SMALL_FONT
    weight = "bold" if is_few else "normal"
    for _, group in itertools.groupby(picture.bars, key=lambda bar: bar.level):
        bars = list(group)
        start = start + GAP
        for bar in bars:
            line = sheet.points(layout.along(bar.first, bar.last, start * unit))
            colour = colouring.colours[bar.code] if colouring and bar.code >= 0 else INK
            sheet.lines(line, colour, BAR_WIDTH, solid_capstyle="butt")
        wanted = np.array([layout.places[[bar.first, bar.last]].mean() for bar in bars])
        if layout.centre is None:
            gap = LINE_HEIGHT * font / sheet.scale.imag
            ends = (min(-0.5, layout.rows - gap * len(bars)), layout.rows - 0.5)
            places = spacing.spread_places(wanted, gap, ends)
        else:
            start = max(start, len(bars) * LINE_HEIGHT * font / 6)  # so that they go round
            places = spacing.spread_places(wanted, LINE_HEIGHT * font / start, None)
        if not np.allclose(places, wanted):
            ends_of_lines = layout.at(wanted, (start + 2) * unit)
            start += 2 * GAP
            leaders = segments(ends_of_lines, layout.at(places, (start + 3) * unit))
            sheet.lines(sheet.points(leaders), FAINT, 0.5)
        start += GAP
        texts = [bar.text for bar in bars]
        starts = sheet.points(layout.at(places, start * unit))
        directions = layout.outward(places)
        for text, point, direction in zip(texts, starts, directions, strict=True):
            sheet.slanted_text(text, point, direction, font, fontweight=weight)
        widths = font * text_widths(texts, weight)
        sheet.include(spacing.along(starts, directions, widths)[0], LINE_HEIGHT * font / 2)
        start += widths.max()
