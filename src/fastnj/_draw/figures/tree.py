"""A tree drawn with matplotlib. Lengths are in points."""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastnj._draw.colours import FAINT, HIGHLIGHT, INK, split_by_colour
from fastnj._draw.figures import spacing
from fastnj._draw.figures.keys import draw_keys
from fastnj._draw.figures.sheet import LONGEST_SIDE, Sheet, fit_figure, text_widths
from fastnj._draw.figures.support_labels import draw_support
from fastnj._draw.layouts import Layout, Numbers, Points, Values, round_step, segments
from fastnj._draw.picture import MOST_LABELS, Picture
from fastnj._draw.text import FONT_POINTS, LEAST_FONT, LINE_HEIGHT, SMALL_FONT
from fastnj._runtime.errors import option, warn

# How many leaves a tree can have, for each of these to be shown unasked.
MOST_LABELS_FROM_COLUMN = 1000
MOST_AT_UNROOTED_TIPS = 40
MOST_LINES_TO_RINGS = 2000

STRIP_WIDTH = 11.0
STRIP_GAP = 2.0
BAR_WIDTH = 2.0
MOST_BOLD = 12  # labels of clades
PAD = 5.0  # between a tip, a strip or a bar and its label
FILLING_LINES = 16  # that cover a triangle, for texts to keep off
ELBOW = 16.0  # for the line to a label that had to move


class Labels(NamedTuple):
    """The labels that are shown, in order along the rim."""

    shown: Numbers  # as places in that order
    font: float
    widths: Values


def draw(picture: Picture, axes: Any) -> Any:
    """Draw on these axes or in a new figure, and return the figure."""
    size = _default_size(picture)
    is_round = picture.layout.centre is not None
    return fit_figure(partial(_draw, picture), size, is_round, axes, picture.options.size())


def _draw(picture: Picture, axes: Any, size: complex, room: complex) -> Sheet:
    """Draw the tree in this width + i height, and all the rest around it."""
    layout = picture.layout
    labels = _labels_within(picture, size)
    if layout.centre is None:
        scale = complex(size.real / layout.reach, size.imag / layout.rows)
    else:
        scale = size / 2 / layout.reach
    sheet = Sheet(axes, scale, picture.options.font_size)
    if layout.centre is not None and len(labels.shown) == len(layout.order):
        gap = LINE_HEIGHT * labels.font / (size.real / 2)
        layout = replace(layout, places=spacing.spread_places(layout.places, gap, None))
        picture = picture._replace(layout=layout)

    space = _draw_branches(sheet, picture, _rim_length(layout, size) / layout.rows)
    rim = _draw_strips(sheet, picture)
    end = _draw_labels(sheet, picture, labels, rim, space)
    support_font = picture.options.font_size or min(SMALL_FONT, labels.font)
    shows_support = draw_support(sheet, picture, space, support_font)
    _draw_bars(sheet, picture, max(end, rim * scale.real))
    _draw_scale(sheet, layout)
    if shows_support:
        sheet.footnote(picture.support_key)
    draw_keys(sheet, picture.legends(), room)
    return sheet


def _rim_length(layout: Layout, size: complex) -> float:
    return size.imag if layout.centre is None else math.pi * size.imag


def _wanted_labels(picture: Picture) -> tuple[bool, float, float]:
    """Return whether all leaves are to have labels, the rows that labels take, and their font."""
    options = picture.options
    most = MOST_LABELS if options.label_by is None else MOST_LABELS_FROM_COLUMN
    wants_all = len(picture.texts) <= most if options.labels is None else options.labels
    rows = picture.layout.rows if wants_all else len(_required_labels(picture))
    return wants_all, rows, options.font_size or (FONT_POINTS if rows <= 60 else SMALL_FONT)


def _required_labels(picture: Picture) -> list[int]:
    """Return the leaves that have labels even where others do not."""
    has_folds = picture.options.labels is not False and len(picture.folds) <= MOST_LABELS
    return sorted({*picture.highlighted, *(picture.folds.tolist() if has_folds else [])})


