"""A tree as one HTML file, drawn by plotly.js. `page.js` is the part that runs in the browser.

Lines and strips are plotly's *shapes*, one for each colour. A trace would make an element of every
branch, and WebGL is missing from many remote desktops.
"""

import html
import json
import os
import re
from dataclasses import replace
from importlib import resources
from typing import Any

import numpy as np

from fastnj._draw.colours import HIGHLIGHT, INK, Colouring, Mark, split_by_colour
from fastnj._draw.columns import Columns
from fastnj._draw.layouts import LIFT, Layout, Numbers, Points, Values
from fastnj._draw.picture import Picture
from fastnj._draw.spanning.picture import DASHED, SHADE, SpanningPicture
from fastnj._draw.text import one_line
from fastnj._runtime.errors import require
from fastnj._runtime.output import open_output

Json = dict[str, Any]

MOST_DOTS = 3000  # at one time; zooming in shows the rest
STRIP_PIXELS = 16
RING_SHARE = 0.045  # of the radius
BAR_PIXELS = 150
DASHES = "4px,3px"
EMPTY_BY_DEFAULT = "supports italic bars radii distances clusterNames stripTitles".split()


def write(content: Json, path: str | os.PathLike[str]) -> None:
    """Write the page."""
    files = resources.files("fastnj._draw")
    data = json.dumps(content, separators=(",", ":"), allow_nan=False)
    parts = {
        "title": html.escape(one_line(os.path.splitext(os.path.basename(path))[0])),
        "data": data.replace("<", r"\u003c"),  # so that no text can end the script element
        "plotly": require("plotly.offline", "plotly", "drawing a tree as HTML").get_plotlyjs(),
        "script": (files / "page.js").read_text("utf-8"),
    }
    template = (files / "page.html").read_text("utf-8")
    with open_output(path) as file:
        file.write(re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], template).encode())


def tree_content(picture: Picture) -> Json:
    """Return what the script needs to draw a tree."""
    unit = picture.layout.reach if picture.layout.depth else None
    picture = picture._replace(layout=_with_unit_reach(picture.layout))
    tree, layout, columns = picture.tree, picture.layout, picture.columns
    leaves = len(tree.labels)
    angles = layout.angles()[layout.ranks]
    is_folded = np.isin(picture.leaf_of, picture.folds)
    leaf_lengths = np.where(is_folded, np.nan, tree.length[picture.leaf_of])
    lengths = ["" if np.isnan(length) else f"{length:.6g}" for length in leaf_lengths]
    is_round = layout.centre is not None
    rings = len(columns.strips)
    reach = 1 + RING_SHARE * (rings + 0.5) if rings or picture.bars else 1
    bars, bar_texts = _bars(picture, reach)
    codes = picture.node_codes()[:leaves]
    marks = picture.marks(1.5 if leaves <= 300 else 1, 0.7)
    return _shared_content(picture, picture.leaf_of, layout.nodes, angles, lengths) | {
        "isRound": is_round,
        "unit": unit,
        "reach": reach + RING_SHARE * max((bar.level + 1 for bar in picture.bars), default=0),
        "order": layout.order.tolist(),
        "rows": layout.rows,
        "supports": sorted(picture.supports.items(), key=lambda each: -tree.leaf_count[each[0]]),
        "supportKey": picture.support_key,
        "italic": np.flatnonzero(picture.is_italic).tolist(),
        "bars": bar_texts,
        "traces": _tips(columns, codes) + _keys(picture.legends()),
        "shapes": [*map(_shape, marks), *_strips(picture), *bars],
        "stripTitles": [] if is_round else [strip.title for strip in columns.strips],
    }


def spanning_content(picture: SpanningPicture) -> Json:
    """Return what the script needs to draw a spanning tree."""
    columns, places, radii = picture.columns, picture.places, picture.radii
    unit = float((abs(places) + radii).max())
    angles = np.zeros(len(places))
    angles[picture.ends[:, 1]] = -np.angle(picture.ways)
    shapes = [_shape(mark._replace(points=mark.points / unit)) for mark in picture.marks(1.2)]
    shapes[0]["line"]["width"] = 3  # so that the shading shows when the discs are small
    at = (picture.label_places / unit).round(9)
    rooms = picture.label_room / unit
    slants = -np.angle(picture.label_directions(), deg=True)
    nodes = {"customdata": list(range(len(places))), "marker": {"opacity": 0}}
    keys = [
        {"x": [None], "y": [None], "mode": "lines", "line": line, "name": text, "showlegend": True}
        | {"marker": {}, "legendgroup": f"key:{text}"}
        for text, line in [
            (picture.shortened_key, {"color": DASHED, "dash": DASHES, "width": 1}),
            (picture.shading_key, {"color": SHADE, "width": 5}),
        ]
        if text
    ]
    return _shared_content(picture, picture.node_of, places / unit, angles, []) | {
        "radii": (radii / unit).round(9).tolist(),
        "distances": list(zip(picture.distances, at.real, at.imag, slants, rooms, strict=True)),
        "clusterNames": list(picture.cluster_names.items()),
        "traces": [nodes, *_keys(columns.legends(False, -1 in columns.codes())), *keys],
        "shapes": shapes,
    }


def _shared_content(
    picture: Picture | SpanningPicture,
    tip_of: Numbers,
    nodes: Points,
    angles: Values,
    lengths: list[str],
) -> Json:
    """Return what both kinds of page have. A tip is a leaf, a triangle or a disc."""
    columns = picture.columns
    facts = [*columns.facts(), ("branch length", lengths)]
    return {
        "isRound": True,
        "unit": None,
        "reach": 1,
        "x": nodes.real.round(9).tolist(),
        "y": nodes.imag.round(9).tolist(),
        "angles": np.degrees(angles).round(2).tolist(),
        "order": list(range(len(angles))),
        "names": columns.taxa,
        "tipOf": tip_of.tolist(),
        "texts": picture.texts,
        "showsLabels": picture.options.labels is not False,
        "highlighted": picture.highlighted,
        "facts": [[one_line(title), list(map(one_line, cells))] for title, cells in facts],
        **dict.fromkeys(EMPTY_BY_DEFAULT, ()),
        "stripPixels": STRIP_PIXELS,
        "colours": {"ink": INK, "highlight": HIGHLIGHT},
    }


