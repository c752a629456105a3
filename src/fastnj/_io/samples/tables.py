"""Tables of allele profiles, presence, dosages or bases, with the samples in rows or in columns."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.alleles import NO_LOCUS, AlleleTable, date_hint, is_allele, loci_of
from fastnj._data.characters.genotypes import sites_per_piece
from fastnj._data.characters.selection import Skipped
from fastnj._data.characters.states import States
from fastnj._data.labels import SUMMARY, Labels, make_distinct, to_nfc
from fastnj._io.samples import table_cells as cells
from fastnj._io.samples import table_guess as guess
from fastnj._io.samples.mlst import from_legacy, is_mlst, mlst_table
from fastnj._io.samples.pieces import Cells
from fastnj._io.samples.table_cells import ODD, Codes
from fastnj._io.samples.table_rows import TableRows, without_repeats
from fastnj._io.source import Source
from fastnj._io.table_head import HEAD_LINES, table_head
from fastnj._runtime.errors import InputError, listed, option, quoted, warn
from fastnj._runtime.options import Options

COMPARATOR_TITLE = re.compile(  # of BIGSdb's Genome Comparator
    "full name|product|sequence length|genome position|reference genome", re.I
)
PLACE_TITLE = re.compile(r"#?(chr|chrom(osome)?|contig|scaffold|pos(ition)?|bp|cm|start|end)", re.I)
ALLELE_TITLE = re.compile(r"(ref(erence)?|alt|major|minor)(.?(allele|base))?|alleles?|a[12]", re.I)
TRAIT_TITLE = re.compile(r"pop(ulation)?|sex|pheno(type)?|[fi]id|pat|mat|family|status", re.I)


class Kind(NamedTuple):
    """How the cells of a kind of table become states."""

    code_of: Callable[[str], int]
    states: Callable[[Labels, Codes], States]
    cell: str  # what one should be


KINDS = {
    "presence": Kind(cells.presence_code, cells.presence_states, "0, 1 or missing"),
    "dosage": Kind(cells.dosage_code, cells.dosage_states, "0, 1, 2 or missing"),
    "bases": Kind(cells.base_code, cells.base_states, "a base, two bases or missing"),
}
SIGNED_DOSAGE = Kind(cells.signed_dosage_code, cells.dosage_states, "-1, 0, 1 or missing")
ANY_KIND, GENOTYPES = ("profiles", *KINDS), ("dosage", "bases")


def read_table(
    source: Source, options: Options, _: Skipped, wanted: Collection[str] = ANY_KIND
) -> Iterator[Cells]:
    """Yield the sites of a `wanted` kind of table. Only genotypes in columns come in pieces."""
    if options.na != "":
        source.refuse_empty_formulas("na='' (--na '') takes them for missing calls")
    lines = source.first_lines(HEAD_LINES)
    name = "profiles" if wanted == ("profiles",) else options.table
    rows = None if is_mlst(lines) else TableRows(source, table_head(lines), options)
    if rows is None and (name not in (None, "profiles") or options.samples_in == "columns"):
        raise source.error("this is the output of mlst, with a profile in each row")
    with source.locating_errors(0):
        known = guess.known_table(rows.head) if rows else None
        known = None if known is guess.RTAB and options.table else known  # only its cells say so
        if known and name not in (None, known.kind, "dosage" if known is guess.HAPMAP else None):
            raise InputError(f"this is {known.name}, and holds {known.kind}, not {name}")
        is_stated = name is not None
        name = known.kind if known and not is_stated else name
        name = name or ("bases" if rows and guess.holds_bases(rows.head) else "profiles")
        if name not in wanted:
            cure = "" if is_stated else f"; {option('table', ...)} says what its cells are"
            raise InputError(f"this needs a table of {' or '.join(wanted)}, not of {name}{cure}")
        if options.missing_as_reference is not None and name != "presence":
            raise InputError(f"{option('missing_as_reference', ...)} does not apply to {name}")
        if options.ambiguous and name != "bases":
            raise InputError(f"{option('ambiguous', ...)} is for bases, not for {name}")
        in_columns = bool(rows and guess.in_columns(rows, name, is_stated, options.samples_in))
    if rows is None or name == "profiles":
        yield _read_profiles(source, rows, in_columns, is_stated, options)
        return
    kind, leading = KINDS[name], known.leading(rows.titles) if known else 0
    is_diploid = known is guess.HAPMAP or wanted == GENOTYPES or options.ambiguous == "heterozygous"
    if name == "bases" and is_diploid:
        kind = kind._replace(states=cells.genotype_states)
    elif known is guess.ROARY:
        kind = kind._replace(code_of=lambda text: int(text != ""))
    elif known is guess.RTAB:
        kind = kind._replace(
            code_of=cells.bit_code, cell=f"0 or 1 ({option('table', ...)} is needed)"
        )
    yield from _read_calls(rows, name, kind, in_columns, leading, options)


def _columns_to_skip(source: Source, options: Options, titles: Sequence[str]) -> Collection[str]:
    """Of several files, each need have only some of the columns that are to be skipped."""
    skipped, present = options.skip_columns or (), {*map(to_nfc, titles)}
    return [name for name in skipped if to_nfc(name) in present or not source.is_one_of_several]


def _read_profiles(
    source: Source, rows: TableRows | None, in_columns: bool, is_stated: bool, options: Options
) -> Cells:
    table = rows.whole() if rows else mlst_table(source)
    titles = [*table.titles, *table.names] if in_columns else table.titles
    skipped = _columns_to_skip(source, options, titles)
    table = from_legacy(source, table) if "SCHEME" in table.titles else table
    with source.locating_errors(0):
        if rows and not is_stated:
            guess.check_profiles(table, rows.corner)
        if rows and not in_columns and not options.samples_in:
            guess.check_rows(table, rows.corner)
        if in_columns:
            is_kept = ~_is_listed(table.titles, skipped, [PLACE_TITLE, SUMMARY])
            is_expected = _is_listed(table.titles, (), [COMPARATOR_TITLE])
            is_text = cells.encode(table, is_allele).mean(axis=0) < 1 / 2
            is_kept &= ~is_text | is_text.all()
            _warn_of_skipped(table.titles, is_kept | is_expected)
            is_kept &= ~is_expected
            skipped = [title for title in skipped if title not in table.titles]
            names = [*itertools.compress(table.titles, is_kept)]
            if not names:
                raise InputError("no column holds a sample")
            table = AlleleTable(names, table.names, table.cells[:, is_kept].T.copy(), table.tokens)
        loci, alleles = loci_of(table, skipped, source.named_alleles)
    samples, alleles = without_repeats(table.names, alleles, 0, options.repeated_names)
    labels = make_distinct(samples)
    return Cells("allele profiles", labels, loci, alleles, None, 0, titles=titles)


def _read_calls(
    rows: TableRows, name: str, kind: Kind, in_columns: bool, leading: int, options: Options
) -> Iterator[Cells]:
    """Yield the cells of each piece. The first decides which columns hold calls."""
    is_streamed = in_columns and kind.states in (cells.genotype_states, cells.dosage_states)
    labels: Labels = ()
    has_two = has_minus_one = False
    skipped = _columns_to_skip(rows.source, options, rows.titles)
    for table in rows.pieces(sites_per_piece(len(rows.titles)) if is_streamed else None):
        codes = cells.encode(table, kind.code_of)
        with rows.source.locating_errors(0):
            if is_first := not labels:
                is_kept = _holds_calls(rows, codes, in_columns, leading, skipped)
                titles = [*itertools.compress(table.titles, is_kept)]
                _check_names(names := titles if in_columns else table.names, kind)
            if kind is KINDS["dosage"] and not has_two:
                has_two = bool((codes[:, is_kept] == 2).any())
                has_minus_one |= bool(cells.encode(table, cells.is_minus_one)[:, is_kept].any())
                if is_first and has_minus_one and not has_two and options.na not in (None, "-1"):
                    kind = SIGNED_DOSAGE
                    codes = cells.encode(table, kind.code_of)
            _refuse_odd(table, codes, is_kept, kind)
            codes = codes[:, is_kept].T if in_columns else codes[:, is_kept]
        if not is_streamed:
            names, codes = without_repeats(names, codes, cells.MISSING, options.repeated_names)
        labels = labels or make_distinct(names)
        states = kind.states
        if leading and states is cells.genotype_states:  # HapMap lists the alleles
            has_gap = cells.encode(table, lambda text: "-" in text)[:, 0] > 0
            codes = cells.without_stray_gaps(codes, has_gap)
            states = partial(cells.genotype_states, has_gaps=True)
        sites = table.names if in_columns else titles
        yield Cells(f"a table of {name}", labels, sites, codes, states, titles=rows.titles)
    if kind is not SIGNED_DOSAGE and has_minus_one and not has_two and options.na != "-1":
        raise rows.source.error(
            f"the dosages are -1, 0 and 1; with {option('na', '-1')} a -1 is missing, and with "
            f"{option('na', 'NA')} it is a homozygote"
        )


def _holds_calls(
    rows: TableRows, codes: Codes, in_columns: bool, leading: int, skipped: Collection[str]
) -> NDArray[np.bool_]:
    """Mark the columns that are not about the samples or the sites."""
    if strays := sorted({*map(to_nfc, skipped)} - {*map(to_nfc, rows.titles)}):
        raise InputError(f"there is no column {listed(strays)} to skip")
    patterns = [PLACE_TITLE, SUMMARY] if in_columns else [NO_LOCUS, TRAIT_TITLE]
    if in_columns and any(map(PLACE_TITLE.fullmatch, [rows.corner, *rows.titles])):
        patterns.append(ALLELE_TITLE)
    is_kept = ~_is_listed(rows.titles, skipped, [] if leading else patterns)
    is_kept[:leading] = False
    is_text = (codes == ODD).sum(axis=0) > ((codes >= 0) & (codes != cells.BLANK)).sum(axis=0)
    if not leading and 2 * np.count_nonzero(is_text & is_kept) < np.count_nonzero(is_kept):
        is_kept &= ~is_text  # or else the table is of another kind, which a cell will show
    if not is_kept.any():
        raise InputError("no column holds calls")
    _warn_of_skipped(rows.titles[leading:], is_kept[leading:])
    return is_kept


def _is_listed(
    titles: Sequence[str], names: Collection[str], patterns: list[re.Pattern[str]]
) -> NDArray[np.bool_]:
    listed_names = {*map(to_nfc, names)}
    found = (
        to_nfc(title) in listed_names or any(form.fullmatch(title.strip()) for form in patterns)
        for title in titles
    )
    return np.fromiter(found, bool, len(titles))


def _warn_of_skipped(titles: Sequence[str], is_kept: NDArray[np.bool_]) -> None:
    if others := [*itertools.compress(titles, ~is_kept)]:
        warn(f"these columns were skipped, as they hold no calls: {listed(others, 30)}")


def _check_names(names: Sequence[str], kind: Kind) -> None:
    if len(set(names)) < len(names) and all(kind.code_of(name) != ODD for name in names):
        raise InputError("the samples need names, and there are calls in their place")
    if not all(names):
        raise InputError("a column of calls has no name")


def _refuse_odd(table: AlleleTable, codes: Codes, is_kept: NDArray[np.bool_], kind: Kind) -> None:
    if (is_odd := (codes == ODD) & is_kept).any():
        row, column = np.unravel_index(is_odd.argmax(), is_odd.shape)
        cell = int(table.cells[row, column])
        text = table.tokens[-1 - cell] if cell < 0 else str(cell)
        place = (
            f"in the row {quoted(table.names[row])} and the column {quoted(table.titles[column])}"
        )
        raise InputError(f"{quoted(text)} is not {kind.cell}, {place}{date_hint(text)}")
