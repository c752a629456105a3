"""A spanning tree drawn with matplotlib. Lengths are in points."""

import math
from functools import partial
from typing import Any

import numpy as np

from fastnj._draw.colours import HIGHLIGHT, INK, LEADER, Mark
from fastnj._draw.figures.keys import draw_keys
from fastnj._draw.figures.sheet import DASHES, LONGEST_SIDE, Sheet, fit_figure, text_widths
from fastnj._draw.figures.spacing import FreeSpace, along, outside
from fastnj._draw.layouts import TURN, segments
from fastnj._draw.spanning.layout import extent
from fastnj._draw.spanning.picture import DASHED, HALO, SHADE, SpanningPicture, circles
from fastnj._draw.text import LEAST_FONT, LINE_HEIGHT, SMALL_FONT
from fastnj._runtime.errors import note, option

MOST_LABELS = 60  # nodes, for their names to be shown unasked
WIDEST_WITH_USUAL_KEYS = 900
AROUND = np.exp(1j * TURN / 16 * np.array([0, 8, 4, 12, 2, 14, 6, 10, 1, 15, 7, 9, 3, 13, 5, 11]))
BACKING = {"linewidth": 0, "boxstyle": "square,pad=0.05"}


def draw(picture: SpanningPicture, axes: Any) -> Any:
    """Draw on these axes or in a new figure, and return the figure."""
    size = extent(picture.places, picture.radii)
    size *= min(1, 0.8 * LONGEST_SIDE / max(size.real, size.imag))  # the keys take the rest
    return fit_figure(partial(_draw, picture), size, True, axes, picture.options.size())


def _draw(picture: SpanningPicture, axes: Any, size: complex, room: complex) -> Sheet:
    """Draw the nodes within this width + i height, and all the rest around them."""
    scale = min(size.real / extent(picture.places, picture.radii).real, 3)
    sheet = Sheet(axes, scale * (1 + 1j), picture.options.font_size)
    font = picture.options.font_size or min(max(SMALL_FONT * scale, LEAST_FONT), sheet.font)
    width = min(max(0.9 * scale, 0.25), 1.2)
    sheet.draw(picture.marks(width), zorder=1)
    if marked := picture.highlighted:
        rings = circles(picture.places[marked], picture.radii[marked] + HALO / 2)
        sheet.lines(scale * rings, HIGHLIGHT, max(1.3 * width, 0.8))

    space = FreeSpace(scale * segments(*picture.places[picture.ends].T))
    space.add_discs(scale * picture.places, scale * picture.radii + 0.5)
    _draw_counts(sheet, picture, font)
    _draw_distances(sheet, picture, space, font)
    _draw_names(sheet, picture, space, max(font, min(SMALL_FONT, sheet.font)))
    if not (room or picture.options.font_size):  # a large picture is seen from further away
        sheet.font *= max(1, size.real / WIDEST_WITH_USUAL_KEYS)
    draw_keys(sheet, picture.columns.legends(False, -1 in picture.columns.codes()), room)
    _draw_key(sheet, picture, width)
    return sheet


def _draw_counts(sheet: Sheet, picture: SpanningPicture, font: float) -> None:
    """Write in the middle of each node how many taxa it has, if that leaves its slices in view."""
    scale, counts = sheet.scale.real, picture.counts
    nodes = np.flatnonzero(counts > 1)
    holes = font * np.hypot(text_widths(map(str, counts[nodes])), 0.9) / 2
    fits = holes < 0.7 * scale * picture.radii[nodes]
    if fits.any():
        white = circles(picture.places[nodes[fits]], holes[fits] / scale)
        sheet.draw([Mark(white, "white")], zorder=2.5)
    for node in nodes[fits].tolist():
        point = scale * picture.places[node]
        sheet.text(str(counts[node]), point, font, ha="center", va="center_baseline")


