"""Takes a tree through the search by likelihood."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastnj._distance.sites import Sites
from fastnj._runtime.errors import InputError, note
from fastnj._likelihood.fitted_model import FittedModel
from fastnj._likelihood.patterns import patterns_of
from fastnj._likelihood.search import Search
from fastnj._data.substitution import LIKELIHOOD_MODELS
from fastnj._runtime.record import current_record
from fastnj._runtime.run import Run
from fastnj._data.tree.arrays import Reals, TreeArrays
from fastnj._data.tree.neighbors import lengths_of, neighbors_of, tree_of

STAGE = "measuring likelihood"
PROGRESS_STEPS = 100


class Fit(NamedTuple):
    """A tree, and its log-likelihood under a model with gamma rates of this shape."""

    tree: TreeArrays
    model: FittedModel
    shape: float
    value: float

    def report(self) -> None:
        """Say in one line what was fitted, and give the record all of it."""
        model = f"{self.model.name.upper()} with gamma rates of shape {self.shape:.3g}"
        note(f"fitted {model}; the log-likelihood is {self.value:.2f}")
        if (record := current_record.get()) is not None:
            record["model"] = {"name": self.model.name, "gamma_shape": float(self.shape)}
            record["model"] |= {"log_likelihood": float(self.value), **self.model.parameters()}


def not_for_likelihood(kind: str) -> InputError:
    """Return the error for data that have no model of substitution."""
    data = {"binary": "0/1 characters", "matrix": "a matrix"}.get(kind, kind)
    return InputError(f"likelihood needs an alignment of DNA or protein, not {data}")


def model_for(asked: bool | str, kind: str) -> str:
    """Return the model that `likelihood=` stands for, unless it does not suit the data."""
    if not (models := LIKELIHOOD_MODELS.get(kind)):
        raise not_for_likelihood(kind)
    data = "DNA" if kind == "dna" else kind
    if isinstance(asked, str) and asked not in models:
        raise InputError(f"the model {asked!r} is not for {data}; use one of {', '.join(models)}")
    if (asked, kind) == ("jc", "protein"):
        return "poisson"
    return asked if isinstance(asked, str) else models[0]


def most_likely(
    tree: TreeArrays,
    sites: Sites,
    run: Run,
    moves: str | None,
    has_lengths: bool,
) -> Fit:
    """Search as the options say, and give the tree its lengths under gamma rates."""
    model = model_for(sites.options.likelihood or True, sites.data.kind)
    search = searched_by_likelihood(tree, sites, run, moves, has_lengths, model)
    support = None
    if sites.options.local_support and not run.is_part:
        support = search.support()
        if len(tree.labels) > 2:
            search.add_support_of_copies(support, np.flatnonzero(sites.copies[sites.rows] > 1))
    lengths, shape, value = search.under_gamma()
    if sites.options.dtype == np.float64:  # so that a length is written with no false digits
        lengths = lengths.astype(str).astype(np.float64)
    run.team.finish()
    return Fit(found_tree(tree, search, lengths, support), search.model, shape, value)


def searched_by_likelihood(
    tree: TreeArrays,
    sites: Sites,
    run: Run,
    moves: str | None,
    has_lengths: bool,
    model: str | FittedModel,
    has_one_rate: bool = False,
) -> Search:
    """Search from a binary tree in its standard form, whose leaf i is row i of the sites.

    Unless it `has_lengths` that are near the right ones, they are fitted from nothing. Then, if
    there are no moves, those that are 0 stay 0.
    """
    run.held_triangle = None
    run.team.begin(STAGE, PROGRESS_STEPS)
    neighbors = neighbors_of(tree) if len(tree.labels) > 2 else _THREE_LEAVES
    search = Search(patterns_of(sites, run.team), neighbors, model, run, has_one_rate=has_one_rate)
    if len(tree.labels) <= 2:  # the other leaves are unknown at every site
        search.start_afresh()
    elif has_lengths:
        search.start_from(lengths_of(tree, neighbors))
    else:
        search.start_afresh(None if moves else lengths_of(tree, neighbors) == 0)
    search.run(moves)
    return search


def found_tree(
    start: TreeArrays, search: Search, lengths: Reals, support: Reals | None
) -> TreeArrays:
    """Return the tree of a search, with these lengths and any support."""
    if len(start.labels) > 2:
        support = lengths * np.nan if support is None else support
        return tree_of(start.labels, search.neighbors, lengths, support.astype(np.float64).round(1))
    if len(start.labels) == 2:
        return replace(start, length=np.append([lengths[3, :2].mean()] * 2, np.nan))
    return start


_THREE_LEAVES = np.array([[3, 3, 3]] * 3 + [[0, 1, 2]], np.int32)
