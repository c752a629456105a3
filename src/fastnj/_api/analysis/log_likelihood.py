"""The likelihood of a tree."""

from dataclasses import replace
from typing import Any, Literal

from fastnj._pipeline.load import as_states
from fastnj._pipeline.likelihood import model_for
from fastnj._pipeline.sources import sites_of
from fastnj._runtime.errors import InputError, option
from fastnj._likelihood.exact import ExactLikelihood
from fastnj._likelihood.fitted_model import first_guess
from fastnj._likelihood.patterns import patterns_of
from fastnj._data.substitution import FREE_EXCHANGES
from fastnj._runtime.options import FOR_STATES, options_of
from fastnj._runtime.run import start_run
from fastnj._data.tree.edits import check_same_taxa, in_label_order, in_order_of
from fastnj._data.tree.tree import Tree
from fastnj._data.tree.tree_base import arrays_of

DISTANCES_TRIED = 0.6, 0.3, 0.1, 0.1, 0.03  # in the logarithms of the exchange rates


def log_likelihood(
    tree: Tree,
    alignment: Any,
    model: Literal["gtr", "hky", "jc", "lg", "wag", "jtt"],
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
    model : {"gtr", "hky", "jc", "lg", "wag", "jtt"}
        "gtr" and "hky" take the base frequencies of the alignment, and the exchange rates that are
        most likely on this tree. The others have no parameters.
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
    with start_run(replace(chosen, gamma=None, model="p", likelihood=None), "measuring") as run:
        sites = sites_of(as_states(alignment, run), run, spared=shape.label_set)
        check_same_taxa(shape, sites.data.labels)
        name = model_for(model.lower(), sites.data.kind)
        shape = in_order_of(tuple(sorted(shape.labels)), shape)
        patterns = patterns_of(sites.of_rows(sites.data.index.rows(shape.labels)), run.team)
        value = ExactLikelihood(shape, patterns, run.team)
        fitted = first_guess(name, patterns, run.team)
        run.team.begin(
            "measuring", 2 + 3 * len(DISTANCES_TRIED) * len(FREE_EXCHANGES.get(name, ()))
        )
        fitted, _ = fitted.improved(lambda own, _: value(own, gamma), DISTANCES_TRIED)
        found = value(fitted, gamma)
        run.team.finish()
    return found
