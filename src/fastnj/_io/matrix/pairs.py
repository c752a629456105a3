"""Lists of pairs: two names and their distance on each line, in any order."""

import io
import pickle
from collections.abc import Iterable, Iterator
from typing import IO, Any

from numpy.typing import NDArray

from fastnj._data.labels import check_labels, to_nfc
from fastnj._data.matrix.loading import UncheckedMatrix
from fastnj._io.matrix.pair_layout import COUNT_TITLE, DISTANCE_TITLE, PairLayout, names_similarity
from fastnj._io.matrix.pair_storage import GrowingTriangle
from fastnj._io.matrix.rows import name_in_field
from fastnj._io.matrix.tables import text_provenance
from fastnj._io.source import Source, decode
from fastnj._kernels.storage.loader import Loader
from fastnj._kernels.text.pairs import scan_pairs
from fastnj._runtime.errors import listed, option, quoted, warn
from fastnj._runtime.run import Run
from fastnj._runtime.storage import choose_dtype

BATCH = 1 << 16
# A few lines can name many taxa. Their triangle is made only once this share of it has come.
LEAST_FILLED = 1 / 64
ALWAYS_MADE = 3000  # taxa


class TaxonNumbers(dict[bytes, int]):
    """Numbers the names as they come. The two Unicode forms of a name are one taxon."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.names: list[str] = []
        self.by_composed: dict[str, int] = {}

    def __missing__(self, field: bytes) -> int:
        name = name_in_field(self.source, field)
        number = self[field] = self.by_composed.setdefault(to_nfc(name), len(self.names))
        if number < len(self.names):
            self.names[number] = to_nfc(name)
        else:
            self.names.append(name)
        return number


def read_pairs(
    source: Source, layout: PairLayout, labels: Iterable[object] | None, run: Run
) -> UncheckedMatrix:
    """Stream the pairs into a triangle that grows with the names."""
    scanner, numbers = source.scanner, TaxonNumbers(source)
    source.start_rows(layout.delimiter, layout.lines_before)
    growing = GrowingTriangle(run)
    options = run.options
    plan = run.plan
    team = run.team
    loader = Loader(growing.triangle, team, below=True, above=True)
    lines: dict[str, int] = {}
    pending: IO[bytes] = io.BytesIO()  # the batches that wait for their triangle
    pairs = 0
    team.begin("reading", 0, is_small=True)
    while True:
        cells, values, is_faulty = scan_pairs(scanner, numbers, layout.columns, layout.width, BATCH)
        if is_faulty:
            found = quoted(decode(scanner.start_of_line(200)))
            more = ", and the further columns" if layout.width > max(layout.columns) + 1 else ""
            raise source.error_in_line(f"expected two names and a distance{more}, not {found}")
        if not len(values):
            break
        plan.append(pending, pickle.dumps((cells, values)))
        pairs += len(values)
        taxa = len(numbers.names)
        team.step(len(values))
        if _is_worth_making(taxa, pairs):
            with source.locating_errors():
                growing.grow(taxa)
            loader.move_to(growing.triangle)
            for batch in _drain_batches(pending):
                lines |= loader.add_cells(*batch)
                growing.release()
        elif len(values) == BATCH and pending.tell() > plan.spare(taxa):
            with source.locating_errors():  # their triangle is larger still
                is_on_disk = not plan.goes_in_memory(taxa, choose_dtype(options.dtype, taxa))
            if is_on_disk and isinstance(pending, io.BytesIO):
                plan.append(file := plan.new_file(), pending.getvalue())
                pending = file
    names = tuple(numbers.names)
    if not _is_worth_making(len(names), pairs) or not names:
        needed = len(names) * (len(names) - 1) // 2
        raise source.error(f"most pairs are missing: {len(names)} taxa have {needed}, not {pairs}")
    if "third" in lines:
        raise source.error(
            "this pair has come twice already, with another distance", lines["third"]
        )
    if layout.rivals and not layout.is_titled:
        cause = f"any of the columns {listed(layout.rivals)} could hold the distances"
        raise source.error(f"{cause}; {option('column', ...)} says which")
    if layout.rivals:
        taken = quoted(layout.title)
        warn(f"the distances were taken from the column {taken}; {option('column', ...)} chooses")
    if layout.program == "PLINK" and options.similarity is None:
        warn("PLINK's DST is a similarity, so the distances are 1 - DST")
    provenance = text_provenance(source, options, lambda kind, _: lines.get(kind, 0))
    names = names if labels is None else check_labels(labels, len(names))
    provenance = provenance._replace(
        is_pairs=True,
        has_zero_half=loader.has_zero_half(),
        is_similarity=layout.program == "PLINK",
        is_distance=bool(
            DISTANCE_TITLE.search(layout.title) or COUNT_TITLE.fullmatch(layout.title)
        ),
        is_from_mash=layout.program == "Mash",
        sign_of_similarity=_sign_of_similarity(layout),
    )
    return UncheckedMatrix(growing.to_storage(provenance.has_zero_half), loader, names, provenance)


def _drain_batches(file: IO[bytes]) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    end = file.tell()
    file.seek(0)
    while file.tell() < end:
        yield pickle.load(file)
    file.seek(0)
    file.truncate()


def _sign_of_similarity(layout: PairLayout) -> str:
    if layout.program == "FastANI":
        return "the columns are FastANI's, whose third holds percent identities"
    if names_similarity(layout.title):
        return f"by its title, the column {quoted(layout.title)} holds similarities"
    return ""


def _is_worth_making(taxa: int, pairs: int) -> bool:
    return taxa <= ALWAYS_MADE or pairs >= LEAST_FILLED * taxa**2 / 2