def _labels_within(picture: Picture, size: complex) -> Labels:
    """Return the labels for which a tree of this size has room."""
    layout = picture.layout
    options = picture.options
    leaves = len(picture.texts)
    wants_all, rows, font = _wanted_labels(picture)
    required = _required_labels(picture)
    rim = 0.995 * _rim_length(layout, size)
    font = min(font, max(rim / LINE_HEIGHT / max(rows, 1), options.font_size or LEAST_FONT))
    font = min(font, rim / LINE_HEIGHT / max(len(required), 1))
    fitting = int(rim / LINE_HEIGHT / font + 1e-6) if wants_all else 0
    shown = spacing.choose_labels(np.isin(layout.order, required), fitting)
    if (options.labels or (wants_all and options.size())) and len(shown) < leaves:
        warn(f"there is room for only {len(shown):,} of the {leaves:,} labels; .html has them all")
    elif options.label_by is not None and options.labels is None and not rows:
        warn(f"{leaves:,} labels are left out unless you give {option('labels')}; .html has them")
    texts = np.array(picture.texts, object)[layout.order[shown]]
    is_bold = np.isin(layout.order[shown], picture.highlighted)
    widths = text_widths(texts)
    widths[is_bold] = text_widths(texts[is_bold], "bold")
    return Labels(shown, font, widths * font)


def _default_size(picture: Picture) -> complex:
    _, labelled, font = _wanted_labels(picture)
    rows = picture.layout.rows
    for_labels = min(1.01 * labelled * LINE_HEIGHT * font, LONGEST_SIDE)
    growth = min(math.log10(max(rows, 10)) - 1, 3)  # from 0 at 10 leaves to 3 at 10,000
    if picture.layout.centre is None:
        height = min(max(14 * rows, 50), 500 + 70 * growth)
        return complex(300 + 40 * growth, max(height, for_labels))
    return max(260 + 100 * growth, for_labels / math.pi) * (1 + 1j)


def _draw_branches(sheet: Sheet, picture: Picture, pitch: float) -> spacing.FreeSpace:
    """Draw the branches and their tips, and return the room left. `pitch` is that of a row."""
    layout = picture.layout
    tips = sheet.points(layout.nodes[: len(layout.order)])
    width = min(max(0.55 * math.sqrt(pitch), 0.22), 1.1)
    sheet.include(tips)
    sheet.draw(picture.marks(width, min(width, 0.5)), zorder=2)
    space = spacing.FreeSpace(sheet.points(layout.lines))
    space.add_lines(sheet.points(layout.outlines(picture.folds, FILLING_LINES)))
    dot = min(max(2.6 * math.sqrt(pitch), 1.3), 0.7 * max(pitch, 4), 5.5)
    codes = picture.node_codes()[: len(tips)]
    codes[picture.folds] = -1
    dots = split_by_colour(tips[codes >= 0], codes[codes >= 0], picture.columns.colouring)
    for mark in sorted(dots, key=lambda mark: -mark.points.size):  # so that the rare are not hidden
        sheet.dots(mark.points, mark.colour, dot)
    space.add_discs(tips[codes >= 0], dot / 2)
    ring = {"markerfacecolor": "none", "markeredgewidth": 1, "zorder": 4}
    if picture.highlighted:
        sheet.dots(tips[picture.highlighted], HIGHLIGHT, max(dot + 2, 5), **ring)
    return space


def _draw_strips(sheet: Sheet, picture: Picture) -> float:
    """Return how far out the strips end, in the layout's unit."""
    layout = picture.layout
    unit = 1 / sheet.scale.real
    rim = layout.reach
    is_adrift = picture.columns.strips and layout.kind == "unrooted"
    if is_adrift and len(layout.order) <= MOST_LINES_TO_RINGS:  # or no cell could be traced
        lines = segments(layout.nodes[layout.order], layout.at(layout.places, rim))
        sheet.lines(sheet.points(lines), "#e8e8e8", 0.2, zorder=0.4)
    for number, strip in enumerate(picture.columns.strips):
        inner = rim + unit * (STRIP_GAP if number else PAD + 1)
        rim = inner + unit * STRIP_WIDTH
        cells = layout.strip(picture.leaf_of, strip.codes, inner, rim)
        sheet.draw(split_by_colour(*cells, strip), zorder=1)
        if layout.centre is None and strip.title:
            foot = sheet.points(layout.at(-0.5, (inner + rim) / 2)) + 3j
            sheet.text(strip.title, foot, sheet.font, rotation=90)
            sheet.include(foot + 1j * sheet.font * text_widths([strip.title]), sheet.font / 2)
    return rim


def _draw_labels(
    sheet: Sheet, picture: Picture, labels: Labels, rim: float, space: spacing.FreeSpace
) -> float:
    """Draw the labels, and return how many points out from the root or the centre they end."""
    layout = picture.layout
    leaves = layout.order[labels.shown]
    height = LINE_HEIGHT * labels.font
    is_highlighted = np.isin(leaves, picture.highlighted)
    if at_tips := _at_tips(sheet, picture, labels):
        starts, directions = at_tips
    else:
        starts, directions = _on_rim(sheet, layout, labels, rim, is_highlighted)
    is_italic = picture.is_italic[leaves]
    for place in np.argsort(leaves).tolist():
        style = {"color": HIGHLIGHT, "fontweight": "bold"} if is_highlighted[place] else {}
        if is_italic[place]:
            style["fontstyle"] = "italic"
        text = picture.texts[leaves[place]]
        sheet.slanted_text(text, starts[place], directions[place], labels.font, **style)
    points, _ = spacing.along(starts, directions, labels.widths)
    sheet.include(points, height / 2)
    space.add_boxes(points, 0.95 * height * (1 + 1j))
    out = points.real if layout.centre is None else abs(points - sheet.points(layout.centre))
    return float(out.max(initial=0))


