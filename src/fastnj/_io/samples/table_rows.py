"""The rows of a table of samples, as names and cells that have no meaning yet."""

import re
import string
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.alleles import NO_LOCUS, AlleleTable, is_allele
from fastnj._data.labels import SUMMARY
from fastnj._io.matrix.rows import name_in_field
from fastnj._io.samples.table_cells import is_call
from fastnj._io.source import Source, decode
from fastnj._io.table_head import Fields, TableHead, count_numbers, margin
from fastnj._kernels.text.alleles import scan_tokens
from fastnj._runtime.errors import listed, option, quoted, warn
from fastnj._runtime.options import Options

SITE_CORNER = re.compile(
    r"#?((gene|locus|loci|marker|snp|variant|band|otu|asv|orthogroup|k-?mer|unitig)s?"
    r"(.?(id|name|tag))?|rs.?|rsid|chr|chrom(osome)?|pos(ition)?)",
    re.I,
)
NAMES_TITLE = re.compile(
    r"#?(file|name|id|(sample|isolate|strain|genome|assembly|individual)(.?(id|name))?)", re.I
)
KEY_TITLE = re.compile(r"|unnamed.*|key|no\.?|nr\.?|number|index|row|.*(id|code|accession)", re.I)


class TableRows:
    """The `corner` is the title of the first column, and `first_names` are its first cells.

    A cell whose text is the option `na` comes as NA.
    """

    def __init__(self, source: Source, head: TableHead, options: Options) -> None:
        self.source = source
        self.head = head
        self.empty_columns = margin(head.body)
        self.na = options.na
        header = head.header[self.empty_columns :]
        if not head.body or not any(header[1:]):
            raise source.error("samples need a header of loci or names, and rows under it")
        if _is_row(header):
            raise source.error("samples need a header, and the first line holds calls")
        self.corner, *self.titles = (name_in_field(source, title) for title in header)
        while not self.titles[-1]:
            self.titles.pop()
        self.first_names = [decode(row[self.empty_columns]) for row in head.body]
        self.names_at = self._find_names(options.skip_columns or ())
        if (at := self.names_at) is not None:
            self.corner, self.titles[at] = self.titles[at], self.corner
            self.first_names = self._first_cells(at)

    def _first_cells(self, column: int) -> list[str]:
        at = self.empty_columns + 1 + column
        return [decode(row[at]) for row in self.head.body if at < len(row)]

    def _find_names(self, skipped: Collection[str]) -> int | None:
        """Return the column of the names, if that is not the first."""
        corner, first = self.corner, self.first_names
        if NAMES_TITLE.fullmatch(corner) or SITE_CORNER.fullmatch(corner):
            return None
        are_calls = all(map(_is_cell, first))
        has_repeats = len(set(first)) < len(first)
        is_key = KEY_TITLE.fullmatch(corner) or NO_LOCUS.fullmatch(corner)
        if not has_repeats and (is_key or not are_calls):
            return None
        stem = corner.rstrip(string.digits)
        is_like_loci = stem != corner and any(title.startswith(stem) for title in self.titles)
        is_locus = (
            are_calls and not is_key and (is_like_loci or 3 * len(set(first)) <= 2 * len(first))
        )
        found = []
        for at, title in enumerate(self.titles):
            is_titled = NAMES_TITLE.fullmatch(title)
            if title not in skipped and (is_titled or is_locus):
                cells = self._first_cells(at)
                if len(set(cells)) > len(cells) // 2 and (
                    is_titled or not any(map(_is_cell, cells))
                ):
                    found.append((not is_titled, at))
        if not found:
            return None
        at = min(found)[1]
        if not (has_repeats or is_locus or corner in skipped):
            raise self.source.error(
                f"the names could be under {quoted(corner)} or {quoted(self.titles[at])}; put them "
                f"first, or leave out the other column with {option('skip_columns', ...)}"
            )
        is_better = is_locus or not has_repeats or len(set(self._first_cells(at))) > len(set(first))
        return at if is_better else None

    def pieces(self, rows_at_once: int | None = None) -> Iterator[AlleleTable]:
        """Yield so many rows at a time, or else all. Totals are left out."""
        scanner, totals = self.source.scanner, []
        self.source.start_rows(self.head.delimiter, self.head.lines_before + 1)
        names: list[str] = []
        cells = bytearray()
        tokens = dict[bytes, int]()
        row = np.empty(len(self.titles), np.int32)
        while scanner.advance():
            field = [scanner.field() for _ in range(self.empty_columns + 1)][-1]
            if not field and not scanner.text().strip(b' \t,;"'):
                continue
            if not field:
                raise self.source.error_in_line("this row has no name")
            if SUMMARY.fullmatch(name := name_in_field(self.source, field)):
                totals.append(name)
                continue
            count = scan_tokens(scanner, tokens, row)
            if count < len(row) or any(iter(scanner.field, None)):
                if field.startswith(b"#"):
                    continue
                found = f"{count}, so it may be cut short" if count < len(row) else "more"
                cause = f"the row of {quoted(name)} should have {len(row)} cells, but has {found}"
                raise self.source.error_in_line(cause)
            names.append(name)
            cells += row.data
            self.source.check_room(len(names), len(cells))
            if len(names) == rows_at_once:
                yield self._table(names, cells, tokens)
                names, cells, tokens = [], bytearray(), {}
        if totals:
            warn(f"these rows were skipped, as sums of the others: {listed(totals)}")
        if names:
            yield self._table(names, cells, tokens)

    def whole(self) -> AlleleTable:
        """Return all the rows."""
        if not (tables := list(self.pieces())):
            raise self.source.error("there is no row under the header")
        return tables[0]

    def _table(self, names: list[str], cells: bytearray, tokens: dict[bytes, int]) -> AlleleTable:
        numbers = np.frombuffer(cells, np.int32).reshape(len(names), -1)
        texts = [*map(decode, tokens)]
        if (at := self.names_at) is not None:  # the two columns change places
            calls = names
            names = [texts[-1 - cell] if cell < 0 else str(cell) for cell in numbers[:, at]]
            for row, call in enumerate(calls):
                is_number = call.isdecimal() and len(call) < 10
                numbers[row, at] = int(call) if is_number else -1 - len(texts)
                texts.append(call)
        texts = ["NA" if text.strip() == self.na else to_ascii_digits(text) for text in texts]
        if self.na and self.na.isdecimal() and len(self.na) < 10:  # it is held as a number
            numbers[numbers == int(self.na)] = -1 - len(texts)
            texts.append("NA")
        return AlleleTable(names, self.titles, numbers, texts)


