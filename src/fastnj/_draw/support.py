"""The support that a picture shows: the text on each branch, and the line that explains them."""

import math
from itertools import zip_longest

import numpy as np

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.stated_support import stated_values


def support_texts(tree: TreeArrays, field: int | None = None) -> dict[int, str]:
    """Return the text of each branch: all the values of a label such as 80/95, or one `field`.

    Percentages become whole numbers, and shares keep two decimals.
    """
    values = {}
    for node in range(len(tree.labels), len(tree.parent)):
        name = None if field else tree.names.get(node)
        if not all(map(math.isnan, found := stated_values(name, tree.support[node]))):
            values[node] = found
    places = zip_longest(*values.values(), fillvalue=math.nan)
    are_shares = [np.fmax.reduce(place) <= 1 for place in places]
    return {node: "/".join(map(_format_value, found, are_shares)) for node, found in values.items()}


def _format_value(value: float, is_share: bool) -> str:
    if math.isnan(value):
        return "-"
    return f"{round(value, 2) + 0:g}" if is_share else f"{math.floor(value + 0.5):g}"


def once_at_root(tree: TreeArrays, texts: dict[int, str]) -> dict[int, str]:
    """Leave a text that both branches at the root have on the longer, as they are one split."""
    sides = tree.children(tree.root)
    if len(sides) != 2 or texts.get(sides[0]) != texts.get(sides[1]):
        return texts
    shorter = min(sides, key=lambda side: tree.length[side])
    return {node: text for node, text in texts.items() if node != shorter}


def support_key(tree: TreeArrays, field: int | None, name: str | None) -> str:
    """Return the line that says what the numbers are. A file does not tell, but its user can."""
    measures = tree.measures[field - 1 : field] if field else tree.measures
    if name or not measures:
        return f"Support: {name or 'as given in the input tree'}"
    unit = " (%)" if np.fmax.reduce(tree.support) > 1 else ""
    return f"Support: {' / '.join(measures)}{unit}"
