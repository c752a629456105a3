"""NumPy .npy files, square or condensed. They are read by rows, and never unpickled."""

import io
import math
import tokenize
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from fastnj._data.matrix.arrays import ArrayInput
from fastnj._data.matrix.loading import UncheckedMatrix, load_array
from fastnj._io.source import Source
from fastnj._kernels.storage.rows import FileRows, Rows
from fastnj._runtime.errors import InputError
from fastnj._runtime.run import Run


def read_npy(source: Source, labels: Sequence[object] | None, run: Run) -> UncheckedMatrix:
    """Read the array."""
    file = io.BufferedReader(source.stream)
    shape, is_transposed, dtype = _read_header(source, file)
    if dtype.kind not in "biuf":
        raise source.error(f"distances must be real numbers, not {dtype}")

    def take(start: int, stop: int) -> NDArray[Any]:
        part_shape = (stop - start, *shape[1:])
        size = math.prod(part_shape) * dtype.itemsize
        if len(data := file.read(size)) < size:
            raise InputError("the file is cut short")
        return np.frombuffer(data, dtype).reshape(part_shape)

    def in_place() -> Rows | None:
        head = source.stream.head
        before_header = 10 if head[6] == 1 else 12  # by the version of the format
        start = before_header + int.from_bytes(head[8:before_header], "little")
        if source.is_compressed or source.size_on_disk != start + math.prod(shape) * dtype.itemsize:
            return None
        descriptor = run.plan.open_input(source.name)  # the source's is closed before the joins
        return FileRows(descriptor, shape[0], dtype, start, source.name)

    with source.locating_errors(0):
        loaded = load_array(ArrayInput(take, shape, dtype, labels, is_transposed, in_place), run)
        is_copied = type(loaded.storage) is not FileRows  # a DiskMatrix is a copy too
        if is_copied and file.read(1):
            raise InputError("there is more after the array")
    return loaded._replace(provenance=loaded.provenance._replace(place=source.place))


def _read_header(source: Source, file: Any) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    # NumPy sets aside as much memory as the header claims to take, before it checks.
    head = source.stream.head
    if head[6:7] != b"\x01" and any(head[10:12]):
        raise source.error("this is not a valid NumPy file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            is_old = npy_format.read_magic(file) == (1, 0)
            read = npy_format.read_array_header_1_0 if is_old else npy_format.read_array_header_2_0
            shape, is_by_column, dtype = read(file)
    except InputError:
        raise
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise source.error("this is not a valid NumPy file") from None
    if min(shape, default=-1) < 0:
        raise source.error(f"the array is not a matrix: its shape is {shape}")
    return shape, is_by_column and len(shape) == 2, dtype
