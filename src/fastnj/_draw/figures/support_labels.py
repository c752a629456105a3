"""The support of branches, drawn with matplotlib. Lengths are in points."""

import cmath

import numpy as np

from fastnj._draw.colours import LEADER
from fastnj._draw.figures.sheet import Sheet, text_widths
from fastnj._draw.figures.spacing import FreeSpace
from fastnj._draw.layouts import Points
from fastnj._draw.picture import Picture
from fastnj._draw.text import LINE_HEIGHT
from fastnj._runtime.errors import note

MOST_SUPPORTS = 150  # leaves, for the values to be shown unasked
MOST_WHEN_FOLDED = 30  # the deep branches that then remain are short
GREY = "#555555"


def draw_support(sheet: Sheet, picture: Picture, space: FreeSpace, font: float) -> bool:
    """Write each value clear of branches and texts: by its branch, or else with a line to it.

    Return whether any support is shown.
    """
    tree, options, supports = picture.tree, picture.options, picture.supports
    nodes = sheet.points(picture.layout.nodes)
    is_few = len(picture.leaf_of) <= MOST_SUPPORTS or len(tree.labels) <= MOST_WHEN_FOLDED
    if not (options.support or is_few):
        if options.min_support is not None and supports:
            corner = sheet.low - 1.5j * sheet.font
            sheet.dots(np.append(nodes[list(supports)], corner), "black", 2.5, zorder=3.5)
            sheet.caption(f"support ≥ {options.min_support:g}", corner + 6)
            return True
        return False
    sizes = font * (text_widths(supports.values()) + 0.95j * LINE_HEIGHT) + 1
    size_of = dict(zip(supports, sizes.tolist(), strict=True))
    order = sorted(supports, key=lambda node: -tree.leaf_count[node])
    centres = {
        node: space.take(_beside(nodes, node, picture, size_of[node]), size_of[node])
        for node in order
    }
    for node in [node for node in order if centres[node] is None]:
        if found := space.take_with_leader(nodes[node], 0, size_of[node]):
            centres[node], *ends = found
            sheet.lines(np.array(ends), LEADER, 0.3, zorder=0.6)
    for node, centre in centres.items():
        if centre is not None:
            sheet.text(supports[node], centre, font, color=GREY, ha="center")
            sheet.include(centre + np.array([1, -1]) * size_of[node] / 2)
    if lost := list(centres.values()).count(None):
        note(f"there is no room for {lost:,} of the {len(centres):,} support values")
    return lost < len(centres)


def _beside(nodes: Points, node: int, picture: Picture, size: complex) -> list[complex]:
    """Return centres for a text beside a branch or its fork, the best first."""
    if picture.layout.centre is None:  # above the branch, below it, or inside the fork
        half = size / 2 + 1 + 0.6j
        inside = half.real + 0.5 + half.imag * np.array([0, 1j, -1j])
        return [nodes[node] + each for each in (-half.conjugate(), -half, *inside)]
    parent = picture.tree.parent[node]
    is_spoke = picture.options.layout == "circular" or parent < 0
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
