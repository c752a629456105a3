"""How hard to search. The size of the data and the user's `effort` decide, and never the clock."""

from collections.abc import Sequence
from typing import NamedTuple

from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.windows import Candidate

# These count distinct sequences.
MOST_TAXA_FOR_DEPTH = 400
MOST_TAXA_FOR_MIXTURE = 3000
MOST_CELLS_FOR_DEPTH = 20_000_000  # taxa times patterns times states
MOST_CELLS_FOR_MIXTURE = 200_000_000
MOST_WIDTH_FOR_MIXTURE = 1_000_000  # patterns times states, at which a window takes gigabytes
# With more sites and few changes, the rounding of the constant sites would steer the fit.
MOST_SPARSE_SITES = 100_000
SATURATED_LENGTH = 1  # of the mean branch
SAME_PEAK, LONE_PEAK = 0.2, 3  # the lead of the best climb over another, in log-likelihood
# Where no other climb comes near the best, the trials that may find nothing rise to this many,
# or to fewer in a long alignment: the second figure is trials times patterns times states.
MOST_RUGGED_TRIALS, RUGGED_WORK = 1200, 4_000_000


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

    def shortened(self, times: int) -> "Effort":
        """Return the same with so many times fewer trials."""
        return self._replace(
            patience=self.patience / times, least_trials=self.least_trials // times
        )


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


def after_climbs(
    effort: Effort, values: Sequence[float], evaluator: Evaluator, best: Candidate
) -> Effort:
    """Return the effort for the trials. The more the climbs agree, the easier the data are."""
    if best.mean_length > SATURATED_LENGTH:  # trials would only chase noise
        return effort.shortened(10)
    leads = sorted(max(values) - value for value in values)
    on_peak = sum(lead < SAME_PEAK for lead in leads) / len(leads)
    effort = effort._replace(patience=effort.patience * (1.5 - 1.1 * on_peak))
    if len(leads) < 2 or leads[1] < LONE_PEAK:
        return effort
    width = sum(part.patterns.cells for part in evaluator.parts) / evaluator.taxa
    trials = min(MOST_RUGGED_TRIALS, int(RUGGED_WORK / width))
    return effort._replace(least_trials=max(effort.least_trials, trials), woken=2)
