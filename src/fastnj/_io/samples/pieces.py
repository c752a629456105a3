"""What the readers of samples yield: some sites of all samples, in a form that can be merged."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.genotypes import from_calls, from_dosages
from fastnj._data.characters.places import PLACE, Places
from fastnj._data.characters.profiles import profile_states
from fastnj._data.characters.states import States
from fastnj._data.labels import Labels
from fastnj._io.source import Source
from fastnj._runtime.options import Options

ALLELES_OF_DOSAGE = np.array([[0, 0], [0, 1], [1, 1], [-1, -1]], np.int16)
# Positions at which a sample has the reference, or else a call that was rejected.
BLOCK = np.dtype([*PLACE.descr[:3], ("sample", np.intp), ("is_reference", bool)])


class Calls(NamedTuple):
    """Genotypes at sites with `places`, which a reader gives only where they are needed.

    The `values` are allele numbers by site, sample and ploidy, which the next piece may overwrite.
    From PLINK, they are the copies of the second allele by sample and site, unless a site has more
    alleles. A VCF that is to be merged ends with a piece that has its `blocks`.
    """

    labels: Labels
    values: NDArray[Any]
    places: Places | None
    blocks: NDArray[np.void] | None = None
    has_reference: bool = True  # as its first allele; PLINK may have put the commoner one first

    @property
    def is_by_allele(self) -> bool:
        """Whether the values are allele numbers, and not copies."""
        return self.values.ndim == 3

    def by_allele(self) -> NDArray[np.int16]:
        """Return allele numbers by site, sample and ploidy."""
        if self.is_by_allele:
            return self.values
        return ALLELES_OF_DOSAGE.take(self.values.T.clip(-1), axis=0)  # quicker than an index

    def to_states(self, keeps_ploidy: bool) -> tuple[States, int]:
        """Return the states, and the number of half calls."""
        if not self.is_by_allele:
            return replace(from_dosages(self.labels, self.values), places=self.places), 0
        states, half_calls = from_calls(self.labels, self.values, keeps_ploidy)
        return replace(states, places=self.places), half_calls


class Cells(NamedTuple):
    """A code for each sample and each of the named `sites`, and the way to make states of them."""

    kind: str  # what a message calls them
    labels: Labels
    sites: Sequence[str]  # none, if the file does not name them
    values: NDArray[Any]
    states: Callable[[Labels, NDArray[Any]], States] | None  # None for allele profiles
    missing: int = -1
    counted: Sequence[str] = ()  # of dosages: the allele whose copies they are, if that is known
    titles: Sequence[str] = ()  # of all the columns, and also those that were skipped

    def to_states(self, keeps_ploidy: bool) -> tuple[States, int]:
        """Return the states, and the number of half calls."""
        if self.states is None:
            return profile_states(self.labels, self.sites, self.values), 0
        return self.states(self.labels, self.values), 0


Piece = Calls | Cells


class File(NamedTuple):
    """One of several. Its number tells it from another of the same name."""

    number: int
    name: str


def needs_places(source: Source, options: Options) -> bool:
    """Say whether it is worth the time to note where each site lies."""
    return source.is_one_of_several or source.keeps_alleles or bool(options.given(["mask", "thin"]))
