"""Chooses the model of each partition on a tree. Large data are represented by a sample."""

import math
from dataclasses import replace

import numpy as np

from fastnj._data.tree.neighbors import induced_tree
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.mixture_fitting import ROUGH_FIT, MixtureFitter, improve_lengths
from fastnj._likelihood.models.choice import Lengths, ModelChoice
from fastnj._likelihood.models.fit import count_branches
from fastnj._likelihood.models.fitter import fit_model
from fastnj._likelihood.models.model import Model
from fastnj._likelihood.models.names import PartModel
from fastnj._likelihood.part import Part
from fastnj._likelihood.patterns import FEWEST_ROWS, Patterns
from fastnj._likelihood.windows import Candidate

# Cells are taxa times patterns times states. Data within all of these limits are taken whole.
MOST_TAXA, MOST_CELLS = 400, 4_000_000
MOST_PATTERNS = 12_000  # since a fit holds several numbers for each of them
SAMPLE_TAXA, SAMPLE_CELLS, SHARE_OF_CELLS = (64, 200), (250_000, 1_000_000), 0.005
# For each site of a sample. With fewer, it cannot show how rates vary among all the taxa.
LEAST_CHANGES_FOR_RATES = 1


def needs_sample(patterns: Patterns, taxa: int) -> bool:
    """Say whether so many taxa are too much to choose a model on."""
    cells = taxa * len(patterns) * patterns.states
    return taxa > MOST_TAXA or len(patterns) > MOST_PATTERNS or cells > MOST_CELLS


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
    sampled, sample_tree, is_sample = _sample(evaluator, part, tree)
    (sample_part,), is_only_part = sampled.parts, len(evaluator.parts) == 1
    branches = 1  # a partition has only its rate
    if is_only_part:
        MixtureFitter(sampled).converge(sample_tree, 8 * ROUGH_FIT if is_sample else ROUGH_FIT / 2)
        branches = count_branches(sampled.taxa + (0 if is_sample else copies))
    else:
        score = sample_part.scorer(sample_tree)
        fitted = fit_model(score, score(sample_part.model, sample_part.rate), 1)
        sample_part.model, sample_part.rate = fitted.model, fitted.scale
    scale = sample_part.rate
    lengths = (
        _free_lengths(sampled, sample_tree)
        if is_only_part and not is_sample
        else Lengths(sample_part.scorer(sample_tree))
    )
    frequencies = part.patterns.count_frequencies(evaluator.run.team)
    may_scale = not is_only_part or sampled.may_scale(sample_tree)
    choice = ModelChoice(frequencies, branches, may_scale, is_sample)
    changes = 2 * sampled.taxa * scale * sample_tree.mean_length
    keeps_gamma = is_sample and sampled.taxa < tree.taxa and changes < LEAST_CHANGES_FOR_RATES
    best = choice.choose(lengths, sample_part.model, scale, keeps_gamma)
    part.model, part.candidates, part.is_auto = best.model, choice.candidates(), False
    part.chosen_on = (sampled.taxa, round(sampled.sites)) if is_sample else None
    part.rate = part.rate * best.scale / scale if is_only_part and is_sample else best.scale
    if best.lengths.values is not None:
        tree.lengths = best.lengths.values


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
    if part.is_present is not None and part.is_present.sum() >= FEWEST_ROWS:
        rows = np.flatnonzero(part.is_present)
    most_cells = math.inf
    if is_sample := needs_sample(patterns, len(rows)):
        width = len(patterns) * patterns.states
        most_cells = float(np.clip(SHARE_OF_CELLS * len(rows) * width, *SAMPLE_CELLS))
        # Among genomes, fewer taxa have far fewer patterns.
        wanted = math.inf if evaluator.is_sparse else most_cells / width
        count = min(len(rows), int(np.clip(wanted, *SAMPLE_TAXA)))
        rows = rows[np.arange(count) * len(rows) // count]  # neighbors in the tree are near in rows
        most_cells = min(most_cells, count * MOST_PATTERNS * patterns.states)
    some = patterns.sample(rows, most_cells, evaluator.run)
    sampled = Evaluator(
        [some], [PartModel(part.model, rate=part.rate)], replace(evaluator.run, is_part=True)
    )
    sampled.use_mixture()
    return sampled, sampled.held_tree(*induced_tree(tree.neighbors, tree.lengths, rows)), is_sample
