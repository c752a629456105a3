"""A small tree drawn in text, and a user's text made fit to show."""

import re

import numpy as np

from fastnj._data.tree.arrays import TreeArrays
from fastnj._draw.layouts import drawn_lengths, node_rows
from fastnj._draw.support import support_texts
from fastnj._kernels.tree import walks

FONT_POINTS = 8.0
SMALL_FONT = 6.0
LEAST_FONT = 4.0
LINE_HEIGHT = 1.3  # in font sizes
MOST_LEAVES = 60
WIDTH = 50
LONGEST_TEXT = 100
UNSHOWABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")  # XML refuses most
UP, DOWN, LEFT, RIGHT = 1, 2, 4, 8
JUNCTIONS = " │││─┘┐┤─└┌├─┴┬┼"  # by the directions in which lines leave


def sketch(tree: TreeArrays) -> str | None:
    """Return the picture, or None for a tree that is too large for one."""
    if len(tree.labels) > MOST_LEAVES or len(tree.parent) > 3 * MOST_LEAVES:
        return None
    lengths, is_to_scale = drawn_lengths(tree)
    depths = walks.sum_above(tree.parent, lengths)
    scale = WIDTH / (depths.max() or 1)
    row = (2 * node_rows(tree, np.ones(len(tree.labels)))).round().astype(int).tolist()
    column = {tree.root: 0}
    canvas = np.zeros((max(row) + 1, WIDTH + len(tree.parent)), int)
    for node in tree.preorder[1:].tolist():
        above = int(tree.parent[node])
        left = column[above]
        right = column[node] = max(left + 1, round(depths[node] * scale))
        top, bottom = sorted((row[node], row[above]))
        canvas[row[node], left:right] |= RIGHT
        canvas[row[node], left + 1 : right + 1] |= LEFT
        canvas[top:bottom, left] |= DOWN
        canvas[top + 1 : bottom + 1, left] |= UP
    lines = [[JUNCTIONS[ways] for ways in np.trim_zeros(line, "b")] for line in canvas]
    for leaf, label in enumerate(tree.labels):
        lines[row[leaf]].append(f" {label if label.isprintable() else repr(label)}")
    for node, text in support_texts(tree).items():
        end = column[node]
        if node != tree.root and end - column[int(tree.parent[node])] > len(text):
            lines[row[node]][end - len(text) : end] = text
    footer = [f"\n├{'─' * 9}┤ {10 / scale:.3g}"] if is_to_scale else []
    return "\n".join(["".join(line) for line in lines] + footer)


def one_line(text: str, longest: int = LONGEST_TEXT) -> str:
    """Return a user's text as it can be shown: on one line, and not at any length."""
    text = UNSHOWABLE.sub("\N{REPLACEMENT CHARACTER}", " ".join(text.split()))
    return text if len(text) <= longest else text[: longest - 1] + "…"
