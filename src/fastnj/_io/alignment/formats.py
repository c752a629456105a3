"""Tells the format of an alignment by its content, and reads it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastnj._data.characters.alignment import Alignment, alignment_of, as_rows
from fastnj._data.characters.partitions import KINDS, are_mixed, split_by_kind
from fastnj._data.characters.selection import select_states
from fastnj._data.characters.states import as_value, states_of
from fastnj._io.alignment.aligner import align_files
from fastnj._io.alignment.biopython import CLUSTAL_TITLE, is_pir, read_clustal, read_pir
from fastnj._io.alignment.fasta import XMFA_MARK, read_fasta
from fastnj._io.alignment.genbank import LOCUS, read_genbank
from fastnj._io.alignment.genes import are_genes, join_files
from fastnj._io.alignment.msf import MSF_HEADER, read_msf
from fastnj._io.alignment.nexus import read_nexus_alignment
from fastnj._io.alignment.partition_files import Scheme, find_partitions, read_scheme
from fastnj._io.alignment.phylip import is_phylip, read_phylip
from fastnj._io.alignment.records import Records, name_apart
from fastnj._io.alignment.stacking import stack_files, without_repeats
from fastnj._io.alignment.stockholm import read_stockholm
from fastnj._io.masks import read_mask
from fastnj._io.mega import has_mega_sequences, is_mega, read_mega_alignment
from fastnj._io.nexus import block_kinds, is_nexus
from fastnj._io.samples.formats import TABLE, pieces_of, sample_format, table_of
from fastnj._io.several import Readables, each_source, open_files
from fastnj._io.source import Readable, Source, decode, open_source
from fastnj._io.table_head import DELIMITERS
from fastnj._io.trees import refuse_tree
from fastnj._runtime.errors import InputError, adding_to_errors, option, quoted
from fastnj._runtime.options import Options, options_of

Reader = Callable[[Source], Iterator[Records]]

LINES_TO_TELL = 20
NO_PARTITIONS = Scheme("", [], {})


def read_alignment(
    path: Readables,
    *,
    align: bool = False,
    genes: bool | None = None,
    partitions: Any = None,
    alphabet: str | None = None,
    whole_names: bool = False,
    repeated_names: str | None = None,
    misaligned: str | None = None,
    table: str | None = None,
    samples_in: str | None = None,
    mask: Any = None,
    encoding: str | None = None,
) -> Alignment:
    """Read an alignment, in a format known by its content.

    That is FASTA, A2M, A3M, XMFA, PHYLIP, Stockholm, NEXUS, MEGA or MSF; or, with Biopython,
    Clustal or PIR.

    Parameters
    ----------
    path : path or file object, or a list of them
        It may be compressed with gzip, bzip2 or xz. "-" is standard input. A folder stands for
        its files. Several files are one alignment.
    align : bool
        Align the sequences, which are DNA or protein and may be in GenBank files. DNA on the other
        strand is turned, and each gene is aligned alone. This needs the extra "align".
    genes : bool, optional
        Whether several files are genes, which are joined by name as in `Alignment.join`, or further
        samples. By default they are genes if they share most of their names.
    partitions : path, file object, dict or False, optional
        A partition file, as NEXUS sets or in RAxML's form, or a dict such as {"coi": "1-657"}. By
        default each gene is a partition, and a NEXUS file's own are used. False uses none.
    alphabet : {"dna", "protein", "binary", "standard"}, optional
        By default it is decided from all the sequences.
    whole_names : bool
        Name every FASTA sequence by its whole header, and not only those whose first words clash.
    repeated_names : {"merge", "number"}, optional
        Make one sequence of those that share a name, or number them apart. By default exact
        copies are merged, and the others are numbered.
    misaligned : {"error", "drop", "keep"}, optional
        What to do with sequences that are reversed, shifted or unrelated to the others.
    table : {"bases", "presence"}, optional
        Read a table of single bases, or of 0 and 1, with a cell for each sample and site.
    samples_in : {"rows", "columns"}, optional
        Where that table has its samples, if its titles do not show that.
    mask : str, path or list, optional
        The columns to leave out, as for `read_genotypes`.
    encoding : str, optional
        The encoding of text that is not UTF-8, such as "cp1252" or "utf-16".

    Raises
    ------
    InputError
        If the sequences are not aligned, or the file holds more than one alignment.

    Examples
    --------
    >>> fastnj.read_alignment("examples/simulated.fasta").shape
    (12, 300)
    """
    options = options_of(locals())
    masked = read_mask(options)
    with open_files(path, encoding, whole_names) as source:
        alignment = read_alignment_or_table(source, options)
    if masked is None:
        return alignment
    states = replace(states_of(alignment), has_columns=True)
    return as_value(Alignment, select_states(states, options, masked))


def read_alignments(
    path: Readable,
    *,
    alphabet: str | None = None,
    whole_names: bool = False,
    repeated_names: str | None = None,
    encoding: str | None = None,
) -> Iterator[Alignment]:
    r"""Yield each alignment of a file that holds many, such as a Pfam release.

    Parameters
    ----------
    path, alphabet, whole_names, repeated_names, encoding
        As for `read_alignment`.

    Examples
    --------
    >>> import io
    >>> two = io.StringIO("# STOCKHOLM 1.0\na ACGT\nb AC-T\n//\n" * 2)
    >>> [alignment.shape for alignment in fastnj.read_alignments(two)]
    [(2, 4), (2, 4)]
    """
    with open_source(path, encoding, whole_names) as source:
        for records in read_records(source):
            name_apart([records])
            with source.locating_errors(0):
                alignment = to_alignment(records, alphabet, repeated_names)
            yield alignment


def read_alignment_or_table(source: Source, options: Options) -> Alignment:
    """Return the one alignment of a file, which may also be a table of bases or of presence."""
    reader = alignment_reader(source, or_matrix=False)
    if reader or sample_format(source, options) is not TABLE:
        return read_one_alignment(source, reader, options)
    (states, *_) = pieces_of(source, table_of("bases", "presence"), options)
    if states.kind == "genotypes":
        raise source.error("this needs sequences, and the table holds genotypes")
    return with_partitions(as_value(Alignment, states), read_scheme(options), options.alphabet)


def read_one_alignment(source: Source, reader: Reader | None, options: Options) -> Alignment:
    """Return the alignment that the file, with any that follow it, must hold."""
    scheme = read_scheme(options)
    names, files = [], []
    for file in each_source(source):
        file.is_to_align = options.align
        found = reader(file) if reader and file is source else read_records(file)
        names.append(file.name)
        files.append(_only_records(file, found, options))
    name_apart(files, within_files=True)
    is_joined = len(files) > 1 and (are_genes(files) if options.genes is None else options.genes)
    if len(files) > 1 and not is_joined:
        name_apart(files)
    if options.align:
        families = [[file] for file in files] if is_joined else [files]
        files = [file for family in families for file in align_files(family, options)]
    if not source.others:
        return _alignment_in(source.name, files[0], options, scheme)
    of_each = None if scheme is None else NO_PARTITIONS  # one that is given is for the whole
    parts = [
        (name, states_of(_alignment_in(name, records, options, of_each)))
        for name, records in zip(names, files, strict=True)
    ]
    whole = (join_files if is_joined else stack_files)(parts, options, source.plan)
    return with_partitions(as_value(Alignment, whole), scheme, options.alphabet)


def _alignment_in(
    name: str, records: Records, options: Options, scheme: Scheme | None
) -> Alignment:
    with adding_to_errors(f"{name}: "):
        return to_alignment(records, options.alphabet, options.repeated_names, scheme)


def with_partitions(alignment: Alignment, scheme: Scheme | None, alphabet: str | None) -> Alignment:
    """Return the alignment with other partitions, if there is a scheme."""
    if scheme is None:
        return alignment
    data = states_of(alignment)
    if partitions := find_partitions(scheme, np.ones(data.shape[1], bool)):
        return alignment_of(data.labels, data.residues.copy(), alphabet, partitions)
    if are_mixed(data.partitions):
        raise InputError("DNA beside protein needs its partitions")
    return as_value(Alignment, replace(data, partitions=()))


def _only_records(source: Source, found: Iterator[Records], options: Options) -> Records:
    for name in options.given(["table", "samples_in"]):
        raise source.error(f"{option(name, ...)} does not apply to an alignment")
    records = next(found, Records())
    if not records.fault and next(found, None) is not None:
        raise source.error(
            "the file holds several alignments; `fastnj batch` builds a tree of each"
        )
    return records


def to_alignment(
    records: Records,
    alphabet: str | None,
    repeated_names: str | None = None,
    scheme: Scheme | None = None,
) -> Alignment:
    """Check the sequences, and take over their memory. A `scheme` replaces their own."""
    if records.fault:
        raise InputError(records.fault)
    rows = as_rows(records.names, records.residues(), records.lengths)
    names, rows = without_repeats(records.names, rows, repeated_names)
    alphabet = alphabet or records.alphabet
    if scheme is None and alphabet in (None, *KINDS):
        scheme = records.scheme
    is_kept = np.ones(rows.shape[1], bool) if records.is_kept is None else records.is_kept
    partitions = find_partitions(scheme, is_kept) if scheme else ()
    if records.is_dna is not None and alphabet is None:
        partitions = split_by_kind(partitions, records.is_dna[is_kept])
    return alignment_of(names, rows, alphabet, partitions)


def read_records(source: Source) -> Iterator[Records]:
    """Yield the sequences of each alignment."""
    if reader := alignment_reader(source, or_matrix=False):
        return reader(source)
    if kind := sample_format(source):
        raise source.error(f"this needs sequences, and the file holds {kind.holds}")
    head = source.first_lines(1)
    refuse_tree(source)
    if head[0].strip().isdigit() or is_mega(source) or is_nexus(source):
        raise source.error("this needs an alignment, and the file looks like a distance matrix")
    is_table = any(mark in head[0] for mark in DELIMITERS)
    advice = (
        f"; a table of distances is no alignment, and one of samples needs {option('table', ...)}"
    )
    raise source.error(
        "this is not a FASTA, Stockholm, PHYLIP, Clustal, NEXUS, MEGA or MSF alignment: "
        f"it starts with {quoted(decode(head[0]))}{advice if is_table else ''}"
    )


def alignment_reader(source: Source, or_matrix: bool = True) -> Reader | None:
    """Return the reader for the file, or None if it is no alignment. NEXUS can be both."""
    if source.is_binary:
        return None
    if b"".join(source.scanner.peek(1)).startswith(XMFA_MARK):  # `head` would drop its comments
        return read_fasta
    lines = [line[:1000].strip() for line in source.head(LINES_TO_TELL)]
    head = [*map(decode, lines)]
    if not head:
        return None
    if re.match(r"#\s*STOCKHOLM", head[0]):
        return read_stockholm
    if is_nexus(source):
        kinds = block_kinds(source)
        is_matrix = or_matrix and "distances" in kinds
        return read_nexus_alignment if kinds & {"data", "characters"} and not is_matrix else None
    if is_mega(source):
        return read_mega_alignment if has_mega_sequences(source) else None
    if next((line for line in head if not line.startswith(("#", ";"))), "").startswith(">"):
        return read_pir if is_pir(source) else read_fasta
    if any(map(LOCUS.match, head)):
        return read_genbank
    if CLUSTAL_TITLE.match(head[0]):
        return read_clustal
    if any(map(MSF_HEADER.search, head)):
        return read_msf
    return read_phylip if is_phylip(lines) else None
