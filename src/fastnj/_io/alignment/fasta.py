"""FASTA, A2M and A3M alignments; and XMFA, which is blocks of FASTA that each end with "=".

Biopython reads the XMFA of Mauve, but not that of Parsnp.
"""

import itertools
import re
import string
from collections.abc import Iterator
from pathlib import PureWindowsPath

import numpy as np

from fastnj._data.characters.alignment import check_lengths
from fastnj._io.alignment.records import Records
from fastnj._io.source import Source, decode
from fastnj._runtime.errors import quoted, warn

INSERTIONS = string.ascii_lowercase.encode() + b"."
A3M_NAME = re.compile(r"\.a[23]m(\.\w+)?$", re.I)
ANNOTATIONS = {"ss_dssp", "ss_pred", "ss_conf", "sa_dssp", "aa_dssp", "aa_pred"}  # of HH-suite
ROWS_TO_COMPARE = 50
SHORT_SEQUENCE, SHORT_SEQUENCES_AT_ONCE = 10_000, 100  # read between two looks at the limits
XMFA_MARK = b"#FormatVersion"
SEQUENCE_FILE = re.compile(r"^##?Sequence\d*File\s+(.*\S)", re.M)  # of each genome, in their order
COORDINATES = re.compile(r":\d+-\d+$")
FILE_SUFFIX = re.compile(r"\.(fa|fas|fasta|fna|fsa|gb|gbk|gbff)(\.gz|\.ref)?$", re.I)


def read_fasta(source: Source) -> Iterator[Records]:
    """Yield the one alignment."""
    is_named_a3m = source.stream.head.startswith(b"#A3M") or bool(A3M_NAME.search(source.name))
    comments = []
    while source.scanner.advance() and not source.scanner.text().lstrip().startswith(b">"):
        comments.append(source.scanner.text())
        source.check_room(len(comments), len(comments) * len(comments[-1]))
    records = _read_sequences(source)
    is_ragged = len(set(records.lengths)) > 1
    if is_ragged and any(b"=" in slab for slab in records.slabs()):  # so it is XMFA
        records = _join_blocks(records, decode(b"\n".join(comments)), source)
    elif not source.is_to_align and (matches := _match_columns(records, is_ragged, is_named_a3m)):
        if not is_named_a3m:
            warn("lower case was dropped as A3M's insertions, which aligns the sequences")
        records = matches
    elif not is_ragged and records.names:
        records.resolve_dots(only_if_upper_case=True)  # so not A2M
    yield records


def _read_sequences(source: Source) -> Records:
    """Read on from the header at which the scanner stands."""
    scanner = source.scanner
    records = Records(source.plan, expected_bytes=source.size_on_disk)
    texts = records.texts
    marker = ord(">")
    longest = source.longest_sequence
    length = 0
    has_header = scanner.text().lstrip().startswith(b">")
    while has_header:
        header = scanner.text().strip()[1:].strip()
        if not (words := header.split(None, 1)):
            raise source.error_in_line("this sequence has no name")
        name = source.taxon(header if source.whole_names else words[0])
        start = len(texts)
        has_header = scanner.gather(texts, marker, longest)
        # MMseqs2 puts a NUL byte after each alignment.
        if (len(texts) - start != length or not has_header) and texts.find(0, start) >= 0:
            if texts.find(b"\0>", start) >= 0 or (has_header and not texts[-1]):
                raise source.error("the file holds several alignments, each ended by NUL")
            del texts[len(texts) - (not texts[-1]) :]
        length = len(texts) - start
        if name.partition(" ")[0] in ANNOTATIONS:
            del texts[start:]
        else:
            if len(words) > 1:
                records.headers[len(records.names)] = header
            records.end_sequence(name, length)
        if length > SHORT_SEQUENCE or not len(records.names) % SHORT_SEQUENCES_AT_ONCE:
            source.check_room(len(records.names), len(texts))
    return records


