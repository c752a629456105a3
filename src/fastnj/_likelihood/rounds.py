"""The steps that every search shares: rounds that fit the lengths or make moves."""

from fastnj._likelihood.candidate import Candidate
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.windows import Settings
from fastnj._likelihood.zero_branches import lost_changes

# In the first rounds no branch is shorter than so many changes. Branches of length 0 would all tie.
LEAST_CHANGES = 1, 0.5
MOST_LEAST_LENGTH = 0.02
# These are in units of log-likelihood.
LEAST_GAIN = 0.01  # of a move
# Rounding can feign this gain for each site, and far less for the constant sites of a genome.
ROUNDING, ROUNDING_IF_CONSTANT = 3e-7, 3e-8
MOST_VARIABLE_SITES = 1e6
ROUGH, FINE = 0.05, 0.002  # the gain at which the fit of a length stops
MARGIN = 4  # by which a move may seem to lose, and still be looked at


def settings_for(
    evaluator: Evaluator, moves: str | None, tolerance: float, margin: float = MARGIN
) -> Settings:
    """Return the settings of a round that makes these moves, if any."""
    sites = evaluator.sites
    rounding = ROUNDING * min(sites, MOST_VARIABLE_SITES) + ROUNDING_IF_CONSTANT * sites
    return Settings(moves, evaluator.shortest, tolerance, LEAST_GAIN + rounding, margin)


def fit_lengths_roughly(evaluator: Evaluator, tree: Candidate) -> None:
    """Fit lengths that are far from the most likely ones. Those that are 0 stay 0."""
    evaluator.run_round(tree, settings_for(evaluator, None, ROUGH))


def fit_lengths(evaluator: Evaluator, tree: Candidate, work: float = 0) -> float:
    """Fit each length once. Return the log-likelihood before."""
    tree.is_active[:] = True
    settings = settings_for(evaluator, None, FINE)._replace(least_posterior=0.001)
    return evaluator.run_round(tree, settings, work)[0]


def run_early_round(
    evaluator: Evaluator, tree: Candidate, settings: Settings, number: int, work: float = 0
) -> tuple[float, int]:
    """Hold the branches at a least length. Those that were held are searched again."""
    least = min(LEAST_CHANGES[number] / evaluator.sites, MOST_LEAST_LENGTH)
    shortest = max(evaluator.shortest, least)
    found = evaluator.run_round(tree, settings._replace(shortest=shortest), work)
    tree.is_active[tree.taxa :] |= (tree.lengths[tree.taxa :] <= 1.01 * shortest).any(axis=1)
    return found


def restore_lost_changes(evaluator: Evaluator, tree: Candidate) -> bool:
    """Put each change that no branch has on the branch of a leaf. Say if there were any."""
    lost = lost_changes(
        tree.neighbors, evaluator.is_zero(tree), (p.patterns for p in evaluator.parts)
    )
    for leaf, changes in lost.items():
        joint = tree.neighbors[leaf, 0]
        tree.lengths[joint, tree.neighbors[joint] == leaf] = changes / evaluator.sites
    return bool(lost)
