"""Finds the maximum of a smooth function of a few parameters, with few calls of it."""

from collections.abc import Callable, Iterable

import numpy as np

from fastnj._kernels.runtime.mathematics import exp
from fastnj._data.substitution import Values

LONGEST_STEP = 4  # times the distance at which the function was tried


def maximised(
    function: Callable[[Values], float],
    start: Values,
    directions: Values,
    distances: Iterable[float],
    bounds: tuple[float, float],
) -> Values:
    """Return better parameters, all positive. Each step follows a parabola in their logarithms.

    For each of the `distances` in turn, the function is tried that far to both sides along each of
    the `directions`.
    """
    best, value = start, function(start)
    for distance in distances:
        for direction in directions:
            tried = [np.clip(best * exp(way * distance * direction), *bounds) for way in (-1, 1)]
            values = [function(each) for each in tried]
            slope, bend = (values[1] - values[0]) / 2, 2 * value - values[0] - values[1]
            step = slope / max(bend, abs(slope) / LONGEST_STEP) if slope else 0
            tried.append(np.clip(best * exp(step * distance * direction), *bounds))
            values.append(function(tried[-1]))
            if max(values) > value:
                best, value = tried[int(np.argmax(values))], max(values)
    return best