def without_repeats(
    names: Sequence[str], calls: NDArray[Any], missing: int, repeated_names: str | None
) -> tuple[Sequence[str], NDArray[Any]]:
    """Keep once a sample that comes again with the same calls. Others are left to be numbered.

    If they are to be merged, all of one name become one, which lacks the calls in dispute.
    """
    if repeated_names == "number" or len(set(names)) == len(names):
        return names, calls
    first_rows: dict[tuple[str, bytes], int] = {}
    repeats: dict[int, list[int]] = {}
    for row, name in enumerate(names):
        key = name, b"" if repeated_names == "merge" else calls[row].tobytes()
        if (first := first_rows.setdefault(key, row)) != row:
            repeats.setdefault(first, [first]).append(row)
    for first, rows in repeats.items():
        highest = calls[rows].max(axis=0)
        is_agreed = ((calls[rows] == highest) | (calls[rows] == missing)).all(axis=0)
        calls[first] = np.where(is_agreed, highest, missing)
    if repeats:
        repeated = sorted({names[row] for row in repeats})
        warn(f"these names come again, and each is taken for one sample: {listed(repeated)}")
    kept = [*first_rows.values()]
    return [names[row] for row in kept], calls[kept]


def to_ascii_digits(cell: str) -> str:
    """Replace the full-width digits and letters that East Asian keyboards type."""
    return unicodedata.normalize("NFKC", cell)


def _is_cell(text: str) -> bool:
    return is_allele(text := to_ascii_digits(text)) or is_call(text)


def _is_row(header: Fields) -> bool:
    """Say whether a first line is data. Titles may be numbers, but then they do not repeat."""
    titles = [title for title in header[1:200] if title]
    if 2 * count_numbers(titles) > len(titles) and header[0].isdigit():
        return True
    return len(set(titles)) < len(titles) and all(is_call(decode(title)) for title in titles)
