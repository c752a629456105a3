"""Describes a tree in the record of the run."""

import os
from typing import Any, NamedTuple

import numpy as np

from fastnj._data.alphabets import ALPHABETS, SEQUENCES
from fastnj._data.characters.constant_sites import SITES_PER_SNP
from fastnj._distance.groups import GroupSource
from fastnj._distance.populations import PopulationSource
from fastnj._distance.sketches import HASHES, KMER
from fastnj._distance.trees.joins import Joining
from fastnj._likelihood.model import Fit, Model, family_of
from fastnj._pipeline import citations
from fastnj._pipeline.recipe import Build
from fastnj._runtime.errors import note
from fastnj._runtime.options import DECLARED
from fastnj._runtime.record import current_record
from fastnj._version import VERSION

NOT_RECORDED = ("executor", "progress", "counts_snps")
KINDS = {
    "dna": "DNA sequences",
    "protein": "protein sequences",
    "profiles": "allele profiles",
    "populations": "populations",
}


class Resampling(NamedTuple):
    """The settings of a bootstrap."""

    bootstrap: int = 0
    measure: str = "felsenstein"
    block: int = 1


NO_RESAMPLING = Resampling()


def describe(method: str, joining: Joining, build: Build, resampling: Resampling) -> None:
    """Record the options, the size of the data, and a sentence for a methods section."""
    if (record := current_record.get()) is None:
        return
    recipe, source, run = build.recipe, build.source, build.run
    options = {name: _plain(getattr(run.options, name)) for name in DECLARED}
    options |= {
        "algorithm": run.options.algorithm or next(iter(joining.searches), None),
        "missing": run.options.missing or "error",
        "likelihood": recipe.model is not None and recipe.model.name,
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
    record["methods"] = _sentence(record, kind, recipe.model)
    record["references"] = citations.references_in(record["methods"])


def report_fit(fit: Fit) -> None:
    """Say in one line what was fitted, and give the record all of it."""
    counted = "+F" if fit.model.counts_frequencies and fit.model.alphabet != "dna" else ""
    model = f"{family_of(fit.model).name}{counted} with gamma rates of shape {fit.gamma_shape:.3g}"
    note(f"fitted {model}; the log-likelihood is {fit.log_likelihood:.2f}")
    if (record := current_record.get()) is not None:
        record["model"] = {"name": fit.model.name, "gamma_shape": fit.gamma_shape}
        record["model"] |= {"log_likelihood": fit.log_likelihood, "bic": fit.bic}
        if fit.model.alphabet == "dna":
            record["model"] |= {
                "frequencies": fit.frequencies,
                "exchange_rates": fit.exchange_rates,
            }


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


def _sentence(record: dict[str, Any], kind: str | None, model: Model | None) -> str:
    options = record["options"]
    data, distances = f"{record['taxa']:,} taxa", "a matrix of distances"
    if kind is not None:
        unit = "loci" if kind == "profiles" else "sites"
        data = f"{record['taxa']:,} {KINDS.get(kind, 'taxa')} ({record['sites']:,} {unit})"
        words = citations.DISTANCE_WORDS
        distances = words.get(f"{options['model']} for {kind}") or words[options["model"]]
    elif options["sketch"]:
        data = f"{record['taxa']:,} genomes"
        distances = f"{citations.DISTANCE_WORDS['mash']} from {HASHES:,} hashes of {KMER}-mers"
    is_relaxed = options["algorithm"] == "relaxed" and options["method"] == "nj"
    method = citations.METHOD_WORDS["relaxed" if is_relaxed else options["method"]]
    rates = f" with gamma rates of shape {options['gamma']:g}" if options["gamma"] else ""
    text = f"A tree of {data} was built with fastnj {VERSION} by {method} from {distances}"
    if options["align"]:
        from importlib.metadata import version

        aligner = f"Kalign {version('kalign-python')} (Lassmann 2020)"
        text = f"The sequences were aligned with {aligner}. {text}"
    if options["pieces"]:
        text += ", in pieces"
        text += " (with parsimony where changes were few)" if kind in SEQUENCES else ""
    if model is not None:
        text += f", and refined by maximum likelihood under {family_of(model).words}"
        rates = rates or " with rates that vary across sites"
    text += rates
    if record["snps_alone"]:
        constant = f"{SITES_PER_SNP - 1} constant sites were assumed for each"
        text += "; the columns were SNPs alone, so "
        text += constant if options["likelihood"] else "multiple changes were not corrected for"
    if count := options["bootstrap"]:
        blocks = f" of blocks of {options['block']:,} sites" if options["block"] > 1 else ""
        support = citations.SUPPORT_WORDS[options["measure"]]
        text += f"; its branches have {support} from {count:,} replicates{blocks}"
    elif options["local_support"]:
        text += f"; its branches have {citations.SUPPORT_WORDS['local']}"
    return text + "."
