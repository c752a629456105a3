"""Writes the paragraph for a methods section, from the record of a run."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from fastnj._data.alphabets import SEQUENCES
from fastnj._data.characters.constant_sites import SITES_PER_SNP
from fastnj._distance.sketches import HASHES, KMER
from fastnj._likelihood.models.fit import Fit, models_of
from fastnj._likelihood.models.model import Model, family_of
from fastnj._pipeline import citations
from fastnj._runtime.record import UNROOTED
from fastnj._version import VERSION

KINDS = {
    "dna": "DNA sequences",
    "protein": "protein sequences",
    "profiles": "allele profiles",
    "populations": "populations",
}
BIC = "the lowest BIC (Schwarz 1978)"


def write_paragraph(
    record: dict[str, Any], kind: str | None, fit: Fit | None, is_rooted: bool
) -> str:
    """Say how a tree of this `kind` of data was built."""
    options, data = record["options"], f"{record['taxa']:,} taxa"
    if kind is not None:
        unit = "loci" if kind == "profiles" else "sites"
        is_mixed = fit and len({each.model.alphabet for each in models_of(fit)}) > 1
        taxa = "taxa" if is_mixed else KINDS.get(kind, "taxa")
        data = f"{record['taxa']:,} {taxa} ({record['sites']:,} {unit})"
    elif options["sketch"]:
        data = f"{record['taxa']:,} genomes"
    by_distances = _by_distances(options, kind, has_gamma=fit is None)
    if fit is None:
        sentences = [f"A tree of {data} was built with fastnj {VERSION} by {by_distances}"]
    else:
        sentences = [
            f"A maximum-likelihood tree of {data} was inferred with fastnj {VERSION}",
            *(_partitions(fit) if fit.partitions else _one_model(fit, options["gamma"])),
            f"The search made NNI and SPR moves, from a tree by {by_distances}",
        ]
    if options["align"]:
        from importlib.metadata import version

        aligner = f"Kalign {version('kalign-python')} (Lassmann 2020)"
        sentences.insert(1, f"The sequences were aligned with {aligner}")
    if record["snps_alone"]:
        constant = f"{SITES_PER_SNP - 1} constant sites were assumed for each"
        cure = constant if fit else "multiple changes were not corrected for"
        sentences.append(f"The columns were SNPs alone, so {cure}")
    if supports := [*_supports(options)]:
        sentences.append(f"Its branches have {', followed by '.join(supports)}")
    return " ".join([f"{sentence}." for sentence in sentences] + [UNROOTED] * (not is_rooted))


def _by_distances(options: dict[str, Any], kind: str | None, has_gamma: bool) -> str:
    distances = "a matrix of distances"
    if kind is not None:
        words = citations.DISTANCE_WORDS
        distances = words.get(f"{options['model']} for {kind}") or words[options["model"]]
    elif options["sketch"]:
        distances = f"{citations.DISTANCE_WORDS['mash']} from {HASHES:,} hashes of {KMER}-mers"
    is_relaxed = options["algorithm"] == "relaxed" and options["method"] == "nj"
    method = citations.METHOD_WORDS["relaxed" if is_relaxed else options["method"]]
    text = f"{method} from {distances}"
    if has_gamma and options["gamma"]:
        text += f" with gamma rates of shape {options['gamma']:g}"
    if options["pieces"]:
        text += ", in pieces"
        text += " (with parsimony where changes were few)" if kind in SEQUENCES else ""
    return text


def _one_model(fit: Fit, given_shape: float | None) -> Iterator[str]:
    (model,) = (each.model for each in models_of(fit))
    *others, last = dict.fromkeys([_exchanges(model), *_additions(model)])
    yield f"The model was {model}: {', '.join(others)} and {last}"
    if given_shape:
        yield f"The gamma shape was fixed at {given_shape:g}"
    if fit.candidates:
        sample = ", on a sample of {:,} sequences and {:,} sites"
        where = sample.format(*fit.chosen_on) if fit.chosen_on else ""
        yield f"It had {BIC} of the {len(fit.candidates)} models that were tried{where}"


def _partitions(fit: Fit) -> Iterator[str]:
    models = [each.model for each in models_of(fit)]
    yield (
        f"The {len(models):,} partitions shared one set of branch lengths, and each had its own "
        "rate and model"
    )
    if chosen := sum(bool(each.candidates) for each in fit.partitions.values()):
        which = "each" if chosen == len(models) else f"{chosen:,} of them"
        yield f"For {which}, that was the model with {BIC}"
    counts = Counter(map(_exchanges, models)).most_common()
    yield "The models had " + ", ".join(f"{words} for {count:,}" for words, count in counts)
    counts = Counter(words for model in models for words in _additions(model)).most_common()
    yield "They had " + ", ".join(f"{words} for {count:,}" for words, count in counts)


def _exchanges(model: Model) -> str:
    family = family_of(model)
    if family.source:
        return f"the exchange rates of {family.name} ({family.source})"
    return f"the exchange rates in the file {family.name}"


def _additions(model: Model) -> Iterator[str]:
    rates = model.site_rates
    if model.counts_frequencies:
        yield "empirical frequencies"
    if rates.invariable is not None:
        yield "invariable sites"
    if rates.shape:
        yield f"{rates.categories} gamma rates across sites (Yang 1994)"
    elif rates.free:
        yield f"{len(rates.free)} free rates across sites (Yang 1995)"
    elif rates.invariable is None:
        yield "equal rates across sites"


def _supports(options: dict[str, Any]) -> Iterator[str]:
    if draws := options["alrt"]:
        yield f"{citations.SUPPORT_WORDS['alrt']} from {draws:,} draws"
    if count := options["bootstrap"]:
        blocks = f" of blocks of {options['block']:,} sites" if options["block"] > 1 else ""
        yield f"{citations.SUPPORT_WORDS[options['measure']]} from {count:,} replicates{blocks}"
    elif options["local_support"]:
        yield citations.SUPPORT_WORDS["local"]
