"""XMFA: blocks of FASTA, each ended by "=". Biopython reads Mauve's, but not those of Parsnp."""

import itertools
import re
from pathlib import PureWindowsPath

from fastnj._data.characters.alignment import check_lengths
from fastnj._io.alignment.records import Records
from fastnj._io.source import Source, decode
from fastnj._runtime.errors import quoted
from fastnj._runtime.mapped import BYTES_PER_SLAB

XMFA_MARK = b"#FormatVersion"
SEQUENCE_FILE = re.compile(r"^##?Sequence\d*File\s+(.*\S)", re.M)  # of each genome, in their order
COORDINATES = re.compile(r":\d+-\d+$")
FILE_SUFFIX = re.compile(r"\.(fa|fas|fasta|fna|fsa|gb|gbk|gbff)(\.gz|\.ref)?$", re.I)


def has_blocks(records: Records) -> bool:
    """Say whether what was read as FASTA is XMFA."""
    starts = range(0, sum(records.lengths), BYTES_PER_SLAB)
    return any(b"=" in records.piece(start, BYTES_PER_SLAB) for start in starts)


def join_blocks(records: Records, comments: str, source: Source) -> Records:
    """Put the blocks end to end. A genome that is not in a block has gaps there."""
    blocks: list[dict[str, tuple[int, int]]] = [{}]  # the start and length of each genome's piece
    titles: dict[str, set[str]] = {}
    starts = itertools.accumulate(records.lengths, initial=0)
    for row, (name, start) in enumerate(zip(records.names, starts, strict=False)):
        genome = COORDINATES.sub("", name.partition(" ")[0])
        if genome in blocks[-1]:
            raise source.error(f"{quoted(genome)} is twice in block {len(blocks)} of this XMFA", 0)
        titles.setdefault(genome, set()).update(
            decode(records.headers.get(row, b"")).split(None, 2)[2:]
        )
        text, ends_block, _ = records.piece(start, records.lengths[row]).partition(b"=")
        blocks[-1][genome] = start, len(text)
        if ends_block:
            blocks.append({})
    if blocks.pop():
        raise source.error("the file is cut short: its last block does not end with '='", 0)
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
