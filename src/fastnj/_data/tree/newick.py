"""Newick text to a TreeArrays, and back."""

import io
import re
import sys
from collections.abc import Callable, Iterator

import numpy as np

from fastnj._data.tree import stated_support
from fastnj._data.tree.arrays import Indices, Reals, TreeArrays
from fastnj._kernels.tree.newick import NOT_A_NUMBER, PADDING, Fault, Parser
from fastnj._runtime.errors import InputError, quoted

MOST_LEAVES = 20_000_000
MOST_TREES = 1_000_000
LONGEST_GAP = 64 << 20  # of blanks and comments
LONGEST_TEXT = 4 << 30
READ_SIZE = 1 << 18
NODES_PER_PIECE = 1 << 14  # that are written at a time

NEEDS_QUOTES = re.compile(r"""[\s()\[\]':;,"{}=\\]|^$""")
NUMBER = re.compile(stated_support.VALUE)


def format_newick(
    tree: TreeArrays,
    precision: int | None = None,
    quote_labels: bool = False,
    comments: list[str] | None = None,
) -> str:
    """Return the Newick text, without a line end. `comments` has one to follow each leaf."""
    leaves, postorder, opened = len(tree.labels), tree.postorder(), count_opened(tree)
    pieces = []
    for start in range(0, len(postorder), NODES_PER_PIECE):
        nodes, texts = postorder[start : start + NODES_PER_PIECE], []
        lengths = format_numbers(tree.length[nodes], precision)
        supports = format_numbers(tree.support[nodes])
        for node, brackets, length, support in zip(
            nodes.tolist(), opened[nodes].tolist(), lengths, supports, strict=True
        ):
            if node < leaves:
                text = "," + "(" * brackets + quote(tree.labels[node], quote_labels)
                text += comments[node] if comments else ""
            elif (name := tree.names.get(node)) is None:
                text = ")" + support
            elif (restated := stated_support.restate_support(name, support)) is not None:
                text = ")" + _inner_name(restated, quote_labels)
            elif isinstance(name, stated_support.NameBesideSupport):
                text = ")" + _inner_name(name, quote_labels)
                text += f":{length}[{support}]" if length else f"[{support}]"
                length = ""
            else:
                text = ")" + support
            texts.append(f"{text}:{length}" if length else text)
        pieces.append("".join(texts))
    pieces[0] = pieces[0][1:]  # no comma comes before the first leaf
    return "".join([*pieces, ";"])


def count_opened(tree: TreeArrays) -> Indices:
    """Return the brackets that each leaf opens: those of the nodes just before it in preorder."""
    places = np.flatnonzero(tree.preorder < len(tree.labels))
    opened = np.zeros(len(tree.parent), np.int32)
    opened[tree.preorder[places]] = np.diff(places, prepend=-1) - 1
    return opened


def format_numbers(values: Reals, precision: int | None = None) -> list[str]:
    """Return the shortest text that reads back the same, or rounded text; nothing for NaN."""
    values, places = np.unique(values, return_inverse=True)  # large trees repeat many
    if precision is None:
        numbers = values if values.dtype == np.float32 else values.tolist()
        texts = [str(number).removesuffix(".0") for number in numbers]
    else:
        precision = min(precision, 400)  # beyond the last digit that tells two doubles apart
        texts = [f"{number:#.{precision}f}".rstrip("0").rstrip(".") for number in values.tolist()]
    texts = ["" if text == "nan" else "0" if text == "-0" else text for text in texts]
    return list(map(texts.__getitem__, places.tolist()))


def _inner_name(name: str, always: bool) -> str:
    is_like_number = bool(NUMBER.fullmatch(name)) or name.encode(errors="replace") in NOT_A_NUMBER
    return quote(name, always or is_like_number)


def quote(label: str, always: bool) -> str:
    """Return a label in quotes, if it needs them or `always`."""
    if always or NEEDS_QUOTES.search(label):
        return "'" + label.replace("'", "''") + "'"
    return label


def parse_newick(text: str) -> Iterator[TreeArrays]:
    """Yield each tree in a text."""
    data = text.removeprefix("\ufeff").encode(errors="surrogatepass")
    return read_newick_text(io.BytesIO(data).read)


def read_newick_text(
    read: Callable[[int], bytes],
    place: str = "",
    longest_name: int = sys.maxsize,
) -> Iterator[TreeArrays]:
    """Yield each tree that `read` gives, once the whole text is known to be within the limits.

    `place` starts each message.
    """
    text, pending, more = bytearray(PADDING), 0, b"?"
    parser = Parser(MOST_LEAVES, MOST_TREES, LONGEST_GAP)
    try:
        while more:
            more = read(max(READ_SIZE, pending))
            text[-len(PADDING) :] = more + PADDING
            if len(text) > LONGEST_TEXT:
                raise Fault(f"the text is longer than the limit of {LONGEST_TEXT >> 30} GiB", 0, 0)
            pending = parser.check(text, not more, longest_name)
        for _ in range(len(parser)):
            (labels, parent, length, support, preorder, names), comments = parser.next_tree(text)
            for node, (start, stop) in comments.items():
                comment = text[start:stop].decode("latin-1")
                stated_support.take_from_comment(comment, node, support, names)
            support = stated_support.with_those_in_names(support, names)
            yield TreeArrays(labels, parent, length, support, preorder, names)
    except Fault as fault:
        raise InputError(place + _describe_fault(text, *fault.args)) from None


def only_tree(trees: Iterator[TreeArrays], place: str = "") -> TreeArrays:
    """Return the one tree that there must be."""
    if (tree := next(trees, None)) is None:
        raise InputError(f"{place}there is no tree: the text is empty")
    if next(trees, None) is not None:
        raise InputError(
            f"{place}there are 2 trees or more, not one; give one of them, or their consensus"
        )
    return tree


def _describe_fault(text: bytearray, cause: str, start: int, stop: int) -> str:
    line_end = b"\n" if b"\n" in text else b"\r"
    line, before = text.count(line_end, 0, start) + 1, text.rfind(line_end, 0, start) + 1
    column = start - before + 1
    if column < READ_SIZE:  # beyond that, bytes will do for letters
        column = len(text[before:start].decode(errors="replace")) + 1
    cause = cause.format(quoted(text[start:stop].decode(errors="replace")))
    return f"line {line}, column {column}: {cause}"
