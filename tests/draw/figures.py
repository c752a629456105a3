"""Reads what a matplotlib figure shows."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

LAYOUTS = ["rectangular", "circular", "unrooted"]


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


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


def colours_at(figure, points):
    """Return the colours of the pixels at points in the units of the axes."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    places = figure.axes[0].transData.transform(points).astype(int)
    return [to_hex(pixels[y, x] / 255) for x, y in places]