def _draw_distances(sheet: Sheet, picture: SpanningPicture, space: FreeSpace, font: float) -> None:
    """Write the distances along their edges. In a reduced picture, some may have no room."""
    scale, (a, b) = sheet.scale.real, picture.ends.T
    ways = picture.label_directions()
    lengths = font * (text_widths(picture.distances) - 0.6).clip(0)  # between the end digits
    starts = scale * picture.label_places - ways * lengths / 2
    is_shaded = (picture.clusters[a] == picture.clusters[b]) & (picture.clusters[a] >= 0)
    is_reduced = font > scale * (picture.options.font_size or SMALL_FONT)
    points, owners = along(starts, ways, lengths)
    if not is_reduced:
        space.add_discs(points, 0.7 * font)
    lost = 0
    for edge, text in enumerate(picture.distances):
        if is_reduced and not space.take_discs(points[owners == edge], 0.65 * font):
            lost += 1
            continue
        backing = BACKING | {"facecolor": SHADE if is_shaded[edge] else "white"}
        point = scale * picture.label_places[edge]
        sheet.slanted_text(
            text, point, ways[edge], font, ha="center", va="center_baseline", bbox=backing
        )
    if lost:
        note(
            f"there is no room for {lost:,} of the {len(a):,} distances; give a larger "
            f"{option('width', ...)}, or write .html"
        )


def _draw_names(sheet: Sheet, picture: SpanningPicture, space: FreeSpace, font: float) -> None:
    """Write the names of highlighted nodes, of clusters, and of the others if they are wanted."""
    options = picture.options
    count = len(picture.texts)
    scale = sheet.scale.real
    is_few = count <= MOST_LABELS or options.label_by is not None
    others = range(count if (is_few if options.labels is None else options.labels) else 0)
    wanted = [([node], picture.texts[node], HIGHLIGHT, "bold") for node in picture.highlighted]
    for first, name in picture.cluster_names.items():
        wanted.append((np.flatnonzero(picture.clusters == first).tolist(), name, INK, "bold"))
    wanted += [
        ([n], picture.texts[n], INK, "normal") for n in others if n not in picture.highlighted
    ]
    widths = text_widths([text for _, text, _, _ in wanted])
    lost = 0
    for (nodes, text, colour, weight), width in zip(wanted, widths, strict=True):
        width = text_widths([text], weight)[0] if weight == "bold" else width
        size = font * complex(width, 0.95 * LINE_HEIGHT) + 1
        places = scale * picture.places[nodes]
        radii = scale * picture.radii[nodes]
        beside = outside(places[:, None] + (radii[:, None] + 1.5) * AROUND, AROUND, size)
        if (centre := space.take(beside.ravel(), size)) is None:
            if found := space.take_with_leader(places[0], radii[0], size):
                centre, *ends = found
                sheet.lines(np.array(ends), HIGHLIGHT if colour == HIGHLIGHT else LEADER, 0.4)
            elif colour == HIGHLIGHT:  # it is shown even if it hides something
                space.add_boxes(centre := complex(beside[0, 0]), size)
            else:
                lost += 1
                continue
        backing = BACKING | {"facecolor": "white"} if colour == HIGHLIGHT else None
        sheet.text(text, centre, font, ha="center", color=colour, fontweight=weight, bbox=backing)
        sheet.include(centre + np.array([size, -size]) / 2)
    if lost:
        note(f"there is no room for {lost:,} of the {len(wanted):,} names; .html has them all")


def _draw_key(sheet: Sheet, picture: SpanningPicture, width: float) -> None:
    """Say what the sizes, the dashes and the shading mean, in lines below the tree."""
    font = sheet.font
    counts = picture.counts
    radii = sheet.scale.real * picture.radii
    at = sheet.low - 1j * font
    mark = np.array([0, 2.2 * font])

    if counts.max() > 1:
        at -= 1j * max(radii.max() - font / 2, 0)
        end = at
        for node in dict.fromkeys([counts.argmin(), counts.argmax()]):
            sheet.lines(circles(np.array([end + radii[node]]), radii[[node]]), INK, width / 2)
            text = f"{counts[node]:,} {'sample' if counts[node] == 1 else 'identical'}"
            end = sheet.caption(text, end + 2 * radii[node] + font / 2) + font
        at -= 1j * (max(radii.max() - font / 2, 0) + math.ceil(1.4 * font))
    if picture.shortened_key:
        sheet.lines(at + mark, DASHED, 0.7, linestyle=DASHES)
        sheet.caption(picture.shortened_key, at + mark[1] + font / 2)
        at -= 1.4j * font
    if picture.shading_key:
        sheet.lines(at + mark, SHADE, font, solid_capstyle="butt")
        sheet.caption(picture.shading_key, at + mark[1] + font / 2)
