"""Settles which model the options and a file of partitions ask for."""

import os
import re

from fastnj._data.characters.states import States
from fastnj._distance.models import IN_SITES, MODELS
from fastnj._distance.sites import Sites
from fastnj._likelihood.models.families import FAMILIES, find_name, is_named
from fastnj._likelihood.models.names import (
    AUTO,
    PartModel,
    not_for_likelihood,
    parse_model,
    split_models,
)
from fastnj._likelihood.models.site_rates import GAMMA, SiteRates
from fastnj._runtime.errors import InputError, adding_to_errors, option, quoted
from fastnj._runtime.options import Options

UNNAMED = ""  # then each partition has the model of its file, or else one is chosen
# RAxML-NG's words for parameters that are given or fitted, and for the rate of a partition.
OTHER_SPELLINGS = {
    r"\{[^}]*\}": "",
    r"\+B[U]?\b": "",
    r"\+([FI])[OUC]\b": r"+\1",
    r"(\+G\d*)m\b": r"\1",
}


def name_models(data: States, options: Options) -> tuple[str | None, str | None]:
    """Return the model of likelihood, if any, and the distance for the first tree.

    `model` names the first if it can, unless `likelihood` names another.
    """
    distance = options.model
    is_wanted = data.kind in FAMILIES or options.needs_likelihood
    if not (is_wanted if options.likelihood is None else options.likelihood):
        for name in options.given(["local_support", "alrt"]):
            raise InputError(f"{option(name)} needs the likelihood stage")
        if data.are_sequences and not distance:
            distance = "jc" if options.gamma else "robust"  # which has no form with gamma
        return None, distance
    if data.kind not in FAMILIES:
        raise not_for_likelihood(data.kind)
    named = options.likelihood if isinstance(options.likelihood, str) else UNNAMED
    if distance and named in (UNNAMED, distance) and _is_for_likelihood(distance, data.kind):
        return distance, "robust"
    return named, distance if distance in MODELS and distance not in IN_SITES else "robust"


def _is_for_likelihood(name: str, kind: str) -> bool:
    """Say whether `model` is meant for it. For protein, kimura is only a distance."""
    if name not in MODELS or find_name(name, kind):
        return True
    return is_named(name) and kind not in MODELS[name].kinds


def models_for(
    sites: Sites, text: str, options: Options, usual: SiteRates = GAMMA
) -> tuple[PartModel, ...]:
    """Return a model for each partition. The text may list them, with commas between."""

    def read_file(path: str) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
        from fastnj._io.paml_rates import read_paml_rates
        from fastnj._io.source import open_source

        if not os.path.exists(path) or os.path.isdir(path):
            return None
        with open_source(path, options.encoding) as source:
            return read_paml_rates(source)

    partitions, texts = sites.partitions, split_models(text)
    if len(texts) not in (1, len(partitions)):
        parts = f"{len(partitions)} partitions" if len(partitions) > 1 else "one partition"
        raise InputError(f"there are {len(texts)} models for {parts}")
    if not partitions:
        return (parse_model(text or AUTO[0], sites.data.kind, options.gamma, read_file, usual),)
    texts = texts if len(texts) > 1 else texts * len(partitions)
    models = []
    cure = f"{option('model', 'auto')} chooses a model for each"
    for own, partition in zip(texts, partitions, strict=True):
        with adding_to_errors(f"the partition {quoted(partition.name)}: ", cure):
            own = own or _refitted(partition.model) or AUTO[0]
            models.append(parse_model(own, partition.kind, options.gamma, read_file, usual))
    return tuple(models)


def _refitted(text: str | None) -> str | None:
    """Take the form of a model in a file of partitions. Any values that it has are found anew."""
    for pattern, plain in OTHER_SPELLINGS.items():
        text = text and re.sub(pattern, plain, text, flags=re.IGNORECASE)
    return text
