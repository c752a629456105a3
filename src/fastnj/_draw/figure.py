"""A tree drawn with matplotlib. Lengths are in points."""

import cmath
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastnj._draw import spacing
from fastnj._draw.colours import FAINT, HIGHLIGHT, INK, Colouring
from fastnj._draw.geometry import Values
from fastnj._draw.keys import arrange, draw_keys
from fastnj._draw.layouts import TURN, Layout, Numbers, Points, lay_out, segments
from fastnj._draw.picture import Picture
from fastnj._draw.quantities import round_step
from fastnj._draw.sheet import (
    FONT_POINTS,
    LINE_HEIGHT,
    SMALL_FONT,
    Sheet,
    new_axes,
    room_in,
    text_widths,
)
from fastnj._errors import listed, option, warn

# How many leaves a tree can have, for each of these to be shown unasked.
MOST_LABELS = 300
MOST_LABELS_FROM_COLUMN = 1000
MOST_SUPPORTS = 150
MOST_AT_UNROOTED_TIPS = 40
MOST_LINES_TO_RINGS = 2000

LEAST_FONT = 4.0
LONGEST_RIM = 14_000  # a PDF can be 14,400
STRIP_WIDTH = 11.0
STRIP_GAP = 2.0
PAD = 5.0  # between a tip or a strip and its label
ELBOW = 16.0  # for the line to a label that had to move
SCALE_HEIGHT = 20.0
BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "boxstyle": "square,pad=0"}


class Labels(NamedTuple):
    """The labels that are shown, in order along the rim."""

    shown: Numbers  # as places in that order
    font: float
    widths: Values


def draw(picture: Picture, axes: Any) -> Any:
    """Draw on these axes or in a new figure, and return the figure."""
    _warn_if_metadata_is_unused(picture)
    layout = lay_out(picture.tree, picture.options.layout, bool(picture.strips))
    size, labels = _plan(picture, layout, None if axes is None else room_in(axes))
    if layout.centre is None:
        scale = complex(size.real / layout.reach, size.imag / len(layout.order))
    else:
        scale = size / 2 / layout.reach
    sheet = Sheet(new_axes() if axes is None else axes, scale)
    if layout.centre is not None and len(labels.shown) == len(layout.order):
        gap = LINE_HEIGHT * labels.font / (size.real / 2)
        layout = replace(layout, places=spacing.spread(layout.places, gap, None))

    pitch = _rim_length(layout, size) / len(layout.order)
    _draw_branches(sheet, picture, layout, pitch)
    rim = _draw_strips(sheet, picture, layout)
    space = _draw_labels(sheet, picture, layout, labels, rim)
    _draw_support(sheet, picture, layout, space, min(SMALL_FONT, labels.font))
    _draw_scale(sheet, layout)
    draw_keys(sheet, picture.legends())
    sheet.finish(is_own=axes is None)
    if layout.centre is not None:
        sheet.axes.set_aspect("equal")
    return sheet.axes.figure


def _warn_if_metadata_is_unused(picture: Picture) -> None:
    options = picture.options
    if options.metadata and not (picture.colouring or picture.strips or options.label_by):
        titles = [title for title, _ in picture.facts()]
        warn(
            f"the picture shows none of the metadata; give {option('color_by', ...)} one of its "
            f"columns: {listed(titles, 20)}"
        )


def _rim_length(layout: Layout, size: complex) -> float:
    return size.imag if layout.centre is None else math.pi * size.imag


