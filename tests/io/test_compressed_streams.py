"""Compressed files of several streams, as parallel compressors and `cat` make them."""

import bz2
import gzip
import io
import lzma
import random

import pytest
from helpers import SIMULATED

import fastnj
from fastnj import InputError

pytestmark = pytest.mark.parametrize("module", [gzip, bz2, lzma])


def halves(module):
    text = SIMULATED.read_bytes()
    middle = text.index(b">", len(text) // 2)
    return module.compress(text[:middle]), module.compress(text[middle:])


def sequences(file):
    alignment = fastnj.read_alignment(file)
    return {label: alignment[label] for label in alignment}


@pytest.mark.parametrize("padding", [0, 4, 200_000])
def test_every_stream_is_read(module, padding):
    first, second = halves(module)
    parts = [first, module.compress(b""), second, b""]
    assert sequences(io.BytesIO(bytes(padding).join(parts))) == sequences(SIMULATED)


def test_a_later_stream_that_is_damaged_or_cut_never_gives_fewer_taxa(module):
    (first, second), rng, whole = halves(module), random.Random(0), sequences(SIMULATED)
    for place in [*range(1, 16), *rng.sample(range(1, len(second)), 40)]:
        with pytest.raises(InputError, match="the compressed file is"):
            sequences(io.BytesIO(first + second[:place]))
        damaged = bytearray(second)
        damaged[place - 1] ^= 0x55
        try:
            assert sequences(io.BytesIO(first + damaged)) == whole  # as for gzip's time stamp
        except InputError:
            continue
