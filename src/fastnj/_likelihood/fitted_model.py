"""A model of substitution with the parameters that it takes from the data."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._likelihood.maximise import maximised
from fastnj._likelihood.patterns import Patterns
from fastnj._data.substitution import (
    EQUAL_FREQUENCIES,
    FREE_EXCHANGES,
    Values,
    modes,
    protein_model,
    protein_modes,
    rate_model,
)

FIRST_EXCHANGES = np.array([1, 2.5, 1, 1, 2.5, 1])
EXCHANGE_BOUNDS = 0.01, 200


class FittedModel(NamedTuple):
    """DNA has `exchanges` between AC, AG, AT, CG, CT and GT. A protein model has none to fit.

    The model "given" has exchanges that are not fitted. For protein they are a square.
    """

    name: str
    frequencies: Values
    exchanges: Values | None = None

    def parameters(self) -> dict[str, dict[str, float]]:
        """Return by name the values that came from the data. The rate of GT is 1."""
        if self.exchanges is None:
            return {}
        pairs, rates = ("AC", "AG", "AT", "CG", "CT", "GT"), self._rates(self.exchanges)
        rates = rates / rates[-1]
        return {
            "frequencies": dict(zip("ACGT", self.frequencies.tolist(), strict=True)),
            "exchange_rates": dict(zip(pairs, rates.tolist(), strict=True)),
        }

    def spectrum(self) -> tuple[Values, Values, Values]:
        """Return the frequencies, and the eigenvalues and vectors of the modes that decay."""
        if self.exchanges is None:
            found = protein_modes(self.name)
        else:
            found = modes(rate_model(self._square(self.exchanges), self.frequencies))
        rates, vectors = zip(*found, strict=True)
        return self.frequencies, -np.array(rates), np.array(vectors)

    def improved(
        self, value: Callable[["FittedModel", float], float], distances: Iterable[float]
    ) -> tuple["FittedModel", float]:
        """Return more likely exchange rates, and the factor that they need for the lengths.

        That factor keeps the other kinds of change as frequent as they were, so the rates can be
        fitted one by one.
        """
        if self.exchanges is None or not FREE_EXCHANGES.get(self.name):
            return self, 1
        before = self._speed(self.exchanges)
        found = maximised(
            lambda own: value(self._replace(exchanges=own), self._speed(own) / before),
            self.exchanges,
            np.array(FREE_EXCHANGES[self.name]),
            distances,
            EXCHANGE_BOUNDS,
        )
        return self._replace(exchanges=found), self._speed(found) / before

    def _speed(self, exchanges: Values) -> float:
        return float((self._square(exchanges) * np.outer(self.frequencies, self.frequencies)).sum())

    def _rates(self, exchanges: Values) -> Values:
        """F84 divides the excess of each transition by the frequency of its two bases."""
        if self.name != "f84":
            return exchanges
        a, c, g, t = self.frequencies
        across, excess = exchanges[0], exchanges[1] / 2
        return np.array([0, excess / (a + g), 0, 0, excess / (c + t), 0]) + across

    def _square(self, exchanges: Values) -> Values:
        if exchanges.ndim == 2:
            return exchanges
        places = [[6, 0, 1, 2], [0, 6, 3, 4], [1, 3, 6, 5], [2, 4, 5, 6]]
        return np.append(self._rates(exchanges), 0)[places]


def first_guess(name: str, patterns: Patterns, team: ThreadTeam) -> FittedModel:
    """Return the model before it is fitted. DNA takes its frequencies from the alignment."""
    if name not in FREE_EXCHANGES:
        return FittedModel(name, protein_model(name).frequencies)
    frequencies = np.full(4, 0.25) if name in EQUAL_FREQUENCIES else patterns.base_frequencies(team)
    return FittedModel(name, frequencies, FIRST_EXCHANGES if FREE_EXCHANGES[name] else np.ones(6))
