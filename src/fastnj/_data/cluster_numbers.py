"""Numbers of clusters that last from one run to the next.

A number must never be used again, even after its cluster has merged or gone. While samples are
only added, each new cluster has a new one, so no number that was ever used is above the count of
the samples. A plain table therefore tells where new numbers may start. Only where it would not is
the highest number kept beside it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple


class WithHighest(dict[str, int]):
    """The cluster of each taxon, where numbers up to `highest` may have been used before."""

    def __init__(self, numbers: Mapping[str, int], highest: int) -> None:
        super().__init__(numbers)
        self.highest = highest


class Renumbered(NamedTuple):
    """The new `numbers`, the old clusters in each new one, and the new ones that each old is in."""

    numbers: dict[str, int]
    sources: dict[int, list[int]]
    parts: dict[int, list[int]]

    def events(self) -> list[str]:
        """Describe each merger and each split."""
        return [
            f"clusters {_list_numbers(old)} merged into {new}"
            for new, old in sorted(self.sources.items())
            if len(old) > 1
        ] + [
            f"cluster {old} split into {_list_numbers(new)}"
            for old, new in sorted(self.parts.items())
            if len(new) > 1
        ]

    def change(self, number: int, has_new_taxa: bool) -> str:
        """Say in a few words what has become of a cluster."""
        if not (sources := self.sources.get(number)):
            return "new"
        changes = [f"merger of {_list_numbers(sources)}"] if len(sources) > 1 else []
        changes += [f"split of {old}" for old in sources if len(self.parts[old]) > 1]
        return "; ".join(changes) or ("grew" if has_new_taxa else "")


def highest_used(numbers: Mapping[str, int]) -> int:
    """Return a number above which none has been used."""
    stated = numbers.highest if isinstance(numbers, WithHighest) else 0
    return max(stated, len(numbers), max(numbers.values(), default=0))


def carry_numbers_over(
    numbers: Mapping[str, int], previous: Mapping[str, int], highest: int
) -> Renumbered:
    """Give each old number to the cluster with most of its taxa, and new ones above `highest`.

    The largest overlaps of an old and a new cluster choose first, and of those the lowest numbers.
    """
    overlaps = Counter((previous[name], numbers[name]) for name in numbers.keys() & previous.keys())
    lasting: dict[int, int] = {}
    taken = set()
    for old, new in sorted(overlaps, key=lambda pair: (-overlaps[pair], pair)):
        if old not in taken and new not in lasting:
            lasting[new] = old
            taken.add(old)
    for new in sorted({*numbers.values()} - lasting.keys()):
        lasting[new] = highest = highest + 1
    sources, parts = defaultdict(list), defaultdict(list)
    for old, new in sorted((old, lasting[new]) for old, new in overlaps):
        sources[new].append(old)
        parts[old].append(new)
    result = {name: lasting[number] for name, number in numbers.items()}
    if highest > highest_used(result):
        result = WithHighest(result, highest)
    return Renumbered(result, dict(sources), dict(parts))


def _list_numbers(numbers: Iterable[int]) -> str:
    *others, last = map(str, numbers)
    return f"{', '.join(others)} and {last}"
