"""From a tree and the options to a figure or a page."""

import os
from typing import Any

from fastnj._draw.picture import PictureOptions, checked_format, compose
from fastnj._tree.arrays import TreeArrays


def plot_tree(
    tree: TreeArrays, options: PictureOptions, path: str | os.PathLike[str] | None, axes: Any = None
) -> Any:
    """See `Tree.plot`."""
    from fastnj._draw import figure, page, sheet

    format = checked_format(path) if path else ""
    if format == "html" and axes is not None:
        raise ValueError("a page cannot be drawn on matplotlib axes; leave out ax")
    picture = compose(tree, options)
    if path and format == "html":
        page.write(picture, path)
        return None
    drawn = figure.draw(picture, axes)
    if path:
        sheet.save(drawn, path, format)
    return drawn
