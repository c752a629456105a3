"""Trees to draw, and ways to read what a matplotlib figure shows."""

import itertools
import re

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from fastnj import Tree, simulate

LAYOUTS = ["rectangular", "circular", "unrooted"]


def described(count):
    """Return a tree with long names and support, and a table of each kind of column."""
    rng = np.random.default_rng(count)
    newick = simulate.random_tree(count, seed=count).to_newick()
    tree = Tree.from_newick(re.sub(r"\):", lambda _: f"){rng.integers(101)}:", newick))
    tree = tree.relabel({name: f"{name}_{'Wg/' * rng.integers(6)}" for name in tree.labels})
    columns = {
        "sequence type": [f"ST{each}" for each in rng.integers(30, size=count)],
        "age": rng.random(count),
        "date": np.datetime64("2020-01-01") + rng.integers(900, size=count),
    }
    return tree, pd.DataFrame(columns, tree.labels)


def texts(figure):
    """Return all the texts but the line that explains the support."""
    found = [text.get_text() for text in figure.axes[0].texts]
    return [text for text in found if not text.startswith("Support: ")]


def support_key(figure):
    found = " ".join(text.get_text() for text in figure.axes[0].texts)
    return found.partition("Support: ")[2]


def legend(figure, number=0):
    """Return the colour of each entry."""
    own = figure.legends[number]
    pairs = zip(own.get_texts(), own.get_patches(), strict=True)
    return {text.get_text(): to_hex(patch.get_facecolor()) for text, patch in pairs}


def bar_ticks(figure):
    (bar,) = figure.axes[0].child_axes
    return [text.get_text() for text in bar.get_yticklabels()]


def outline(text, renderer):
    """Return the box of a text as matplotlib measures it, slanted as the text is."""
    angle = text.get_rotation()
    text.set_rotation(0)
    box = text.get_window_extent(renderer)
    text.set_rotation(angle)
    turn = Affine2D().rotate_deg_around(*text.get_transform().transform(text.get_position()), angle)
    return Path(turn.transform(box.corners()[[0, 1, 3, 2, 0]]), closed=True)


def faults(figure):
    """Return the texts and keys that overlap each other, or that leave the figure."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw_without_rendering()
    axes = figure.axes[0]
    shapes = [(text.get_text(), outline(text, renderer)) for text in axes.texts]
    for key in [*figure.legends, *axes.child_axes]:
        shapes.append(("key", Path(key.get_tightbbox(renderer).corners()[[0, 1, 3, 2, 0]])))
    low, high = (
        np.array([end(path.vertices, 0) for _, path in shapes]) for end in (np.min, np.max)
    )
    is_near = ((low[:, None] < high) & (high[:, None] > low)).all(2)
    is_outside = ((low < 0) | (high > figure.bbox.size)).any(1)
    return [shapes[index][0] for index in np.flatnonzero(is_outside)] + [
        (shapes[a][0], shapes[b][0])
        for a, b in np.argwhere(np.triu(is_near, 1))
        if shapes[a][1].intersects_path(shapes[b][1])
    ]


def lines_through(figure, some_texts, line):
    """Return those of the texts that a line passes through, less the blank space around them."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw_without_rendering()
    points = line.get_transform().transform(line.get_xydata())
    pieces = [Path(pair) for pair in itertools.pairwise(points) if np.isfinite(pair).all()]
    boxes = [text.get_window_extent(renderer).padded(-0.3) for text in some_texts]
    return [
        text.get_text()
        for text, box in zip(some_texts, boxes, strict=True)
        if any(piece.intersects_bbox(box, filled=False) for piece in pieces)
    ]


def colours_at(figure, points):
    """Return the colours of the pixels at points in the units of the axes."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    places = figure.axes[0].transData.transform(points).astype(int)
    return [to_hex(pixels[y, x] / 255) for x, y in places]
