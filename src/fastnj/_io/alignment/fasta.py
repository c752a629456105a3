"""FASTA, A2M and A3M alignments."""

import itertools
import re
import string
from collections.abc import Iterator

from fastnj._errors import warn
from fastnj._io.alignment.records import Records
from fastnj._io.source import Source

INSERTIONS = string.ascii_lowercase.encode() + b"."
A3M_NAME = re.compile(r"\.a3m(\.\w+)?$", re.I)
ANNOTATIONS = {"ss_dssp", "ss_pred", "ss_conf", "sa_dssp", "aa_dssp", "aa_pred"}  # of HH-suite


def read_fasta(source: Source) -> Iterator[Records]:
    """Yield the one alignment."""
    scanner, records = source.scanner, Records(source.plan)
    is_named_a3m = source.stream.head.startswith(b"#A3M") or A3M_NAME.search(source.name)
    has_header = scanner.gather(bytearray(), ord(">"))  # passes over comments at the top
    while has_header:
        words = scanner.text().strip()[1:].split(None, 1)
        if not words:
            raise source.error("this sequence has no name")
        name, start = source.taxon(words[0]), len(records.texts)
        has_header = scanner.gather(records.texts, ord(">"))
        if name in ANNOTATIONS:
            del records.texts[start:]
        else:
            records.end_sequence(name, len(records.texts) - start)
    is_ragged = len(set(records.lengths)) > 1
    if (is_ragged or is_named_a3m) and (matches := _match_columns(records)):
        if not is_named_a3m:
            warn("the sequences differ in length, so lower case was dropped as A3M's insertions")
        records = matches
    elif not is_ragged and records.names:
        records.resolve_dots(only_if_upper_case=True)  # so not A2M
    yield records


def _match_columns(records: Records) -> Records | None:
    """Drop the insertions of A3M, which are in lower case, if that aligns the sequences."""
    matches, has_residues = Records(records.plan), False
    ends = itertools.accumulate(records.lengths)
    for name, length, end in zip(records.names, records.lengths, ends, strict=True):
        matches.add(name, text := records.piece(end - length, length).translate(None, INSERTIONS))
        has_residues = has_residues or bool(text.strip(b"-"))
        if not matches.lengths[-1] or matches.lengths[-1] != matches.lengths[0]:
            return None
    # Lower-case sequences with as many gaps each would also pass.
    return matches if has_residues else None
