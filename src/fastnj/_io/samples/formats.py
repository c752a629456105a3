"""Tells files of genotypes and tables of samples by their content, and reads them."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from fastnj._data.characters.genotypes import Genotypes, join_sites, warn_of_half_calls
from fastnj._data.characters.profiles import Profiles
from fastnj._data.characters.selection import Skipped, select_pieces
from fastnj._data.characters.states import States, as_value
from fastnj._data.labels import check_labels, in_order
from fastnj._io.masks import read_mask
from fastnj._io.metadata.populations import Populations
from fastnj._io.samples import merging, plink, vcf
from fastnj._io.samples.haploids import as_alignment_if_haploid
from fastnj._io.samples.mlst import is_mlst
from fastnj._io.samples.pieces import Piece
from fastnj._io.samples.several import as_one_file
from fastnj._io.samples.table_guess import FEWEST_LOCI, is_sample_table, starts_as_matrix
from fastnj._io.samples.tables import GENOTYPES, read_table
from fastnj._io.several import Readables, can_reopen, open_files, reopen_files
from fastnj._io.source import BCF_MARK, BED_MARK, Source
from fastnj._io.table_head import BLANKS, HEAD_LINES, split, table_head
from fastnj._runtime.errors import InputError, check_choice, collecting_warnings, option
from fastnj._runtime.options import Options, group, options_of

COLUMNS_TO_TELL = 200
LONGEST_HEAD = 1 << 15  # bytes of each line; enough to tell, and a matrix's lines can be very long
NAME_012 = re.compile(r"\.012(\.\w+)?$")


class SampleFormat(NamedTuple):
    """How to read a format, and which of the options for files of samples it has."""

    holds: str
    read: Callable[[Source, Options, Skipped], Iterator[Piece]]
    options: tuple[str, ...] = ()
    has_places: bool = False


VCF_OPTIONS = "min_depth", "snps_only", "pass_only", "missing_as_reference", "ploidy"
TABLE_OPTIONS = "table", "samples_in", "skip_columns", "missing_as_reference"
VCF = SampleFormat("genotypes", vcf.read_vcf, VCF_OPTIONS, has_places=True)
TABLE = SampleFormat("samples in a table", read_table, TABLE_OPTIONS)


def table_of(*kinds: str) -> SampleFormat:
    """Return the format of a table that must be of one of these kinds."""
    return TABLE._replace(read=partial(read_table, wanted=kinds))


def read_genotypes(
    path: Readables,
    *,
    min_depth: int | None = None,
    snps_only: bool = False,
    pass_only: bool | None = None,
    missing_as_reference: bool | None = None,
    ploidy: int | None = None,
    table: str | None = None,
    samples_in: str | None = None,
    skip_columns: Collection[str] | None = None,
    na: str | None = None,
    repeated_names: str | None = None,
    samples: Collection[str] | None = None,
    max_missing_per_sample: float | None = None,
    max_missing_per_site: float | None = None,
    mask: Any = None,
    maf: float | None = None,
    thin: int | None = None,
    encoding: str | None = None,
) -> Genotypes:
    """Read a VCF, a BCF, PLINK's .bed, .raw or .traw, a .012, HapMap, or a table of calls.

    This holds a byte for each call, or two unless all are diploid. For distances or a tree, give
    the path itself to the function that makes them, with these same options: it reads a piece at a
    time.

    Parameters
    ----------
    path : path or file object, or a list of them
        Text may be compressed with gzip, bzip2 or xz. BCF needs cyvcf2, and .bed needs bed-reader.
        Several files are one data set, whose sites are matched by position and allele.
    min_depth : int, optional
        Calls with fewer reads (DP) count as missing. By default those with none do; 0 keeps them.
    snps_only : bool
        Skip the sites whose alleles are not all single bases, and those with no ALT.
    pass_only : bool, optional
        By default a site that failed a FILTER is skipped, and a call that failed its own (FT) is
        missing. False keeps them.
    missing_as_reference : bool, optional
        Whether ./. is the reference, and so is a site that one of several VCFs lacks. Files that
        list only their samples' variants need True or False.
    ploidy : {1, 2}, optional
        With 1, a mixed call such as 0/1 is missing, and only SNPs count. With 2, calls are read as
        they are written. A VCF with mixed calls needs it if the header's genome is a microbe's.
    table : {"dosage", "bases"}, optional
        What the cells of a plain table are: 0, 1 or 2; or calls such as AG, A/G or R.
    samples_in : {"rows", "columns"}, optional
        Where a table has its samples, if its titles do not show that.
    skip_columns : collection of str, optional
        Columns of a table that hold no calls.
    na : str, optional
        The text of a missing cell in a table. Dosages of only -1, 0 and 1 need it: with "-1" those
        are missing, and with any other they are the three genotypes.
    repeated_names : {"merge", "number"}, optional
        Whether samples of one name that differ are one, or are numbered apart.
    samples : collection of str, optional
        Keep only these samples.
    max_missing_per_sample, max_missing_per_site : float, optional
        Drop the samples, and then the sites, that lack more than this share of their calls.
    mask : str, path or list, optional
        Leave out these positions: ranges that count from 1, such as "1-55,150" or "chr2:1-900"; a
        BED file, which counts from 0; or a list of those, of positions and of (first, last).
    maf : float, optional
        Drop the sites at which all alleles but the commonest have less than this share.
    thin : int, optional
        Lastly, drop each site that is fewer than this many bases past the last one that was kept.
    encoding : str, optional
        The code page of an old file, such as "cp1251".

    Raises
    ------
    InputError
        If the file is cut short or faulty, has one sample or no sites, or does not match its .bim
        and .fam.

    Examples
    --------
    >>> fastnj.read_genotypes("examples/calls.vcf", min_depth=0, samples=["N1", "S1"])
    <Genotypes of 2 samples, 600 sites: 'N1', 'S1'>
    """
    options = options_of(locals())
    with open_files(path, encoding) as source:
        if (format := sample_format(source, options)) is None:
            if not source.is_binary:
                source.first_lines(1)
            cause = "this is not a VCF, a BCF, HapMap, or a .bed, .raw, .traw or .012 file"
            raise source.error(f"{cause}; {option('table', ...)} reads a plain table")
        format = table_of(*GENOTYPES) if format is TABLE else format
        pieces = pieces_of(source, format, options, keeps_ploidy=True)
        return as_value(Genotypes, join_sites([replace(piece, places=None) for piece in pieces]))


def read_profiles(
    path: Readables,
    *,
    table: str | None = None,
    samples_in: str | None = None,
    skip_columns: Collection[str] | None = None,
    na: str | None = None,
    repeated_names: str | None = None,
    samples: Collection[str] | None = None,
    max_missing_per_sample: float | None = None,
    max_missing_per_site: float | None = None,
    encoding: str | None = None,
) -> Profiles:
    """Read a table of allele profiles, as chewBBACA, EnteroBase, BIGSdb, Ridom or mlst write it.

    One column names the samples. A warning says which other columns are no loci.

    Parameters
    ----------
    path : path or file object, or a list of them
        Text, which may be compressed with gzip, bzip2 or xz; or .xlsx. Several files are one data
        set, whose loci are matched by name.
    table : {"profiles"}, optional
        It is implied here, and taken so that one set of options serves every function.
    skip_columns : collection of str, optional
        Columns of numbers that are no loci. Those with titles such as ST need no listing.
    samples_in, na, repeated_names, samples, max_missing_per_sample, max_missing_per_site, encoding
        As for `read_genotypes`. A site is a locus.

    Examples
    --------
    >>> fastnj.read_profiles("examples/alleles.tsv", samples=["P01", "P02"])
    <Profiles of 2 samples, 300 loci: 'P01', 'P02'>
    """
    options = options_of(locals())
    check_choice("table", table or "profiles", ["profiles"])
    with open_files(path, encoding) as source:
        if source.is_binary or sample_format(source) not in (None, TABLE):
            raise source.error("this is no table of allele profiles; see read_genotypes")
        (profiles,) = pieces_of(source, table_of("profiles"), options)
    return as_value(Profiles, profiles)


def pieces_of(
    source: Source,
    format: SampleFormat,
    options: Options,
    labels: Iterable[object] | None = None,
    populations: Populations | None = None,
    keeps_ploidy: bool = False,
    wants_bases: bool = False,
) -> Iterator[States]:
    """Yield what is selected of a file and of those that follow it, some sites at a time.

    If the caller `wants_bases`, the SNPs of a haploid VCF come as DNA.
    """
    names = None if labels is None else in_order(labels)
    mask = read_mask(options)
    keeps_ploidy |= bool(options.given(["maf", "populations"]))
    select = partial(select_pieces, options=options, mask=mask, populations=populations)

    def read_one(file: Source, skipped: Skipped) -> Iterator[Piece]:
        found = _format_beside(file, source, format) if file.is_one_of_several else format
        with file.locating_errors(0):
            allow_only(options, found.options, f"this file of {found.holds}")
        return found.read(file, options, skipped)

    def read(first: Source, skipped: Skipped) -> Iterator[States]:
        half_calls = 0
        pieces: Iterator[Piece | States]
        if first.others:
            pieces = as_one_file(first, read_one, format.has_places, options, skipped)
        else:
            pieces = read_one(first, skipped)
        if wants_bases and format.options == VCF_OPTIONS and options.ploidy != 2:
            pieces = as_alignment_if_haploid(pieces, first, options.ploidy, skipped)
        for raw in pieces:
            with first.locating_errors(0 if first.others or first.is_binary else None):
                piece, found = (raw, 0) if isinstance(raw, States) else raw.to_states(keeps_ploidy)
            del raw  # a table's cells take more memory than its states
            half_calls += found
            yield piece if names is None else piece.with_labels(check_labels(names, len(piece)))
        warn_of_half_calls(half_calls)

    def read_quietly() -> Iterator[States]:  # the pass that follows gives the warnings
        with reopen_files(source) as again, collecting_warnings():
            yield from read(again, Skipped())

    if options.max_missing_per_sample is None:
        return select(partial(read, source))
    if format.holds == TABLE.holds or not can_reopen(source):
        held = list(read(source, counted := Skipped()))
        return select(lambda skipped: skipped.update(counted) or held)
    passes = iter([read_quietly()])
    return select(lambda skipped: next(passes, None) or read(source, skipped))


def _format_beside(source: Source, first: Source, format: SampleFormat) -> SampleFormat:
    """Return the format of a file, unless it cannot be merged with the first."""
    found = sample_format(source)
    is_text = not source.is_binary and not source.first_lines(1)[0].startswith(b">")
    if format.holds == TABLE.holds and found in (None, TABLE) and is_text:
        return format
    if found is None or (found.holds, found.has_places) != (format.holds, format.has_places):
        kinds = [_describe_format(each) for each in (found, format)]
        raise merging.other_kind(source.name, kinds[0], first.name, kinds[1])
    return found


def _describe_format(format: SampleFormat | None) -> str:
    if format is None or format.holds == TABLE.holds:
        return format.holds if format else "no genotypes or profiles"
    return f"genotypes with{'' if format.has_places else 'out'} their positions and alleles"


def allow_only(options: Options, names: Collection[str], data: str) -> None:
    """Refuse the other options for files of samples, which have no meaning for these data."""
    for name in options.given([name for name in group("sample file") if name not in names]):
        raise InputError(f"{option(name, ...)} does not apply to {data}")


def sample_format(source: Source, options: Options | None = None) -> SampleFormat | None:
    """Return the format, or None if the file holds neither genotypes nor a table of samples."""
    options = options or Options()
    if source.stream.head.startswith(BED_MARK):
        return SampleFormat("genotypes", plink.read_bed, ("snps_only", "ploidy"), has_places=True)
    if source.is_binary:
        return VCF._replace(read=vcf.read_bcf) if source.stream.head.startswith(BCF_MARK) else None
    lines = [line[:LONGEST_HEAD] for line in source.head(HEAD_LINES)]
    is_stated = options.table or options.samples_in
    if not lines or lines[0].strip().isdigit():  # PHYLIP, the commonest matrix, is spared the rest
        return TABLE if is_stated else None
    if vcf.is_vcf(lines):
        return VCF
    if plink.RAW_HEADER.match(lines[0]):
        return SampleFormat("genotypes", plink.read_raw)
    if plink.TRAW_HEADER.match(lines[0]):
        return SampleFormat("genotypes", plink.read_traw, has_places=True)
    plink.refuse_ped(source, lines)
    if is_stated:
        return TABLE
    if _is_012([split(line, BLANKS, COLUMNS_TO_TELL) for line in lines], source.name):
        return SampleFormat("genotypes", plink.read_012)
    head = None if options.chooses_cells else table_head(lines, COLUMNS_TO_TELL)
    # One row is too few to tell from a matrix, but of several files none is a matrix.
    is_table = head and (
        is_sample_table(head) or (source.is_one_of_several and len(head.body) == 1)
    )
    return TABLE if is_table or is_mlst(lines) else None


def _is_012(rows: list[list[bytes]], name: str) -> bool:
    is_numbered = all(row[:1] == [b"%d" % at] for at, row in enumerate(rows))
    if is_numbered and NAME_012.search(name):
        return True
    are_calls = all({*row[1:]} <= {b"-1", b"0", b"1", b"2"} for row in rows)
    is_table = len(rows) > 1 and {*map(len, rows)} == {len(rows[0])} and len(rows[0]) > FEWEST_LOCI
    return is_numbered and are_calls and is_table and not starts_as_matrix(rows)