def _at_tips(sheet: Sheet, picture: Picture, labels: Labels) -> tuple[Points, Points] | None:
    """Return where each label starts and its direction, if all can stand right at their tips."""
    layout = picture.layout
    leaves = len(layout.order)
    if picture.columns.strips or len(labels.shown) < leaves or layout.kind == "circular":
        return None
    tips = sheet.points(layout.nodes[layout.order])
    if layout.kind == "rectangular":
        return tips + PAD, np.ones(leaves, complex)
    if leaves > MOST_AT_UNROOTED_TIPS or picture.bars:
        return None
    directions = np.exp(-1j * layout.angles())
    height = LINE_HEIGHT * labels.font
    starts = spacing.push_labels_apart(tips + PAD * directions, directions, labels.widths, height)
    sheet.lines(segments(tips, starts - 3 * directions), FAINT, 0.4, zorder=0.5)
    return starts, directions


def _on_rim(
    sheet: Sheet, layout: Layout, labels: Labels, rim: float, is_highlighted: Any
) -> tuple[Points, Points]:
    """Return where each label starts and its direction, and draw a line from each to its tip."""
    unit = 1 / sheet.scale.real
    wanted = layout.places[labels.shown]
    height = LINE_HEIGHT * labels.font
    if layout.centre is None:
        gap = height / sheet.scale.imag
        places = spacing.spread_places(wanted, gap, (-0.5, layout.rows - 0.5))
    else:
        places = spacing.spread_places(wanted, height * unit / layout.reach, None)
    has_moved = len(labels.shown) < len(layout.order)
    end = rim + unit * ELBOW if has_moved else rim
    tips = layout.nodes[layout.order[labels.shown]]
    corners = [tips, layout.at(wanted, layout.reach), layout.at(wanted, rim + 2 * unit)]
    corners.append(layout.at(places, end + 2 * unit))
    for which, colour, width in [(~is_highlighted, FAINT, 0.4), (is_highlighted, HIGHLIGHT, 0.5)]:
        if which.any():
            leaders = sheet.points(segments(*(points[which] for points in corners)))
            sheet.lines(leaders, colour, width, zorder=0.5)
    return sheet.points(layout.at(places, end + unit * PAD)), layout.outward(places)


def _draw_bars(sheet: Sheet, picture: Picture, start: float) -> None:
    """Draw the labels of clades, from this many points out. Outer clades come further out."""
    layout = picture.layout
    unit = 1 / sheet.scale.real
    is_few = len(picture.bars) <= MOST_BOLD
    font = sheet.font if is_few else picture.options.font_size or SMALL_FONT
    weight = "bold" if is_few else "normal"
    for _, group in itertools.groupby(picture.bars, key=lambda bar: bar.level):
        bars = list(group)
        start += PAD
        for bar in bars:
            line = sheet.points(layout.along(bar.first, bar.last, start * unit))
            sheet.lines(line, bar.colour, BAR_WIDTH, solid_capstyle="butt")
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
            start += 2 * PAD
            leaders = segments(ends_of_lines, layout.at(places, (start + 3) * unit))
            sheet.lines(sheet.points(leaders), FAINT, 0.5)
        start += PAD
        texts = [bar.text for bar in bars]
        starts = sheet.points(layout.at(places, start * unit))
        directions = layout.outward(places)
        for text, point, direction in zip(texts, starts, directions, strict=True):
            sheet.slanted_text(text, point, direction, font, fontweight=weight)
        widths = font * text_widths(texts, weight)
        sheet.include(spacing.along(starts, directions, widths)[0], LINE_HEIGHT * font / 2)
        start += widths.max()


def _draw_scale(sheet: Sheet, layout: Layout) -> None:
    if not layout.depth:
        return
    length = round_step(min(layout.depth, 2 * layout.reach) / 4)
    ends = sheet.low - 1.5j * sheet.font + np.array([0, length * sheet.scale.real])
    sheet.caption(f"{length:g}", ends[1] + 4)
    sheet.lines(ends, INK, 1, marker="|", markersize=4)
