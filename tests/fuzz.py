"""Fuzzes the parsers with atheris; docs/contributing.md says how. Only InputError may come out."""

import contextlib
import io
import sys
import warnings

import atheris

with atheris.instrument_imports(include=["fastnj"]):
    import fastnj
    from fastnj._io import source

warnings.simplefilter("ignore")
fastnj._values.filling.MOST_TAXA = fastnj._io.layouts.MOST_TAXA = 3000


def read_every_way(data):
    source.READ_SIZE = [1 << 12, 1, 7][len(data) % 3]
    for read in (fastnj.nj, fastnj.read_trees):
        with contextlib.suppress(fastnj.InputError):
            read(io.BytesIO(data))


atheris.Setup(sys.argv, read_every_way)
atheris.Fuzz()
