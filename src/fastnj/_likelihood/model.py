"""Models of substitution, as values. To add one, list it in `FAMILIES`."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fastnj._data.alphabets import ALPHABETS
from fastnj._data.substitution import (
    Values,
    eigensystem,
    exchange_matrix,
    published_model,
    rate_model,
)
from fastnj._kernels.runtime.mathematics import gamma_rates, log
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError

GAMMA_CATEGORIES = 4
SLOWEST_RATE = 1e-10  # a lower one would change nothing, and make numbers subnormal

# Which of the rates AC, AG, AT, CG, CT and GT move together.
TRANSITIONS, TRANSVERSIONS = (0, 1, 0, 0, 1, 0), (1, 0, 1, 1, 0, 1)
PURINES, PYRIMIDINES = (0, 1, 0, 0, 0, 0), (0, 0, 0, 0, 1, 0)
EACH_RATE = tuple(map(tuple, np.eye(6, dtype=int).tolist()))
FIRST_EXCHANGES = 1, 2.5, 1, 1, 2.5, 1


class Family(NamedTuple):
    """A model before it is fitted. Its exchange rates are fitted along the `directions`."""

    name: str  # as IQ-TREE spells it
    words: str  # for a methods section
    directions: tuple[tuple[int, ...], ...] = ()
    counts_frequencies: bool = False

    @property
    def free_rates(self) -> int:
        """How many exchange rates are free. Only their ratios count."""
        return min(5, max(0, len(self.directions) - 1))


# By alphabet and by the name that users give. The first of each alphabet is its default.
FAMILIES = {
    "dna": {
        "gtr": Family("GTR", "the GTR model (Tavaré 1986)", (TRANSVERSIONS, *EACH_RATE), True),
        "tn93": Family(
            "TN93",
            "the Tamura-Nei model (Tamura and Nei 1993)",
            (TRANSVERSIONS, PURINES, PYRIMIDINES),
            True,
        ),
        "hky": Family(
            "HKY", "the HKY model (Hasegawa et al. 1985)", (TRANSVERSIONS, TRANSITIONS), True
        ),
        "f84": Family(
            "F84",
            "the F84 model (Felsenstein and Churchill 1996)",
            (TRANSVERSIONS, TRANSITIONS),
            True,
        ),
        "kimura": Family(
            "K2P", "Kimura's two-parameter model (Kimura 1980)", (TRANSVERSIONS, TRANSITIONS)
        ),
        "f81": Family("F81", "the F81 model (Felsenstein 1981)", (), True),
        "jc": Family("JC", "the Jukes-Cantor model (Jukes and Cantor 1969)"),
    },
    "protein": {
        "lg": Family("LG", "the LG model (Le and Gascuel 2008)"),
        "wag": Family("WAG", "the WAG model (Whelan and Goldman 2001)"),
        "jtt": Family("JTT", "the JTT model (Jones et al. 1992)"),
        "poisson": Family("Poisson", "the Poisson model (Zuckerkandl and Pauling 1965)"),
    },
}
SYNONYMS = {"dna": {"k2p": "kimura", "k80": "kimura", "tn": "tn93"}, "protein": {"jc": "poisson"}}
NAMES = tuple(name for families in FAMILIES.values() for name in families)
GIVEN = Family("given", "a given model")


@public_in("fastnj")
@dataclass(frozen=True)
class Model:
    """A reversible model of substitution, with gamma rates across sites.

    Get one from `Tree.fit`. It prints as IQ-TREE spells it, and `infer` takes that text back.

    Attributes
    ----------
    name : str
        Such as "gtr" or "lg".
    alphabet : {"dna", "protein"}
    frequencies : tuple of float
        Of the states, in alphabetical order.
    exchanges : tuple of float
        The relative rates between every two states, such as AC, AG, AT, CG, CT and GT.
    gamma_shape : float or None
        Of the four gamma rates. With None, all sites have one rate.
    counts_frequencies : bool
        Whether the frequencies are those of the alignment.

    Examples
    --------
    >>> print(fastnj.infer("examples/simulated.fasta", model="hky").fit.model)
    HKY+F+G4
    """

    name: str
    alphabet: str
    frequencies: tuple[float, ...]
    exchanges: tuple[float, ...]
    gamma_shape: float | None = None
    counts_frequencies: bool = False

    def __str__(self) -> str:
        parts = [family_of(self).name]
        if self.counts_frequencies:
            parts.append("F")
        if self.gamma_shape is not None:
            parts.append(f"G{GAMMA_CATEGORIES}")
        return "+".join(parts)


def family_of(model: Model) -> Family:
    """Return the entry of a model. One whose rates were given has none to fit."""
    return FAMILIES[model.alphabet].get(model.name, GIVEN)


def find_name(text: str, alphabet: str) -> str | None:
    """Return the family that a text such as "GTR+F+G4" names for this alphabet, if any."""
    name = text.lower().partition("+")[0]
    name = SYNONYMS.get(alphabet, {}).get(name, name)
    return name if name in FAMILIES.get(alphabet, ()) else None


def not_for_likelihood(kind: str) -> InputError:
    """Return the error for data that have no model of substitution."""
    data = {"binary": "0/1 characters", "matrix": "a matrix"}.get(kind, kind)
    return InputError(f"likelihood needs an alignment of DNA or protein, not {data}")


def parse_model(text: str | None, alphabet: str) -> Model:
    """Return the named model, or the default, with first guesses for what the data will decide."""
    if alphabet not in FAMILIES:
        raise not_for_likelihood(alphabet)
    text = text or next(iter(FAMILIES[alphabet]))
    if (name := find_name(text, alphabet)) is None:
        data = "DNA" if alphabet == "dna" else alphabet
        names = ", ".join(FAMILIES[alphabet])
        raise InputError(f"the model {text!r} is not for {data}; use one of {names}")
    suffixes = text.upper().split("+")[1:]
    for suffix in set(suffixes) - {"F", "G", f"G{GAMMA_CATEGORIES}"}:
        raise InputError(
            f"there is no +{suffix}, as in the model {text!r}; a model takes +F and +G4"
        )
    family = FAMILIES[alphabet][name]
    if alphabet == "protein":
        exchanges, frequencies = published_model(name)
    else:
        exchanges = FIRST_EXCHANGES if family.directions else (1,) * 6
        frequencies = (0.25,) * 4
    counts = family.counts_frequencies or "F" in suffixes
    return Model(name, alphabet, frequencies, exchanges, None, counts)


def mixture_of(model: Model) -> tuple[Values, Values]:
    """Return the rates across sites, and the share of each."""
    rates = np.ones(1) if model.gamma_shape is None else _gamma_rates(model.gamma_shape)
    return rates, np.full(len(rates), 1 / len(rates))


@lru_cache(16)
def _gamma_rates(shape: float) -> Values:
    return np.maximum(gamma_rates(shape, GAMMA_CATEGORIES), SLOWEST_RATE)


@lru_cache(16)
def decompose(model: Model) -> tuple[Values, Values, Values]:
    """Return the frequencies, the eigenvalues but 0, and their eigenvectors."""
    rates = rate_model(exchange_matrix(model.exchanges), np.array(model.frequencies))
    return rates.frequencies, *eigensystem(rates)


@public_in("fastnj")
@dataclass(frozen=True)
class Fit:
    """What the search by likelihood found besides the tree. Get it from `Tree.fit`.

    Attributes
    ----------
    model : Model
        With its fitted parameters.
    log_likelihood : float
        Of the tree under that model.
    bic : float
        The Bayesian information criterion. It counts the branch lengths as parameters.

    Examples
    --------
    >>> fit = fastnj.infer("examples/simulated.fasta").fit
    >>> str(fit.model), fit.bic > -2 * fit.log_likelihood
    ('GTR+F+G4', True)
    """

    model: Model
    log_likelihood: float
    bic: float

    @property
    def gamma_shape(self) -> float | None:
        """The shape of the gamma distribution of rates. The smaller, the more they vary."""
        return self.model.gamma_shape

    @property
    def frequencies(self) -> dict[str, float]:
        """The frequency of each state."""
        return dict(zip(ALPHABETS[self.model.alphabet].states, self.model.frequencies, strict=True))

    @property
    def exchange_rates(self) -> dict[str, float]:
        """The rate of each pair of states, such as "AG", as a multiple of the last pair's."""
        pairs = map("".join, combinations(ALPHABETS[self.model.alphabet].states, 2))
        rates = np.array(self.model.exchanges) / self.model.exchanges[-1]
        return dict(zip(pairs, rates.tolist(), strict=True))


def make_fit(
    model: Model, log_likelihood: float, taxa: int, sites: float, is_shape_given: bool
) -> Fit:
    """Return the fit of an unrooted tree of so many taxa."""
    parameters = max(2 * taxa - 3, 0) + family_of(model).free_rates
    if model.counts_frequencies:
        parameters += len(model.frequencies) - 1
    if model.gamma_shape is not None and not is_shape_given:
        parameters += 1
    return Fit(model, log_likelihood, parameters * float(log(sites)) - 2 * log_likelihood)
