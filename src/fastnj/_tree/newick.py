"""Newick text to a TreeArrays, and back."""

import math
import re
from collections.abc import Iterator

import numpy as np

from fastnj._errors import InputError, quoted
from fastnj._tree.arrays import Reals, TreeArrays, assemble

NEEDS_QUOTES = re.compile(r"""[\s()\[\]':;,"{}=\\]|^$""")
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
TOKEN = re.compile(
    r"""\s*(?:
        (?P<mark>[(),:;])
      | (?P<word>[^\s()\[\]':;,]+(?:[ ]+[^\s()\[\]':;,]+)*)
      | '(?P<quote>[^']*(?:''[^']*)*)'
      | (?P<comment>\[[^\[\]]*(?:\[[^\[\]]*\][^\[\]]*)*\])
      | (?P<stray>\S)
      | $
    )""",
    re.VERBOSE,
)


def format_newick(
    tree: TreeArrays,
    precision: int | None = None,
    quote_labels: bool = False,
    comments: list[str] | None = None,
) -> str:
    """Return the Newick text, without a line end. `comments` has one to follow each leaf."""
    texts = [quote(label, quote_labels) for label in tree.labels]
    if comments:
        texts = [text + comment for text, comment in zip(texts, comments, strict=True)]
    supports = format_numbers(tree.support[len(texts) :])
    texts += [
        ")" + (support or _inner_name(tree.names.get(node), quote_labels))
        for node, support in enumerate(supports, len(texts))
    ]
    lengths = format_numbers(tree.length, precision)
    parent, leaves = tree.parent.tolist(), len(tree.labels)
    pieces: list[str] = []
    unclosed = [-1]
    for node in [*tree.preorder.tolist(), tree.root]:  # the root's return closes all the rest
        is_first = not pieces or unclosed[-1] == parent[node]
        while unclosed[-1] != parent[node]:
            done = unclosed.pop()
            pieces.append(f"{texts[done]}:{lengths[done]}" if lengths[done] else texts[done])
        if pieces and node == tree.root:
            break
        pieces.append(("" if is_first else ",") + ("(" if node >= leaves else ""))
        unclosed.append(node)
    return "".join(pieces) + ";"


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


def _inner_name(name: str | None, always: bool) -> str:
    return "" if name is None else quote(name, always or bool(NUMBER.fullmatch(name)))


def quote(label: str, always: bool) -> str:
    """Return a label in quotes, if it needs them or `always`."""
    if always or NEEDS_QUOTES.search(label):
        return "'" + label.replace("'", "''") + "'"
    return label


def parse_newick(text: str, place: str = "") -> Iterator[TreeArrays]:
    """Yield each tree in the text. `place` goes before the line number in a message."""
    builder = _Builder()
    for token in TOKEN.finditer(text.removeprefix("\ufeff")):
        kind = token.lastgroup
        try:
            if kind is None:
                if builder.has_started:
                    raise InputError("the tree is cut short: it does not end in ';'")
            elif kind == "comment":
                builder.note(token[kind][1:-1].strip())
            elif builder.take(kind, token[kind]):
                yield builder.finish()
                builder = _Builder()
        except InputError as error:
            position = token.start(kind or 0)
            line = text.count("\n", 0, position) + 1
            column = position - text.rfind("\n", 0, position)
            raise InputError(f"{place}line {line}, column {column}: {error}") from None


def only_tree(trees: Iterator[TreeArrays], place: str = "") -> TreeArrays:
    """Return the one tree that there must be."""
    found = list(trees)
    if not found:
        raise InputError(f"{place}there is no tree: the text is empty")
    if len(found) > 1:
        raise InputError(f"{place}there are {len(found)} trees, not one; read_trees reads them all")
    return found[0]


class _Builder:
    """Grows one tree, token by token."""

    def __init__(self) -> None:
        self.parent = [-1]
        self.length = [math.nan]
        self.support = [math.nan]
        self.labels = {0: ""}
        self.names: dict[int, str] = {}
        self.node = 0
        self.has_started = False
        self.expects = "children"  # then a name, a colon, a length, and at last a separator

    def take(self, kind: str, text: str) -> bool:
        """Use one token, and say if it ended the tree."""
        self.has_started = True
        if self.expects == "length":
            if kind != "word" or not NUMBER.fullmatch(text) or math.isinf(float(text)):
                raise InputError(f"expected a branch length, not {quoted(text)}")
            self.length[self.node], self.expects = float(text), "separator"
        elif kind in ("word", "quote") and self.expects in ("children", "name"):
            self._name(kind, text)
        elif kind == "stray" and text in "'[":
            raise InputError(f"this {text} is never closed")
        elif kind != "mark":
            raise InputError(f"did not expect {quoted(text)} here")
        else:
            self._punctuate(text)
        return kind == "mark" and text == ";"

    def note(self, comment: str) -> None:
        """Take a number in brackets after an inner node for its support, as RAxML writes it."""
        is_closed = self.node not in self.labels and self.expects != "children"
        if is_closed and math.isnan(self.support[self.node]) and NUMBER.fullmatch(comment):
            self.support[self.node] = float(comment)

    def _name(self, kind: str, text: str) -> None:
        if self.node in self.labels:
            self.labels[self.node] = text.replace("''", "'")
        elif kind == "word" and NUMBER.fullmatch(text):
            self.support[self.node] = float(text)
        else:
            self.names[self.node] = text.replace("''", "'")
        self.expects = "colon"

    def _punctuate(self, mark: str) -> None:
        above = self.parent[self.node]
        if mark == "(" and self.expects == "children":
            del self.labels[self.node]
            self._add_child(self.node)
        elif mark == "," and above >= 0:
            self._add_child(above)
        elif mark == ")" and above >= 0:
            self.node, self.expects = above, "name"
        elif mark == ":" and self.expects != "separator":
            self.expects = "length"
        elif mark != ";":
            raise InputError(f"did not expect {quoted(mark)} here")
        elif above >= 0:
            raise InputError("a '(' is never closed")

    def _add_child(self, parent: int) -> None:
        self.node, self.expects = len(self.parent), "children"
        self.parent.append(parent)
        self.length.append(math.nan)
        self.support.append(math.nan)
        self.labels[self.node] = ""

    def finish(self) -> TreeArrays:
        """Return the tree."""
        length, support = np.array(self.length), np.array(self.support)
        order = np.arange(len(self.parent))
        return assemble(
            self.labels, self.parent, length, support, self.names, root=0, siblings=order
        )
