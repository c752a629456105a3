"""Support that a tree file states in the name of a node, or in a comment.

A name that states support is kept whole, and belongs to the branch above its node.
"""

import math
import re
from collections.abc import Mapping

import numpy as np

from fastnj._data.tree.arrays import Reals

VALUE = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# IQ-TREE's 80/95, in which a value can be left out. The node's support is the last that is there.
SEVERAL = re.compile(rf"(?:(?:{VALUE}|NA|-?nan|-)?/)+(?:{VALUE}|NA|-?nan|-)?")
WITH_TAXON = re.compile(rf"({VALUE})([:|][^0-9].*)", re.S)  # GTDB's 93:g__Name
BARE = re.compile(rf"(?:^|\][^\[\]]*)\[\s*({VALUE})\s*\]")  # RAxML's
# Those of BEAST, MrBayes, ASTRAL, NHX and FigTree. The earlier key wins.
KEYS = ("posterior", "prob", "pp1", "B", "bootstrap", "support", "label")
SETTING = re.compile(
    rf'[\[&,:;]\s*({"|".join(KEYS)})\s*=\s*"?((?:[0-9.]*/)*{VALUE})"?\s*(?=[\],:;])'
)


class NameBesideSupport(str):
    """The name of a node whose support was in a comment. Both are written again."""

    __slots__ = ()


def take_from_comment(comment: str, node: int, support: Reals, names: dict[int, str]) -> None:
    """Give a node that has no support what the comments after it state."""
    label = _label_in_comments(comment)
    if not math.isnan(support[node]) or math.isnan(value := _last_value(label)):
        return
    support[node] = value
    if node in names:
        names[node] = NameBesideSupport(names[node])
    elif "/" in label:
        names[node] = label


def in_name(name: str) -> float:
    """Return the support that the name of an inner node states, or NaN."""
    if SEVERAL.fullmatch(name):
        return _last_value(name)
    if found := WITH_TAXON.fullmatch(name):
        return _finite(found[1])
    is_comment = name.startswith("[") and "=" in name
    return _last_value(_label_in_comments(name)) if is_comment else math.nan


def split_values(label: str) -> list[float]:
    """Return the values of a label such as 80/95, with NaN for one that is left out."""
    return list(map(_finite, label.split("/")))


def stated_values(name: str | None, support: float) -> list[float]:
    """Return all the values of a node: those of a name such as 80/95, or else its support."""
    return split_values(name) if name and SEVERAL.fullmatch(name) else [float(support)]


def branch_labels(names: Mapping[int, str]) -> dict[int, str]:
    """Return the names that state support."""
    return {node: name for node, name in names.items() if not math.isnan(in_name(name))}


def with_those_in_names(support: Reals, names: Mapping[int, str]) -> Reals:
    """Return the support, where it is missing taken from the names."""
    if stated := branch_labels(names):
        nodes, support = list(stated), support.copy()
        values = list(map(in_name, stated.values()))
        support[nodes] = np.where(np.isnan(support[nodes]), values, support[nodes])
    return support


def restate_support(name: str, support: str) -> str | None:
    """Return a name as it goes with this support, or None if the number must take its place."""
    if not support or in_name(name) == float(support):
        return name
    if SEVERAL.fullmatch(name) and float(support) in split_values(name):
        return name
    return support + found[2] if (found := WITH_TAXON.fullmatch(name)) else None


def _label_in_comments(text: str) -> str:
    if settings := dict(SETTING.findall(text)):
        return str(settings[min(settings, key=KEYS.index)])
    return found[1] if (found := BARE.search(text)) else ""


def _last_value(label: str) -> float:
    return next(filter(math.isfinite, reversed(split_values(label))), math.nan)


def _finite(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
