"""The alignment formats that Biopython reads for us: PHYLIP and Clustal."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from fastnj._errors import require
from fastnj._files.source import Source, decode
from fastnj._io.alignment.records import Records

PHYLIP_HEADER = re.compile(
    r"^[ \t]*([1-9]\d{0,17})[ \t]+([1-9]\d{0,17})(?:[ \t]+[A-Z])*[ \t]*$", re.M
)
RESIDUES = re.compile(rb"[A-Za-z*?.~-]+|[01?.-]+")
CLUSTAL_TITLE = re.compile(
    r"^(?:CLUSTAL\b[^,;\t\n]*|\w+ .*(?:multiple sequence alignment|ClustalW format).*)$", re.M
)
DOT = "\x01"  # stands in for ".", which Biopython refuses in PHYLIP


def read_clustal(source: Source) -> Iterator[Records]:
    """Yield each alignment."""
    module = require("Bio.AlignIO.ClustalIO", "biopython", "reading Clustal alignments")
    # Biopython knows the titles of only some of the programs that write this format.
    for body in CLUSTAL_TITLE.split(decode(source.scanner.rest()))[1:]:
        yield from _parse(source, "Clustal", module.ClustalIterator, "CLUSTAL" + body)


def read_phylip_alignment(source: Source) -> Iterator[Records]:
    """Yield each alignment, in whichever layout gives the size that its header states."""
    module = require("Bio.AlignIO.PhylipIO", "biopython", "reading PHYLIP alignments")
    strict, relaxed = module.PhylipIterator, module.RelaxedPhylipIterator
    sequential = module.SequentialPhylipIterator
    layouts = [relaxed, strict, type("Both", (sequential, relaxed), {}), sequential]
    before, *parts = PHYLIP_HEADER.split(decode(source.scanner.rest()))
    if before.strip() or not parts:
        raise source.error("expected the numbers of sequences and of columns", 1)
    for taxa, columns, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        lines = [line for line in body.replace(".", DOT).split("\n") if line.strip()]
        text = "\n".join([f"{taxa} {columns}", *lines])
        readings = []
        for layout in layouts if int(taxa) <= len(lines) else []:
            try:
                (records,) = _parse(source, "PHYLIP", layout, text)
            except ValueError:
                continue
            has_size = set(records.lengths) == {int(columns)} and len(records.names) == int(taxa)
            # Biopython passes over lines beyond the last sequence.
            if has_size and _count_non_blank(" ".join(records.names)) + len(
                records.texts
            ) == _count_non_blank(body):
                readings.append(records)
        if not readings:
            raise source.error(
                f"this is not a PHYLIP alignment of {taxa} sequences with {columns} columns each, "
                "as its header says; the input must be aligned",
                0,
            )
        # A wrong layout can fit by chance, but then it takes some name for residues.
        readings = [found for found in readings if RESIDUES.fullmatch(found.texts)] or readings[:1]
        if any(other.texts != readings[0].texts for other in readings):
            raise source.error("this could be sequential or interleaved; save it as FASTA", 0)
        readings[0].resolve_dots()
        yield readings[0]


def _count_non_blank(text: str) -> int:
    return sum(map(len, text.split()))


def _parse(source: Source, kind: str, parser: Callable[..., Any], text: str) -> list[Records]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            alignments = list(parser(io.StringIO(text)))
    except Exception as error:  # Biopython's parsers raise all kinds
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise source.error(f"this is not a valid {kind} alignment ({cause})", 0) from None
    found = []
    for alignment in alignments:
        found.append(Records())
        for row in alignment:
            found[-1].add(row.id.replace(DOT, "."), str(row.seq).replace(DOT, ".").encode())
    return found
