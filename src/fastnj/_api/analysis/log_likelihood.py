"""The likelihood of a tree."""

from dataclasses import replace
from typing import Any

from fastnj._data.characters.states import States
from fastnj._data.tree.edits import check_same_taxa, in_label_order, in_order_of
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._likelihood.exact import ExactLikelihood
from fastnj._likelihood.fitting import improve_exchanges, with_frequencies
from fastnj._likelihood.model import family_of, not_for_likelihood, parse_model
from fastnj._pipeline.likelihood_stage import patterns_of
from fastnj._pipeline.load import load
from fastnj._pipeline.sources import clean_alignment, correct_for_snps, metric_of, source_of_states
from fastnj._runtime.errors import InputError, option
from fastnj._runtime.options import FOR_STATES, options_of
from fastnj._runtime.run import start_run

DISTANCES_TRIED = 0.6, 0.3, 0.1, 0.1, 0.03  # in the logarithms of the exchange rates


def log_likelihood(
    tree: Tree,
    alignment: Any,
    model: str,
    gamma: float | None = None,
    **options: Any,
) -> float:
    """Return the natural logarithm of the likelihood of a tree, with the lengths that it has.

    An ambiguity code stands for any of its states, and a gap for any state at all.

    Parameters
    ----------
    tree : Tree
        Of any shape, with lengths in substitutions per site. None may be negative.
    alignment : Alignment, dict, path or file object
        DNA or protein, with the tree's taxa in any order.
    model : str
        As for `infer`. The exchange rates of a model of DNA are those that are most likely on this
        tree.
    gamma : float, optional
        The shape of the gamma distribution of rates across sites, which is cut into four equally
        likely parts, each with its mean rate. By default all sites have one rate.
    **options
        Those of `pairwise_distances` that read an alignment or add its constant sites, `threads`
        and `progress`.

    References
    ----------
    Felsenstein J (1981). Evolutionary trees from DNA sequences: a maximum likelihood approach.
    Journal of Molecular Evolution 17:368-376.

    Yang Z (1994). Maximum likelihood phylogenetic estimation from DNA sequences with variable rates
    over sites: approximate methods. Journal of Molecular Evolution 39:306-314.

    Examples
    --------
    >>> tree = fastnj.Tree.from_newick("(a:0.1,b:0.1,c:0.2);")
    >>> sequences = {"a": "ACGT", "b": "ACGT", "c": "ACGA"}
    >>> round(fastnj.analysis.log_likelihood(tree, sequences, "jc"), 3)
    -9.729
    """
    chosen = options_of({"options": options, "likelihood": model, "gamma": gamma}, FOR_STATES)
    shape = in_label_order(arrays_of(tree))
    if (shape.known_lengths() < 0).any():
        raise InputError(
            f"a tree with negative branches has no likelihood; {option('negative', 'zero')} "
            "builds one without"
        )
    with start_run(replace(chosen, gamma=None, model="p"), "measuring") as run:
        data = load(alignment, None, run, takes_matrix=False, wants_bases=True)
        if not isinstance(data, States):
            raise not_for_likelihood("populations")
        start = replace(parse_model(model, data.kind), gamma_shape=gamma)
        metric = metric_of(data, run.options)
        data = clean_alignment(data, metric, run, spared=shape.label_set)
        source = source_of_states(correct_for_snps(data, metric, False, run)[0], metric, False, run)
        check_same_taxa(shape, source.taxa)
        shape = in_order_of(tuple(sorted(shape.labels)), shape)
        patterns = patterns_of(source.sites_for(shape.labels), run)
        value = ExactLikelihood(shape, patterns, run.team)
        start = with_frequencies(start, patterns, run.team)
        run.team.begin("measuring", 2 + 3 * len(DISTANCES_TRIED) * len(family_of(start).directions))
        fitted, _ = improve_exchanges(start, lambda other, _: value(other), DISTANCES_TRIED)
        found = value(fitted)
        run.team.finish()
    return found
