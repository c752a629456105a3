"""Leaves a local optimum by trials, each of which perturbs a region and searches it again."""

import numpy as np

from fastnj._kernels.likelihood.perturbation import PerturbationRound
from fastnj._likelihood.candidate import Candidate
from fastnj._likelihood.effort import Effort
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.rounds import ROUGH, settings_for

BATCH = 8  # trials that start from the same tree. It is fixed, so that threads change nothing.
# The size and the strength of each kind of trial, as the kernel takes them.
RANDOM_NNI, RANDOM_SPR, RANDOM_TBR = [(6, 5), (30, 15)], [(0, 5), (0, 9)], [(-8, 4), (-8, 10)]
KINDS = RANDOM_NNI + RANDOM_SPR + RANDOM_TBR
MOST_TRIALS = 3  # times the number that may find nothing
LEAST_POSTERIOR = 0.02
# These are in units of log-likelihood.
MARGIN = 3
LEAST_GAIN, REAL_GAIN = 0.01, 0.1  # to keep a tree, and to count it as a find
SAME_VALUE = 0.05


def perturb(
    evaluator: Evaluator, tree: Candidate, effort: Effort, rng: "np.random.Generator"
) -> float:
    """Run trials in each window in turn. Return the gain in log-likelihood."""
    tree.is_active[:] = True
    settings = settings_for(evaluator, "spr", ROUGH, MARGIN)
    settings = settings._replace(least_posterior=LEAST_POSTERIOR, woken=effort.woken)
    kernel = PerturbationRound(evaluator.find_borders(tree)[0], tree.is_active, settings)
    kernel.start(evaluator.run.team, evaluator.memory, BATCH)
    gain, windows = 0.0, tree.division.windows
    for window in range(windows):
        inner_nodes = kernel.open(window)
        before = kernel.value
        if inner_nodes > 1:
            patience = max(effort.least_trials / windows, effort.patience * inner_nodes)
            _run_trials(kernel, inner_nodes, patience, rng)
        gain += kernel.value - before
        kernel.close()
    tree.set_tree(*kernel.finish())
    return gain


def _run_trials(
    kernel: PerturbationRound, inner_nodes: int, patience: float, rng: "np.random.Generator"
) -> None:
    """Keep the best tree of each batch. Other trials that gained are tried again on that tree."""
    trials: list[list[int]] = []
    centres: list[int] = []
    idle = total = 0
    while idle < patience and total < MOST_TRIALS * patience:
        while len(trials) < BATCH:
            centres = centres or rng.permutation(inner_nodes).tolist()
            seed, kind = int(rng.integers(1 << 62)), KINDS[rng.integers(len(KINDS))]
            trials.append([seed, centres.pop(), *kind])
        gains = kernel.try_trials(np.array(trials, np.int64)) - kernel.value
        if (best := gains.max()) > LEAST_GAIN:
            kernel.accept(int(gains.argmax()))
        total += BATCH
        idle = 0 if best > REAL_GAIN else idle + BATCH
        trials = [
            trials[i] for i in np.flatnonzero((gains > REAL_GAIN) & (gains < best - SAME_VALUE))
        ]