def _plan(picture: Picture, layout: Layout, room: complex | None) -> tuple[complex, Labels]:
    """Return the width + i height of the tree alone, and the labels for which it has room."""
    leaves, options = len(layout.order), picture.options
    is_highlighted = np.isin(layout.order, picture.highlighted)
    most = MOST_LABELS if options.label_by is None else MOST_LABELS_FROM_COLUMN
    wants_all = leaves <= most if options.labels is None else options.labels
    count = leaves if wants_all else len(picture.highlighted)
    font = FONT_POINTS if count <= 60 else SMALL_FONT
    texts = [picture.texts[leaf] for leaf in layout.order.tolist()]
    widths = np.zeros(leaves)
    if wants_all:
        widths = text_widths(texts)
    widths[is_highlighted] = text_widths(
        [texts[place] for place in np.flatnonzero(is_highlighted)], "bold"
    )
    if room is None:
        size = _own_size(layout, count * LINE_HEIGHT * font)
    else:
        size = _size_within(room, picture, layout, font * widths.max())

    rim = 0.995 * _rim_length(layout, size)
    font = min(font, max(rim / LINE_HEIGHT / max(count, 1), LEAST_FONT))
    font = min(font, rim / LINE_HEIGHT / max(len(picture.highlighted), 1))
    fitting = int(rim / LINE_HEIGHT / font + 1e-6) if wants_all else 0
    shown = spacing.chosen(is_highlighted, fitting)
    if options.labels and len(shown) < leaves:
        warn(f"there is room for only {len(shown):,} of the {leaves:,} labels; .html has them all")
    elif options.label_by is not None and options.labels is None and not count:
        warn(f"{leaves:,} labels are left out unless you give {option('labels')}; .html has them")
    return size, Labels(shown, font, widths[shown] * font)


def _own_size(layout: Layout, for_labels: float) -> complex:
    leaves, for_labels = len(layout.order), min(1.01 * for_labels, LONGEST_RIM)
    growth = min(math.log10(max(leaves, 10)) - 1, 3)  # from 0 at 10 leaves to 3 at 10,000
    if layout.centre is None:
        height = min(max(14 * leaves, 50), 500 + 70 * growth)
        return complex(300 + 40 * growth, max(height, for_labels))
    return max(260 + 100 * growth, for_labels / math.pi) * (1 + 1j)


def _size_within(room: complex, picture: Picture, layout: Layout, longest: float) -> complex:
    beside = longest + PAD + ELBOW + len(picture.strips) * (STRIP_WIDTH + STRIP_GAP)
    width = room.real - 20 - arrange(picture.legends(), max(room.imag - 20, 200))[1]
    height = room.imag - 20 - SCALE_HEIGHT
    if layout.centre is not None:
        return max(min(width, height) - 2 * beside, min(room.real, room.imag) / 5) * (1 + 1j)
    height -= FONT_POINTS * text_widths([each.title for each in picture.strips]).max(initial=0)
    return complex(max(width - beside, room.real / 5), max(height, room.imag / 5))


def _draw_branches(sheet: Sheet, picture: Picture, layout: Layout, pitch: float) -> None:
    """Draw the branches and the dots at their tips. `pitch` is the room that each leaf has."""
    colouring, tips = picture.colouring, sheet.points(layout.nodes[: len(layout.order)])
    width = min(max(0.55 * math.sqrt(pitch), 0.22), 1.1)
    sheet.include(tips)
    for code, lines in layout.branches(picture.branch_codes()).items():
        colour = colouring.colours[code] if colouring and code >= 0 else INK
        sheet.lines(sheet.points(lines), colour, width)
    dot = min(max(2.6 * math.sqrt(pitch), 1.3), 0.7 * max(pitch, 4), 5.5)
    if colouring:
        for code in _commonest_first(colouring):
            sheet.dots(tips[colouring.codes == code], colouring.colours[code], dot)
    ring = {"markerfacecolor": "none", "markeredgewidth": 1, "zorder": 4}
    if picture.highlighted:
        sheet.dots(tips[picture.highlighted], HIGHLIGHT, max(dot + 2, 5), **ring)


def _commonest_first(colouring: Colouring) -> list[int]:
    """Return the colours in an order in which the rare are not hidden."""
    codes, counts = np.unique(colouring.codes[colouring.codes >= 0], return_counts=True)
    return list(codes[np.argsort(-counts, kind="stable")].tolist())


