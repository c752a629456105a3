"""A tree as one HTML file, drawn by plotly.js. `page.js` is the part that runs in the browser.

Lines and strips are plotly's *shapes*, one for each colour. A trace would make an element of every
branch, and WebGL is missing from many remote desktops.
"""

import html
import json
import os
import re
from importlib import resources
from typing import Any

import numpy as np

from fastnj._draw.colours import HIGHLIGHT, INK, Colouring
from fastnj._draw.layouts import Layout, Points, lay_out
from fastnj._draw.picture import Picture
from fastnj._draw.text import one_line
from fastnj._errors import require
from fastnj._output import open_output

Json = dict[str, Any]

MOST_DOTS = 3000  # at one time; zooming in shows the rest
STRIP_PIXELS = 16
RING_SHARE = 0.045  # of the radius
BAR_PIXELS = 150


def write(picture: Picture, path: str | os.PathLike[str]) -> None:
    """Write the page."""
    files = resources.files("fastnj._draw")
    data = json.dumps(_content(picture), separators=(",", ":"), allow_nan=False)
    parts = {
        "title": html.escape(one_line(os.path.splitext(os.path.basename(path))[0])),
        "data": data.replace("<", r"\u003c"),  # so that no text can end the script element
        "plotly": require("plotly.offline", "plotly", "drawing a tree as HTML").get_plotlyjs(),
        "script": (files / "page.js").read_text("utf-8"),
    }
    template = (files / "page.html").read_text("utf-8")
    with open_output(path) as file:
        file.write(re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], template).encode())


def _content(picture: Picture) -> Json:
    tree, options, leaves = picture.tree, picture.options, len(picture.tree.labels)
    layout = lay_out(tree, options.layout, bool(picture.strips))
    unit = layout.reach  # the page takes it as 1, so that a few decimals serve any tree
    nodes = _scaled(layout, layout.nodes)
    if options.layout == "rectangular":
        angles = np.zeros(leaves)
    else:
        angles = np.empty(leaves)
        is_circle = options.layout == "circular"
        angles[layout.order] = (
            layout.places if is_circle else np.arange(leaves) * 2 * np.pi / leaves
        )
    shapes = _branches(picture, layout) + _strips(picture, layout)
    lengths = ["" if np.isnan(length) else f"{length:.6g}" for length in tree.length[:leaves]]
    is_round = layout.centre is not None
    return {
        "isRound": is_round,
        "unit": unit if layout.depth else None,
        "reach": 1 + RING_SHARE * (len(picture.strips) + 0.5) if picture.strips else 1,
        "x": nodes.real.round(9).tolist(),
        "y": nodes.imag.round(9).tolist(),
        "angles": np.degrees(angles).round(2).tolist(),
        "order": layout.order.tolist(),
        "names": tree.labels,
        "texts": picture.texts,
        "showsLabels": options.labels is not False,
        "highlighted": picture.highlighted,
        "supports": sorted(picture.supports.items(), key=lambda each: -tree.leaf_count[each[0]]),
        "facts": [
            [one_line(title), list(map(one_line, cells))]
            for title, cells in [*picture.facts(), ("branch length", lengths)]
        ],
        "traces": _tips(picture) + _keys(picture),
        "shapes": shapes,
        "stripTitles": [] if is_round else [strip.title for strip in picture.strips],
        "stripPixels": STRIP_PIXELS,
        "colours": {"ink": INK, "highlight": HIGHLIGHT},
    }


def _scaled(layout: Layout, points: Points) -> Points:
    if layout.centre is None:
        return points.real / layout.reach + 1j * points.imag
    return (points - layout.centre) / layout.reach


def _path(points: Points) -> str:
    """Return SVG path data. Plotly takes it in the units of the axes."""
    is_lift = np.isnan(points)
    verbs = np.where(np.roll(is_lift, 1), "M", "L")[~is_lift].tolist()
    x, y = points[~is_lift].real.tolist(), points[~is_lift].imag.tolist()
    return "".join(map("{}{:.7f},{:.7f}".format, verbs, x, y)).replace(".0000000", "")


