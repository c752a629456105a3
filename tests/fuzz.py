"""Fuzzes the parsers with atheris; docs/contributing.md says how. Only InputError may come out."""

import contextlib
import io
import sys
import warnings
import zlib
from collections import defaultdict

import numpy as np
from fastnj._kernels.distances.dosages import encode
from fastnj._kernels.text.alleles import scan_tokens
from fastnj._kernels.text.pairs import scan_pairs
from fastnj._kernels.text.scanner import Scanner
from fastnj._kernels.text.vcf import SPARE_SITES, LineError, PloidyError, VcfReader

import fastnj
from fastnj._data.tree import newick
from fastnj._io.matrix import layout_guess
from fastnj._io.metadata.reader import read_table
from fastnj._runtime import memory_plan

ONE_WHOLE_FILE_IN = 5  # the compiled parsers alone are far quicker to try
GENE = f">a\n{'ACGT' * 250}\n"
READERS = fastnj.nj, fastnj.read_trees, fastnj.read_alignment, fastnj.read_profiles, read_table
TABLES = [
    {"table": table, "samples_in": way}
    for table in (None, "profiles", "presence", "dosage", "bases")
    for way in (None, "rows", "columns")
]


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


def scan_samples(data, choice):
    scanner = Scanner(io.BytesIO(data), [4096, 61, 5][choice % 3])
    scanner.delimiter = b"\0\t,;"[choice >> 2 & 3]
    scanner.advance()
    scan_tokens(scanner, {}, np.empty(1 + (choice >> 4 & 7), np.int32))
    reader = VcfReader(
        scanner,
        4,
        min_depth=choice >> 7 & 3,
        snps_only=choice >> 9 & 7 == 0,
        snp_alleles_only=choice >> 9 & 7 == 1,
        pass_only=choice >> 12 & 1,
        missing_as_reference=choice >> 15 & 1,
    )
    if choice & 4:
        reader.places, reader.blocks = [], []
    calls = np.empty((3 + SPARE_SITES, 4, [2, 2, 2, 4][choice >> 13 & 3]), np.int16)
    for _ in range(20):
        with contextlib.suppress(LineError, PloidyError, OverflowError):
            reader.read(calls)
            encode(calls[: reader.sites])


def scan_trees(data, choice):
    newick.READ_SIZE = [4096, 61, 5][choice % 3]
    text = data.decode(errors="replace").encode()
    with contextlib.suppress(fastnj.InputError):
        for tree in newick.read_newick_text(io.BytesIO(text).read, "", 50):
            newick.format_newick(tree)


def read_every_way(data):
    choice = zlib.crc32(data)
    scan(data, choice)
    scan_samples(data, choice)
    scan_trees(data, choice)
    for read in READERS if choice % ONE_WHOLE_FILE_IN == 0 else ():
        with contextlib.suppress(fastnj.InputError):
            read(io.BytesIO(data))
    with contextlib.suppress(fastnj.InputError):
        if choice % ONE_WHOLE_FILE_IN == 2:
            fastnj.read_alignment(io.StringIO(GENE), partitions=io.BytesIO(data))
        if choice % ONE_WHOLE_FILE_IN == 1:
            fastnj.pairwise_distances(io.BytesIO(data), **TABLES[(choice >> 8) % len(TABLES)])


if __name__ == "__main__":
    import atheris

    warnings.simplefilter("ignore")
    memory_plan.MOST_TAXA = layout_guess.MOST_TAXA = 3000
    atheris.Setup(sys.argv, atheris.instrument_func(read_every_way))
    atheris.Fuzz()
