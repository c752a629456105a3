"""The options that only some files of samples have."""

import operator
from collections.abc import Collection
from dataclasses import dataclass

from fastnj._errors import InputError, option


@dataclass(frozen=True)
class SampleReadOptions:
    """See `read_genotypes` and `read_profiles`."""

    min_depth: int | None = None
    snps_only: bool = False
    pass_only: bool = False
    skip_columns: Collection[str] | None = None

    def __post_init__(self) -> None:
        if operator.index(self.min_depth or 0) < 0:
            raise ValueError(f"min_depth must be at least 0, not {self.min_depth}")

    def allow_only(self, names: Collection[str], data: str) -> None:
        """Refuse the other options, which have no meaning for these data."""
        for name, value in vars(self).items():
            if value is not None and value is not False and name not in names:
                raise InputError(f"{option(name, ...)} does not apply to {data}")