def _match_columns(records: Records, is_ragged: bool, is_named: bool) -> Records | None:
    """Drop the insertions of A3M, which are in lower case, if that aligns the sequences."""
    if not records.names or not (is_ragged or _has_stray_insertions(records)):
        return None
    matches, has_residues = Records(records.plan, headers=records.headers), False
    for name, sequence in zip(records.names, records.sequences(), strict=True):
        matches.add(name, text := sequence.translate(None, INSERTIONS))
        has_residues = has_residues or bool(text.strip(b"-"))
        if not matches.lengths[-1] or matches.lengths[-1] != matches.lengths[0]:
            return None
    # Lower-case sequences with as many gaps each would also pass, and so would marked sites.
    is_better = is_ragged or is_named or _identity(matches) > _identity(records)
    return matches if has_residues and is_better else None


def _has_stray_insertions(records: Records) -> bool:
    """Say if equally long rows have their insertions in different columns, unlike A2M with dots."""
    rows = records.sequences()
    marks = bytes(byte in INSERTIONS for byte in range(256))
    first = next(rows).translate(marks)
    return 0 < first.count(1) < len(first) and any(row.translate(marks) != first for row in rows)


def _identity(records: Records) -> float:
    """Return the share of the sites at which the first rows agree with the very first."""
    width, count = records.lengths[0], min(len(records.names), ROWS_TO_COMPARE)
    rows = np.frombuffer(records.piece(0, count * width).upper(), np.uint8).reshape(count, width)
    return float((rows == rows[0]).mean())


def _join_blocks(records: Records, comments: str, source: Source) -> Records:
    """Put the blocks end to end. A genome that is not in a block has gaps there."""
    blocks: list[dict[str, tuple[int, int]]] = [{}]  # the start and length of each genome's piece
    titles: dict[str, set[str]] = {}
    starts = itertools.accumulate(records.lengths, initial=0)
    for row, (name, start) in enumerate(zip(records.names, starts, strict=False)):
        genome = COORDINATES.sub("", name.partition(" ")[0])
        if genome in blocks[-1]:
            raise source.error(f"{quoted(genome)} is twice in block {len(blocks)} of this XMFA")
        titles.setdefault(genome, set()).update(
            decode(records.headers.get(row, b"")).split(None, 2)[2:]
        )
        text, ends_block, _ = records.piece(start, records.lengths[row]).partition(b"=")
        blocks[-1][genome] = start, len(text)
        if ends_block:
            blocks.append({})
    if blocks.pop():
        raise source.error("the file is cut short: its last block does not end with '='")
    widths = []
    for block in blocks:
        filled = {genome: length for genome, (_, length) in block.items() if length}
        with source.locating_errors(0):
            widths.append(check_lengths([*filled], [*filled.values()]))
    joined = Records(records.plan)
    for genome, name in zip(titles, _name_genomes(titles, comments), strict=True):
        pieces = (records.piece(*block.get(genome, (0, 0))) for block in blocks)
        padded = (piece.ljust(width, b"-") for piece, width in zip(pieces, widths, strict=True))
        joined.add(name, b"".join(padded))
        source.check_room(len(joined.names), len(joined.texts))
    return joined


def _name_genomes(titles: dict[str, set[str]], comments: str) -> list[str]:
    """Name numbered genomes after their files, if the comments or the headers tell those apart."""
    listed = {str(number): path for number, path in enumerate(SEQUENCE_FILE.findall(comments), 1)}
    stated = {genome: min(texts) for genome, texts in titles.items() if len(texts) == 1}
    for files in (listed, stated):
        if all(genome.isdigit() and genome in files for genome in titles):
            paths = [files[genome] for genome in titles]
            stems = [FILE_SUFFIX.sub("", PureWindowsPath(path).name) for path in paths]  # / or \
            for names in (stems, paths):
                if len(set(names)) == len(names):
                    return names
    return [*titles]
