"""The kinds of result, and how the name or the content of a file shows which kind it is for."""

import importlib
import os
import re
from typing import IO, Any, NamedTuple

COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
NEXUS_SUFFIXES = (".nex", ".nexus", ".nxs")
NEWICK_SUFFIXES = (".nwk", ".newick", ".nw", ".tre", ".tree", ".trees", ".treefile", ".nhx")
FASTA_SUFFIXES = (".fasta", ".fa", ".fas", ".fna", ".faa", ".afa", ".mfa", ".aln")
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
PICTURE_SUFFIXES = (".svg", ".png", ".pdf", ".tif", ".tiff", ".eps", ".html")
# Any suffix that is not here, such as .txt, promises nothing.
PROMISING_SUFFIXES = {
    *NEXUS_SUFFIXES,
    *NEWICK_SUFFIXES,
    *TABLE_SUFFIXES,
    *PICTURE_SUFFIXES,
    *FASTA_SUFFIXES,
    *".fastq .fq .sto .sth .a3m .msf .meg .xmfa".split(),
    *".vcf .bcf .bed .bim .fam .ped .gb .gbk .gff .phy .phylip .json .xml .phyloxml .nexml".split(),
    *".npy .npz .h5 .parquet .xls .ods .docx .zip .zst .jpg .jpeg .gif .ps .htm".split(),
}
HEAD_SIZE = 1 << 12
LONGEST_HEADER = 1 << 26
PLACEHOLDER = re.compile(rb"[\w .]{0,80}\s*")  # such as "to do"


class ResultKind(NamedTuple):
    """What a message calls it, the suffixes that suit it, and how such a file starts."""

    name: str
    suffixes: tuple[str, ...]
    start: bytes
    nexus_blocks: tuple[bytes, ...] = ()


NEWICK_START = rb"\s*(\[[^\]]*\]\s*)*(\(|('.*')?[^\s,;]*;\s*\Z)"  # the last for a lone leaf
PHYLIP_START = rb"\s*\d+\s*\n.*\n(\S+ +\S|\Z)"
# The first column and the first row have one name.
SQUARE_START = rb'[^,\t\n]*([,\t])("(?:[^"]|"")*"|(?:(?!\1).)+)(\1.*)?\r?\n\2\1'
NUMPY_START = rb"\x93NUMPY(?s:.)*'shape': \((?P<size>\d+), (?P=size)\)"
KINDS = {
    "tree": ResultKind(
        "Newick",
        (*NEWICK_SUFFIXES, *NEXUS_SUFFIXES, ".phy"),
        NEWICK_START,
        (b"taxa", b"trees", b"figtree"),
    ),
    "matrix": ResultKind(
        "a distance matrix",
        (*TABLE_SUFFIXES, *NEXUS_SUFFIXES, ".npy", ".phy", ".phylip"),
        b"|".join([SQUARE_START, PHYLIP_START, NUMPY_START]),
        (b"taxa", b"distances"),
    ),
    "alignment": ResultKind(
        "an alignment",
        (*FASTA_SUFFIXES, *NEXUS_SUFFIXES, ".phy", ".phylip"),
        rb"\s*>|\s*\d+ +\d+\s*\n",
        (b"data", b"sets"),
    ),
    "partitions": ResultKind(
        "a partition file", NEXUS_SUFFIXES, rb"[^\n=,]+, [^\n=]+ = \d", (b"sets",)
    ),
    "clusters": ResultKind(
        "a table of clusters", TABLE_SUFFIXES, rb"taxon([,\t]'?(highest at )?[\d._eE+-]+)+\r?\n"
    ),
    "summary": ResultKind(
        "a summary of clusters", TABLE_SUFFIXES, rb"threshold[,\t]cluster[,\t]size"
    ),
    "edges": ResultKind("a table of edges", TABLE_SUFFIXES, rb"from[,\t]to[,\t]distance\r?\n"),
    "groups": ResultKind("a table of groups", TABLE_SUFFIXES, rb"group[,\t]size[,\t]mean[,\t]"),
    "placements": ResultKind(
        "a report of new samples", TABLE_SUFFIXES, rb"taxon[,\t]nearest[,\t]dist"
    ),
    "picture": ResultKind(
        "a picture",
        PICTURE_SUFFIXES,
        rb"\x89PNG|%PDF|%!PS|II\*\0|MM\0\*|(?is:\s*(<\?xml.{0,400})?<(svg|html|!doctype html))",
    ),
    "record": ResultKind(
        "the record of a run", (".json",), rb'\{\s*"version": "[^"]*",\s*"command"'
    ),
    "methods": ResultKind("a paragraph on the methods", (), rb"A (maximum-likelihood )?tree of "),
    "log": ResultKind("FastTree's log", (), rb"Command: "),
}


def suffix_of(target: object) -> str:
    """Return the suffix of a path in lower case, less that of compression."""
    name = os.fspath(target).lower() if isinstance(target, str | os.PathLike) else ""
    stem, suffix = os.path.splitext(name)
    return os.path.splitext(stem)[1] if suffix in COMPRESSORS else suffix


def compressor_of(path: str | os.PathLike[str]) -> Any:
    """Return the module for the compression that a path asks for, or None."""
    name = COMPRESSORS.get(os.path.splitext(path)[1].lower())
    return importlib.import_module(name) if name else None


def suits_suffix(path: str, kind: str | None) -> bool:
    """Say whether a name promises this kind of result, or nothing."""
    suffix = suffix_of(path)
    return suffix not in PROMISING_SUFFIXES or (kind is not None and suffix in KINDS[kind].suffixes)


def holds_other_data(path: str, kind: str) -> bool:
    """Say whether a file holds something that a result of this kind must not replace."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return False
    compressor = compressor_of(path)
    try:
        with compressor.open(path) if compressor else open(path, "rb") as file:
            head = file.read(HEAD_SIZE) + file.readline(LONGEST_HEADER) + file.read(HEAD_SIZE)
            if head.lstrip()[:6].lower() == b"#nexus":
                blocks = set(re.findall(rb"\bbegin\s+(\w+)\s*;", (head + file.read()).lower()))
                return not blocks or not blocks.issubset(KINDS[kind].nexus_blocks)
            if head.startswith(b"PK") and suffix_of(path) == ".xlsx":
                head = _read_sheet_head(file)
    except Exception:  # what cannot be read is not an earlier result
        return True
    head = head.removeprefix(b"\xef\xbb\xbf")
    return not (re.match(KINDS[kind].start, head) or PLACEHOLDER.fullmatch(head))


def _read_sheet_head(file: IO[bytes]) -> bytes:
    """Return the first two rows of a workbook as text. A result has just one sheet."""
    (sheet,) = importlib.import_module("openpyxl").load_workbook(file, read_only=True).worksheets
    rows = sheet.iter_rows(max_row=2, values_only=True)
    lines = ("\t".join("" if cell is None else str(cell) for cell in row) for row in rows)
    return "".join(f"{line}\n" for line in lines).encode()
