"""Aligns sequences with Kalign, in a way that their order and their strands do not change."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from typing import Any

from fastnj._data.alphabets import ALPHABETS, DNA, GAPS, PROTEIN, guess_alphabet
from fastnj._data.characters.alignment import Alignment, alignment_of, as_rows, named_texts
from fastnj._data.characters.strands import find_turned, reverse_complement
from fastnj._io.alignment.records import Records
from fastnj._runtime.errors import InputError, listed, note, option, quoted, require
from fastnj._runtime.machine import thread_count
from fastnj._runtime.options import Options

LONGEST = 50_000  # residues; the time grows with the square of the length
# Up to so many sequences, and so many times their squared length, five alignments are combined.
MOST_FOR_ACCURATE, MOST_WORK_FOR_ACCURATE = 1000, 3e8
ACCURATE = {"mode": "accurate", "fill_in": "realign"}
NO_RESIDUE = re.compile(rb"[^A-Z?*]")
# In this process Kalign would hold the GIL, so that no signal could stop it, and print warnings.
PROGRAM = "import kalign, sys; print(*kalign.align(sys.stdin.read().split(), **{!r}))"


def align_files(files: Sequence[Records], options: Options) -> list[Records]:
    """Align the sequences of all the files with each other."""
    for file in files:
        if file.fault:
            raise InputError(file.fault)
    names = [name for file in files for name in file.names]
    texts = [text for file in files for text in file.sequences()]
    rows = iter(_align_sequences(names, texts, options))
    return [
        Records(alphabet=file.alphabet).add_all((name, next(rows)) for name in file.names)
        for file in files
    ]


def align_value(sequences: Any, options: Options) -> Alignment:
    """Align what an Alignment could be made of, if its rows were equally long."""
    (aligned,) = align_files([Records().add_all(named_texts(sequences))], options)
    rows = as_rows(aligned.names, aligned.residues(), aligned.lengths)
    return alignment_of(aligned.names, rows, options.alphabet)


def _align_sequences(names: Sequence[str], texts: Sequence[bytes], options: Options) -> list[bytes]:
    """Return the rows of their alignment. Any gaps that they had, and a last stop, are dropped."""
    require("kalign", '"fastnj[align]"', "--align")
    sequences = [text.upper().translate(None, GAPS.encode()).removesuffix(b"*") for text in texts]
    _check_sequences(names, sequences)
    letters = Counter(b"".join(sequences).decode())
    alphabet = ALPHABETS.get(options.alphabet or "") or guess_alphabet(letters)
    if alphabet not in (DNA, PROTEIN):
        raise InputError(f"{option('align')} is for DNA or protein")
    if alphabet is DNA and letters:
        sequences = _on_one_strand(names, sequences)
    distinct = sorted(set(sequences) - {b""}, key=lambda sequence: (-len(sequence), sequence))
    rows = _run_kalign(distinct, alphabet.name, options.threads) if len(distinct) > 1 else distinct
    row_of = dict(zip(distinct, rows, strict=True))
    gaps = b"-" * max(map(len, rows), default=0)
    return [row_of.get(sequence, gaps) for sequence in sequences]


def _check_sequences(names: Sequence[str], sequences: Sequence[bytes]) -> None:
    for name, sequence in zip(names, sequences, strict=True):
        if len(sequence) > LONGEST:
            raise InputError(
                f"sequence {quoted(name)} has {len(sequence):,} residues, and {option('align')} "
                f"takes up to {LONGEST:,}; {option('sketch')} compares whole genomes"
            )
        if found := NO_RESIDUE.search(sequence):
            raise InputError(
                f"sequence {quoted(name)} has {chr(found[0][0])!a} at residue {found.end()}, "
                "which is neither DNA nor protein"
            )


def _on_one_strand(names: Sequence[str], sequences: list[bytes]) -> list[bytes]:
    in_order = sorted(sequences)
    marked = zip(in_order, find_turned(in_order), strict=True)
    others = {sequence: reverse_complement(sequence) for sequence, is_turned in marked if is_turned}
    turned = sorted(name for name, each in zip(names, sequences, strict=True) if each in others)
    if turned:
        note(f"these sequences were on the other strand, and were turned: {listed(turned, 30)}")
    return [others.get(sequence, sequence) for sequence in sequences]


def _run_kalign(sequences: list[bytes], kind: str, threads: int | None) -> list[bytes]:
    import subprocess

    work = sum(len(sequence) ** 2 for sequence in sequences)
    settings = {"seq_type": kind, "n_threads": thread_count(threads)}
    if len(sequences) <= MOST_FOR_ACCURATE and work <= MOST_WORK_FOR_ACCURATE:
        settings |= ACCURATE
    else:
        note(f"aligning {len(sequences):,} distinct sequences in Kalign's fast mode")
    command = [sys.executable, "-P", "-c", PROGRAM.format(settings)]
    done = subprocess.run(command, input=b"\n".join(sequences), capture_output=True)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"Kalign failed: {cause or f'its exit status is {done.returncode}'}")
    return done.stdout.split()
