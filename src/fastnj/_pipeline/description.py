"""Describes the coming tree in the record of the run."""

import os
from typing import Any, NamedTuple

import numpy as np

from fastnj._data.alphabets import ALPHABETS
from fastnj._pipeline import citations
from fastnj._data.characters.constant_sites import SITES_PER_SNP
from fastnj._distance.populations import PopulationSource
from fastnj._distance.source import DistanceSource
from fastnj._distance.models import SEQUENCES
from fastnj._runtime.options import DECLARED
from fastnj._runtime.record import current_record
from fastnj._runtime.run import Run
from fastnj._distance.trees.joins import Joining
from fastnj._version import VERSION

NOT_RECORDED = ("executor", "progress", "counts_snps")
# The data settle these. Of the others, a method may change some for its own purposes.
SETTLED = ("missing", "likelihood", "merge_identical")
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


def describe(
    method: str, joining: Joining, source: DistanceSource, run: Run, resampling: Resampling
) -> None:
    """Record the options, the size of the data, and a sentence for a methods section."""
    if (record := current_record.get()) is None:
        return
    options = {name: _plain(getattr(run.options, name)) for name in DECLARED}
    options |= {
        "algorithm": run.options.algorithm or next(iter(joining.searches), None),
        "missing": run.options.missing or "error",
        "likelihood": False,
        "pieces": source.is_in_pieces(run),
        "seed": run.options.seed or 0,
        "dtype": source.dtype.name,
        "threads": run.team.size,
    }
    kind = None
    if sites := source.sites:
        kind = sites.data.kind
        options |= {name: getattr(sites.options, name) for name in SETTLED}
        options |= {"model": sites.model, "max_distance": sites.limit}
        options["missing"] = options["missing"] or (None if run.options.max_distance else "fill")
        options["alphabet"] = kind if kind in ALPHABETS else None
        options["likelihood"] = options["likelihood"] or False
        record["model"] = {"name": sites.model, "gamma_shape": sites.options.gamma}
        record["sites"] = int(sites.count - sum(sites.data.constant_counts))
    elif isinstance(source, PopulationSource):
        kind, counts = "populations", source.counts
        options |= {"model": counts.model, "max_distance": source.limit}
        record["model"], record["sites"] = {"name": counts.model, "gamma_shape": None}, counts.sites
    kept = {name: value for name, value in options.items() if name not in NOT_RECORDED}
    record["options"] = {"method": method, **resampling._asdict(), **kept}
    record["taxa"] = len(source.taxa)
    record["methods"] = _sentence(record, kind)
    record["references"] = citations.references_in(record["methods"])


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


def _sentence(record: dict[str, Any], kind: str | None) -> str:
    options = record["options"]
    data, distances = f"{record['taxa']:,} taxa", "a matrix of distances"
    if kind is not None:
        unit = "loci" if kind == "profiles" else "sites"
        data = f"{record['taxa']:,} {KINDS.get(kind, 'taxa')} ({record['sites']:,} {unit})"
        words = citations.DISTANCE_WORDS
        distances = words.get(f"{options['model']} for {kind}") or words[options["model"]]
    is_relaxed = options["algorithm"] == "relaxed" and options["method"] == "nj"
    method = citations.METHOD_WORDS["relaxed" if is_relaxed else options["method"]]
    rates = f" with gamma rates of shape {options['gamma']:g}" if options["gamma"] else ""
    text = f"A tree of {data} was built with fastnj {VERSION} by {method} from {distances}"
    if options["pieces"]:
        text += ", in pieces" + " (with parsimony where changes were few)" * (kind in SEQUENCES)
    if model := options["likelihood"]:
        text += f", and refined by maximum likelihood under {citations.SUBSTITUTION_WORDS[model]}"
        rates = rates or " with rates that vary across sites"
    text += rates
    if record["snps_alone"]:
        constant = f"{SITES_PER_SNP - 1} constant sites were assumed for each"
        text += "; the columns were SNPs alone, so "
        text += constant if options["likelihood"] else "multiple changes were not corrected for"
    if count := options["bootstrap"]:
        blocks = f" of blocks of {options['block']:,} sites" * (options["block"] > 1)
        support = citations.SUPPORT_WORDS[options["measure"]]
        text += f"; its branches have {support} from {count:,} replicates{blocks}"
    elif options["local_support"]:
        text += f"; its branches have {citations.SUPPORT_WORDS['local']}"
    return text + "."
