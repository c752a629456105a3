"""PLINK's .bed, .raw and .traw files, and the .012 of VCFtools."""

import itertools
import operator
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.genotypes import from_dosages, sites_per_piece
from fastnj._data.characters.places import PLACE, Places
from fastnj._data.characters.selection import Skipped
from fastnj._data.labels import Labels, default_labels, make_distinct
from fastnj._io.samples.pieces import Calls, Cells, needs_places
from fastnj._io.samples.split_sites import Variant, join_split_sites, mark_later_rows
from fastnj._io.source import BED_MARK, Source, decode, open_source, read_names
from fastnj._runtime.errors import note, quoted, require
from fastnj._runtime.options import Options

LEADING_COLUMNS = 6  # of .raw and .traw alike
RAW_HEADER = re.compile(rb"#?FID\s+IID\s+PAT\s+MAT\s+SEX\s+PHENOTYPE\s")
TRAW_HEADER = re.compile(rb"CHR\s+SNP\s+\(C\)M\s+POS\s+COUNTED\s+ALT\s")
TITLES = re.compile(rb"\s*(#?FID\s+IID|#IID|#?CHR(OM)?\s+(POS|ID|SNP))(\s|$)", re.I)  # .fam or .bim
FAM_TITLES = b"FID", b"IID", b"PAT", b"MAT", b"SEX", b"PHENO"
BIM_TITLES = b"CHROM", b"ID", b"CM", b"POS", b"ALT", b"REF"
SYNONYMS = {b"CHR": b"CHROM", b"SNP": b"ID", b"BP": b"POS", b"A1": b"ALT", b"A2": b"REF"}
POSITION_DIGITS = 12
UNPLACED = b"0"  # as a contig or a position
SITE_MAJOR = BED_MARK + b"\x01"
PED_ROW = re.compile(  # a family, an individual, its parents, sex and phenotype, and the alleles
    rb"\s*(?:\S+\s+){4}(?:[012]|-9|NA)\s+(-?[\d.]+|NA)((?:\s+[ACGTNBDI0-4-]{1,2}(?!\S)){4,200})"
)
BASES = {bytes([base]) for base in b"ACGTacgt1234"}


def individual_names(rows: Sequence[Sequence[str]]) -> Labels:
    """Return the individuals' IDs or, if those repeat, each with its family before it."""
    names = [row[-1] for row in rows]
    is_distinct = len(set(names)) == len(names)
    return make_distinct(names if is_distinct else ["_".join(row) for row in rows])


def refuse_ped(source: Source, lines: list[bytes]) -> None:
    """Name a .ped or a .tped, which would otherwise pass for a faulty matrix or table."""
    suffix = re.search(r"\.(t?ped)(\.(gz|bz2|xz))?$", source.name, re.I)
    found = [row for row in map(PED_ROW.match, lines) if row]
    # Rows of small numbers could be a matrix.
    is_marked = any(row[1] == b"-9" or re.search(rb"[ACGT]", row[2]) for row in found)
    if suffix or (is_marked and len(found) == len(lines)):
        kind = suffix[1].lower() if suffix else "ped"
        command = f"plink --{kind.removesuffix('ped')}file NAME --make-bed"
        raise source.error(f"this is PLINK's .{kind}; `{command}` makes a .bed, which is read")


def read_bed(source: Source, options: Options, skipped: Skipped) -> Iterator[Calls]:
    """Yield the sites, a piece at a time."""
    if not source.stream.head.startswith(SITE_MAJOR):
        raise source.error("this is no .bed of PLINK 1.0 or later; convert it with --make-bed")
    if source.path is None or not os.path.isfile(source.path):
        raise source.error("a .bed must be given by its path, to find its .bim and .fam")
    stem = os.path.splitext(source.path)[0]
    rows = _rows(source, stem + ".fam", FAM_TITLES, b"FID", b"IID")
    labels = individual_names([[source.taxon(name) for name in row if name] for row in rows])
    is_placed, is_snp, is_repeat = _mark_variants(source, stem).T
    is_later, sites = mark_later_rows(is_repeat), len(is_placed)
    _check_size(source, source.path, len(labels), sites)
    bed_reader = require("bed_reader", "bed-reader", "reading PLINK's .bed")
    bim = _rows(source, stem + ".bim", BIM_TITLES, b"CHROM", b"ID", b"POS", b"ALT", b"REF")
    needs_bim, stop, joined = needs_places(source, options) or is_later.any(), 0, 0
    with bed_reader.open_bed(source.path, len(labels), sites, num_threads=1) as bed:
        while (start := stop) < sites:
            stop = min(start + sites_per_piece(len(labels)), sites)
            while stop < sites and is_later[stop]:
                stop += 1
            copies = bed.read(np.s_[:, np.arange(start, stop)], dtype="int8", order="C")
            is_kept = is_placed[start:stop]
            skipped["with a negative position"] += int(np.count_nonzero(~is_kept))
            if options.snps_only or options.ploidy == 1:
                skipped["that are no SNPs"] += int(np.count_nonzero(is_kept & ~is_snp[start:stop]))
                is_kept = is_kept & is_snp[start:stop]
            lines = [*itertools.islice(bim, stop - start)] if needs_bim else []
            variants = [*map(Variant._make, itertools.compress(lines, is_kept))]
            places = _places(source, variants) if needs_places(source, options) else None
            copies = copies if is_kept.all() else copies[:, is_kept]
            piece = Calls(labels, copies, places, has_reference=False)
            piece = join_split_sites(piece, variants, np.cumsum(~is_later[start:stop])[is_kept])
            joined += len(variants) - len(piece.values) if piece.is_by_allele else 0
            if options.ploidy == 1:
                _drop_mixed_calls(piece)
            yield piece
    _note_joined(joined)


