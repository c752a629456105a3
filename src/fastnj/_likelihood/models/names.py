"""Turns a text such as "LG+F+I+G4" into a model."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from fastnj._likelihood.models.families import FAMILIES, find_name, is_named
from fastnj._likelihood.models.model import Model, first_guess
from fastnj._likelihood.models.site_rates import (
    EQUAL,
    FIRST_INVARIABLE,
    GAMMA,
    MOST_CATEGORIES,
    USUAL_CATEGORIES,
    SiteRates,
)
from fastnj._runtime.errors import InputError, option

AUTO = ("auto", "mfp", "test")  # the others are IQ-TREE's words
SUFFIXES = re.compile(r"(\+[^+./]*)*$")  # a + before a dot or a slash is part of a path
VALUES = re.compile(r"\{[\d.,/ e-]+\}")  # as in +G{0.5}
SUFFIX = re.compile(r"(F)C?|([IE])|([GR])(\d{0,3})")

# From a path to the exchange rates and the frequencies in that file, or None if there is no file.
FileReader = Callable[[str], tuple[tuple[float, ...], tuple[float, ...]] | None]


class PartModel(NamedTuple):
    """The model of a partition, and its `rate` as a multiple of the mean of all the sites.

    If it `is_auto`, the choice of a model starts from this one.
    """

    model: Model
    is_auto: bool = False
    rate: float = 1


def not_for_likelihood(kind: str) -> InputError:
    """Return the error for data that have no model of substitution."""
    data = {"binary": "0/1 characters", "matrix": "a matrix"}.get(kind, kind)
    return InputError(f"likelihood needs an alignment of DNA or protein, not {data}")


def split_suffixes(text: str) -> tuple[str, list[str]]:
    """Return the name or the path in the text of a model, and what follows each +."""
    name = SUFFIXES.sub("", text, count=1)
    return name.strip(), [suffix.strip() for suffix in text[len(name) :].upper().split("+")[1:]]


def split_models(text: str) -> list[str]:
    """Return the models that a text lists. A comma in braces or in a file's path parts none."""
    if os.path.isfile(split_suffixes(text)[0]):
        return [text]
    return re.split(r",(?![^{}]*\})", text)


def parse_model(
    text: str,
    alphabet: str,
    gamma: float | None = None,
    read_file: FileReader = lambda path: None,
    usual: SiteRates = GAMMA,
) -> PartModel:
    """Return first guesses for the named model. A text that names no rates has the `usual` ones."""
    if alphabet not in FAMILIES:
        raise not_for_likelihood(alphabet)
    if VALUES.search(text):
        raise InputError(
            f"the values in braces of the model {text!r} cannot be given, since they are fitted; "
            f"{option('gamma', ...)} fixes the shape of +G"
        )
    name, suffixes = split_suffixes(text)
    if is_auto := name.lower() in AUTO:
        if suffixes:
            raise InputError(f"{name} chooses the whole model, so it takes no +{suffixes[0]}")
        model, usual = first_guess(next(iter(FAMILIES[alphabet])), alphabet), GAMMA
    else:
        model = _named_model(name, alphabet, read_file)
    counts = _count_suffixes(suffixes, text)
    if counts.pop("F", 0):
        model = replace(model, counts_frequencies=True)
    rates = _site_rates(counts) if counts else GAMMA if gamma else usual
    if gamma:
        if not rates.shape:
            raise InputError(f"{option('gamma', ...)} has no effect: {text!r} has no gamma rates")
        rates = replace(rates, shape=gamma, is_shape_given=True)
    return PartModel(replace(model, site_rates=rates), is_auto)


def _named_model(name: str, alphabet: str, read_file: FileReader) -> Model:
    if found := find_name(name, alphabet):
        return first_guess(found, alphabet)
    if alphabet == "protein" and (numbers := read_file(name)):
        return Model(name, alphabet, numbers[1], numbers[0])
    names = ", ".join(family.name for family in FAMILIES[alphabet].values())
    data, other = ("DNA", "") if alphabet == "dna" else (alphabet, ", or a file in PAML's format")
    if is_named(name):
        cause = f"the model {name!r} is not for {data}"
    else:
        cause = f"fastnj has no model {name!r} for {data}"
    raise InputError(f"{cause}; use auto, one of {names}{other}")


def _count_suffixes(suffixes: list[str], text: str) -> dict[str, int]:
    """Return the letter of each, with its number of categories."""
    counts: dict[str, int] = {}
    for suffix in suffixes:
        if not (match := SUFFIX.fullmatch(suffix)):
            raise InputError(
                f"there is no +{suffix}, as in the model {text!r}; a model takes +F, and +I, +G, "
                "+R or +E"
            )
        letter, count = match[1] or match[2] or match[3], int(match[4] or USUAL_CATEGORIES)
        if not 2 <= count <= MOST_CATEGORIES:
            raise InputError(f"+{letter} takes 2 to {MOST_CATEGORIES} categories, not {count}")
        clashes = {"E": "EIGR", "I": "EI", "G": "EGR", "R": "EGR"}.get(letter, letter)
        for other in counts.keys() & clashes:
            raise InputError(f"the model {text!r} cannot have both +{other} and +{letter}")
        counts[letter] = count
    return counts


def _site_rates(counts: dict[str, int]) -> SiteRates:
    rates = replace(GAMMA, categories=counts["G"]) if "G" in counts else EQUAL
    if "I" in counts:
        rates = replace(rates, invariable=FIRST_INVARIABLE)
    return rates.with_categories(counts["R"]) if "R" in counts else rates
