"""Writes a distance matrix as PHYLIP, a table, a workbook or a NumPy file."""

import itertools
import operator
import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO

import numpy as np

from fastnj._data.labels import Labels
from fastnj._data.matrix.distance_matrix import DistanceMatrix, triangle_of
from fastnj._data.matrix.loading import LEAST_TAXA_FOR_THREADS
from fastnj._data.tree.newick import format_numbers, quote
from fastnj._io.nexus import format_taxa
from fastnj._io.tables import (
    CONTROL,
    MOST_COLUMNS,
    change_labels,
    one_line_each,
    sheet_text,
    table_field,
    write_sheet,
)
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._kernels.text.printer import Printer
from fastnj._runtime.errors import InputError, check_choice, require, warn
from fastnj._runtime.output import Writable, check_output, is_stream, open_output
from fastnj._runtime.progress import Progress, thread_team
from fastnj._runtime.result_kinds import NEXUS_SUFFIXES, suffix_of

WRITTEN_FORMATS = ("phylip", "lower", "tsv", "csv", "npy", "xlsx", "nexus")


def write_matrix(
    matrix: DistanceMatrix,
    path: Writable,
    *,
    format: str | None = None,
    precision: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> None:
    """Write a matrix, whole or not at all.

    Parameters
    ----------
    matrix : DistanceMatrix
    path : path or binary file object
        "-" is standard output. A final .gz, .bz2 or .xz compresses the file.
    format : {"phylip", "lower", "tsv", "csv", "npy", "xlsx", "nexus"}, optional
        By default the last five go by the suffix, and all else is square PHYLIP. "lower" is
        lower-triangular PHYLIP. The labels of a NumPy file go beside it, in `path` + ".id".
    precision : int, optional
        Round to this many decimals. By default every value reads back the same.
    threads, progress
        As for `nj`, counting rows.

    Examples
    --------
    >>> fastnj.write_matrix(fastnj.DistanceMatrix([0.25], ["A", "B"]), "two.csv")
    >>> with open("two.csv") as file:
    ...     print(file.read(), end="")
    ,A,B
    A,0,0.25
    B,0.25,0
    """
    if precision is not None and operator.index(precision) < 0:
        raise ValueError(f"precision must be at least 0, not {precision}")
    if not isinstance(matrix, DistanceMatrix):
        matrix = DistanceMatrix(matrix)
    format = choose_format(path, format, len(matrix))
    with thread_team(threads, progress, "writing") as team, open_output(path) as file:
        team.begin("writing", len(matrix))
        if format == "npy":
            _write_npy(triangle_of(matrix), file, team)
            _write_id_file(matrix.labels, path)
        elif format == "xlsx":
            write_sheet(_sheet_rows(matrix, precision, team), file, "Distances")
        else:
            rows = _start_text(matrix, file, format, -1 if precision is None else precision, team)
            has_threads = team.size > 1 and len(matrix) >= LEAST_TAXA_FOR_THREADS
            if has_threads and isinstance(path, str | os.PathLike):
                _write_while_printing(rows, file)
            else:  # a caller's file object may keep what it is given, and the buffers are reused
                for text in itertools.chain.from_iterable(rows):
                    file.write(bytes(text))
            if format == "nexus":
                file.write(b";\nend;\n")
        team.finish()


def choose_format(path: Writable, format: str | None, taxa: int = 0) -> str:
    """Return the format in which a matrix will be written, unless it cannot be."""
    suffix = "nexus" if suffix_of(path) in NEXUS_SUFFIXES else suffix_of(path)[1:]
    format = format or (suffix if suffix in WRITTEN_FORMATS else "phylip")
    check_choice("format", format, WRITTEN_FORMATS)
    check_output(path, "matrix")
    if suffix in ("npy", "xlsx") and suffix != format:
        raise InputError(f"{path}: this would be {format} and not .{suffix}; choose another suffix")
    if format == "xlsx":
        require("openpyxl", "openpyxl", "writing .xlsx files")
        if taxa >= MOST_COLUMNS:
            raise InputError(f"a sheet holds {MOST_COLUMNS - 1:,} taxa, not {taxa:,}; write .csv")
    return format


def _sheet_rows(
    matrix: DistanceMatrix, precision: int | None, team: ThreadTeam
) -> Iterator[list[str | float]]:
    names = change_labels(
        one_line_each(matrix.labels), str.strip, "in a sheet, blanks around a name are lost"
    )
    labels = list(map(sheet_text, names))
    yield ["", *labels]
    for row, label in enumerate(labels):
        values = triangle_of(matrix).row(row, 0, len(labels)).astype(matrix.dtype)
        yield [label, *map(float, format_numbers(values, precision))]
        team.step(1)


def _start_text(
    matrix: DistanceMatrix, file: IO[bytes], format: str, precision: int, team: ThreadTeam
) -> Printer:
    """Write the header, and return the kernel that prints the rows."""
    separator = {"tsv": "\t", "csv": ","}.get(format, " ")
    if format == "nexus":
        names = [quote(label, True) for label in one_line_each(matrix.labels)]
        header = f"{format_taxa(names)}\nbegin distances;\n\tdimensions ntax={len(names)};\n"
        header += "\tformat triangle=both diagonal labels;\n\tmatrix"
    elif separator == " ":
        reason = 'PHYLIP names cannot hold blanks, or start with #, > or "'
        labels = change_labels(matrix.labels, _one_word, reason)
        names = [label.ljust(10) for label in labels]
        header = str(len(matrix))
    else:
        names = [table_field(label, separator) for label in one_line_each(matrix.labels)]
        header = separator.join(["", *names])
    file.write(f"{header}\n".encode())
    texts = [name.encode() for name in names]
    is_lower = format == "lower"
    return Printer(triangle_of(matrix), texts, team, is_lower, ord(separator), min(precision, 400))


def _write_while_printing(rows: Printer, file: IO[bytes]) -> None:
    with ThreadPoolExecutor(1) as writer:  # the system takes as long to write as we do to print
        written = writer.submit(file.writelines, [])
        for texts in rows:
            written.result()
            written = writer.submit(file.writelines, texts)
        written.result()


def _write_npy(triangle: Triangle, file: IO[bytes], team: ThreadTeam) -> None:
    size = triangle.size
    header = {"descr": triangle.dtype.str, "fortran_order": False, "shape": (size, size)}
    np.lib.format.write_array_header_1_0(file, header)
    for row in range(size):
        file.write(triangle.row(row, 0, size).astype(triangle.dtype).tobytes())
        team.step(1)


def _write_id_file(labels: Labels, path: Writable) -> None:
    if is_stream(path):
        warn("a NumPy stream holds no labels; its rows are in the order of the input")
        return
    with open_output(f"{path}.id") as file:
        file.write("".join(f"{label}\n" for label in one_line_each(labels)).encode())


def _one_word(label: str) -> str:
    return re.sub(r'\s|^["#>]|^$', "_", CONTROL.sub(" ", label))
