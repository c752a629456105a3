"""Tells the format of a matrix by its content, and reads it."""

import os
from collections.abc import Iterable

from fastnj._io.alignments import alignment_reader
from fastnj._io.layouts import best_layout, heads, not_a_matrix
from fastnj._io.mega import mega_rows
from fastnj._io.nexus import nexus_rows
from fastnj._io.npy import read_npy
from fastnj._io.pairs import pair_layout, read_pairs
from fastnj._io.source import NUMPY_MARK, Source, open_source
from fastnj._io.tables import read_rows
from fastnj._kernels.crew import Crew
from fastnj._output import COMPRESSORS
from fastnj._values.checking import Handling
from fastnj._values.labels import Labels, in_order, made_distinct
from fastnj._values.room import Cells


def read_distances(
    source: Source, labels: Iterable[object] | None, handling: Handling, crew: Crew
) -> tuple[Cells, Labels]:
    """Return the checked triangle of a file, and its labels or else those given."""
    format = handling.format
    if format == "npy" or source.stream.head.startswith(NUMPY_MARK):
        names = _names_beside(source, b"\t") if labels is None else in_order(labels)
        return read_npy(source, names, handling, crew)
    if format is None and alignment_reader(source):
        raise source.error("this is an alignment, not a matrix; use pairwise_distances", 0)
    mark = [*b"".join(source.scanner.peek(1))[:100].lower().split(), b""][0]
    for name, rows_of in [("nexus", nexus_rows), ("mega", mega_rows)]:
        if format == name or (format is None and mark == f"#{name}".encode()):
            return read_rows(*rows_of(source), labels, handling, crew)
    names, likely_heads, trials = _names_beside(source, None), heads(source), []
    for head in likely_heads:
        trial = None if format == "pairs" else best_layout(head, format, names)
        if trial and trial.fits:
            return read_rows(source, trial.layout, labels, handling, crew)
        may_be_pairs = format in (None, "pairs") and not (trial and trial.layout.style == "phylip")
        if may_be_pairs and (pairs := pair_layout(head, bool(format))):
            return read_pairs(head, pairs, labels, handling, crew)
        trials += [trial] if trial else []
    if not trials or mark.startswith(b"("):
        raise not_a_matrix(likely_heads[0])
    best = min(trials, key=lambda trial: trial.bad_rows)
    return read_rows(source, best.layout, labels, handling, crew)


def _names_beside(source: Source, separator: bytes | None) -> Labels | None:
    """Return the names in a file's .id file: one to a line, or PLINK's family and individual."""
    if source.path is None:
        return None
    stem, suffix = os.path.splitext(source.path)
    paths = [f"{source.path}.id", *[f"{stem}.id"] * (suffix in COMPRESSORS)]
    if (path := next(filter(os.path.isfile, paths), None)) is None:
        return None
    rows: list[list[str]] = []
    with open_source(path) as file:
        while file.scanner.advance():
            words = file.scanner.text().split(separator)[:2]
            if rows or words[:1] not in ([b"#FID"], [b"#IID"], []):
                rows.append([file.taxon(word) for word in words] or [""])
    names = [row[-1] for row in rows]
    return made_distinct(
        names if len(set(names)) == len(names) else ["_".join(row) for row in rows]
    )
