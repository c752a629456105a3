"""What the picture of a tree shows, whichever library draws it: the options, applied to a tree."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Names, split_names
from fastnj._data.tree.arrays import Indices, TreeArrays
from fastnj._data.tree.edits import keep_leaves
from fastnj._data.tree.thresholds import choose_field, lacks_support, settle_threshold
from fastnj._draw import clades
from fastnj._draw.colours import INK, OTHER, Colouring, Mark, split_by_colour
from fastnj._draw.columns import Columns, columns_for
from fastnj._draw.layouts import (
    Layout,
    Numbers,
    Values,
    drawn_lengths,
    lay_out,
    slice_by_colour,
)
from fastnj._draw.options import PictureOptions
from fastnj._draw.support import once_at_root, support_key, support_texts
from fastnj._draw.text import LINE_HEIGHT, SMALL_FONT, one_line
from fastnj._kernels.tree import walks
from fastnj._runtime.errors import InputError, listed, note, option, warn

MOST_LABELS = 300  # unasked. A tree with no more leaves is not made to fit a page
PAGE = 510 + 660j  # points: the two columns of a journal, less room for the caption
ROWS_PER_FOLD = 1.4  # on average, where they have to fit a page
TALLEST_FOLD = 3.0  # rows


class Bar(NamedTuple):
    """The label of a clade, from one place in the order of the leaves to another."""

    text: str
    first: int
    last: int
    level: int  # above that of every bar that it holds
    colour: str  # that most of its taxa have


class Picture(NamedTuple):
    """The tree to draw, and all that goes with it. One of its leaves can be a folded clade."""

    tree: TreeArrays
    layout: Layout
    options: PictureOptions
    columns: Columns
    leaf_of: Numbers  # each taxon
    texts: list[str]  # to label the leaves with
    highlighted: list[int]  # leaves
    supports: dict[int, str]
    support_key: str  # says what they measure
    bars: list[Bar]

    @property
    def folds(self) -> Numbers:
        """The leaves that stand for several taxa."""
        return np.flatnonzero(np.bincount(self.leaf_of) > 1)

    @property
    def is_italic(self) -> NDArray[np.bool_]:
        """Mark the leaves whose labels are in italics. That of a folded clade is no name."""
        return (np.bincount(self.leaf_of) == 1) & bool(self.options.italic)

    def marks(self, width: float, outline_width: float) -> list[Mark]:
        """Return the branches and the triangles, each over the one before."""
        layout, colouring, folds = self.layout, self.columns.colouring, self.folds
        is_drawn = ~np.isin(layout.owners, folds)
        codes = self.node_codes()[layout.owners[is_drawn]]
        if colouring and colouring.colours[-1:] == [OTHER]:  # these taxa have nothing in common
            codes[codes == len(colouring.colours) - 1] = -1
        marks = split_by_colour(layout.lines[is_drawn], codes, colouring, width)
        if len(folds):
            leaves, codes, starts, stops = slice_by_colour(self.leaf_of, self.columns.codes())
            is_fold = np.isin(leaves, folds)
            rows = layout.triangles(leaves, starts, stops)[is_fold]
            marks += split_by_colour(rows.ravel(), codes[is_fold].repeat(rows.shape[1]), colouring)
            marks.append(Mark(layout.outlines(folds), INK, outline_width))
        return marks

    def legends(self) -> list[Colouring]:
        """Return the keys."""
        codes_in_folds = self.columns.codes()[np.isin(self.leaf_of, self.folds)]
        return self.columns.legends(self.layout.centre is not None, -1 in codes_in_folds)

    def node_codes(self) -> Numbers:
        """Return for each node the colour that all its taxa have, or else -1."""
        parent, codes = self.tree.parent, self.columns.codes()
        count, total, squares = (
            walks.sum_below(parent, np.bincount(self.leaf_of, codes**n, len(parent)))
            for n in (0, 1, 2)
        )
        # Codes that do not vary are all alike.
        return np.where(squares / count == (total / count) ** 2, total / count, -1).astype(np.intp)


def compose(whole: TreeArrays, options: PictureOptions) -> Picture:
    """Apply the options to a tree."""
    if options.min_support is not None:  # the scale is that of the whole tree
        whole, least = settle_threshold(
            whole, options.min_support, options.support_field, bool(options.raw_support)
        )
        options = replace(options, min_support=least)
    elif options.support_field is not None:
        whole = choose_field(whole, options.support_field)
    if (options.support or options.support_field or options.support_name) and lacks_support(whole):
        raise InputError("the tree has no support values to show")
    full = _clade(whole, options.subtree)
    columns = columns_for(full.labels, whole.labels, options)
    rows = _rows_on_page(options)
    folds: dict[int, str] = {}
    if "fold_by" in columns.groupings:
        full, folds = _folds_by_value(full, columns.groupings["fold_by"], rows, options)
    for node, text in clades.find_named_clades(whole, full, options.fold).items():
        if full.leaf_count[node] == 1:
            raise InputError(f"{option('fold', ...)} needs two taxa of a clade: {listed([text])}")
        count = f"{full.leaf_count[node]:,}"
        folds[node] = f"{text} ({count})" if text else f"{count} taxa"

    tree = full
    leaf_of = np.arange(len(full.labels))
    texts = list(columns.texts)
    if options.italic:
        texts = [text.replace("_", " ") for text in texts]
    widths = None
    lengths, is_to_scale = drawn_lengths(full)
    marked = _highlighted_leaves(whole, full, options.highlight)
    if folds:
        tops = clades.outermost_nodes(full, np.isin(range(len(full.parent)), list(folds)))
        tree, leaf_of, tops = clades.fold_clades(full, lengths, tops)
        texts = [folds[top] if top in folds else texts[top] for top in tops.tolist()]
        widths = _widths(full.leaf_count[tops], rows)
        hidden = defaultdict[int, list[str]](list)
        for taxon in marked:
            if tops[leaf_of[taxon]] in folds:
                hidden[leaf_of[taxon]].append(columns.texts[taxon])
        for leaf, names in hidden.items():
            texts[leaf] += f", with {', '.join(names)}"
    needs_rim = bool(columns.strips or options.clades or "clades_by" in columns.groupings)
    layout = lay_out(tree, options.layout, needs_rim, widths, is_to_scale)
    return Picture(
        tree,
        layout,
        options,
        columns,
        leaf_of,
        list(map(one_line, texts)),
        np.unique(leaf_of[marked]).tolist(),
        _support_texts(tree, options, is_whole=len(full.labels) == len(whole.labels)),
        one_line(support_key(whole, options.support_field, options.support_name)),
        _bars(
            full, _label_clades(whole, full, columns, options, rows), layout.ranks[leaf_of], columns
        ),
    )


def _rows_on_page(options: PictureOptions) -> int:
    """Return how many labels fit along the tree, in the size that was asked for or on a page."""
    size = options.size()
    line = LINE_HEIGHT * (options.font_size or SMALL_FONT)
    if options.layout == "rectangular":
        return max(int(((size.imag or PAGE.imag) - 5 * line) / line), 4)
    across = min(filter(None, (size.real, size.imag)), default=PAGE.real)
    return max(int(np.pi * 0.45 * across / line), 4)  # the labels and keys take the rest


def _folds_by_value(
    tree: TreeArrays, cells: list[str], rows: int, options: PictureOptions
) -> tuple[TreeArrays, dict[int, str]]:
    """Return the tree, whose polytomies may have been grouped, and the text of each fold."""
    found = clades.majorities(tree, cells)
    tops = clades.pure_clades(tree, found)
    is_small = len(cells) <= MOST_LABELS and not options.size().imag
    if len(tops) > rows and not is_small and any(cells):
        most = int(rows / ROWS_PER_FOLD)
        tree = clades.group_polytomies(tree, found, most // 2)
        found = clades.majorities(tree, cells)
        tops = clades.nearly_pure_clades(tree, found, most)
        if odd := sum(found[top].valued - found[top].agreeing for top in tops):
            note(
                f"to fit the page, {odd:,} of the {len(cells):,} taxa were folded in with another "
                f"value; {option('height', ...)} makes room for more triangles"
            )
    inner = tops[tree.leaf_count[tops] > 1].tolist()
    if not inner and any(cells):
        cause = "has no effect, since no clade has only one value"
        raise InputError(f"{option('fold_by', ...)} {cause}; {option('color_by', ...)} shows them")
    return tree, {top: clades.describe_clade(found[top], tree.leaf_count[top]) for top in inner}


def _widths(sizes: Indices, rows: int) -> Values:
    """Return the rows that each leaf takes. A triangle grows with the root of its taxa."""
    extra = (TALLEST_FOLD - 1) * np.sqrt(sizes / sizes.max()) * (sizes > 1)
    if len(sizes) <= rows:
        extra *= min(1, (rows - len(sizes)) / extra.sum())
    return 1 + extra


def _label_clades(
    whole: TreeArrays, tree: TreeArrays, columns: Columns, options: PictureOptions, rows: int
) -> dict[int, str]:
    """Return the text of each clade that gets a bar."""
    texts = {}
    if cells := columns.groupings.get("clades_by"):
        found = clades.majorities(tree, cells)
        texts = {
            top: found[top].value for top in clades.pure_clades(tree, found) if found[top].value
        }
        if len(texts) > rows // 2 and len(cells) > MOST_LABELS:
            texts = {
                top: clades.describe_clade(found[top], tree.leaf_count[top])
                for top in clades.nearly_pure_clades(tree, found, rows // 2)
                if 2 * found[top].agreeing > tree.leaf_count[top]
                and tree.leaf_count[top] > len(cells) / rows / 4  # or its bar would be a dot
            }
            note("too many clades have one value, so the labels are for those that mostly do")
    for node, text in clades.find_named_clades(whole, tree, options.clades).items():
        texts[node] = text or f"{tree.leaf_count[node]:,} taxa"
    return texts


def _bars(tree: TreeArrays, texts: dict[int, str], places: Numbers, columns: Columns) -> list[Bar]:
    """Return the bars of these clades, given the place of each taxon in the order of the leaves."""
    sizes = np.bincount(places)
    levels = np.zeros(len(sizes), int)
    codes = columns.codes()
    bars = []
    hidden = []
    for node in sorted(texts):  # inner ones first
        taxa = tree.leaves(node)
        first, last = places[taxa[[0, -1]]].tolist()
        if sizes[first] > len(taxa):
            hidden.append(texts[node])
            continue
        level = int(levels[first : last + 1].max())
        levels[first : last + 1] = level + 1
        counts = np.bincount(codes[taxa] + 1)
        code = int(counts.argmax()) - 1 if 2 * counts.max() > len(taxa) else -1
        colour = columns.colouring.colours[code] if columns.colouring and code >= 0 else INK
        bars.append(Bar(one_line(texts[node]), first, last, level, colour))
    if hidden:
        warn(f"these clades lie inside a triangle, and have no label: {listed(hidden)}")
    return sorted(bars, key=lambda bar: (bar.level, bar.first))


def _leaves(tree: TreeArrays, names: Names) -> list[int]:
    return sorted({tree.leaf_index[name] for name in split_names(names, tree.leaf_index)})


def _clade(tree: TreeArrays, names: Names) -> TreeArrays:
    if not (leaves := _leaves(tree, names)):
        return tree
    top = tree.common_ancestor(leaves)
    while tree.leaf_count[top] == 1 and top != tree.root:  # one leaf alone would show nothing
        top = int(tree.parent[top])
    if tree.leaf_count[top] == len(tree.labels) > len(leaves):
        raise InputError(
            f"{option('subtree', ...)}: the smallest clade that holds these taxa is the whole "
            "tree; root it elsewhere"
        )
    return keep_leaves(tree, tree.leaves(top))


def _highlighted_leaves(whole: TreeArrays, tree: TreeArrays, names: Names) -> list[int]:
    labels = [whole.labels[leaf] for leaf in _leaves(whole, names)]
    if outside := [label for label in labels if label not in tree.leaf_index]:
        warn(f"these highlighted taxa are not in the subtree: {listed(outside)}")
    return [tree.leaf_index[label] for label in labels if label in tree.leaf_index]


def _support_texts(tree: TreeArrays, options: PictureOptions, is_whole: bool) -> dict[int, str]:
    """Return the text for each branch that is to have one."""
    if options.support is False:
        return {}
    texts = support_texts(tree, options.support_field)
    texts = once_at_root(tree, texts) if is_whole else texts
    if (least := options.min_support) is None:
        return texts
    if (highest := np.fmax.reduce(tree.support)) < least:
        warn(f"no branch has a support of {least:g}; the highest is {highest:g}")
    return {node: text for node, text in texts.items() if tree.support[node] >= least}
