"""The lines of standard error and of the log, in the forms that pipelines look for."""

from collections.abc import Iterable, Iterator

import numpy as np

from fastnj.compat._fasttree.flags import VERSION, Flags
from fastnj.compat._fasttree.recipe import Likelihood, Request, Result

CATEGORIES = 20  # FastTree's default for -cat
MODELS = {
    "jc": "Jukes-Cantor",
    "gtr": "Generalized Time-Reversible",
    "jtt": "Jones-Taylor-Thorton",
    "lg": "Le-Gascuel 2008",
    "wag": "Whelan-And-Goldman",
}


def heading(flags: Flags, request: Request) -> Iterator[str]:
    """Say what will be done. The third and the fifth word are read as versions."""
    yield f"FastTree Version {VERSION}"
    yield f"Alignment: {flags.file or 'standard input'}"
    start = f"tree from {flags.get('-intree')}" if "-intree" in flags else "neighbor joining"
    stages = [start]
    if request.shortens:
        stages.append("minimum evolution")
    if request.searches:
        stages.append("likelihood")
    yield f"Search: {', then '.join(stages)}"
    yield f"Support: {'approximate Bayes' if request.has_support else 'none'}"
    if request.fits_lengths:
        name = "gtr" if request.model.name == "given" else request.model.name
        # taxtastic knows a protein model only by FastTree's whole line, so this has the number
        # that was asked for. NCategories has the number in use.
        rates = f"CAT approximation with {flags.get('-cat', CATEGORIES)} rate categories"
        if request.has_one_rate:
            rates = "No rate variation across sites"
        yield f"ML Model: {flags.get('-trans', MODELS[name])}, {rates}"


def summary(result: Result, seconds: float) -> Iterator[str]:
    """Say on standard error what was found."""
    if fit := result.likelihood:
        if exchanges := _exchanges(fit):
            yield "GTR Frequencies: " + _numbers(fit.model.frequencies, 4, " ")
            yield "GTR rates(ac ag at cg ct gt) " + _numbers(exchanges, 4, " ")
        yield f"Optimize all lengths: LogLk = {fit.value:.3f} Time {seconds:.2f}"
        if gamma := fit.gamma:
            yield (
                f"Gamma({len(gamma.rates)}) LogLk = {gamma.mixed.sum():.3f} "
                f"alpha = {gamma.shape:.3f} rescaling lengths by {gamma.scale:.3f}"
            )
    yield _total(result, seconds)


def log(result: Result, columns: int, seconds: float) -> Iterator[str]:
    """Say it in the log, with each site's rate and likelihood. Its readers take no blank line."""
    yield f"Read {len(result.tree.labels)} sequences, {columns} positions"
    if fit := result.likelihood:
        if exchanges := _exchanges(fit):
            yield "GTRFreq\t" + _numbers(fit.model.frequencies, 4, "\t")
            yield "GTRRates\t" + _numbers(exchanges, 4, "\t")
        yield f"NCategories\t{len(fit.rates)}"
        yield "Rates " + _numbers(fit.rates, 6, " ")
        yield "SiteCategories " + _numbers(fit.categories + 1, 0, " ")
        yield f"TreeLogLk\tML_Lengths2\t{fit.value:.4f}"
        if gamma := fit.gamma:
            title = f"Gamma{len(gamma.rates)}"
            fitted = f"Alpha\t{gamma.shape:.3f}\tRescale\t{gamma.scale:.3f}"
            yield f"{title}LogLk\t{gamma.mixed.sum():.3f}\tApproximate\t{fitted}"
            yield "\t".join([title, "Site", "LogLk", *(f"r={rate:.3f}" for rate in gamma.rates)])
            for site, logs in enumerate(np.vstack([gamma.mixed, gamma.logs]).T):
                yield f"{title}\t{site}\t" + _numbers(logs.tolist(), 3, "\t")
    yield _total(result, seconds)
    yield "TreeCompleted"


def _total(result: Result, seconds: float) -> str:
    return f"Total time: {seconds:.2f} seconds Unique: {result.distinct}/{len(result.tree.labels)}"


def _exchanges(fit: Likelihood) -> list[float]:
    """Return the rates of a GTR model as multiples of that between G and T, or else none."""
    if fit.model.alphabet != "dna" or fit.model.name == "jc":
        return []
    return [rate / fit.model.exchanges[-1] for rate in fit.model.exchanges]


def _numbers(values: Iterable[float], decimals: int, separator: str) -> str:
    return separator.join(f"{value:.{decimals}f}" for value in values)
