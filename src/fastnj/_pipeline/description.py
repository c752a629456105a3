"""Describes a tree in the record of the run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from fastnj._data.alphabets import ALPHABETS
from fastnj._distance.groups import GroupSource
from fastnj._distance.populations import PopulationSource
from fastnj._distance.trees.joins import Joining
from fastnj._likelihood.models.fit import Fit, Models
from fastnj._pipeline import citations
from fastnj._pipeline.paragraph import write_paragraph
from fastnj._pipeline.recipe import Build
from fastnj._runtime.errors import note
from fastnj._runtime.options import DECLARED
from fastnj._runtime.record import current_record

NOT_RECORDED = ("executor", "progress", "counts_snps")


class Resampling(NamedTuple):
    """The settings of a bootstrap."""

    bootstrap: int = 0
    measure: str = "felsenstein"
    block: int = 1


NO_RESAMPLING = Resampling()


@contextmanager
def describing(
    method: str, joining: Joining, build: Build, resampling: Resampling
) -> Iterator[None]:
    """Record the options, the size of the data, the fit, and a paragraph for a methods section."""
    if (record := current_record.get()) is None:
        yield
        return
    recipe, source, run = build.recipe, build.source, build.run
    options = {name: _plain(getattr(run.options, name)) for name in DECLARED}
    options |= {
        "algorithm": run.options.algorithm or next(iter(joining.searches), None),
        "missing": run.options.missing or "error",
        "likelihood": _asked_model(build),
        "merge_identical": source.representatives is not None,
        "pieces": recipe.is_in_pieces,
        "seed": run.options.seed or 0,
        "dtype": source.dtype.name,
        "threads": run.team.size,
    }
    kind = None
    if sites := source.sites:
        kind = sites.data.kind
        options |= {"model": sites.model, "max_distance": sites.limit}
        options["missing"] = run.options.missing or sites.metric.missing
        if not options["missing"] and not run.options.max_distance:
            options["missing"] = "fill"
        options["alphabet"] = kind if kind in ALPHABETS else None
        record["model"] = {"name": sites.model, "gamma_shape": sites.metric.gamma}
        record["sites"] = int(sites.count - sum(sites.data.constant_counts))
    elif isinstance(source, GroupSource):
        options["model"], record["sites"] = source.model, source.site_count
        record["model"] = {"name": source.model, "gamma_shape": run.options.gamma}
    elif isinstance(source, PopulationSource):
        kind, counts = "populations", source.counts
        options |= {"model": counts.model, "max_distance": source.limit}
        record["model"], record["sites"] = {"name": counts.model, "gamma_shape": None}, counts.sites
    kept = {name: value for name, value in options.items() if name not in NOT_RECORDED}
    record["options"] = {"method": method, **resampling._asdict(), **kept}
    record["taxa"], record["snps_alone"] = len(source.taxa), recipe.is_snps_alone
    yield
    if build.fit is not None:
        record["model"] = _plain_fit(build.fit)
    record["methods"] = write_paragraph(record, kind, build.fit, joining.is_rooted)
    record["references"] = citations.references_in(record["methods"])


def report_fit(fit: Fit) -> None:
    """Say in one line what was fitted."""
    if fit.partitions:
        text = f"fitted a model and a rate to each of {len(fit.partitions):,} partitions"
    else:
        text = f"fitted {fit.model}"
        text += f" with a gamma shape of {fit.gamma_shape:.3g}" if fit.gamma_shape else ""
        text += f", the best of {len(fit.candidates)} models by BIC" if fit.candidates else ""
    note(f"{text}; the log-likelihood is {fit.log_likelihood:.2f}")


def _asked_model(build: Build) -> str | bool:
    """Return the text of `likelihood` that asks for the same, or False if there is none."""
    texts = ["auto" if each.is_auto else str(each.model) for each in build.recipe.models]
    return ",".join(texts[:1] if len(set(texts)) == 1 else texts) or False


def _plain_fit(fit: Fit) -> dict[str, Any]:
    plain = {"text": str(fit.model), "log_likelihood": fit.log_likelihood, "bic": fit.bic}
    if isinstance(fit.model, Models):
        parts = {name: _plain_fit(own) | {"rate": own.rate} for name, own in fit.partitions.items()}
        return {"name": "partitions", "gamma_shape": None, **plain, "partitions": parts}
    plain = {"name": fit.model.name, "gamma_shape": fit.gamma_shape, **plain}
    plain |= {"invariable_share": fit.invariable_share, "site_rates": _plain(fit.site_rates)}
    if fit.model.alphabet == "dna":
        plain |= {"frequencies": fit.frequencies, "exchange_rates": fit.exchange_rates}
    tried = [
        {"text": str(each.model), "log_likelihood": each.log_likelihood, "bic": each.bic}
        for each in fit.candidates
    ]
    return plain | {"candidates": tried}


def _plain(value: Any) -> Any:
    """Return an option as JSON can hold it."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "items"):
        return {str(key): _plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
