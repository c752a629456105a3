"""Lists of pairs: two names and their distance on each line, in any order."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from fastnj._errors import quoted, warn
from fastnj._io.matrix.file_head import FileHead, count_numbers
from fastnj._io.matrix.rows import NUMBER, name_in_field
from fastnj._io.matrix.tables import text_provenance
from fastnj._io.source import decode
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.loader import Loader
from fastnj._kernels.text.pairs import scan_pairs
from fastnj._labels import checked_labels, made_distinct
from fastnj._matrix.dtypes import choose_dtype
from fastnj._matrix.loading import UncheckedMatrix
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._matrix.options import MatrixReadOptions, option
from fastnj._matrix.pair_storage import GrowingTriangle, PendingPairs

BATCH = 1 << 16
# A few lines can name many taxa. Their triangle is made only once this share of it has come.
LEAST_FILLED = 1 / 64
ALWAYS_MADE = 3000  # taxa
MOST_FIELDS = 20
MOST_FIELDS_IF_NUMBERED = 5  # a wider file of numbers alone is a table
DISTANCE_TITLE = re.compile(rb"dist(ance)?s?(?![a-z])", re.I)
SIMILARITY_TITLE = re.compile(r"ident|similar|(?<![a-z])ani(?![a-z])", re.I)


class PairLayout(NamedTuple):
    """The lines before the first pair, and the fields before the names and after them."""

    lines_before: int
    lead: int
    gap: int
    title: str  # of the column of distances
    passes_over_numbers: bool
    has_more: bool  # columns of numbers, so a line that ends at its distance was cut short


def pair_layout(head: FileHead, is_asked: bool) -> PairLayout | None:
    """Return the layout, if the file looks like a list of pairs."""
    header: list[bytes] = []
    for index in range(len(head.lines)):
        fields = head.fields(index)
        is_pair = len(fields) >= 3 and count_numbers(fields[2:]) and fields[0][:1] not in b"#"
        if is_pair or fields[2:] in ([b"NA"], [b"NaN"], [b"nan"], [b"?"]):
            break
        header = fields or header
    else:
        return None
    header = [b"", *header] if len(header) == len(fields) - 1 >= 3 else header  # R's row names
    lead = int(len(header) > 3 and not header[0])
    titled = [place for place, title in enumerate(header) if DISTANCE_TITLE.search(title)]
    gap = max(0, titled[0] - lead - 2) if titled and len(header) == len(fields) else 0
    rows = [head.fields(row) for row in range(index, len(head.lines))]
    place = lead + gap + 2
    rows = [row for row in rows if len(row) > place]
    text_names = sum(not NUMBER.fullmatch(row[lead + 1]) for row in rows)
    numbered = sum((row[lead] + row[lead + 1]).isdigit() for row in rows)
    is_even = 2 * sum(len(row) == len(fields) for row in rows) > len(rows)
    is_named = 2 * text_names > len(rows) and len(fields) <= MOST_FIELDS
    is_numbered = numbered + text_names == len(rows) > 2 and len(fields) <= MOST_FIELDS_IF_NUMBERED
    # Rows of counts look like numbered pairs, but not under a header that names those rows.
    is_table = any(row[0] in header for row in rows) or (lead and len(rows) <= len(fields))
    if not is_asked and not (is_even and (is_named or (is_numbered and (titled or not is_table)))):
        return None
    title = decode(header[place]) if len(header) == len(fields) > place else ""
    has_more = len(rows) > 1 and all(
        len(row) > place + 2 and NUMBER.fullmatch(row[place + 1]) for row in rows[:-1]
    )
    passes_over_numbers = bool(count_numbers(fields[lead + 2 : place]))
    return PairLayout(index, lead, gap, title, passes_over_numbers, has_more)


def read_pairs(
    head: FileHead,
    layout: PairLayout,
    labels: Iterable[object] | None,
    read_options: MatrixReadOptions,
    plan: MemoryPlan,
    team: ThreadTeam,
) -> UncheckedMatrix:
    """Stream the pairs into a triangle that grows with the names."""
    source, scanner = head.source, head.source.scanner
    scanner.delimiter = head.delimiter
    for _ in range(layout.lines_before):
        scanner.advance()
    numbers: dict[bytes, int] = {}
    growing = GrowingTriangle(plan, read_options.dtype, team)
    loader = Loader(growing.triangle, team, below=True, above=True)
    lines: dict[str, int] = {}
    pending, pairs = PendingPairs(plan), 0
    team.begin("reading", 0, is_small=True)
    while True:
        cells, values, is_faulty = scan_pairs(
            scanner, numbers, head.empty_columns + layout.lead, layout.gap, layout.has_more, BATCH
        )
        if is_faulty:
            found = quoted(decode(scanner.start_of_line(200)))
            wanted = "two names and a distance" + layout.has_more * ", and the further columns"
            raise source.error(f"expected {wanted}, not {found}")
        if not len(values):
            break
        pending.add((cells, values))
        pairs, taxa = pairs + len(values), len(numbers)
        team.step(len(values))
        if _is_worth_making(taxa, pairs):
            with source.locating_errors():
                growing.grow(taxa)
            loader.move_to(growing.triangle)
            for batch in pending.drain():
                lines |= loader.add_cells(*batch)
                growing.release()
        elif len(values) == BATCH and not pending.fits(taxa):
            with source.locating_errors():  # their triangle is larger still
                is_on_disk = not plan.goes_in_memory(taxa, choose_dtype(read_options.dtype, taxa))
            if is_on_disk:
                pending.move_to_disk()
    names = made_distinct([name_in_field(source, name) for name in numbers])
    if not _is_worth_making(len(names), pairs) or not names:
        needed = len(names) * (len(names) - 1) // 2
        raise source.error(
            f"most pairs are missing: {len(names)} taxa have {needed}, not {pairs}", 0
        )
    if "third" in lines:
        raise source.error(
            "this pair has come twice already, with another distance", lines["third"]
        )
    if layout.passes_over_numbers:
        warn(f"the distances were taken from the column {quoted(layout.title)}")
    elif SIMILARITY_TITLE.search(layout.title) and not read_options.similarity:
        warn(f"if {quoted(layout.title)} holds similarities, use {option('similarity')}")
    provenance = text_provenance(source, read_options, lambda kind, _: lines.get(kind, 0))
    names = names if labels is None else checked_labels(labels, len(names))
    return UncheckedMatrix(
        growing.finished(), loader, names, provenance._replace(may_lack_cells=True)
    )


def _is_worth_making(taxa: int, pairs: int) -> bool:
    return taxa <= ALWAYS_MADE or pairs >= LEAST_FILLED * taxa**2 / 2
