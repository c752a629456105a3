"""The models of distance: which data each is for, and how it is computed.

To add one that is a sum of logarithms, write the function that gives its terms, and list it here.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fastnj._data.alphabets import SEQUENCES
from fastnj._runtime.errors import InputError, option


class Term(NamedTuple):
    """-weight ln(1 - purines P1 - pyrimidines P2 - transversions Q).

    P1, P2 and Q are the shares of the sites that have each of these three kinds of change.
    """

    weight: float
    purines: float
    pyrimidines: float
    transversions: float


def equal_input(frequencies: Sequence[float]) -> list[Term]:
    """Felsenstein (1981): every change leads to a state in proportion to its frequency."""
    saturation = 1 - sum(share * share for share in frequencies)
    return [Term(saturation, *[1 / saturation] * 3)] if saturation > 0 else []


def jukes_cantor(frequencies: Sequence[float]) -> list[Term]:
    """Jukes and Cantor (1969): the same, with all states equally frequent."""
    return equal_input([1 / len(frequencies)] * len(frequencies))


def poisson(_: Sequence[float]) -> list[Term]:
    """Zuckerkandl and Pauling (1965): a site never changes back."""
    return [Term(1, 1, 1, 1)]


def kimura(_: Sequence[float]) -> list[Term]:
    """Kimura (1980): one rate for transitions and one for transversions."""
    return [Term(1 / 2, 2, 2, 1), Term(1 / 4, 0, 0, 2)]


def felsenstein_84(frequencies: Sequence[float]) -> list[Term]:
    """Felsenstein and Churchill (1996): those two rates, with unequal frequencies."""
    a, c, g, t = frequencies
    if not (a + g) * (c + t) or not a * g + c * t:  # then only one kind of change is possible
        return equal_input(frequencies)
    within, pairs, across = a * g / (a + g) + c * t / (c + t), a * g + c * t, (a + g) * (c + t)
    both = Term(2 * within, 0.5 / within, 0.5 / within, (within - pairs) / (2 * within * across))
    return [both, Term(2 * (pairs + across - within), 0, 0, 1 / (2 * across))]


def tamura_nei(frequencies: Sequence[float]) -> list[Term]:
    """Tamura and Nei (1993): the two kinds of transition have rates of their own too."""
    a, c, g, t = frequencies
    r, y = a + g, c + t
    terms = [Term(2 * a * g / r, r / (2 * a * g), 0, 1 / (2 * r))] if a * g else []
    terms += [Term(2 * c * t / y, 0, y / (2 * c * t), 1 / (2 * y))] if c * t else []
    if r * y:
        terms.append(Term(2 * (r * y - a * g * y / r - c * t * r / y), 0, 0, 1 / (2 * r * y)))
    return terms


class ModelSpec(NamedTuple):
    """The kinds of data that a model is for, and those for which it has a form with `gamma`.

    The kernel has a `formula` of its own for it, or sums its `terms`, or calls an estimator.
    """

    kinds: tuple[str, ...]
    formula: str
    terms: Callable[[Sequence[float]], list[Term]] | None = None
    gamma_kinds: tuple[str, ...] = ()


DNA, PROTEIN = ("dna",), ("protein",)
BINARY, POPULATIONS = ("binary",), ("populations",)
UNCORRECTED = (*SEQUENCES, "standard", "genotypes", "profiles")
MODELS = {
    "count": ModelSpec(UNCORRECTED, "count"),
    "p": ModelSpec(UNCORRECTED, "p"),
    "scaled": ModelSpec(UNCORRECTED, "p"),
    "jaccard": ModelSpec(BINARY, "jaccard"),
    "dice": ModelSpec(BINARY, "dice"),
    "matching": ModelSpec(BINARY, "p"),
    "jc": ModelSpec(SEQUENCES, "jc", jukes_cantor, SEQUENCES),
    "kimura": ModelSpec(DNA + PROTEIN, "kimura", kimura, DNA),
    "robust": ModelSpec(SEQUENCES, "robust"),
    "f81": ModelSpec(DNA, "log terms", equal_input, DNA),
    "f84": ModelSpec(DNA, "log terms", felsenstein_84, DNA),
    "tn93": ModelSpec(DNA, "log terms", tamura_nei, DNA),
    "logdet": ModelSpec(DNA, "estimator"),
    "paralinear": ModelSpec(DNA, "estimator"),
    "poisson": ModelSpec(PROTEIN, "log terms", poisson, PROTEIN),
    "lg": ModelSpec(PROTEIN, "estimator", None, PROTEIN),
    "wag": ModelSpec(PROTEIN, "estimator", None, PROTEIN),
    "jtt": ModelSpec(PROTEIN, "estimator", None, PROTEIN),
    "fst": ModelSpec(POPULATIONS, "fst"),
    "nei": ModelSpec(POPULATIONS, "nei"),
    "chord": ModelSpec(POPULATIONS, "chord"),
}
DEFAULTS = {
    "binary": "p",
    "standard": "p",
    "genotypes": "p",
    "profiles": "count",
    "populations": "fst",
}
NAMES_OF_K2P = ("k2p", "k80")  # besides "kimura", which is also a model for protein
OF_PRESENCE = ("jaccard", "dice")  # which also count the sites at which both have a 1
SHARES = ("p", "matching", *OF_PRESENCE)  # which are at most 1
UNCORRECTED_MODELS = ("count", "p", "scaled")
IN_SITES = ("count", "scaled")  # all others are per site


def check_model(name: str | None, gamma: float | None, kind: str) -> str:
    """Return the model to use on this kind of data, unless it does not suit them."""
    name = name or DEFAULTS.get(kind, "kimura")
    if name in NAMES_OF_K2P and kind == "dna":
        name = "kimura"
    wording = {"dna": "DNA", "binary": "0/1 characters", "standard": "standard characters"}
    data = wording.get(kind, kind)
    others = ", ".join(other for other, spec in MODELS.items() if kind in spec.kinds)
    if name in NAMES_OF_K2P:
        raise InputError(f"the model {name!r} is for DNA, not for {data}; use one of {others}")
    if name not in MODELS:
        raise InputError(
            f"the model {name!r} gives no distances; use one of {others}; infer and add take a "
            f"model of likelihood, and so does refine as {option('likelihood', ...)}"
        )
    if kind not in MODELS[name].kinds:
        needs = kind == "genotypes" and MODELS[name].kinds == POPULATIONS
        cure = f", or give {option('populations', ...)}" if needs else ""
        raise InputError(f"the model {name!r} is not for {data}; use one of {others}{cure}")
    if gamma is not None and kind not in MODELS[name].gamma_kinds:
        others = ", ".join(other for other, spec in MODELS.items() if kind in spec.gamma_kinds)
        cause = f"the model {name!r} has no form with {option('gamma', ...)} for {data}"
        raise InputError(f"{cause}; these have one: {others}" if others else cause)
    return name
