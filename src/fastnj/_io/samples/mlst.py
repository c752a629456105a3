"""The output of the program mlst, which names each locus in its cell."""

import re

import numpy as np

from fastnj._data.characters.alleles import NULL_ALLELE, AlleleTable
from fastnj._data.labels import SUMMARY
from fastnj._io.matrix.rows import name_in_field
from fastnj._io.source import Source, decode
from fastnj._io.table_head import NUMBER, split
from fastnj._runtime.errors import listed

MLST_ALLELE = re.compile(rb"([^\s(),;]+)\(([-~\d?,]+)\)")


def is_mlst(lines: list[bytes]) -> bool:
    """Say whether these are its first lines."""
    rows = (_fields(line, 12) for line in lines if b"(" in line)
    return any(len(row) > 3 and all(map(MLST_ALLELE.fullmatch, row[3:])) for row in rows)


def _fields(line: bytes, most: int | None = None) -> list[bytes]:
    """Return a file, a scheme, an ST and the alleles. With --full, two fields precede those."""
    fields = split(line, ord("\t") if b"\t" in line else ord(","), most)
    while len(fields) > 3 and not fields[-1]:
        fields.pop()
    is_full = len(fields) in (5, 6) and fields[3].isalpha()
    return fields[:3] + b"".join(fields[5:]).split(b";") if is_full else fields


def mlst_table(source: Source) -> AlleleTable:
    """Read all the lines. Beside a known ST, the allele 0 says that the type lacks the gene."""
    names, schemes, samples = [], [], []
    while source.scanner.advance():
        fields = _fields(source.scanner.text())
        found = [MLST_ALLELE.fullmatch(field) for field in fields[3:] if field]
        if fields[0] == b"FILE" or SUMMARY.fullmatch(decode(fields[0])):
            continue
        if len(fields) < 3 or not all(found):
            raise source.error_in_line(
                "expected a file, a scheme, an ST and alleles such as adk(7)"
            )
        names.append(name_in_field(source, fields[0]))
        schemes.append(decode(fields[1]))
        null = {b"0": NULL_ALLELE} if NUMBER.fullmatch(fields[2]) else {}
        samples.append({decode(hit[1]): null.get(hit[2], decode(hit[2])) for hit in found if hit})
    _refuse_mixed(source, set(schemes))
    loci = list(dict.fromkeys(locus for sample in samples for locus in sample))
    if any(0 < len(sample) < len(loci) for sample in samples):
        raise source.error("the rows have different loci, so the file may be cut short")
    tokens = [sample.get(locus, "-") for sample in samples for locus in loci]
    cells = -1 - np.arange(len(tokens), dtype=np.int32).reshape(len(samples), len(loci))
    return AlleleTable(names, loci, cells, tokens)


def from_legacy(source: Source, table: AlleleTable) -> AlleleTable:
    """Apply the same rules to the plain table of --legacy, which starts with SCHEME and ST."""
    cells = np.unique(table.cells[:, table.titles.index("SCHEME")]).tolist()
    _refuse_mixed(source, {table.tokens[-1 - cell] if cell < 0 else str(cell) for cell in cells})
    if "ST" not in table.titles:
        return table
    is_typed = table.cells[:, [table.titles.index("ST")]] > 0
    table.cells[is_typed & (table.cells == 0)] = -1 - len(table.tokens)
    return table._replace(tokens=[*table.tokens, NULL_ALLELE])


def _refuse_mixed(source: Source, schemes: set[str]) -> None:
    if len(named := sorted(schemes - {"-", ""})) > 1:
        raise source.error(f"the samples were typed by different schemes: {listed(named)}")