def _draw_strips(sheet: Sheet, picture: Picture, layout: Layout) -> float:
    """Return how far out the strips end, in the layout's unit."""
    unit, rim = 1 / sheet.scale.real, layout.reach
    is_adrift = picture.strips and picture.options.layout == "unrooted"
    if is_adrift and len(layout.order) <= MOST_LINES_TO_RINGS:  # or no cell could be traced
        lines = segments(layout.nodes[layout.order], layout.at(layout.places, rim))
        sheet.lines(sheet.points(lines), "#e8e8e8", 0.2, zorder=0.4)
    for number, strip in enumerate(picture.strips):
        inner = rim + unit * (STRIP_GAP if number else PAD + 1)
        rim = inner + unit * STRIP_WIDTH
        for code, outlines in layout.strip(strip.codes, inner, rim).items():
            sheet.shapes(sheet.points(outlines), strip.colours[code])
        if layout.centre is None and strip.title:
            foot = sheet.points(layout.at(-0.5, (inner + rim) / 2)) + 3j
            sheet.text(strip.title, foot, FONT_POINTS, rotation=90)
            sheet.include(foot + 1j * FONT_POINTS * text_widths([strip.title]), FONT_POINTS / 2)
    return rim


def _draw_labels(
    sheet: Sheet, picture: Picture, layout: Layout, labels: Labels, rim: float
) -> spacing.FreeSpace:
    """Draw the labels, and return the room that they leave."""
    leaves, height = layout.order[labels.shown], LINE_HEIGHT * labels.font
    is_highlighted = np.isin(leaves, picture.highlighted)
    if at_tips := _at_tips(sheet, picture, layout, labels):
        starts, directions = at_tips
    else:
        starts, directions = _on_rim(sheet, layout, labels, rim, is_highlighted)
    for place in np.argsort(leaves).tolist():
        angle = cmath.phase(directions[place])
        is_left = math.cos(angle) < -1e-9
        sheet.text(
            picture.texts[leaves[place]],
            starts[place],
            labels.font,
            rotation=math.degrees(angle) + 180 * is_left,
            ha="right" if is_left else "left",
            **({"color": HIGHLIGHT, "fontweight": "bold"} if is_highlighted[place] else {}),
        )
    points, _ = spacing.along(starts, directions, labels.widths)
    sheet.include(points, height / 2)
    return spacing.FreeSpace(points, 0.95 * height, sheet.points(layout.lines))


def _at_tips(
    sheet: Sheet, picture: Picture, layout: Layout, labels: Labels
) -> tuple[Points, Points] | None:
    """Return where each label starts and its direction, if all can stand right at their tips."""
    leaves, kind = len(layout.order), picture.options.layout
    if picture.strips or len(labels.shown) < leaves or kind == "circular":
        return None
    tips = sheet.points(layout.nodes[layout.order])
    if kind == "rectangular":
        return tips + PAD, np.ones(leaves, complex)
    if leaves > MOST_AT_UNROOTED_TIPS:
        return None
    directions = np.exp(-1j * TURN * np.arange(leaves) / leaves)
    height = LINE_HEIGHT * labels.font
    starts = spacing.pushed_apart(tips + PAD * directions, directions, labels.widths, height)
    sheet.lines(segments(tips, starts - 3 * directions), FAINT, 0.4, zorder=0.5)
    return starts, directions


