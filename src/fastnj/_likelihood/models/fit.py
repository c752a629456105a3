"""What the search by likelihood found besides the tree."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from fastnj._data.alphabets import ALPHABETS
from fastnj._kernels.runtime.mathematics import log
from fastnj._likelihood.models.model import Model
from fastnj._likelihood.models.names import PartModel
from fastnj._pickles import public_in


class Models(tuple[Model, ...]):
    """Those of several partitions, which print with commas between them."""

    def __str__(self) -> str:
        return ",".join(map(str, self))


@public_in("fastnj")
@dataclass(frozen=True)
class Fit:
    """What the search by likelihood found besides the tree. Get it from `Tree.fit`.

    Attributes
    ----------
    model : Model
        With its fitted parameters. With partitions, it is a tuple of their models.
    log_likelihood : float
        Of the tree under that model.
    bic : float
        The Bayesian information criterion. It counts the branch lengths as parameters.
    candidates : tuple of Fit
        If the model was chosen, each that was tried, from the lowest BIC. They were scored on a
        tree from the middle of the search, or on a sample of large data. Those that were far behind
        were fitted only roughly.
    chosen_on : tuple of int, or None
        The numbers of sequences and sites in that sample, if there was one.
    partitions : dict of Fit
        By name, if there are any. Each has its own parameters and candidates.
    rate : float
        Of a partition, as a multiple of the mean of all sites.

    Examples
    --------
    >>> fit = fastnj.infer("examples/simulated.fasta").fit
    >>> str(fit.candidates[0].model) == str(fit.model), fit.bic > -2 * fit.log_likelihood
    (True, True)
    """

    model: Model | Models
    log_likelihood: float
    bic: float
    candidates: tuple["Fit", ...] = field(default=(), repr=False)
    chosen_on: tuple[int, int] | None = field(default=None, repr=False)
    partitions: dict[str, "Fit"] = field(default_factory=dict, repr=False, hash=False)
    rate: float = field(default=1, repr=False)

    @property
    def _model(self) -> Model:
        if isinstance(self.model, Models):
            raise AttributeError("each partition has its own parameters; see `partitions`")
        return self.model

    @property
    def gamma_shape(self) -> float | None:
        """The shape of the gamma distribution of rates (+G). The smaller, the more they vary."""
        return self._model.site_rates.shape

    @property
    def invariable_share(self) -> float | None:
        """The share of the sites that cannot change (+I)."""
        return self._model.site_rates.invariable

    @property
    def site_rates(self) -> list[tuple[float, float]]:
        """Each rate of the model, from the slowest, with its share of the sites."""
        rates, shares = self._model.site_rates.mixture
        return list(zip(rates.round(9).tolist(), shares.tolist(), strict=True))

    @property
    def frequencies(self) -> dict[str, float]:
        """The frequency of each state."""
        states = ALPHABETS[self._model.alphabet].states
        return dict(zip(states, self._model.frequencies, strict=True))

    @property
    def exchange_rates(self) -> dict[str, float]:
        """The rate of each pair of states, such as "AG", as a multiple of the last pair's."""
        pairs = map("".join, combinations(ALPHABETS[self._model.alphabet].states, 2))
        rates = np.array(self._model.exchanges) / (self._model.exchanges[-1] or 1)
        return dict(zip(pairs, rates.tolist(), strict=True))


def models_of(fit: Fit) -> tuple[PartModel, ...]:
    """Return the fitted model of each partition, or of the whole alignment."""
    return tuple(
        PartModel(each._model, rate=each.rate) for each in fit.partitions.values() or [fit]
    )


def bic(log_likelihood: float, parameters: int, sites: float) -> float:
    """Return the Bayesian information criterion."""
    return parameters * float(log(sites)) - 2 * log_likelihood


def count_branches(taxa: int) -> int:
    """Return how many an unrooted binary tree has."""
    return max(2 * taxa - 3, 0)
