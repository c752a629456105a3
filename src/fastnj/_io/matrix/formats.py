"""Tells the format of a matrix by its content, and reads it."""

import os
from collections.abc import Iterable

from fastnj._io.alignment.formats import alignment_reader
from fastnj._io.matrix.file_head import file_heads, not_a_matrix
from fastnj._io.matrix.layout_guess import best_layout
from fastnj._io.matrix.mega import mega_rows
from fastnj._io.matrix.nexus import nexus_rows
from fastnj._io.matrix.npy import read_npy
from fastnj._io.matrix.pairs import pair_layout, read_pairs
from fastnj._io.matrix.tables import read_rows
from fastnj._io.source import NUMPY_MARK, Source, open_source
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._labels import Labels, in_order, made_distinct
from fastnj._matrix.loading import UncheckedMatrix
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._matrix.options import MatrixReadOptions
from fastnj._output import COMPRESSORS


def read_distances(
    source: Source,
    labels: Iterable[object] | None,
    read_options: MatrixReadOptions,
    plan: MemoryPlan,
    team: ThreadTeam,
) -> UncheckedMatrix:
    """Return the values of a file, under its own labels or else those given."""
    format = read_options.format
    if format == "npy" or source.stream.head.startswith(NUMPY_MARK):
        names = _names_beside(source, b"\t") if labels is None else in_order(labels)
        return read_npy(source, names, read_options, plan, team)
    if format is None and alignment_reader(source):
        raise source.error("this is an alignment, not a matrix; use pairwise_distances", 0)
    mark = [*b"".join(source.scanner.peek(1))[:100].lower().split(), b""][0]
    for name, rows_of in [("nexus", nexus_rows), ("mega", mega_rows)]:
        if format == name or (format is None and mark == f"#{name}".encode()):
            return read_rows(*rows_of(source), labels, read_options, plan, team)
    names, likely_heads, trials = _names_beside(source, None), file_heads(source), []
    for head in likely_heads:
        trial = None if format == "pairs" else best_layout(head, format, names)
        if trial and trial.fits:
            return read_rows(source, trial.layout, labels, read_options, plan, team)
        may_be_pairs = format in (None, "pairs") and not (trial and trial.layout.style == "phylip")
        if may_be_pairs and (pairs := pair_layout(head, bool(format))):
            return read_pairs(head, pairs, labels, read_options, plan, team)
        trials += [trial] if trial else []
    if not trials or mark.startswith(b"("):
        raise not_a_matrix(likely_heads[0])
    best = min(trials, key=lambda trial: trial.unread_rows)
    return read_rows(source, best.layout, labels, read_options, plan, team)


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
