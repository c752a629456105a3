"""Every option of a call, with its default and its check. The public functions describe them."""

import math
import operator
import os
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastnj._runtime.errors import InputError, check_choice, option
from fastnj._runtime.progress import Progress

FORMATS = ("phylip", "table", "pairs", "plink", "nexus", "mega", "npy")
LARGEST_LIMIT = 1e30
GAMMA_RANGE = 0.01, 1e6
MOST_SITES = 1e12
STAYING_IN_THEIR_PROCESS = {"progress": False} | dict.fromkeys(
    ["executor", "partitions", "save_alignment", "save_partitions"]
)
MOST_DRAWS = 100_000
SHARE = "a share from 0 to 1", lambda share: 0 <= share <= 1


def _whole_number(least: int, most: float = math.inf) -> tuple[str, Callable[[Any], bool]]:
    wording = f"at least {least}" if most == math.inf else f"from {least} to {most:,}"
    return wording, lambda number: least <= operator.index(number) <= most


def _are_four_counts(counts: Sequence[int]) -> bool:
    return len(counts) == 4 and min(map(operator.index, counts)) >= 0


def _mask_texts(mask: Any) -> tuple[str, ...]:
    """Take a path or a text of ranges, or a list of those, of positions and of (first, last)."""
    texts: list[str] = []
    if isinstance(mask, tuple) and len(mask) == 2 and all(isinstance(n, Integral) for n in mask):
        raise ValueError(f"mask={mask} could be a range or two positions; put either in a list")
    for part in [mask] if isinstance(mask, str | os.PathLike | Integral) else mask:
        if isinstance(part, str | os.PathLike):
            texts.append(os.fsdecode(part))
            continue
        ends = [part] if isinstance(part, Integral) else part
        if not isinstance(ends, Collection) or isinstance(part, bool) or len(ends) not in (1, 2):
            raise ValueError(f"mask must hold positions, (first, last) or text, not {part!r}")
        texts.append("-".join(str(operator.index(end)) for end in ends))
    return tuple(texts)


def _path_or_pairs(populations: Any) -> str | dict[Any, Any]:
    """Take the path of a table, or a dict or Series of each sample's population."""
    if isinstance(populations, str | os.PathLike):
        return os.fsdecode(populations)
    pairs = dict(items := list(populations.items())) if hasattr(populations, "items") else {}
    if not pairs or any(np.ndim(own) or isinstance(own, Set) for own in pairs.values()):
        raise InputError("populations must be a path, or a dict from each sample to its population")
    for sample, own in items:  # a Series can have a sample twice
        if str(own) != str(pairs[sample]):
            raise InputError(f"the sample {sample!r} is in both {own!r} and {pairs[sample]!r}")
    return pairs


