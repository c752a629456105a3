"""A tree drawn with matplotlib."""

import io
import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._draw import geometry
from fastnj._draw.geometry import Values
from fastnj._errors import InputError, check_choice, listed, require
from fastnj._kernels.tree import walks
from fastnj._output import open_output
from fastnj._tree.arrays import TreeArrays
from fastnj._tree.edits import SUPPORTS

Points = NDArray[np.complex128]

LAYOUTS = ("rectangular", "circular", "unrooted")
SUFFIXES = (".svg", ".png", ".pdf")
MOST_LABELS = 300
MOST_SUPPORTS = 150
FONT_POINTS = 8
INCHES_PER_LABEL = 0.15
ARC_STEP = 0.03  # radians
INK = "#333333"
DARKER = (0.75, 0.75, 0.75, 1)  # or yellow labels would be lost on white
PLAIN_TEXT = {"parse_math": False, "usetex": False}


class Drawing(NamedTuple):
    """Points are complex numbers, x + iy."""

    nodes: Points
    lines: Points  # each branch in turn, and then a NaN to lift the pen
    owners: NDArray[np.intp]  # the node whose branch each of those points is on
    label_points: Points
    label_angles: Values


def plot(
    tree: TreeArrays,
    path: str | os.PathLike[str] | None,
    layout: str,
    groups: Mapping[str, object] | None,
    labels: bool | None,
    support: bool | None,
    axes: Any,
) -> Any:
    """See `Tree.plot`."""
    check_choice("layout", layout, LAYOUTS)
    format = path and checked_format(path)
    leaves = len(tree.labels)
    labels = leaves <= MOST_LABELS if labels is None else labels
    group_of, group_names = _groups_by_node(tree, groups)
    lengths, is_to_scale = geometry.drawn_lengths(tree)
    drawing = {"rectangular": _rectangular, "circular": _circular, "unrooted": _unrooted}[layout](
        tree, lengths
    )
    if axes is None:
        axes = _new_figure(layout, leaves if labels else None).add_subplot()
    colours = _colours(len(group_names))
    width = max(0.25, min(1.2, 12 / math.sqrt(leaves)))
    handles = []
    for group, colour in enumerate(colours):
        points = drawing.lines[group_of[drawing.owners] == group]
        handles += axes.plot(points.real, points.imag, color=colour, linewidth=width)
    margin = 0.0  # points that a ring of labels takes above the tree, and below it
    if labels:
        reach = _draw_labels(axes, tree, drawing, [colours[group] for group in group_of[:leaves]])
        margin = 0 if layout == "rectangular" else reach
    if support or (support is None and leaves <= MOST_SUPPORTS):
        _draw_support(axes, tree, drawing, layout)
    if is_to_scale:
        _draw_scale(axes, drawing, float(geometry.depths(tree, lengths).max()), layout, margin)
    if group_names:
        _draw_legend(axes, handles[1:], group_names, margin)
    axes.set_aspect("auto" if layout == "rectangular" else "equal")
    axes.margins(0.01)
    axes.set_axis_off()
    if path:
        with open_output(path) as file:
            axes.figure.savefig(file, format=format, dpi=150, bbox_inches="tight")
    return axes.figure


def checked_format(path: str | os.PathLike[str]) -> str:
    """Return the format that a picture's suffix asks for, if it can be drawn."""
    require("matplotlib", "matplotlib", "drawing a tree")
    if (suffix := os.path.splitext(path)[1].lower()) not in SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(SUFFIXES)}")
    return suffix[1:]


def _new_figure(layout: str, labels: int | None) -> Any:
    class Figure(require("matplotlib.figure", "matplotlib", "drawing a tree").Figure):  # type: ignore[misc]
        def _repr_png_(self) -> bytes:  # so that a notebook shows it without pyplot
            self.savefig(file := io.BytesIO(), format="png", bbox_inches="tight")
            return file.getvalue()

    room = 9.0 if labels is None else min(labels * INCHES_PER_LABEL, 200)
    side = 9.0 if labels is None else max(6, 0.4 * room)
    size = (6.5, max(2.4, room + 0.6)) if layout == "rectangular" else (side, side)
    return Figure(
        figsize=size, layout="constrained" if labels is None else None, subplotpars=_snug()
    )