def _on_rim(
    sheet: Sheet, layout: Layout, labels: Labels, rim: float, is_highlighted: Any
) -> tuple[Points, Points]:
    """Return where each label starts and its direction, and draw a line from each to its tip."""
    unit, wanted = 1 / sheet.scale.real, layout.places[labels.shown]
    height = LINE_HEIGHT * labels.font
    if layout.centre is None:
        gap = height / sheet.scale.imag
        places = spacing.spread(wanted, gap, (-0.5, len(layout.order) - 0.5))
        directions = np.ones(len(places), complex)
    else:
        places = spacing.spread(wanted, height * unit / layout.reach, None)
        directions = np.exp(-1j * places)
    has_moved = len(labels.shown) < len(layout.order)
    end = rim + unit * ELBOW * has_moved
    tips = layout.nodes[layout.order[labels.shown]]
    corners = [tips, layout.at(wanted, layout.reach), layout.at(wanted, rim + 2 * unit)]
    corners.append(layout.at(places, end + 2 * unit))
    for which, colour, width in [(~is_highlighted, FAINT, 0.4), (is_highlighted, HIGHLIGHT, 0.5)]:
        if which.any():
            leaders = sheet.points(segments(*(points[which] for points in corners)))
            sheet.lines(leaders, colour, width, zorder=0.5)
    return sheet.points(layout.at(places, end + unit * PAD)), directions


def _draw_support(
    sheet: Sheet, picture: Picture, layout: Layout, space: spacing.FreeSpace, font: float
) -> None:
    tree, options, least = picture.tree, picture.options, picture.options.min_support
    nodes = sheet.points(layout.nodes)
    if not (options.support or len(tree.labels) <= MOST_SUPPORTS):
        if least is not None and picture.supports:  # there is no room for numbers
            corner = sheet.low - 12j
            sheet.dots(np.append(nodes[list(picture.supports)], corner), "black", 2.5, zorder=3.5)
            sheet.text(
                text := f"support \N{GREATER-THAN OR EQUAL TO} {least:g}", corner + 6, FONT_POINTS
            )
            sheet.include(corner + 6 + FONT_POINTS * text_widths([text]), FONT_POINTS / 2)
        return
    widths = dict(zip(picture.supports, font * text_widths(picture.supports.values()), strict=True))
    for node in sorted(picture.supports, key=lambda node: -tree.leaf_count[node]):
        size = complex(widths[node] + 1, LINE_HEIGHT * font * 0.95)
        if layout.centre is None:  # above the branch, below it, or inside the fork
            half = size / 2 + 0.8 + 0.3j
            choices = [nodes[node] + each for each in (-half.conjugate(), -half, half.real + 0.5)]
        else:
            choices = _beside_branch(nodes, node, tree.parent[node], size, options.layout)
        if (centre := space.take(choices, size)) is not None:
            sheet.text(
                picture.supports[node], centre, font, color="#555555", ha="center", bbox=BACKING
            )
            sheet.include(centre + np.array([size, -size]) / 2)


def _beside_branch(
    nodes: Points, node: int, parent: int, size: complex, layout: str
) -> list[complex]:
    """Return centres for a text on either side of a branch that may point any way."""
    is_spoke = layout == "circular" or parent < 0
    branch = nodes[node] if is_spoke else nodes[node] - nodes[parent]
    ahead = cmath.exp(1j * cmath.phase(branch))

    def extent(way: complex) -> complex:
        return way * (1 + (abs(way.real) * size.real + abs(way.imag) * size.imag) / 2)

    middle = nodes[node] - (extent(ahead) if is_spoke else branch / 2)
    return [
        middle + extent(1j * ahead),
        middle - extent(1j * ahead),
        *(nodes[node] + extent(ahead * 1j ** (eighth / 2)) * 1.2 for eighth in range(8)),
    ]


def _draw_scale(sheet: Sheet, layout: Layout) -> None:
    if not layout.depth:
        return
    length = round_step(min(layout.depth, 2 * layout.reach) / 4)
    ends = sheet.low - 0.6j * SCALE_HEIGHT + np.array([0, length * sheet.scale.real])
    sheet.text(text := f"{length:g}", ends[1] + 4, FONT_POINTS)
    sheet.lines(ends, INK, 1, marker="|", markersize=4)
    sheet.include(ends[1] + 4 + FONT_POINTS * text_widths([text]), FONT_POINTS / 2)
