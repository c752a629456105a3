"""The keywords that the public functions take through `**options`."""

from collections.abc import Collection, Mapping
from typing import Any, TypedDict

from numpy.typing import DTypeLike

from fastnj._errors import InputError
from fastnj._progress import Progress


class SampleOptions(TypedDict, total=False):
    """See `read_genotypes` and `read_profiles`."""

    samples: Collection[str] | None
    max_missing_per_sample: float | None
    max_missing_per_site: float | None
    min_depth: int | None
    snps_only: bool
    pass_only: bool
    skip_columns: Collection[str] | None
    format: str | None


class AlignmentOptions(SampleOptions, total=False):
    """For alignments, genotypes and profiles: see `pairwise_distances` and `read_genotypes`."""

    model: str | None
    gaps: str
    max_distance: float | None
    alphabet: str | None
    whole_names: bool
    gamma: float | None
    ambiguous: str | None
    encoding: str | None
    missing: Any


class MatrixOptions(TypedDict, total=False):
    """See `read_matrix`."""

    format: str | None
    decimal: str | None
    missing: Any
    similarity: bool
    symmetrize: bool
    triangle: str | None
    column: str | int | None
    negative_distances: str
    encoding: str | None


# The names in a matrix are always whole.
FOR_BOTH = {"whole_names"} | (
    AlignmentOptions.__annotations__.keys() & MatrixOptions.__annotations__.keys()
)


class InputOptions(AlignmentOptions, MatrixOptions, total=False):
    """The keywords that every function that takes distances has."""


class Options(InputOptions, total=False):
    """For functions that leave even these keywords of `nj` to `**options`."""

    dtype: DTypeLike | None
    threads: int | None
    progress: Progress


def check_keywords(options: Mapping[str, Any], known: type) -> None:
    """Refuse a keyword that was caught by `**options` but is none of them."""
    for name in options.keys() - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")


def pick(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """Return the keywords that are fields of `kind`."""
    return {name: value for name, value in options.items() if name in kind.__annotations__}


def is_given(value: object) -> bool:
    """Say whether an option's value asks for anything."""
    return value is not None and value is not False


def refuse(options: Mapping[str, Any], kind: type, needs: str, place: str = "") -> None:
    """Refuse the keywords of `kind`, which are for another sort of input."""
    for name, value in pick(options, kind).items():
        if is_given(value) and name not in FOR_BOTH:
            raise InputError(f"{place}the option {name!r} is for {needs}")
