"""Fuzzes the parsers with atheris; docs/contributing.md says how. Only InputError may come out."""

import contextlib
import io
import sys
import warnings
import zlib
from collections import defaultdict

import numpy as np

import fastnj
from fastnj._kernels.text.pairs import scan_pairs
from fastnj._kernels.text.scanner import Scanner

ONE_WHOLE_FILE_IN = 30  # the compiled parsers alone are far quicker to try


def scan(data, choice):
    scanner = Scanner(io.BytesIO(data), [4096, 61, 5][choice % 3])
    scanner.delimiter, scanner.wrapping = b"\0\t,;"[choice >> 2 & 3], choice >> 4 & 3
    out = np.empty(1 + (choice >> 6 & 15), ["f4", "f8"][choice >> 10 & 1])
    scanner.peek(choice >> 11 & 3)
    for _ in range(choice >> 13 & 15):
        scanner.advance()
        scanner.field()
        scanner.numbers(out)
        scanner.has_field()
        scanner.seek(10)
        scanner.numbers(out)
    columns = [(0, 1, 2), (1, 2, 0), (1, 3, 4), (0, 1, 3)][choice >> 17 & 3]
    scan_pairs(scanner, defaultdict(int), columns, max(columns) + 1 + (choice >> 19 & 1), 20)
    scanner.gather(bytearray(), ord(">"))
    return scanner.rest()


def read_every_way(data):
    choice = zlib.crc32(data)
    scan(data, choice)
    for read in (fastnj.nj, fastnj.read_trees) if choice % ONE_WHOLE_FILE_IN == 0 else ():
        with contextlib.suppress(fastnj.InputError):
            read(io.BytesIO(data))


if __name__ == "__main__":
    import atheris

    warnings.simplefilter("ignore")
    fastnj._matrix.memory_plan.MOST_TAXA = fastnj._io.matrix.layout_guess.MOST_TAXA = 3000
    atheris.Setup(sys.argv, atheris.instrument_func(read_every_way))
    atheris.Fuzz()