def _with_unit_reach(layout: Layout) -> Layout:
    """Put the rim at 1 from the origin, so that a few decimals serve any tree."""

    def scale(points: Points) -> Points:
        if layout.centre is None:
            return points.real / layout.reach + 1j * points.imag
        return (points - layout.centre) / layout.reach

    nodes, lines, forks = map(scale, (layout.nodes, layout.lines, layout.forks))
    centre = None if layout.centre is None else 0j
    return replace(layout, nodes=nodes, lines=lines, forks=forks, reach=1, centre=centre)


def _path(points: Points) -> str:
    """Return SVG path data. Plotly takes it in the units of the axes."""
    is_lift = np.isnan(points)
    verbs = np.where(np.roll(is_lift, 1), "M", "L")[~is_lift].tolist()
    x, y = points[~is_lift].real.tolist(), points[~is_lift].imag.tolist()
    return "".join(map("{}{:.7f},{:.7f}".format, verbs, x, y)).replace(".0000000", "")


def _shape(mark: Mark) -> Json:
    """Return a mark as one of plotly's shapes."""
    dash = DASHES if mark.is_dashed else "solid"
    line = {"color": mark.colour, "width": mark.width, "dash": dash}
    shape = {"type": "path", "path": _path(mark.points), "layer": "below", "name": mark.group}
    fill = {} if mark.width else {"fillcolor": mark.colour, "fillrule": "nonzero"}
    return shape | fill | {"line": line}


def _strips(picture: Picture) -> list[Json]:
    layout = picture.layout
    strips = picture.columns.strips
    shapes = []
    for number, strip in enumerate(strips):
        if layout.centre is None:  # in pixels from the right edge, so that they stay in view
            inner = (number - len(strips)) * STRIP_PIXELS
            edges = np.array([inner, inner + STRIP_PIXELS - 2])
            fixed = {"xref": "paper", "xsizemode": "pixel", "xanchor": 1}
        else:
            edges = 1 + RING_SHARE * (number + np.array([0.5, 1.35]))
            fixed = {}
        cells = layout.strip(picture.leaf_of, strip.codes, *edges)
        shapes += [_shape(mark) | fixed for mark in split_by_colour(*cells, strip)]
    return shapes


def _bars(picture: Picture, reach: float) -> tuple[list[Json], list[Json]]:
    """Return the arcs of labelled clades, and their texts. The script draws straight bars."""
    layout = picture.layout
    shapes = []
    texts = []
    for bar in picture.bars:
        out = reach + RING_SHARE * (bar.level + 0.3)
        line = layout.along(bar.first, bar.last, out)
        place = layout.places[[bar.first, bar.last]].mean()
        middle = complex(layout.at(place, out))
        texts.append(
            {"text": bar.text, "level": bar.level, "colour": bar.colour, "angle": np.degrees(place)}
            | {"x": middle.real, "y": middle.imag, "ends": line.imag[[0, -1]].tolist()}
        )
        if layout.centre is not None:
            shapes.append(_shape(Mark(np.append(line, LIFT), bar.colour, 3)))
    return shapes, texts


def _tips(columns: Columns, codes: Numbers) -> list[Json]:
    """Return a trace for the leaves of each colour. The script adds their places and texts."""
    count = len(codes)
    traces = []
    for code in np.unique(codes).tolist():
        leaves = np.flatnonzero(codes == code)
        colouring = columns.colouring if code >= 0 else None
        marker = {
            "color": colouring.colours[code] if colouring else INK,
            "size": 4 if count > 300 or code < 0 else 8,
            "maxdisplayed": 0 if count <= MOST_DOTS else 20 + MOST_DOTS * len(leaves) // count,
        }
        group = colouring.group(code) if colouring else ""
        traces.append({"customdata": leaves.tolist(), "marker": marker, "legendgroup": group})
    return traces


def _keys(legends: list[Colouring]) -> list[Json]:
    """Return traces without points, which stand for the entries of the legend and for the bars."""
    traces: list[Json] = []
    for colouring in legends:
        title = {"text": f"<b>{_plain(colouring.title)}</b>"}
        blank = {"x": [None], "y": [None], "hoverinfo": "skip"}
        for code, name in enumerate(colouring.names):
            entry = {
                "name": _plain(name),
                "legendgroup": colouring.group(code),
                "marker": {"color": colouring.colours[code], "size": 12, "symbol": "square"},
                "showlegend": True,
            }
            if colouring.title and not code:
                entry["legendgrouptitle"] = title
            traces.append(blank | entry)
        if not colouring.names:
            last = len(colouring.colours) - 1
            bar = {
                "title": title,
                "tickvals": list(colouring.ticks),
                "ticktext": list(colouring.ticks.values()),
                "lenmode": "pixels",
                "len": BAR_PIXELS,
                "thickness": 12,
                "outlinewidth": 0,
            }
            scale = [[level / last, colour] for level, colour in enumerate(colouring.colours)]
            marker = {"color": [0], "cmin": 0, "cmax": 1, "colorscale": scale, "colorbar": bar}
            traces.append(blank | {"marker": marker})
    return traces


def _plain(text: str) -> str:
    """Keep plotly from reading a text as markup."""
    return html.escape(text, quote=False)
