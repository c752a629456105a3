"""Reads the bases of an assembly a piece at a time, so that its length costs no memory."""

import re
from collections import Counter
from collections.abc import Iterator

from fastnj._data.alphabets import DNA, GAPS, guess_alphabet
from fastnj._io.alignment.fasta import read_fasta
from fastnj._io.alignment.formats import alignment_reader
from fastnj._io.alignment.genbank import genbank_entries, read_genbank
from fastnj._io.source import READ_SIZE, Source, decode
from fastnj._runtime.errors import option

HEADER = re.compile(rb">[^\r\n]*[\r\n]")
AS_DNA = bytes.maketrans(b"acgtuU", b"ACGTTT")
NO_BASES = b" \t\r\n0123456789" + GAPS.encode()
BASES_TO_TELL = 1000


def read_bases(source: Source) -> Iterator[bytes]:
    """Yield all the contigs of a FASTA or GenBank file, with an N before each."""
    # The source's own scanner would hold a whole line, which can be a whole chromosome.
    start = source.over(source.stream.head)
    start.first_lines(1)  # which refuses an empty file
    reader = alignment_reader(start)
    if reader is read_genbank:
        pieces: Iterator[bytes] = (b"N" + contig for _, _, contig in genbank_entries(source))
    elif reader is read_fasta:
        pieces = _without_headers(source)
    else:
        raise source.error(f"{option('sketch')} needs assemblies in FASTA or GenBank files")
    for number, piece in enumerate(pieces):
        bases = piece.translate(AS_DNA, NO_BASES)
        if not number and guess_alphabet(Counter(decode(bases[:BASES_TO_TELL]).upper())) != DNA:
            raise source.error(f"{option('sketch')} needs DNA, and this seems to be protein")
        yield bases


def _without_headers(source: Source) -> Iterator[bytes]:
    source.stream.read(source.stream.head.index(b">"))  # any comments
    open_header = b""
    while text := source.stream.read(READ_SIZE):
        piece, open_header, _ = HEADER.sub(b"N", open_header + text).partition(b">")
        yield piece
