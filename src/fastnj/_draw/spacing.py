"""Places for labels at which none overlaps another. Lengths are in points."""

import numpy as np
from numpy.typing import NDArray

from fastnj._draw.geometry import Values
from fastnj._draw.layouts import TURN, Numbers, Points

SAMPLE_STEP = 2.0


def spread(wanted: Values, gap: float, ends: tuple[float, float] | None) -> Values:
    """Move ascending places as little as will put `gap` between them.

    They stay between the `ends`. Without ends they are angles, which must fit around a circle.
    """
    if not len(wanted):
        return wanted
    if ends is None:  # cut the circle where there is most room
        room = np.diff(wanted, append=wanted[0] + TURN)
        cut = int(room.argmax()) + 1
        low = wanted[cut - 1] + room[cut - 1] / 2 + gap / 2
        moved = spread(np.append(wanted[cut:], wanted[:cut] + TURN), gap, (low, low + TURN - gap))
        return np.append(moved[len(wanted) - cut :] - TURN, moved[: len(wanted) - cut])
    # Less their gaps, the places only have to ascend: pool neighbours until they do.
    gaps = gap * np.arange(len(wanted))
    sums: list[float] = []
    counts: list[int] = []
    for total in (wanted - gaps).tolist():
        count = 1
        while sums and sums[-1] / counts[-1] > total / count:
            total, count = total + sums.pop(), count + counts.pop()
        sums.append(total)
        counts.append(count)
    pooled = np.repeat(np.divide(sums, counts), counts)
    places: Values = np.minimum(np.maximum(pooled, ends[0]), ends[1] - gaps[-1]) + gaps
    return places


def chosen(is_required: NDArray[np.bool_], room: int) -> Numbers:
    """Return the required indices, and as many others, evenly taken, as there is room for."""
    required, others = np.flatnonzero(is_required), np.flatnonzero(~is_required)
    count = min(max(room - len(required), 0), len(others))
    return np.sort(np.append(required, others[np.arange(count) * len(others) // max(count, 1)]))


def along(starts: Points, directions: Points, widths: Values) -> tuple[Points, Numbers]:
    """Return points all along the middle of each label, and the label that each belongs to."""
    counts = np.ceil(widths / SAMPLE_STEP).astype(int) + 1
    owners = np.arange(len(starts)).repeat(counts)
    reach = np.concatenate([[], *map(np.linspace, 0 * widths, widths, counts)])
    return starts[owners] + directions[owners] * reach, owners


def pushed_apart(starts: Points, directions: Points, widths: Values, height: float) -> Points:
    """Move slanted labels out along their directions, until each is clear of all the others."""
    starts, taken = starts.copy(), np.empty(0, complex)
    for label in np.argsort(widths, kind="stable").tolist():
        own = [label]
        points, _ = along(starts[own], directions[own], widths[own])
        others = np.append(taken, np.delete(starts - directions * height / 2, label))  # with tips
        while (abs(points[:, None] - others) < height).any():
            points += directions[label] * height / 2
        starts[label], taken = points[0], np.append(taken, points)
    return starts


class FreeSpace:
    """Finds room for small upright texts: off labels and each other, and if it can off lines."""

    def __init__(self, label_points: Points, label_height: float, lines: Points) -> None:
        self.centres = label_points
        self.sizes = np.full(len(label_points), label_height * (1 + 1j))
        steps = np.diff(lines)
        self.starts, self.steps = lines[:-1][~np.isnan(steps)], steps[~np.isnan(steps)]

    def take(self, centres: list[complex], size: complex) -> complex | None:
        """Return the best centre at which a box of this width + i height fits, and keep it."""
        free = [at for at in centres if not _meet(self.centres - at, self.sizes + size).any()]
        if not free:
            return None
        centre = min(free, key=lambda at: self._crossings(at, size))
        self.centres, self.sizes = np.append(self.centres, centre), np.append(self.sizes, size)
        return centre

    def _crossings(self, centre: complex, size: complex) -> int:
        """Count the pieces of line that pass through a box."""
        starts, x, y = self.starts - centre, abs(self.steps.real), abs(self.steps.imag)
        size = complex(size.real, 0.75 * size.imag)  # digits do not fill the line
        aside = abs((starts * self.steps.conjugate()).imag)
        is_in_line = aside < (size.real * y + size.imag * x) / 2
        return int((is_in_line & _meet(starts + self.steps / 2, size + x + 1j * y)).sum())


def _meet(apart: Points, sizes: Points) -> NDArray[np.bool_]:
    """Say which boxes overlap, given the steps between their centres and their summed sizes."""
    meet: NDArray[np.bool_] = (2 * abs(apart.real) < sizes.real) & (
        2 * abs(apart.imag) < sizes.imag
    )
    return meet