def _snug() -> Any:
    return require("matplotlib.figure", "matplotlib", "").SubplotParams(0.02, 0.02, 0.85, 0.98)


def _polylines(tree: TreeArrays, *corners: Points) -> tuple[Points, NDArray[np.intp]]:
    points = np.column_stack([*corners, corners[0] * np.nan])[: tree.root]
    return points.ravel(), np.arange(tree.root).repeat(points.shape[1])


def _rectangular(tree: TreeArrays, lengths: Values) -> Drawing:
    nodes = geometry.depths(tree, lengths) - 1j * geometry.rows(tree)
    above, leaves = nodes[tree.parent], len(tree.labels)
    lines = _polylines(tree, above, above.real + 1j * nodes.imag, nodes)
    return Drawing(nodes, *lines, nodes[:leaves], np.zeros(leaves))


def _circular(tree: TreeArrays, lengths: Values) -> Drawing:
    radii, leaves = geometry.depths(tree, lengths), len(tree.labels)
    angles = -2 * np.pi * geometry.rows(tree) / leaves
    nodes, start = radii * np.exp(1j * angles), angles[tree.parent]
    # An arc at the parent's radius, in `steps` pieces, and then the node and a NaN.
    steps = np.ceil(abs(angles - start)[:-1] / ARC_STEP).astype(int).clip(1)
    owners, ends = np.arange(tree.root).repeat(steps + 3), np.cumsum(steps + 3)
    share = (np.arange(len(owners)) - (ends - steps - 3)[owners]) / steps[owners]
    turn = start[owners] + share * (angles - start)[owners]
    lines = radii[tree.parent][owners] * np.exp(1j * turn)
    lines[ends - 2], lines[ends - 1] = nodes[:-1], complex(np.nan, np.nan)
    return Drawing(
        nodes, lines, owners, radii.max() * np.exp(1j * angles[:leaves]), angles[:leaves]
    )


def _unrooted(tree: TreeArrays, lengths: Values) -> Drawing:
    """Lay out by equal angles: each clade has a wedge in proportion to its leaves."""
    leaves = len(tree.labels)
    angles = -np.pi * np.add(*geometry.leaf_spans(tree)) / leaves
    x, y = (walks.sum_above(tree.parent, lengths * part(angles)) for part in (np.cos, np.sin))
    nodes = x + 1j * y
    centre = complex(x.min() + x.max(), y.min() + y.max()) / 2
    ring = centre + 1.03 * abs(nodes - centre).max() * np.exp(1j * angles[:leaves])
    return Drawing(nodes, *_polylines(tree, nodes[tree.parent], nodes), ring, angles[:leaves])


def _groups_by_node(
    tree: TreeArrays, groups: Mapping[str, object] | None
) -> tuple[NDArray[np.intp], list[str]]:
    """Return for each node the group that all its leaves are in, from 1, or else 0."""
    given = {str(label): str(group) for label, group in ({} if groups is None else groups).items()}
    names = sorted({given[label] for label in tree.labels if label in given})
    if given and not names:
        raise InputError(f"none of the taxa with a group is in the tree: {listed(given)}")
    number = {name: index for index, name in enumerate(names, 1)}
    own = np.zeros(len(tree.parent))
    own[: len(tree.labels)] = [
        number[given[label]] if label in given else 0 for label in tree.labels
    ]
    mean, mean_square = (
        walks.sum_below(tree.parent, own**power) / tree.leaf_count for power in (1, 2)
    )
    return np.where(mean_square == mean**2, mean, 0).astype(np.intp), names


def _colours(count: int) -> list[Any]:
    maps = require("matplotlib", "matplotlib", "drawing a tree").colormaps
    palette = (
        maps["tab10"](range(count))
        if count <= 10
        else maps["turbo"](np.linspace(0, 1, count)) * DARKER
    )
    return [INK, *palette]


