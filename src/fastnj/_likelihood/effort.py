"""How hard to search. The size of the data and the user's `effort` decide, and never the clock."""

from typing import NamedTuple

from fastnj._likelihood.evaluator import Evaluator

# These count distinct sequences.
MOST_TAXA_FOR_DEPTH = 400
MOST_TAXA_FOR_MIXTURE = 3000
MOST_CELLS_FOR_DEPTH = 20_000_000  # taxa times patterns times states
MOST_CELLS_FOR_MIXTURE = 200_000_000
MOST_WIDTH_FOR_MIXTURE = 1_000_000  # patterns times states, at which a window takes gigabytes
# With more sites and few changes, the rounding of the constant sites would steer the fit.
MOST_SPARSE_SITES = 100_000


class Effort(NamedTuple):
    """A deep search climbs from several `starts`, and then perturbs the best tree.

    It stops once `patience` trials for each inner node, and `least_trials`, have found nothing.
    After a move in a trial, the nodes within `woken` branches are searched again.
    Any other search climbs once with a rate for each site, and may end under the mixture.
    """

    uses_mixture: bool = True
    starts: int = 1
    patience: float = 0
    least_trials: int = 0
    woken: int = 1


LARGE = Effort(uses_mixture=False)
QUICK = Effort()
DEEP = Effort(starts=6, patience=2)
THOROUGH = Effort(starts=12, patience=5, least_trials=400, woken=2)


def choose_effort(asked: str | None, evaluator: Evaluator) -> Effort:
    """Return the effort for "quick", "thorough" or None."""
    if evaluator.is_sparse and evaluator.sites > MOST_SPARSE_SITES:
        return LARGE
    taxa, cells = evaluator.taxa, sum(part.patterns.cells for part in evaluator.parts)
    is_long = cells > MOST_WIDTH_FOR_MIXTURE * taxa
    if taxa > MOST_TAXA_FOR_MIXTURE or cells > MOST_CELLS_FOR_MIXTURE or is_long:
        return QUICK if asked == "thorough" else LARGE
    if asked is not None:
        return THOROUGH if asked == "thorough" else QUICK
    return DEEP if taxa <= MOST_TAXA_FOR_DEPTH and cells <= MOST_CELLS_FOR_DEPTH else QUICK
