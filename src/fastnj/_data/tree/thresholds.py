"""A threshold of support: which value of a label it is held against, and on what scale."""

from dataclasses import replace

import numpy as np

from fastnj._data.tree.arrays import Reals, TreeArrays
from fastnj._data.tree.splits import is_informative
from fastnj._data.tree.stated_support import SEVERAL, split_values
from fastnj._runtime.errors import InputError, note, option, quoted


def settle_threshold(
    tree: TreeArrays, threshold: float, field: int | None, is_raw: bool
) -> tuple[TreeArrays, float]:
    """Return the tree with the support that counts, and the threshold on the scale of that."""
    if not 0 <= threshold < np.inf:
        raise ValueError(f"a threshold of support must be 0 or more, not {threshold}")
    if lacks_support(tree):
        raise InputError("the tree has no support values, so leave out the threshold of support")
    check_field(field)
    tree = choose_field(
        tree, field or len(tree.measures) or _default_field(tree, threshold, is_raw)
    )
    return tree, threshold if is_raw else _rescale(threshold, tree.support)


def lacks_support(tree: TreeArrays) -> bool:
    """Say whether there are inner branches, and none has support."""
    return bool(np.isnan(tree.support[:-1]).all() and is_informative(tree, False).any())


def choose_field(tree: TreeArrays, field: int) -> TreeArrays:
    """Return the tree with one value of labels such as 80/95, counted from 1, as its support."""
    fields = _split_fields(tree)
    if field > len(fields) or (np.isnan(fields[field - 1]).all() and not np.isnan(fields).all()):
        raise InputError(f"{option('support_field', field)}: no label has a value in that place")
    return replace(tree, support=fields[field - 1])


def check_field(field: int | None) -> None:
    """Refuse what is no place in a label."""
    if field is not None and not (isinstance(field, int | np.integer) and field >= 1):
        raise ValueError(f"support_field must be a whole number from 1, not {field!r}")


def _labels_with_several(tree: TreeArrays) -> dict[int, str]:
    return {node: name for node, name in tree.names.items() if SEVERAL.fullmatch(name)}


def _split_fields(tree: TreeArrays) -> Reals:
    """Return a row of support for each place in the labels. A lone value is in the first."""
    several = {node: split_values(name) for node, name in _labels_with_several(tree).items()}
    count = max(map(len, several.values()), default=1)
    fields = np.full((count, len(tree.support)), np.nan, tree.support.dtype)
    fields[0] = tree.support
    for node, values in several.items():
        fields[: len(values), node] = values
    return fields


def _default_field(tree: TreeArrays, threshold: float, is_raw: bool) -> int:
    """Return the field that counts if none is named, or refuse where that would be a guess."""
    fields = {
        number: values
        for number, values in enumerate(_split_fields(tree), 1)
        if not np.isnan(values[:-1]).all()
    }
    if len(fields) <= 1:
        return max(fields, default=1)
    if list(fields) == [1, 2] and _are_test_and_bootstrap(*fields.values()):
        note(
            f"the second value counts, as the bootstrap; {option('support_field', 1)} is the first"
        )
        return 2
    verdicts = [
        values[:-1] < (threshold if is_raw else _rescale(threshold, values))
        for values in fields.values()
    ]
    if (verdicts != verdicts[0]).any():
        example = max(_labels_with_several(tree).values(), key=len)
        raise InputError(
            f"labels such as {quoted(example)} hold several values of support; say which counts, "
            f"from 1 to {max(fields)}, with {option('support_field', ...)}"
        )
    return max(fields)


def _are_test_and_bootstrap(first: Reals, second: Reals) -> bool:
    """Say whether two fields are as IQ-TREE writes them, with whole percentages in the second.

    Concordance factors and posterior probabilities have decimals.
    """
    is_whole = np.nansum(second % 1) == 0
    is_always_second = not (np.isnan(second) & ~np.isnan(first))[:-1].any()
    return bool(is_whole and is_always_second and 1 < np.nanmax(second) <= 100)


def _rescale(threshold: float, support: Reals) -> float:
    """Return a share or a percentage on the scale of these values. The root's has no branch."""
    highest = np.fmax.reduce(support[:-1], initial=0)
    if threshold == 0 or highest == 0 or min(threshold, highest) > 100:
        return threshold
    if highest > 100:
        cause = f"the support runs up to {highest:g}, so {threshold:g} may be meant as a share of "
        cause += "the replicates; give the threshold as their number"
    elif threshold > 100:
        cause = f"no support reaches {threshold:g}; give the threshold as a percentage"
    elif threshold == 1 and highest > 1:
        cause = "the support is in percent, so 1 may mean 1% or all; give 100 for all"
    elif highest <= 1:
        return round(threshold / 100, 12) if threshold > 1 else threshold
    else:
        return round(threshold * 100, 10) if threshold < 1 else threshold
    raise InputError(f"{cause}, or add {option('raw_support')} to take {threshold:g} as it is")
