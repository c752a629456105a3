"""The alignment formats that Biopython reads for us: Clustal and PIR."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fastnj._io.alignment.records import Records
from fastnj._io.source import Source, decode
from fastnj._kernels.text.lines import LONGEST_LINE
from fastnj._runtime.errors import require

CLUSTAL_TITLE = re.compile(
    r"^(?:CLUSTAL\b[^,;\t\n]*|CLUSTAL[ \xa0]+(?:FORMAT|[OWX])\b.*"
    r"|\w+ .*(?:multiple sequence alignment|ClustalW format).*)$",
    re.M,
)
PIR_HEADER = re.compile(rb">(?:[PFD]1|[DR][LC]|N3|XX);")


def read_clustal(source: Source) -> Iterator[Records]:
    """Yield each alignment."""
    module = require("Bio.AlignIO.ClustalIO", "biopython", "reading Clustal alignments")
    # Biopython knows the titles of only some of the programs that write this format.
    for body in CLUSTAL_TITLE.split(decode(source.whole_text()))[1:]:
        if not body.strip():  # Biopython would look for the first sequence forever
            raise source.error("the file is cut short: a Clustal title has no sequences under it")
        alignments = _parse(source, "Clustal", module.ClustalIterator, "CLUSTAL" + body)
        yield from map(_as_records, alignments)


def is_pir(source: Source) -> bool:
    """Tell PIR from FASTA, whose names can start alike, by the star that ends each sequence."""
    if not PIR_HEADER.match(source.first_lines(1)[0]):
        return False
    first, *others = b"\n".join(source.scanner.peek(1, LONGEST_LINE)).split(b"\n>", 2)
    return first.rstrip().endswith(b"*") and all(PIR_HEADER.match(b">" + text) for text in others)


def read_pir(source: Source) -> Iterator[Records]:
    """Yield the one alignment."""
    module = require("Bio.SeqIO.PirIO", "biopython", "reading PIR alignments")
    yield _as_records(_parse(source, "PIR", module.PirIterator, decode(source.whole_text())))


def _parse(source: Source, kind: str, parser: Callable[..., Any], text: str) -> list[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return list(parser(io.StringIO(text)))
    except Exception as error:  # Biopython's parsers raise all kinds
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise source.error(f"this is not a valid {kind} alignment ({cause})") from None


def _as_records(rows: Iterable[Any]) -> Records:
    return Records().add_all((row.id, str(row.seq).encode()) for row in rows)