def _group(picture: Picture, colouring: Colouring, code: int) -> str:
    """Return the name by which an entry of the legend finds its dots and shapes."""
    every = [picture.colouring, *picture.strips]
    return f"{next(n for n, each in enumerate(every) if each is colouring)}:{code}"


def _branches(picture: Picture, layout: Layout) -> list[Json]:
    colouring, width = picture.colouring, 1.5 if len(layout.order) <= 300 else 1
    return [
        {
            "type": "path",
            "path": _path(_scaled(layout, lines)),
            "layer": "below",
            "name": _group(picture, colouring, code) if colouring and code >= 0 else "",
            "line": {
                "color": colouring.colours[code] if colouring and code >= 0 else INK,
                "width": width,
            },
        }
        for code, lines in layout.branches(picture.branch_codes()).items()
        if lines.size > 1
    ]


def _strips(picture: Picture, layout: Layout) -> list[Json]:
    shapes = []
    for number, strip in enumerate(picture.strips):
        if layout.centre is None:  # in pixels from the right edge, so that they stay in view
            inner = (number - len(picture.strips)) * STRIP_PIXELS
            cells = layout.strip(strip.codes, inner, inner + STRIP_PIXELS - 2)
            fixed = {"xref": "paper", "xsizemode": "pixel", "xanchor": 1}
        else:
            edges = layout.reach * (1 + RING_SHARE * (number + np.array([0.5, 1.35])))
            cells, fixed = layout.strip(strip.codes, *edges), {}
        shapes += [
            {
                "type": "path",
                "path": _path(outlines if fixed else _scaled(layout, outlines)),
                "name": _group(picture, strip, code),
                "fillcolor": strip.colours[code],
                "line": {"width": 0},
                "layer": "below",
                **fixed,
            }
            for code, outlines in cells.items()
        ]
    return shapes


def _tips(picture: Picture) -> list[Json]:
    """Return a trace for the leaves of each colour. The script adds their places and texts."""
    colouring, count = picture.colouring, len(picture.tree.labels)
    codes = colouring.codes if colouring else np.full(count, -1)
    traces = []
    for code in np.unique(codes).tolist():
        leaves = np.flatnonzero(codes == code)
        marker = {
            "color": colouring.colours[code] if colouring and code >= 0 else INK,
            "size": 4 if count > 300 or code < 0 else 8,
            "maxdisplayed": 0 if count <= MOST_DOTS else 20 + MOST_DOTS * len(leaves) // count,
        }
        group = _group(picture, colouring, code) if colouring else ""
        traces.append(
            {"customdata": leaves.tolist(), "marker": marker, "legendgroup": group}
            | {"showlegend": False}
        )
    return traces


def _keys(picture: Picture) -> list[Json]:
    """Return traces without points, which stand for the entries of the legend and for the bars."""
    traces: list[Json] = []
    for heading, colouring in picture.legends():
        blank = {"x": [None], "y": [None], "hoverinfo": "skip"}
        for code, name in enumerate(colouring.names):
            entry = {
                "name": _plain(name),
                "legendgroup": _group(picture, colouring, code),
                "marker": {"color": colouring.colours[code], "size": 12, "symbol": "square"},
                "showlegend": True,
            }
            if heading and not code:
                entry["legendgrouptitle"] = {"text": f"<b>{_plain(heading)}</b>"}
            traces.append(blank | entry)
        if not colouring.names:
            last = len(colouring.colours) - 1
            bar = {
                "title": {"text": f"<b>{_plain(heading)}</b>"},
                "tickvals": list(colouring.ticks),
                "ticktext": list(colouring.ticks.values()),
                "lenmode": "pixels",
                "len": BAR_PIXELS,
                "thickness": 12,
                "outlinewidth": 0,
            }
            scale = [[level / last, colour] for level, colour in enumerate(colouring.colours)]
            marker = {"color": [0], "cmin": 0, "cmax": 1, "colorscale": scale, "colorbar": bar}
            traces.append(blank | {"marker": marker, "showlegend": False})
    return traces


def _plain(text: str) -> str:
    """Keep plotly from reading a text as markup."""
    return html.escape(text, quote=False)
