"""From a tree and the options to a figure or a page. What draws is imported only when it does."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from fastnj._data.labels import Labels
from fastnj._data.tree.arrays import TreeArrays
from fastnj._draw.options import PictureOptions, as_clades, checked_format
from fastnj._io.metadata.reader import table_of, tables_of
from fastnj._io.metadata.table import Table, table_of_pairs

Path = str | os.PathLike[str] | None


def picture_options(taxa: Labels, encoding: str | None, **keywords: Any) -> PictureOptions:
    """Return the arguments of a `plot` method, with their tables read."""

    def pairs(name: str) -> Table | None:
        if hasattr(given := keywords.pop(name, None), "items") and not hasattr(given, "columns"):
            return table_of_pairs(name, given)
        return None if given is None else table_of(given, taxa, encoding)

    groups, colours = pairs("groups"), pairs("colors")
    keywords |= {name: as_clades(keywords.get(name)) for name in ("fold", "clades")}
    keywords["metadata"] = tables_of(keywords.get("metadata"), taxa, encoding)
    if colours:
        from fastnj._draw.colours import chosen_colours

        keywords["colors"] = chosen_colours(colours)
    return PictureOptions(groups=groups, **keywords)


def plot_tree(tree: TreeArrays, options: PictureOptions, path: Path, axes: Any = None) -> Any:
    """See `Tree.plot`."""
    from fastnj._draw import page, picture
    from fastnj._draw.figures import tree as figure

    compose = partial(picture.compose, tree)
    return _plot(compose, figure.draw, page.tree_content, options, path, axes)


def plot_spanning_tree(
    labels: Labels,
    edges: Sequence[tuple[str, str, float]],
    options: PictureOptions,
    path: Path,
    axes: Any = None,
) -> Any:
    """See `SpanningTree.plot`."""
    from fastnj._draw import page
    from fastnj._draw.spanning import figure as spanning_figure
    from fastnj._draw.spanning import picture as spanning

    compose = partial(spanning.compose_spanning, labels, edges)
    return _plot(compose, spanning_figure.draw, page.spanning_content, options, path, axes)


def _plot(
    compose: Callable[[PictureOptions], Any],
    draw: Callable[[Any, Any], Any],
    page_content: Callable[[Any], dict[str, Any]],
    options: PictureOptions,
    path: Path,
    axes: Any,
) -> Any:
    from fastnj._draw import page
    from fastnj._draw.figures import sheet

    format = checked_format(path) if path else ""
    if format == "html" and axes is not None:
        raise ValueError("a page cannot be drawn on matplotlib axes; leave out ax")
    if options.size() and axes is not None:
        raise ValueError("axes have their own size; leave out ax, or width and height")
    options.check_format(format)
    picture = compose(options)
    if path and format == "html":
        page.write(page_content(picture), path)
        return None
    drawn = draw(picture, axes)
    if path:
        sheet.save(drawn, path, format, options.dpi)
    return drawn
