"""Names the formats that fastnj does not read, so that none is taken for a faulty table."""

import re

from fastnj._runtime.errors import option

ALIGN = f"save the sequences as FASTA, and use {option('align')}"
CALL = "give an alignment, or the VCF of its calls"
GIVE_DATA = "give the alignment itself"
PARTITIONS = "a partition file"
RANGES = rb"[ \t]*=[ \t]*\d+[ \t]*-[ \t]*\d+"

# How a file starts, what it is, and what to do. No file that we read may match.
FOREIGN = [
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted workbook", "save as CSV or .xlsx"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it, or use gzip, bzip2 or xz"),
    (rb"\x89HDF", "an HDF5 file", "export it as text"),
    (rb"PAR1\x15", "a Parquet file", "save it as CSV"),
    (rb"(RDX\d\n)?X\n\0\0\0", "a file of R objects", "save the table with write.csv"),
    (rb"%PDF-|\{\\rtf", "a PDF or RTF document", "save the data as plain text"),
    (rb"BAM\x01|CRAM[\x01-\x04]|@(HD\tVN|SQ\tSN):", "a SAM, BAM or CRAM file of reads", CALL),
    (rb"@.+\n[A-Za-z.]+(\n\+|\Z(?<=[ACGTN]{99}))", "a FASTQ file of reads", CALL),
    (rb"ID   \S.*\n(XX|AC   |PA   )", "an EMBL or UniProt file", ALIGN),
    (rb"##gff-version", "a GFF file of annotations", "give an alignment, or BED for a mask"),
    (rb"(track .*\n)?##maf\s", "a MAF file", "convert its blocks to FASTA"),
    (rb"(HMMER[23]|INFERNAL1)[/.]", "a profile of HMMER or Infernal", GIVE_DATA),
    (rb"T?BLAST[NPX] \d+\.\d+\.", "a report of BLAST", ALIGN),
    (rb"IQ-TREE .*(built|version) ", "a report of IQ-TREE", "its tree is in the .treefile"),
    (
        rb"(?i)([^>#(][\s\S]*?[;\n]\s?)?xread\s+('|[1-9]\d*\s+[1-9]\d*\s+[^\d\s])",
        "a TNT file (xread)",
        "export it as NEXUS",
    ),
    (rb"tread\s+['(]", "a TNT file of trees (tread)", "export them as NEXUS"),
    (
        rb"(?i)(#.*\n+)*([\w+{}./]+[ \t]*,[ \t]*[^\s=,]+|(charset )?[\w.-]+)"
        + RANGES
        + rb".*\s*(\Z|.*=)"
        rb"|#nexus\s+(\[[^\]]*\]\s*)*begin\s+sets\s*;(?![\s\S]*begin\s+(data|char|dist|trees))"
        rb"|[^>]*^\[data_blocks\]",
        PARTITIONS,
        f"{GIVE_DATA}; {option('partitions', ...)} takes this file",
    ),
    (
        rb"(?i)([#\[].*\n)*(iteration|state|sample|gen)\t(replicate_id\t)?"
        rb"(lnl\t|(posterior|joint)\t(likelihood|prior)\t)",
        "the trace of an MCMC run, as from RevBayes, MrBayes or BEAST",
        "give its alignment, or its trees as Newick or NEXUS",
    ),
    (rb"(?i)[^>(].*\n(\S.*\n)+pop[ \t]*\n.*, *\d{4,6}\s", "a Genepop file", "convert it to VCF"),
    (rb"(#.*\n+)*\[Profile\]\s", "an Arlequin file", "convert it to FASTA or VCF"),
    (
        rb"(?i)<(\?xml|!doctype|html|phyloxml|nex:nexml|beast)\b",
        "XML or HTML, such as phyloXML, NeXML or a web page",
        "give the data as FASTA, Newick or a table",
    ),
    (rb'(\[\s*)?\{\s*"[^"]*"\s*:', "JSON", "give the data as FASTA, Newick or a table"),
]


def describe_foreign(head: bytes, is_partition_file: bool = False) -> str | None:
    """Say what a file with these first bytes is, if it is in a format that we do not read."""
    start = re.sub(rb"\r\n?", b"\n", head).lstrip()
    for pattern, kind, cure in FOREIGN:
        if re.match(pattern, start, re.M):
            if kind == PARTITIONS:
                return None if is_partition_file else f"this is {kind}; {cure}"
            return f"this is {kind}, which fastnj does not read; {cure}"
    return None