def _drop_mixed_calls(piece: Calls) -> None:
    values = piece.values
    values[values[:, :, 0] != values[:, :, 1] if piece.is_by_allele else values == 1] = -1


def _note_joined(rows: int) -> None:
    if rows:
        note(f"rows that are further alleles of one site were joined to it ({rows} in all)")


def _places(source: Source, variants: Iterable[Variant]) -> Places:
    places = []
    for contig, _, position, counted, other in variants:
        if not position.isdigit() or len(position) > POSITION_DIGITS:
            raise source.error(f"{quoted(decode(position))} is no position")
        # Either allele may be the reference, so only the shorter one is sure to be covered.
        last = int(position) + max(1, min(len(counted), len(other))) - 1
        places.append((contig, int(position), last, other + b"," + counted))
    return np.array(places, PLACE)


def _mark_variants(bed: Source, stem: str) -> NDArray[np.bool_]:
    """Mark the rows of the .bim that PLINK would use, the SNPs, and the repeats of a position."""
    marks, previous = bytearray(), None
    rows = _rows(bed, stem + ".bim", BIM_TITLES, b"CHROM", b"POS", b"ALT", b"REF")
    for contig, position, alt, ref in rows:
        marks.append(position[:1] != b"-")
        marks.append(alt in BASES and ref in BASES)
        marks.append((position, contig) == previous and UNPLACED not in (position, contig))
        previous = position, contig
    return np.frombuffer(marks, bool).reshape(-1, 3)


def _rows(
    bed: Source, path: str, usual: Sequence[bytes], *wanted: bytes
) -> Iterator[Sequence[bytes]]:
    """Yield the `wanted` fields of each line, by a header or else by the `usual` titles."""
    if not os.path.isfile(path):
        raise bed.error(f"{path} is missing, and a .bed needs it")
    with open_source(path, bed.encoding) as source:
        scanner, titles = source.scanner, list(usual)
        while (lines := scanner.peek(1)) and (lines[0][:1] == b"#" or TITLES.match(lines[0])):
            scanner.advance()
            if TITLES.match(lines[0]):
                titles = [
                    SYNONYMS.get(word, word) for word in lines[0].upper().lstrip(b"#").split()
                ]
        if lines and b"CM" in titles and len(lines[0].split()) == len(titles) - 1:
            titles.remove(b"CM")
        places = {title: at for at, title in enumerate(titles)}
        chosen = operator.itemgetter(*(places.get(title, -1) for title in wanted))
        while scanner.advance():
            if len(row := scanner.text().split()) < len(titles):
                raise source.error_in_line(f"expected {len(titles)} fields, not {len(row)}")
            row.append(b"")  # for a column that the file lacks
            yield chosen(row)


def _check_size(source: Source, path: str, samples: int, sites: int) -> None:
    """Refuse a .bed of the wrong size, or with calls in the bits after the last sample."""
    width, size = (samples + 3) // 4, os.path.getsize(path)
    stated = f"the {samples} samples of its .fam and the {sites} sites of its .bim"
    if size != (needed := len(SITE_MAJOR) + sites * width) or not sites * samples:
        cause = f"it has {size} bytes, but {stated} need {needed}"
        raise source.error(f"this .bed is cut short or does not match: {cause}")
    first = np.fromfile(path, np.uint8, min(sites, 1000) * width, offset=len(SITE_MAJOR))
    if samples % 4 and (first[width - 1 :: width] >> 2 * (samples % 4)).any():
        raise source.error(f"this .bed does not match: it has more than {stated}")


