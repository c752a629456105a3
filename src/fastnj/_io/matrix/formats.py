"""Tells the format of a matrix by its content, and reads it."""

from collections.abc import Iterable

from fastnj._data.labels import Labels, in_order
from fastnj._data.matrix import missing
from fastnj._data.matrix.loading import UncheckedMatrix
from fastnj._io.alignment.formats import alignment_reader
from fastnj._io.matrix.file_head import FileHead, file_heads
from fastnj._io.matrix.layout import Layout
from fastnj._io.matrix.layout_guess import Trial, best_layout
from fastnj._io.matrix.nexus import nexus_rows
from fastnj._io.matrix.npy import read_npy
from fastnj._io.matrix.pair_layout import PairLayout, pair_layout
from fastnj._io.matrix.pairs import read_pairs
from fastnj._io.matrix.printouts import as_plain_table
from fastnj._io.matrix.tables import read_rows
from fastnj._io.mega import is_mega, mega_rows
from fastnj._io.nexus import is_nexus
from fastnj._io.samples.formats import sample_format
from fastnj._io.samples.plink import individual_names
from fastnj._io.source import NUMPY_MARK, Source, decode, open_source
from fastnj._io.table_head import NUMBER, split
from fastnj._io.trees import refuse_tree
from fastnj._runtime.errors import option, quoted
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run

DECLARED = {"nexus": (is_nexus, nexus_rows), "mega": (is_mega, mega_rows)}
BYTES_TO_COUNT_ROWS = 1 << 20


def read_distances(source: Source, labels: Iterable[object] | None, run: Run) -> UncheckedMatrix:
    """Return the values of a file, under its own labels or else those given."""
    options = run.options
    if options.format == "npy" or source.stream.head.startswith(NUMPY_MARK):
        names = _names_beside(source, b"\t") if labels is None else in_order(labels)
        return read_npy(source, names, run)
    if source.is_binary:
        raise source.error("this is a binary file of genotypes, not a matrix")
    if options.missing not in ("drop", "fill"):
        source.refuse_empty_formulas(f"if they are missing cells, {missing.ADVICE}")
    source, layout = find_layout(source, options)
    if isinstance(layout, PairLayout):
        if options.triangle:
            raise source.error(f"a list of pairs has no halves for {option('triangle', ...)}")
        return read_pairs(source, layout, labels, run)
    if options.column is not None:
        raise source.error(f"{option('column', ...)} is for a list of pairs, not a matrix")
    layout = layout.with_choice(half := options.triangle)
    if half and not (layout.chosen_half or layout.half).endswith(half):
        raise source.error(f"the {half} triangle was asked for, but this is no full square")
    return read_rows(source, layout, labels, run)


def find_layout(source: Source, options: Options) -> tuple[Source, Layout | PairLayout]:
    """Return the text that holds the distances, and how they are laid out in it."""
    format = options.format
    if format is None and alignment_reader(source):
        raise source.error("this is an alignment, not a matrix")
    if format is None and (kind := sample_format(source, options)):
        cure = f"use {option('format', 'table')} if it is one"
        raise source.error(f"this holds {kind.holds}, not a matrix; {cure}")
    refuse_tree(source)
    for name, (is_format, rows_of) in DECLARED.items():
        if format == name or (format is None and is_format(source)):
            return rows_of(source)
    names = _names_beside(source, None)
    if format in (None, "table"):
        source = as_plain_table(source)
    likely_heads, trials = file_heads(source), []
    for head in likely_heads:
        trial = None if format == "pairs" else best_layout(head, options, names)
        if trial and trial.fits:
            return source, _accept_layout(trial, source, format)
        may_be_pairs = format in (None, "pairs") and not (trial and trial.layout.has_count)
        if may_be_pairs and (pairs := pair_layout(head, options)):
            return source, pairs
        trials += [trial] if trial else []
    _refuse_oblong(likely_heads[0])
    if not trials:
        start = quoted(decode(likely_heads[0].lines[0][:100]).strip())
        cause = f"this is not a matrix or an alignment: it starts with {start}"
        if likely_heads[0].delimiter:
            cause += f"; {option('table', ...)} reads a table of samples"
        raise source.error(cause)
    best = min(trials, key=lambda trial: trial.unread_rows)
    return source, _accept_layout(best, source, format)


def _accept_layout(trial: Trial, source: Source, format: str | None) -> Layout:
    """Refuse a layout that a typo could have made fit, unless the user has named the format."""
    layout = trial.layout
    if trial.sign_of_typo and not trial.unread_rows and format is None:
        stated = "table" if layout.has_row_names or layout.columns else "plink"
        raise source.error(
            f"{trial.sign_of_typo}; if a cell in the first rows is mistyped, correct it; "
            f"if not, use {option('format', 'phylip' if layout.has_count else stated)}"
        )
    return layout


def _names_beside(source: Source, separator: bytes | None) -> Labels | None:
    """Return the names in a file's .id file: one to a line, or PLINK's family and individual."""
    if (path := source.beside(".id")) is None:
        return None
    rows: list[list[str]] = []
    with open_source(path, source.encoding) as file:
        while file.scanner.advance():
            words = file.scanner.text().split(separator)[:2]
            if rows or words[:1] not in ([b"#FID"], [b"#IID"], []):
                rows.append([file.taxon(word) for word in words] or [""])
    return individual_names(rows)


def _refuse_oblong(head: FileHead) -> None:
    """Refuse a table whose rows all have one number of values, if there are not as many rows."""
    lines = head.source.scanner.peek(1, BYTES_TO_COUNT_ROWS)
    is_whole = len(head.source.scanner.peek(len(lines) + 1)) == len(lines)
    rows = [split(line, head.delimiter, BYTES_TO_COUNT_ROWS) for line in lines]
    widths = [sum(bool(NUMBER.fullmatch(field)) for field in row) for row in rows]
    widths = list(filter(None, widths))
    if len(set(widths)) != 1 or len(widths) < 2 or widths[0] < 2:
        return
    if len(widths) > widths[0] or (is_whole and len(widths) < widths[0]):
        raise head.source.error(
            f"the table is not square: it has {'' if is_whole else 'over '}{len(widths)} rows of "
            f"{widths[0]} numbers, where a distance matrix has a row and a column for each taxon; "
            f"if it is a table of samples, {option('table', ...)} says what its cells are"
        )
