"""Every reader meets damaged copies of its files. Only InputError may come out."""

import contextlib
import io
import re

import fuzz
import numpy as np
import pytest
from helpers import CASES

from fastnj import InputError

FILES = sorted(
    path for kind in ("harder", "genotypes", "profiles") for path in (CASES / kind).iterdir()
)
ODD_WORDS = [
    b"",
    b"0",
    b"-1",
    b"9" * 25,
    b"1e999",
    b"\xff",
    b"'",
    b'"',
    b"[",
    b";",
    b"\n",
    b"#",
    b"=",
]


def damaged(data, rng):
    parts = re.split(rb"([\s,;=/:])", data)
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(parts) if rng.random() < 0.5 else min(len(parts), 40))
        word = rng.choice(ODD_WORDS if rng.random() < 0.6 else [part or b" " for part in parts])
        parts[at : at + rng.choice([1, 1, 1, 5, len(parts)])] = [bytes(word)]
    return b"".join(parts)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_damaged_copies(path):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(8):
        data = damaged(path.read_bytes(), rng)
        fuzz.scan_samples(data, int(rng.integers(1 << 30)))
        for read in fuzz.READERS:
            refused += 1
            with contextlib.suppress(InputError):
                read(io.BytesIO(data))
                refused -= 1
    assert refused
