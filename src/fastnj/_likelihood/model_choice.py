"""Chooses the model of each partition on a tree. Large data are represented by a sample."""

from dataclasses import replace

import numpy as np

from fastnj._data.tree.neighbors import induced_tree
from fastnj._likelihood.candidate import Candidate
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.mixture_fitting import ROUGH_FIT, MixtureFitter, improve_lengths
from fastnj._likelihood.models.choice import Lengths, ModelChoice
from fastnj._likelihood.models.fit import count_branches
from fastnj._likelihood.models.fitter import ModelFitter
from fastnj._likelihood.models.model import Model
from fastnj._likelihood.models.names import PartModel
from fastnj._likelihood.part import Part
from fastnj._likelihood.patterns import FEWEST_ROWS

# Cells are taxa times patterns times states. Data with no more than the most are taken whole.
SAMPLE_TAXA, SAMPLE_CELLS = (100, 400), (400_000, 4_000_000)
MOST_PATTERNS = 12_000  # since a fit holds several numbers for each of them
SHARE_OF_TAXA, SHARE_OF_CELLS = 0.1, 0.02


def choose_models(evaluator: Evaluator, tree: Candidate, copies: int) -> bool:
    """Choose those that were left open, and say if any were. The tree lacks so many `copies`."""
    open_parts = [part for part in evaluator.parts if part.is_auto]
    for part in open_parts:
        evaluator.memory.release()
        _choose(evaluator, part, tree, copies)
    if open_parts:
        evaluator.rescale(tree)
    return bool(open_parts)


def _choose(evaluator: Evaluator, part: Part, tree: Candidate, copies: int) -> None:
    small, small_tree, is_whole = _sample(evaluator, part, tree)
    (sample,), is_alone = small.parts, len(evaluator.parts) == 1
    weights = sample.patterns.weights
    if is_alone:
        MixtureFitter(small).converge(small_tree, ROUGH_FIT / 2)
        lengths, start, scale = _free_lengths(small, small_tree), sample.model, sample.rate
        branches = count_branches(small.taxa + copies * is_whole)
    else:  # partitions share their lengths, and each has only its rate
        lengths, branches = Lengths(sample.scorer(small_tree)), 1
        fitter = ModelFitter(sample.model, weights)
        start, scale, _, _ = fitter.converge(lengths.score, sample.model, sample.rate, 1)
    choice = ModelChoice(weights, part.patterns.count_frequencies(evaluator.run.team), branches)
    best = choice.choose(lengths, start, scale)
    part.model, part.candidates, part.is_auto = best.model, choice.candidates(), False
    if best.lengths.values is None:
        part.rate = best.scale
    elif is_whole:
        part.rate, tree.lengths = best.scale, best.lengths.values
    else:
        part.rate *= best.scale / scale
    part.chosen_on = None if is_whole else (small.taxa, round(small.sites))


def _free_lengths(evaluator: Evaluator, tree: Candidate) -> Lengths:
    (part,) = evaluator.parts

    def refit(model: Model, rate: float) -> Lengths:
        part.model, part.rate, other = model, rate, tree.copy()
        improve_lengths(evaluator, other)
        return _free_lengths(evaluator, other)

    return Lengths(evaluator.scorer(part, tree), refit, tree.lengths)


def _sample(evaluator: Evaluator, part: Part, tree: Candidate) -> tuple[Evaluator, Candidate, bool]:
    """Return an evaluator and a tree of the taxa that have the partition, or of some of them."""
    patterns, rows = part.patterns, np.arange(tree.taxa)
    if len(evaluator.parts) > 1 and len(present := patterns.rows_with_data()) >= FEWEST_ROWS:
        rows = present
    width = len(patterns) * patterns.states
    most_cells = len(rows) * width
    is_whole = len(rows) <= SAMPLE_TAXA[1] and len(patterns) <= MOST_PATTERNS
    if not (is_whole := is_whole and most_cells <= SAMPLE_CELLS[1]):
        most_cells = int(np.clip(SHARE_OF_CELLS * most_cells, *SAMPLE_CELLS))
        wanted = SHARE_OF_TAXA * len(rows)
        if not evaluator.is_sparse:  # among genomes, fewer taxa have far fewer patterns
            wanted = min(wanted, most_cells / width)
        count = min(len(rows), int(np.clip(wanted, *SAMPLE_TAXA)))
        rows = rows[np.arange(count) * len(rows) // count]  # neighbors in the tree are near in rows
    most_cells = min(most_cells, len(rows) * MOST_PATTERNS * patterns.states)
    sampled = patterns.sample(rows, most_cells, evaluator.run)
    small = Evaluator(
        [sampled], [PartModel(part.model, rate=part.rate)], replace(evaluator.run, is_part=True)
    )
    small.use_mixture()
    neighbors, lengths = induced_tree(tree.neighbors, tree.lengths, rows)
    small_tree = small.new_tree(neighbors, lengths)
    small_tree.lengths[lengths == 0] = 0  # such a branch is held there
    return small, small_tree, is_whole
