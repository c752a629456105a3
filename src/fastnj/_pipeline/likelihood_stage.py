"""The stage that takes a tree to the engine of likelihood, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fastnj._data.labels import Labels
from fastnj._data.tree.arrays import Reals, TreeArrays
from fastnj._data.tree.neighbors import lengths_of, neighbors_of, tree_of
from fastnj._data.tree.support import in_standard_form, with_both_supports, with_measure
from fastnj._distance.sites import Sites
from fastnj._likelihood.cat_fitting import fit_mixtures
from fastnj._likelihood.cat_search import search_with_site_rates
from fastnj._likelihood.effort import choose_effort
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.mixture_search import MixtureSearch
from fastnj._likelihood.model_choice import choose_models, needs_sample
from fastnj._likelihood.models.fit import Fit, Models, bic, count_branches
from fastnj._likelihood.models.fitter import mix_rates
from fastnj._likelihood.models.model import count_parameters, with_frequencies
from fastnj._likelihood.models.names import PartModel
from fastnj._likelihood.models.site_rates import EQUAL
from fastnj._likelihood.part import Part
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.rounds import fit_lengths_roughly
from fastnj._likelihood.support import Draws, add_support_of_copies, draw_sites, local_support
from fastnj._likelihood.windows import Candidate
from fastnj._pipeline.recipe import Build
from fastnj._pipeline.stages import MOST_TAXA_WITH_ONE_SHAPE
from fastnj._pipeline.starts import all_starts, one_start
from fastnj._runtime.errors import listed, warn
from fastnj._runtime.run import Run

LIKELIHOOD_STAGE, PROGRESS_STEPS = "measuring likelihood", 100
# A partition's changes for each site on a mean branch, and its share of all the changes.
SATURATED_LENGTH, NOTABLE_SHARE = 2, 0.2
THREE_LEAVES = np.array([[3, 3, 3]] * 3 + [[0, 1, 2]], np.int32)  # as their neighbors


def patterns_of(sites: Sites, run: Run) -> list[Patterns]:
    """Find the patterns of each partition, in the rows of some sites."""
    data, columns = sites.data, np.append(sites.columns, sites.constant)
    parts = [(each.kind, each.columns) for each in sites.partitions]
    return [
        Patterns(data.residues, kind, sites.rows, own, sites.times[own], run)
        for kind, own in parts or [(data.kind, columns)]
    ]


def with_counted_frequencies(
    models: Sequence[PartModel], patterns: Sequence[Patterns], run: Run
) -> Iterator[PartModel]:
    """Give the frequencies of its partition to each model that takes them."""
    for given, own in zip(models, patterns, strict=True):
        counted = own.count_frequencies(run.team) if given.model.counts_frequencies else ()
        yield given._replace(model=with_frequencies(given.model, counted))


def give_up_distances(build: Build, labels: Labels) -> list[Patterns]:
    """Start the stage, and return the patterns of these taxa, in their order."""
    build.run.held_triangle = None
    build.source.release()
    build.run.team.begin(LIKELIHOOD_STAGE, PROGRESS_STEPS)
    return patterns_of(build.source.sites_for(labels), build.run)


def start_evaluator(build: Build, models: Sequence[PartModel]) -> Evaluator:
    """Return an evaluator whose leaves are those of the tree."""
    patterns = give_up_distances(build, build.tree.labels)
    return Evaluator(patterns, with_counted_frequencies(models, patterns, build.run), build.run)


def start_candidate(
    evaluator: Evaluator, tree: TreeArrays, has_lengths: bool, keeps_zeros: bool
) -> Candidate:
    """Take a binary tree. Unless it `has_lengths` near the right ones, they are fitted anew."""
    if len(tree.labels) <= 2:  # the other leaves are unknown at every site
        candidate = evaluator.new_tree(THREE_LEAVES)
    else:
        lengths = lengths_of(tree, neighbors := neighbors_of(tree))
        if has_lengths:
            return evaluator.new_tree(neighbors, lengths)
        candidate = evaluator.new_tree(neighbors)
        if keeps_zeros:
            candidate.lengths[lengths == 0] = 0
    fit_lengths_roughly(evaluator, candidate)
    return candidate


def tree_of_candidate(
    start: TreeArrays, candidate: Candidate, lengths: Reals, support: Reals | None
) -> TreeArrays:
    """Return the tree that a search has found, with these lengths and any support."""
    if len(start.labels) > 2:
        support = np.full(lengths.shape, np.nan) if support is None else support.astype(np.float64)
        return tree_of(start.labels, candidate.neighbors, lengths, support.round(1))
    if len(start.labels) == 2:
        return replace(start, length=np.append([lengths[3, :2].mean()] * 2, [np.nan]))
    return start


def find_likely_tree(
    build: Build, evaluator: Evaluator, start: Candidate, moves: str | None
) -> Candidate:
    """Search with the effort that the data get. The evaluator is left with the fitted rates."""
    effort = choose_effort(build.run.options.effort, evaluator)
    copies = len(build.source.taxa) - evaluator.taxa
    has_one_rate = [part.model.site_rates for part in evaluator.parts] == [EQUAL]
    if start.taxa <= MOST_TAXA_WITH_ONE_SHAPE:
        moves = None
    if moves == "spr":
        sites = build.source.sites_for(build.tree.labels)
        if effort.starts > 1:
            starts = all_starts(evaluator, sites, start, effort.starts)
            return MixtureSearch(evaluator, copies).search_deeply(starts, effort)
        start = one_start(evaluator, sites, start, effort)
    # `MixtureSearch` chooses the models on a better tree, but a sample would gain nothing by that.
    is_sampled = any(needs_sample(part.patterns, start.taxa) for part in evaluator.parts)
    if is_sampled or not effort.uses_mixture:
        choose_models(evaluator, start, copies)
    share_of_progress = 0.3 if effort.uses_mixture else 1
    search_with_site_rates(evaluator, start, moves, has_one_rate, share=share_of_progress)
    if not effort.uses_mixture:
        return start
    fit_mixtures(evaluator, start)
    return MixtureSearch(evaluator, copies).polish(start, moves)


def search_by_likelihood(build: Build, moves: str | None, has_lengths: bool = True) -> None:
    """Search by likelihood, which also gives the lengths, the fit and any local support."""
    start = build.tree = in_standard_form(build.tree)
    evaluator = start_evaluator(build, build.recipe.models)
    tree = start_candidate(evaluator, start, has_lengths, keeps_zeros=not moves)
    tree = find_likely_tree(build, evaluator, tree, moves)
    supports = _local_supports(build, evaluator, tree)
    names = [partition.name for partition in build.sites.partitions]
    lengths, build.fit = _final_lengths_and_fit(evaluator, tree, names, len(build.source.taxa))
    _warn_of_saturation(build.fit, evaluator, float(lengths[evaluator.taxa :].mean()))
    if build.source.dtype == np.float64:  # so that a length is written with no false digits
        lengths = lengths.astype(str).astype(np.float64)
    found = [tree_of_candidate(start, tree, lengths, each) for each in supports.values()]
    match list(supports):
        case [measure]:
            build.tree = with_measure(found[0], measure)
        case [first, last]:
            values = found[0].support, found[1].support
            build.tree = with_both_supports(found[0], *values, (first, last))
        case _:
            build.tree = tree_of_candidate(start, tree, lengths, None)
    build.run.team.finish()


def _warn_of_saturation(fit: Fit, evaluator: Evaluator, mean_length: float) -> None:
    """Name the partitions whose rate the data hardly bound, if they stretch the whole tree."""
    shares = {
        name: part.rate * part.patterns.sites / evaluator.sites
        for name, part in zip(fit.partitions, evaluator.parts, strict=False)  # there may be none
        if part.rate * mean_length > SATURATED_LENGTH
    }
    if (share := sum(shares.values())) > NOTABLE_SHARE and len(shares) < len(evaluator.parts):
        warn(
            f"these partitions look saturated or misaligned, and make up {share:.0%} of every "
            f"branch's length: {listed(shares)}; check them, or leave them out"
        )


def _local_supports(build: Build, evaluator: Evaluator, tree: Candidate) -> dict[str, Reals]:
    """Return each measure that was asked for, in the order in which IQ-TREE writes them."""
    options, sites = build.run.options, build.source.sites_for(build.tree.labels)
    measures: dict[str, Draws | None] = {}
    if options.alrt:
        measures["SH-aLRT"] = draw_sites(evaluator, options.alrt, options.seed or 0)
    if options.local_support:
        measures["approximate Bayes"] = None
    found = {}
    for measure, draws in measures.items():
        found[measure] = local_support(evaluator, tree, draws)
        if len(sites.rows) > 2 and len(leaves := np.flatnonzero(sites.copies[sites.rows] > 1)):
            add_support_of_copies(evaluator, tree, draws, found[measure], leaves)
    return found


def _final_lengths_and_fit(
    evaluator: Evaluator, tree: Candidate, names: Sequence[str], taxa: int
) -> tuple[Reals, Fit]:
    """Return the lengths and the fit under the mixtures. The partitions have these `names`."""
    is_zero = evaluator.is_zero(tree)
    if not evaluator.is_mixture:
        fit_mixtures(evaluator, tree)
    lengths = np.where(is_zero, 0, tree.lengths)
    parts, branches = evaluator.parts, count_branches(taxa)
    if len(parts) == 1:
        return lengths, _fit_of(parts[0], tree, lengths, branches)
    fits = [_fit_of(part, tree, lengths, 1) for part in parts]  # each has only its rate
    value = sum(fit.log_likelihood for fit in fits)
    parameters = branches + sum(count_parameters(part.model) + 1 for part in parts) - 1
    models, by_name = Models(part.model for part in parts), dict(zip(names, fits, strict=True))
    return lengths, Fit(models, value, bic(value, parameters, evaluator.sites), partitions=by_name)


def _fit_of(part: Part, tree: Candidate, lengths: Reals, branches: int) -> Fit:
    if part.is_mixture:
        _, value = part.prune(tree, lengths)
    else:  # one rate at a time, which takes less memory
        site_logs, (rates, _) = part.cat_scorer(tree, lengths), part.model.site_rates.mixture
        logs = np.array([site_logs(part.model, part.rate * rate) for rate in rates.tolist()])
        value = mix_rates(part.model, part.rate, part.patterns.weights, logs).value
    criterion = bic(value, branches + count_parameters(part.model), part.patterns.sites)
    return Fit(part.model, value, criterion, part.candidates, part.chosen_on, rate=part.rate)