def read_traw(source: Source, options: Options, _: Skipped) -> Iterator[Calls]:
    """Yield the sites, which are rows, a piece at a time."""
    source.scanner.advance()
    names = [source.taxon(name) for name in source.scanner.text().split()[LEADING_COLUMNS:]]
    # Each is family_individual, but a family is often the same name again, or 0.
    labels = make_distinct([re.sub(r"^(?:0_|(.+)_(?=\1$))", "", name) for name in names])
    joined = 0
    for variants, copies, is_repeat in _traw_pieces(source, len(labels)) if labels else ():
        places = _places(source, variants) if needs_places(source, options) else None
        piece = Calls(labels, np.array(copies).T, places, has_reference=False)
        piece = join_split_sites(piece, variants, np.cumsum(~mark_later_rows(np.array(is_repeat))))
        joined += len(variants) - len(piece.values) if piece.is_by_allele else 0
        yield piece
    _note_joined(joined)


def _traw_pieces(source: Source, samples: int) -> Iterator[Iterable[Any]]:
    """Yield some variants, their copies, and whether each has the position of the one before."""
    rows: list[tuple[Variant, NDArray[np.int8], bool]] = []
    previous = None
    for fields, copies in _dosage_rows(source, LEADING_COLUMNS, np.ones(samples, bool)):
        contig, name, _, position, counted, other = fields
        is_repeat = (position, contig) == previous and UNPLACED not in (position, contig)
        if len(rows) >= sites_per_piece(samples) and not is_repeat:
            yield zip(*rows, strict=True)
            rows = []
        rows.append((Variant(contig, name, position, counted, other), copies, is_repeat))
        previous = position, contig
    if rows:
        yield zip(*rows, strict=True)


def read_raw(source: Source, _: Options, __: Skipped) -> Iterator[Cells]:
    """Yield all the sites at once, since the rows are samples."""
    source.scanner.advance()
    titles = source.scanner.text().split()[LEADING_COLUMNS:]
    is_dosage = np.array([not title.endswith(b"_HET") for title in titles], bool)
    if rows := list(_dosage_rows(source, LEADING_COLUMNS, is_dosage)):
        labels = individual_names([[*map(source.taxon, fields[:2])] for fields, _ in rows])
        named = itertools.compress(titles, is_dosage) if source.is_one_of_several else []
        parts = [decode(title).partition("(/")[0].rpartition("_") for title in named]
        sites = [site or allele for site, _, allele in parts]
        counted = [allele for _, _, allele in parts]
        copies = np.array([copies for _, copies in rows])
        yield Cells("PLINK's dosages", labels, sites, copies, from_dosages, counted=counted)


def read_012(source: Source, _: Options, __: Skipped) -> Iterator[Cells]:
    """Yield all the sites at once. Files beside it name the samples (.indv) and sites (.pos)."""
    sites = len(source.scanner.peek(1)[0].split()) - 1
    rows = [copies for _, copies in _dosage_rows(source, 1, np.ones(sites, bool))]
    labels = default_labels(len(rows))
    if path := source.beside(".indv"):
        labels = make_distinct(read_names(path, source.encoding))
        if len(labels) != len(rows):
            raise source.error(f"it has {len(rows)} samples, but {path} names {len(labels)}")
    names = []
    if source.is_one_of_several:
        if not (path and (path := source.beside(".pos"))):
            raise source.error("to be merged, it needs its .indv and its .pos beside it")
        names = [":".join(line.split()) for line in read_names(path, source.encoding)]
        if len(names) != sites:
            raise source.error(f"it has {sites} sites, but {path} names {len(names)}")
    yield Cells("the dosages of VCFtools", labels, names, np.array(rows), from_dosages)


def _dosage_rows(
    source: Source, leading: int, is_dosage: NDArray[np.bool_]
) -> Iterator[tuple[list[bytes], NDArray[np.int8]]]:
    """Yield the leading fields of each line, and its values with -1 for missing."""
    scanner, values = source.scanner, np.empty(len(is_dosage))
    while scanner.advance():
        fields = [scanner.field() or b"" for _ in range(leading)]
        count = scanner.numbers(values)
        extra = scanner.field()
        if count < len(values) and extra is not None:
            raise source.error_in_line(f"{quoted(decode(extra))} is not 0, 1, 2 or missing")
        if count < len(values) or extra is not None:
            found = "more" if extra else f"only {count}, so it may be cut short"
            raise source.error_in_line(
                f"this line should have {len(values)} calls, but has {found}"
            )
        copies = np.nan_to_num(values[is_dosage], nan=-1)
        if len(odd := copies[(copies != copies.round()) | (copies > 2) | (copies < -1)]):
            raise source.error_in_line(f"{odd[0]:g} is not 0, 1, 2 or missing")
        yield fields, copies.astype(np.int8)
