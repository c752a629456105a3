"""Leaves a local optimum by trials, each of which perturbs a region and searches it again."""

import numpy as np

from fastnj._kernels.likelihood.perturbation import PerturbationRound
from fastnj._likelihood.effort import Effort
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.rounds import ROUGH, settings_for
from fastnj._likelihood.windows import Candidate

# The size and the strength of each kind of trial, as the kernel takes them.
RANDOM_NNI, RANDOM_SPR, RANDOM_TBR = [(30, 15), (6, 5)], [(0, 9), (0, 5)], [(-8, 10), (-8, 4)]
KINDS = RANDOM_NNI + RANDOM_SPR + RANDOM_TBR
# These start from the same tree, on any number of threads. Threads take them from both ends.
BATCH = KINDS + KINDS[::-1]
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
    kernel.start(evaluator.run.team, evaluator.memory, len(BATCH))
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
    again: dict[int, list[int]] = {}  # by their place in the batch
    centres: list[int] = []
    idle = total = 0
    while idle < patience and total < MOST_TRIALS * patience:
        trials = []
        for place, kind in enumerate(BATCH):
            centres = centres or rng.permutation(inner_nodes).tolist()
            trials.append(again.get(place) or [int(rng.integers(1 << 62)), centres.pop(), *kind])
        gains = kernel.try_trials(np.array(trials, np.int64)) - kernel.value
        if (best := gains.max()) > LEAST_GAIN:
            kernel.accept(int(gains.argmax()))
        total += len(BATCH)
        idle = 0 if best > REAL_GAIN else idle + len(BATCH)
        places = np.flatnonzero((gains > REAL_GAIN) & (gains < best - SAME_VALUE)).tolist()
        again = {place: trials[place] for place in places}
