"""Makes room for a triangle."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastnj._errors import InputError
from fastnj._kernels.crew import Crew
from fastnj._kernels.triangle import Triangle, triangle_bytes
from fastnj._machine import available_memory, show_bytes

FloatType = np.dtype[np.floating[Any]]
SINGLE: FloatType = np.dtype(np.float32)
DOUBLE: FloatType = np.dtype(np.float64)

MOST_TAXA_IN_DOUBLE = 5000
MOST_TAXA = 1_000_000  # their triangle would take 2 TB
ALWAYS_FITS = 16 << 20  # asking the system would take longer than a small tree


def choose_dtype(asked: DTypeLike | None, taxa: int, own: np.dtype[Any] | None = None) -> FloatType:
    """Return the dtype to work in: as asked, else the input's own, else by size."""
    if asked is not None:
        for dtype in (SINGLE, DOUBLE):
            if np.dtype(asked) == dtype:
                return dtype
        raise ValueError(f"dtype must be float32 or float64, not {np.dtype(asked)}")
    if own is not None and own.kind == "f" and own.itemsize in (4, 8):
        return SINGLE if own.itemsize == 4 else DOUBLE
    return DOUBLE if taxa <= MOST_TAXA_IN_DOUBLE else SINGLE


def allocate(taxa: int, dtype: FloatType) -> Triangle:
    """Return an empty triangle, unless it cannot fit in memory."""
    check_taxa(taxa)
    needed = triangle_bytes(taxa, dtype)
    if needed > ALWAYS_FITS and needed > (available := available_memory()):
        raise too_large(taxa, dtype, available)
    return Triangle(taxa, dtype)


def copied(triangle: Triangle, crew: Crew) -> Triangle:
    """Return a copy that a method may use up."""
    copy = allocate(triangle.size, triangle.dtype)
    copy.fill_from(triangle, crew)
    return copy


def check_taxa(taxa: int) -> None:
    """Refuse a number of taxa that no machine could hold."""
    if taxa > MOST_TAXA:
        needed = show_bytes(triangle_bytes(taxa, SINGLE))
        raise InputError(f"{taxa} taxa need {needed}; the limit is {MOST_TAXA:,} taxa")


def shortage(taxa: int, dtype: FloatType, available: int) -> str:
    """Say that a triangle does not fit in memory."""
    return (
        f"the distances between {taxa} taxa need {show_bytes(triangle_bytes(taxa, dtype))} "
        f"of memory, but {show_bytes(available)} is available"
    )


def too_large(taxa: int, dtype: FloatType, available: int) -> InputError:
    """Return the error for a triangle that can go neither in memory nor on disk."""
    half_fits = dtype == DOUBLE and triangle_bytes(taxa, SINGLE) <= available
    advice = "float32 would halve that, and " * half_fits
    return InputError(
        f"{shortage(taxa, dtype, available)}; {advice}only rapid nj and bionj have a form on disk"
    )
