"""The names of taxa, and the ranks that they give for breaking ties."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from fastnj._runtime.errors import InputError, listed, quoted, warn

Labels = tuple[str, ...]

# Of a row or a column that sums up the others. "Sum" is left out, since it can be a name.
SUMMARY = re.compile(r"((grand|row|col(umn)?).?)?(totals?|means?|averages?|sums)", re.I)
FORMULA = re.compile(r"'*\s*[=+\-@]")  # what a spreadsheet would run, guarded or not
# A cell with these needs quotes, or its table could be taken for another format.
NEEDS_QUOTES = re.compile(r'[;"]|^[\s#>(\[]|\s$')


@lru_cache(maxsize=1)
def default_labels(count: int) -> Labels:
    """Return "0", "1", and so on."""
    return tuple(map(str, range(count)))


def in_order(labels: Iterable[object]) -> list[object]:
    """Return the labels as a list. A set would hand them to the wrong rows."""
    if isinstance(labels, set | frozenset):
        raise InputError("labels must be in the order of the rows, and a set has no order")
    return list(labels)


def check_labels(labels: Iterable[object] | None, count: int) -> Labels:
    """Return `count` distinct labels as text."""
    if labels is None:
        return default_labels(count)
    given = in_order(labels)
    names = tuple([label.decode() if isinstance(label, bytes) else str(label) for label in given])
    if len(names) != count:
        raise InputError(f"there are {len(names)} labels for {count} taxa")
    check_distinct(names)
    return names


def check_distinct(labels: Sequence[str]) -> None:
    """Refuse labels that are repeated."""
    if len(set(labels)) != len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise InputError(f"labels must differ, but these are repeated: {listed(repeated)}")


def to_nfc(name: str) -> str:
    """Return a name with each accented letter as one character. macOS often writes it as two."""
    return unicodedata.normalize("NFC", name)


def drop_guard(cell: str) -> str:
    """Return a cell less the quote mark that keeps it from being a formula."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def make_distinct(names: Sequence[str], advice: str = "") -> Labels:
    """Add _2, _3, ... to the later copies of a repeated name, with a warning."""
    taken = set(names)
    if not all(map(str.isascii, names)):
        _warn_of_look_alikes(taken)
    if len(taken) == len(names):
        return tuple(names)
    last_number: dict[str, int] = {}
    labels = []
    for name in names:
        label = name
        while name in last_number and label in taken:
            last_number[name] += 1
            label = f"{name}_{last_number[name]}"
        last_number.setdefault(name, 1)
        taken.add(label)
        labels.append(label)
    repeated = [name for name, number in last_number.items() if number > 1]
    warn(f"repeated names were given the suffixes _2, _3, ...: {listed(repeated)}{advice}")
    return tuple(labels)


def _warn_of_look_alikes(names: set[str]) -> None:
    forms = Counter(to_nfc(name) for name in names if not name.isascii())
    if alike := sorted(name for name, count in forms.items() if count > 1):
        warn(f"these names come twice, with their accents in both Unicode forms: {listed(alike)}")


def loosen_name(name: str) -> str:
    """Leave out case and punctuation, but for what parts two numbers."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s._]|(?<=\w)-(?=\w)", "", re.sub(r"(?<=\d)[\s._-]+(?=\d)", ":", name))


def near_names(names: Collection[str]) -> list[str]:
    """Return those of some distinct names that may be one name, spelled in two ways."""
    counts = Counter(map(loosen_name, names))
    return sorted(name for name in names if counts[loosen_name(name)] > 1)


def warn_of_near_names(labels: Labels) -> None:
    """Name the taxa of several genes that may be one taxon."""
    if alike := near_names(labels):
        warn(f"these names differ only in case or punctuation, but stay apart: {listed(alike, 10)}")


def match_accents(names: Iterable[str], labels: Collection[str]) -> list[str]:
    """Return the names, each with its accents in the Unicode form that it has among the labels."""
    if all(map(str.isascii, names := list(names))):
        return names
    spellings = {to_nfc(label): label for label in labels} | {label: label for label in labels}
    return [spellings.get(name) or spellings.get(to_nfc(name), name) for name in names]


class LabelIndex(dict[str, int]):
    """Finds the place of a label."""

    def __init__(self, labels: Labels) -> None:
        super().__init__(zip(labels, range(len(labels)), strict=True))
        if len(self) != len(labels):
            check_distinct(labels)

    def __missing__(self, label: object) -> int:
        if not isinstance(label, str):  # labels were made text as they came in
            return self[str(label)]
        if not label.isascii() and (place := self._by_composed.get(to_nfc(label))) is not None:
            return place
        raise InputError(f"there is no taxon {quoted(label)}")

    @cached_property
    def _by_composed(self) -> dict[str, int]:
        return {to_nfc(label): place for label, place in self.items() if not label.isascii()}

    def rows(self, labels: Iterable[str]) -> NDArray[np.intp]:
        """Return the places of these labels."""
        return np.fromiter(map(self.__getitem__, labels), np.intp)

    def permutation(self, labels: Labels) -> NDArray[np.intp] | None:
        """Return the places of these labels, if they are exactly its own in some order."""
        places = np.fromiter(map(self.get, labels, repeat(-1)), np.intp, len(labels))
        return places if np.array_equal(np.sort(places), np.arange(len(self))) else None


def label_ranks(labels: Labels) -> NDArray[np.int32]:
    """Return each label's place in sorted order.

    Labels that are all whole numbers sort by value, so that the default labels rank as the rows
    do and a matrix gives the same tree with them as without.
    """
    ranks = np.arange(len(labels), dtype=np.int32)
    # The first test saves making default labels only to compare them.
    if labels[:1] != ("0",) or labels is not default_labels(len(labels)):
        order = sorted(range(len(labels)), key=labels.__getitem__)
        if all(map(str.isdecimal, labels)):
            order.sort(key=lambda index: len(labels[index]))
        ranks[order] = ranks.copy()
    return ranks


Names = str | Iterable[str] | None


def split_names(given: Names, known: Collection[str] | None = None) -> list[str]:
    """Return one name or several as a list. A text that is not `known` is cut at its commas."""
    if given is None:
        return []
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    texts = [str(text) for text in ([given] if is_one else given)]
    if known is None:
        return texts
    parts = (part for text in texts for part in ([text] if text in known else text.split(",")))
    return [part if part in known else part.strip() for part in parts]
