"""Finds the unaligned DNA sequences that are on the other strand, by the words that they share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import DNA

COMPLEMENTS = bytes.maketrans(b"ACGTURYKMBDHV", b"TGCAAYRMKVHDB")
MOST_REFERENCES = 30
CLEAR = 2.5  # standard deviations between the counts of words on the two strands


def reverse_complement(sequence: bytes) -> bytes:
    """Return the other strand of DNA or RNA in upper case."""
    other = sequence.translate(COMPLEMENTS)[::-1]
    return other.replace(b"T", b"U") if b"U" in sequence else other


def find_turned(sequences: Sequence[bytes]) -> NDArray[np.bool_]:
    """Mark those that clearly run against most of the others.

    The first reference is the most typical sequence. Each further one has a known strand but is
    the least like those before it, so that distant sequences and fragments are reached in steps.
    """
    length = max(map(len, sequences)).bit_length() // 2 + 4  # so that few match by chance
    words = [_words_of(sequence, length) for sequence in sequences]
    counts = np.bincount(np.concatenate(words), minlength=4**length)
    reference = int(np.argmax([counts[each].sum() for each in words]))
    shared = np.zeros((2, len(sequences)))  # the most with any reference, along and against it
    is_unused, is_turned = np.ones(len(sequences), bool), np.zeros(len(sequences), bool)
    for _ in range(MOST_REFERENCES):
        strands = [words[reference], _words_of(reverse_complement(sequences[reference]), length)]
        if is_turned[reference]:
            strands.reverse()
        for most, strand in zip(shared, strands, strict=True):
            is_there = np.zeros(4**length, bool)
            is_there[strand] = True
            np.maximum(most, [np.count_nonzero(is_there[each]) for each in words], out=most)
        is_known = abs(shared[0] - shared[1]) > CLEAR * np.sqrt(shared.sum(axis=0))
        is_turned = is_known & (shared[1] > shared[0])
        is_unused[reference] = False
        if not len(candidates := np.flatnonzero(is_known & is_unused)):
            break
        likeness = shared.max(axis=0)[candidates] / [len(words[row]) for row in candidates]
        reference = int(candidates[likeness.argmin()])
    return is_known & ~is_turned if 2 * is_turned.sum() > is_known.sum() else is_turned


def _words_of(sequence: bytes, length: int) -> NDArray[np.int32]:
    """Return each word of this many known bases once, as a number."""
    codes = DNA.codes[np.frombuffer(sequence, np.uint8)]
    bases = codes[codes > 0].astype(np.int32) >> 1
    if len(bases) < length:
        return bases[:0]
    return np.unique(np.convolve(bases, 4 ** np.arange(length, dtype=np.int32), "valid"))
