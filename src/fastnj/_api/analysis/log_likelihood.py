"""The likelihood of a tree."""

from dataclasses import replace
from typing import Any

from fastnj._data.characters.states import States
from fastnj._data.tree.edits import check_same_taxa, in_label_order, in_order_of
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._likelihood.exact import most_likely_on
from fastnj._likelihood.models.names import not_for_likelihood
from fastnj._likelihood.models.site_rates import EQUAL
from fastnj._pipeline.likelihood_stage import patterns_of, with_counted_frequencies
from fastnj._pipeline.load import load
from fastnj._pipeline.models import models_for
from fastnj._pipeline.sources import clean_alignment, correct_for_snps, metric_of, source_of_states
from fastnj._runtime.errors import InputError, option
from fastnj._runtime.options import FOR_STATES, options_of
from fastnj._runtime.run import start_run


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
        As for `infer`, such as "LG+F+I+G4". Its parameters are those that are most likely on this
        tree. Here a name without +I, +G or +R gives all sites one rate, unless `gamma` is given.
    gamma : float, optional
        The shape of the gamma distribution of rates across sites, which is cut into four equally
        likely parts, each with its mean rate.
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
        metric = metric_of(data, run.options)
        data = clean_alignment(data, metric, run, spared=shape.label_set)
        source = source_of_states(correct_for_snps(data, metric, False, run)[0], metric, False, run)
        check_same_taxa(shape, source.taxa)
        shape = in_order_of(tuple(sorted(shape.labels)), shape)
        sites = source.sites_for(shape.labels)
        patterns = patterns_of(sites, run)
        models = models_for(sites, str(chosen.likelihood), chosen, EQUAL)
        run.team.begin("measuring", len(patterns))
        counted = list(with_counted_frequencies(models, patterns, run))
        found = most_likely_on(shape, patterns, counted, run.team)
        run.team.finish()
    return found