def _draw_labels(axes: Any, tree: TreeArrays, drawing: Drawing, colours: list[Any]) -> float:
    """Return how many points the longest reaches out."""
    tips = drawing.nodes[: len(tree.labels)]
    leaders = np.column_stack([tips, drawing.label_points, tips * np.nan]).ravel()
    axes.plot(leaders.real, leaders.imag, color="#d0d0d0", linewidth=0.4, zorder=1)
    for leaf, (point, angle) in enumerate(
        zip(drawing.label_points, drawing.label_angles, strict=True)
    ):
        is_left = math.cos(angle) < -1e-9
        axes.annotate(
            " ".join(tree.labels[leaf].split()),
            (point.real, point.imag),
            (3 * math.cos(angle), 3 * math.sin(angle)),
            textcoords="offset points",
            rotation=math.degrees(angle) + 180 * is_left,
            rotation_mode="anchor",
            ha="right" if is_left else "left",
            va="center",
            fontsize=FONT_POINTS,
            color=colours[leaf],
            annotation_clip=False,
            **PLAIN_TEXT,
        )
    texts = sorted(axes.texts[-len(tips) :], key=lambda text: len(text.get_text()))[-MOST_LABELS:]
    pixels = max(math.hypot(*text.get_window_extent().size) for text in texts)
    return float(pixels * 72 / axes.figure.dpi + FONT_POINTS)


def _draw_support(axes: Any, tree: TreeArrays, drawing: Drawing, layout: str) -> None:
    texts = {node: name for node, name in tree.names.items() if SUPPORTS.fullmatch(name)}
    for node in np.flatnonzero(~np.isnan(tree.support)).tolist():
        texts[node] = f"{tree.support[node]:.3g}"
    for node, text in texts.items():
        point, offset, place = drawing.nodes[node], -1.5 + 1.5j, {"ha": "right"}
        if layout == "unrooted" and node != tree.root:  # a node there has no branch of its own
            branch = point - drawing.nodes[tree.parent[node]]
            point, offset = point - branch / 2, 8j * np.exp(1j * np.angle(branch))
            place = {"ha": "center", "va": "center"}
        axes.annotate(
            text,
            (point.real, point.imag),
            (offset.real, offset.imag),
            textcoords="offset points",
            fontsize=FONT_POINTS - 2,
            color="#777777",
            **place,
        )


def _raised(axes: Any, transform: Any, points: float) -> Any:
    transforms = require("matplotlib.transforms", "matplotlib", "drawing a tree")
    return transforms.offset_copy(transform, axes.figure, y=points, units="points")


def _draw_scale(axes: Any, drawing: Drawing, depth: float, layout: str, margin: float) -> None:
    power = 10 ** math.floor(math.log10(depth / 4))
    length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= depth / 4)
    points = np.append(drawing.nodes, drawing.label_points)
    x, y = points.real.min(), points.imag.min()
    y -= max(1, -0.03 * y) if layout == "rectangular" else 0.08 * np.ptp(points.imag)
    style = {"color": INK, "linewidth": 1.2, "marker": "|", "markersize": 4, "clip_on": False}
    (bar,) = axes.plot([x, x + length], [y, y], **style)
    bar.set_in_layout(bool(margin))
    bar.set_transform(_raised(axes, axes.transData, -margin))
    axes.annotate(
        f"{length:g}",
        (x + length, y),
        (4, -margin),
        textcoords="offset points",
        va="center",
        fontsize=FONT_POINTS,
    )


def _draw_legend(axes: Any, handles: list[Any], names: list[str], margin: float) -> None:
    legend = axes.figure.legend(
        handles,
        ["-"] * len(names),  # a real name could be hidden for its underscore, or read as a formula
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        bbox_transform=_raised(axes, axes.transAxes, margin),
        ncols=min(len(names), 6),
        frameon=False,
        fontsize=FONT_POINTS,
    )
    for text, line, name in zip(legend.get_texts(), legend.get_lines(), names, strict=True):
        text.set(text=name, **PLAIN_TEXT)
        line.set_linewidth(3)
