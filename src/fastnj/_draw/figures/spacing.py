"""Places for labels at which none overlaps another. Lengths are in points."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastnj._draw.layouts import TURN, Numbers, Points, Values

SAMPLE_STEP = 2.0
LEADER_LENGTHS = np.array([0.6, 1, 1.5, 2, 2.7, 3.5, 4.5])  # in heights of the text
# Slanting ones come first, since a slanting line is not taken for a branch.
DIRECTIONS = np.exp(1j * TURN / 16 * np.array([6, 10, 2, 14, 7, 9, 5, 11, 1, 15, 3, 13]))


def spread_places(wanted: Values, gap: float, ends: tuple[float, float] | None) -> Values:
    """Move ascending places as little as will put `gap` between them.

    They stay between the `ends`. Without ends they are angles, which must fit around a circle.
    """
    if not len(wanted):
        return wanted
    if ends is None:  # cut the circle where there is most room
        room = np.diff(wanted, append=wanted[0] + TURN)
        cut = int(room.argmax()) + 1
        low = wanted[cut - 1] + room[cut - 1] / 2 + gap / 2
        moved = spread_places(
            np.append(wanted[cut:], wanted[:cut] + TURN), gap, (low, low + TURN - gap)
        )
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
    return np.minimum(np.maximum(pooled, ends[0]), ends[1] - gaps[-1]) + gaps


def choose_labels(is_required: NDArray[np.bool_], room: int) -> Numbers:
    """Return the required indices, and as many others, evenly taken, as there is room for."""
    required, others = np.flatnonzero(is_required), np.flatnonzero(~is_required)
    count = min(max(room - len(required), 0), len(others))
    return np.sort(np.append(required, others[np.arange(count) * len(others) // max(count, 1)]))


def along(starts: Points, directions: Points, widths: Values) -> tuple[Points, Numbers]:
    """Return points all along the middle of each label, and the label that each belongs to."""
    counts = np.ceil(widths / SAMPLE_STEP).astype(int) + 1
    owners = np.arange(len(starts)).repeat(counts)
    reach = np.concatenate([[], *map(np.linspace, np.zeros_like(widths), widths, counts)])
    return starts[owners] + directions[owners] * reach, owners


def push_labels_apart(starts: Points, directions: Points, widths: Values, height: float) -> Points:
    """Move slanted labels out along their directions, until each is clear of all the others."""
    starts = starts.copy()
    taken = np.empty(0, complex)
    middles, owners = along(starts, directions, widths)
    for label in np.argsort(widths, kind="stable").tolist():
        points = middles[owners == label]
        others = np.append(taken, np.delete(starts - directions * height / 2, label))  # with tips
        while (abs(points[:, None] - others) < height).any():
            points += directions[label] * height / 2
        starts[label] = points[0]
        taken = np.append(taken, points)
    return starts


class FreeSpace:
    """Finds room for small upright texts, clear of lines, shapes and each other."""

    def __init__(self, lines: Points) -> None:
        self.centres = self.sizes = self.starts = self.steps = np.empty(0, complex)
        self.discs, self.radii = np.empty(0, complex), np.empty(0)
        self.add_lines(lines)

    def add_lines(self, lines: Points) -> None:
        """Keep texts off these lines."""
        is_drawn = ~np.isnan(steps := np.diff(lines))
        self.starts = np.append(self.starts, lines[:-1][is_drawn])
        self.steps = np.append(self.steps, steps[is_drawn])

    def add_boxes(self, centres: ArrayLike, sizes: ArrayLike) -> None:
        """Keep texts off boxes of this width + i height."""
        centres, sizes = np.broadcast_arrays(centres, sizes)
        self.centres, self.sizes = np.append(self.centres, centres), np.append(self.sizes, sizes)

    def add_discs(self, centres: Points, radii: Values | float) -> None:
        """Keep texts off discs."""
        self.discs = np.append(self.discs, centres)
        self.radii = np.append(self.radii, np.broadcast_to(radii, len(centres)))

    def take_discs(self, centres: Points, radius: float) -> bool:
        """Keep the room of a text that lies on a line, if it is clear of all discs."""
        if is_clear := bool((abs(self.discs - centres[:, None]) >= self.radii + radius).all()):
            self.add_discs(centres, radius)
        return is_clear

    def take(self, centres: ArrayLike, size: complex) -> complex | None:
        """Return the first centre at which a box of this width + i height is clear, and keep it."""
        centres = np.asarray(centres)
        if not len(clear := centres[self._are_clear(centres, size)]):
            return None
        self.add_boxes(clear[0], size)
        return complex(clear[0])

    def take_with_leader(
        self, point: complex, radius: float, size: complex
    ) -> tuple[complex, complex, complex] | None:
        """Find room further from a disc. Return the centre, and the ends of a line to the disc."""
        ends = point + (radius + size.imag * LEADER_LENGTHS[:, None]) * DIRECTIONS
        centres = outside(ends, DIRECTIONS, size)
        is_clear = self._are_clear(centres.ravel(), size).reshape(centres.shape)
        for length, way in np.argwhere(is_clear).tolist():
            start = point + radius * DIRECTIONS[way]
            end = ends[length, way]
            centres_of_all = np.append(self.centres, self.discs)
            sizes = np.append(self.sizes, self.radii * (1.6 + 1.6j))
            is_apart = ~_meet(centres_of_all - point, sizes)  # not the disc itself
            if not (_cross(start - centres_of_all, np.array(end - start), sizes) & is_apart).any():
                self.add_boxes(centres[length, way], size)
                self.add_lines(np.array([start, end]))
                return centres[length, way], start, end
        return None

    def _are_clear(self, centres: Points, size: complex) -> NDArray[np.bool_]:
        middle = centres.mean()
        column = centres[:, None]
        around = size + 2 * abs(centres - middle).max() * (1 + 1j)
        boxes = _meet(self.centres - middle, self.sizes + around)
        lines = _cross(self.starts - middle, self.steps, around)
        discs = _meet(self.discs - middle, self.radii * (2 + 2j) + around)
        apart = self.discs[discs] - column
        x, y = abs(apart.real) - size.real / 2, abs(apart.imag) - size.imag / 2
        inked = complex(size.real, 0.85 * size.imag)  # letters do not fill their line
        return ~(
            _meet(self.centres[boxes] - column, self.sizes[boxes] + size).any(1)
            | (np.hypot(x.clip(0), y.clip(0)) < self.radii[discs]).any(1)
            | _cross(self.starts[lines] - column, self.steps[lines], inked).any(1)
        )


def outside(points: Points, directions: Points, size: complex) -> Points:
    """Return the centres of boxes that just touch these points, and lie in these directions."""
    pull = (2 * directions.real).clip(-1, 1) * size.real
    return points + (pull + 1j * (2 * directions.imag).clip(-1, 1) * size.imag) / 2


def _cross(starts: Points, steps: Points, sizes: Points | complex) -> NDArray[np.bool_]:
    """Say which pieces of line pass through a box, given their starts from its centre."""
    x, y = abs(steps.real), abs(steps.imag)
    is_in_line = 2 * abs((starts * steps.conjugate()).imag) < sizes.real * y + sizes.imag * x
    return is_in_line & _meet(starts + steps / 2, sizes + x + 1j * y)


def _meet(apart: Points, sizes: Points) -> NDArray[np.bool_]:
    """Say which boxes overlap, given the steps between their centres and their summed sizes."""
    return (2 * abs(apart.real) < sizes.real) & (2 * abs(apart.imag) < sizes.imag)
