"""From a tree and the options to a figure or a page. What draws is imported only when it does."""

import os
from collections.abc import Sequence
from typing import Any

from fastnj._data.labels import Labels
from fastnj._data.tree.arrays import TreeArrays
from fastnj._draw.options import PictureOptions, as_clades, checked_format
from fastnj._io.metadata.reader import table_of, tables_of
from fastnj._io.metadata.table import Table, table_of_pairs
from fastnj._runtime.errors import require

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
        require("matplotlib", "matplotlib", "drawing a picture")
        from fastnj._draw.colours import chosen_colours

        keywords["colors"] = chosen_colours(colours)
    return PictureOptions(groups=groups, **keywords)


def plot_tree(tree: TreeArrays, options: PictureOptions, path: Path, axes: Any = None) -> Any:
    """See `Tree.plot`."""
    format = _check_target(options, path, axes)
    from fastnj._draw.picture import compose

    return _render(compose(tree, options), path, format, axes)


def plot_spanning_tree(
    labels: Labels,
    edges: Sequence[tuple[str, str, float]],
    options: PictureOptions,
    path: Path,
    axes: Any = None,
) -> Any:
    """See `SpanningTree.plot`."""
    format = _check_target(options, path, axes)
    from fastnj._draw.spanning.picture import compose_spanning

    return _render(compose_spanning(labels, edges, options), path, format, axes)


def _check_target(options: PictureOptions, path: Path, axes: Any) -> str:
    """Return the format of the file, if there is one, or refuse what cannot be drawn there."""
    require("matplotlib", "matplotlib", "drawing a picture")
    format = checked_format(path) if path else ""
    if format == "html" and axes is not None:
        raise ValueError("a page cannot be drawn on matplotlib axes; leave out ax")
    if options.size() and axes is not None:
        raise ValueError("axes have their own size; leave out ax, or width and height")
    options.check_format(format)
    return format


def _render(picture: Any, path: Path, format: str, axes: Any) -> Any:
    from fastnj._draw import page

    is_tree = hasattr(picture, "tree")
    if path and format == "html":
        return page.write((page.tree_content if is_tree else page.spanning_content)(picture), path)
    from fastnj._draw.figures import sheet, tree
    from fastnj._draw.spanning import figure as spanning

    picture.columns.check_used(picture.options)
    figure = (tree.draw if is_tree else spanning.draw)(picture, axes)
    if path:
        sheet.save(figure, path, format, picture.options.dpi)
    return figure