def _option(
    group: str,
    default: object = None,
    choices: Collection[object] = (),
    must_be: tuple[str, Callable[[Any], bool]] | None = None,
) -> Any:
    return field(default=default, metadata={"group": group, "choices": choices, "must_be": must_be})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The group of an option says what it bears on."""

    format: str | None = _option("file", choices=FORMATS)
    encoding: str | None = _option("file")
    whole_names: bool = _option("file", False)
    repeated_names: str | None = _option("file", choices=("merge", "number"))
    missing: str | None = _option("any input", choices=("error", "drop", "fill"))

    decimal: str | None = _option("matrix", choices=(",",))
    similarity: bool | None = _option("matrix")
    symmetrize: bool = _option("matrix", False)
    face_value: bool = _option("matrix", False)
    triangle: str | None = _option("matrix", choices=("lower", "upper"))
    column: str | int | None = _option("matrix")
    negative_distances: str = _option("matrix", "error", ("error", "zero"))

    min_depth: int | None = _option("sample file", must_be=_whole_number(0))
    snps_only: bool = _option("sample file", False)
    pass_only: bool | None = _option("sample file")
    missing_as_reference: bool | None = _option("sample file")
    ploidy: int | None = _option("sample file", choices=(1, 2))
    table: str | None = _option("sample file", choices=("profiles", "presence", "dosage", "bases"))
    samples_in: str | None = _option("sample file", choices=("rows", "columns"))
    skip_columns: Collection[str] | None = _option("sample file")

    samples: Collection[str] | None = _option("selection")
    max_missing_per_sample: float | None = _option("selection", must_be=SHARE)
    max_missing_per_site: float | None = _option("selection", must_be=SHARE)
    mask: Any = _option("selection")  # kept as a tuple of texts, each a path or some ranges
    maf: float | None = _option(
        "selection", must_be=("a share from 0 to 0.5", lambda share: 0 <= share <= 0.5)
    )
    thin: int | None = _option("selection", must_be=_whole_number(1))

    align: bool = _option("states", False)
    sketch: bool = _option("states", False)
    alphabet: str | None = _option("states")
    ambiguous: str | None = _option("states", choices=("unknown", "heterozygous"))
    misaligned: str | None = _option("states", choices=("error", "drop", "keep"))
    na: str | None = _option("states")
    populations: Any = _option("states")  # kept as a path or a dict
    population_column: str | int | None = _option("states")
    genes: bool | None = _option("states", choices=(True, False))
    partitions: Any = _option("states")  # a file, a dict, or False for none
    save_alignment: Any = _option("states")  # a path or a binary file object
    save_partitions: Any = _option("states")
    model: str | None = _option("states")
    gamma: float | None = _option(
        "states",
        must_be=("a shape from 0.01 to 1,000,000", lambda x: GAMMA_RANGE[0] <= x <= GAMMA_RANGE[1]),
    )
    constant_sites: Sequence[int] | None = _option(
        "states", must_be=("four counts, of A, C, G and T", _are_four_counts)
    )
    genome_length: int | None = _option("states", must_be=_whole_number(1))
    gaps: str = _option("states", "pairwise", ("pairwise", "complete"))
    max_distance: float | None = _option(
        "states", must_be=("above 0 and finite", lambda limit: 0 < limit <= LARGEST_LIMIT)
    )

    algorithm: str | None = _option("method")  # each method has choices of its own
    negative: str | None = _option("method", choices=("keep", "zero", "transfer"))
    ties: str = _option("method", "label", ("label", "random"))
    seed: int | None = _option("method")
    merge_identical: bool = _option("method", False)
    sites: float | None = _option(
        "method", must_be=(f"from 1 to {MOST_SITES:g}", lambda sites: 1 <= sites <= MOST_SITES)
    )
    states: float | None = _option(
        "method", must_be=("at least 2", lambda states: 2 <= states < math.inf)
    )
    likelihood: bool | str | None = _option("method")
    effort: str | None = _option("method", choices=("quick", "thorough"))
    local_support: bool = _option("method", False)
    alrt: int | None = _option("method", must_be=_whole_number(1, MOST_DRAWS))
    pieces: bool | None = _option("method", choices=(True, False))
    executor: Any = _option("method")
    memory: int | str | None = _option("method")
    scratch: str | os.PathLike[str] | None = _option("method")

    # Set by clusters and spanning trees, so that a VCF's reader can ask for the ploidy.
    counts_snps: bool = _option("purpose", False)

    dtype: DTypeLike | None = _option("running")
    threads: int | None = _option("running")
    progress: Progress = _option("running")

    def __post_init__(self) -> None:
        for name in ("model", "likelihood"):
            if isinstance(model := getattr(self, name), os.PathLike):
                object.__setattr__(self, name, os.fsdecode(model))
            elif isinstance(model, str):
                if model.isalnum() and not os.path.isfile(model):
                    object.__setattr__(self, name, model.lower())
            elif model is not None and not (name == "likelihood" and model in (True, False)):
                raise TypeError(
                    f'{name} must be a text, such as "GTR+G", "GTR,LG" for two partitions, or '
                    f"str(tree.fit.model), not a {type(model).__name__}"
                )
        for name in self.given(CHECKED):
            value, rules = getattr(self, name), DECLARED[name].metadata
            if rules["choices"]:
                check_choice(name, value, rules["choices"])
            elif not rules["must_be"][1](value):
                raise ValueError(f"{name} must be {rules['must_be'][0]}, not {value}")
        for name in self.given(["samples", "skip_columns", "constant_sites"]):
            names = getattr(self, name)  # which is copied, since the caller could change a list
            object.__setattr__(self, name, (names,) if isinstance(names, str) else tuple(names))
        if self.mask is not None:
            object.__setattr__(self, "mask", _mask_texts(self.mask))
        if self.populations is not None:
            object.__setattr__(self, "populations", _path_or_pairs(self.populations))
        elif self.population_column is not None:
            raise InputError(
                f"{option('population_column', ...)} needs {option('populations', ...)}"
            )

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in DECLARED} | STAYING_IN_THEIR_PROCESS

    @cached_property
    def _given(self) -> set[str]:
        return {
            name
            for name, value in vars(self).items()
            if value is not DEFAULTS[name]
            and not (isinstance(value, str) and value == DEFAULTS[name])
        }

    def given(self, names: Collection[str]) -> list[str]:
        """Return those of these options that ask for something other than their default."""
        return list(filter(self._given.__contains__, names))

    def refuse(self, names: Collection[str], reason: str) -> None:
        """Refuse any of these options that is given, since it would have no effect."""
        for name in self.given(names):
            raise InputError(f"{option(name, ...)} has no effect: {reason}")

    def seeded(self) -> "Options":
        """Return the options with a new seed if they have none, so that a record can state it."""
        if self.seed is not None:
            return self
        return replace(self, seed=int.from_bytes(os.urandom(4), "big"))

    @property
    def needs_likelihood(self) -> bool:
        """Whether something is asked for that only the likelihood stage gives."""
        return bool(self.likelihood or self.local_support or self.alrt)

    @property
    def chooses_cells(self) -> bool:
        """Whether the user has seen the table, and knows it for a matrix or a list of pairs."""
        return self.column is not None or self.triangle is not None


DECLARED = {each.name: each for each in fields(Options)}
DEFAULTS = {name: each.default for name, each in DECLARED.items()}
CHOICES = {name: each.metadata["choices"] for name, each in DECLARED.items()}
CHECKED = [name for name, each in DECLARED.items() if CHOICES[name] or each.metadata["must_be"]]


def group(*names: str) -> tuple[str, ...]:
    """Return the options of these groups."""
    return tuple(name for name, each in DECLARED.items() if each.metadata["group"] in names)


ONLY_FOR_MATRIX, ONLY_FOR_STATES = group("matrix"), group("sample file", "selection", "states")
FOR_STATES = ONLY_FOR_STATES + group("file", "any input", "running")
FOR_ANY_INPUT = FOR_STATES + ONLY_FOR_MATRIX


def options_of(arguments: Mapping[str, Any], others: Collection[str] = FOR_ANY_INPUT) -> Options:
    """Return the options among the `locals()` of a function that has just been called.

    Those that it takes as `**options` must be among `others`. None stands for the default.
    """
    keywords = arguments.get("options", {})
    for name in sorted(keywords.keys() - others):
        raise TypeError(f"unexpected keyword argument {name!r}")
    given = {**arguments, **keywords}.items()
    return Options(
        **{name: value for name, value in given if value is not None and name in DECLARED}
    )
