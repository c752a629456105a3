"""The DISTANCES block of a NEXUS file."""

import re

from fastnj._io.matrix.layout import Half, Layout, shape_of_lines
from fastnj._io.nexus import WORD, read_blocks, settings_of
from fastnj._io.source import Source
from fastnj._runtime.memory_plan import check_taxa

HALVES: dict[str, Half] = {"lower": "lower", "upper": "upper", "both": "both"}


def nexus_rows(source: Source) -> tuple[Source, Layout]:
    """Return the matrix alone, and its layout."""
    blocks = read_blocks(source)
    found = [block for block in blocks if block.kind == "distances" and block.find("matrix")]
    if len(found) != 1:
        raise source.error(f"expected one DISTANCES block with a matrix, not {len(found)}")
    block, given = found[0], settings_of(found[0])
    counts = (settings_of(other).count("ntax") for other in [block, *blocks])
    taxa = next(filter(None, counts), len(block.taxa))
    if not taxa or given.get("triangle", "lower") not in HALVES:
        raise source.error("the DISTANCES block needs a valid NTAX and TRIANGLE")
    with source.locating_errors(0):
        check_taxa(taxa)
    matrix = block.find("matrix")[0]
    has_labels = given.is_on("labels", True)
    body = b"\n" * (matrix.line - 1) + matrix.text
    if missing := given.get("missing"):
        body = re.sub(
            rb"(?<=\s)" + re.escape(missing.encode()) + rb"(?!\S)", b"?", body, flags=re.I
        )
    if given.is_on("interleave"):
        if not has_labels:
            raise source.error("an interleaved matrix needs the labels of its rows")
        body = join_rows(body, WORD)
    words = [
        len(WORD.findall(line) if b"'" in line else line.split()) for line in body.split(b"\n")
    ]
    stated = HALVES.get(given.get("triangle", "")), given.is_on("diagonal", True)
    with source.locating_errors(0):
        shape = shape_of_lines(words, taxa, has_labels, *stated)
    has_columns = not has_labels and len(block.taxa) == taxa
    columns = tuple(map(source.taxon, block.taxa)) if has_columns else None
    rows = source.over(body)
    rows.scanner.quote = ord("'")
    return rows, Layout(*shape, taxa, columns, has_labels, style="free")


def join_rows(body: bytes, label: re.Pattern[bytes]) -> bytes:
    """Move the later parts of each row, known by their label, to the line of its first."""
    lines: list[list[bytes]] = []
    first_parts: dict[bytes, list[bytes]] = {}
    for line in body.split(b"\n"):
        name = label.search(line)
        if name and name[0] in first_parts:
            first_parts[name[0]].append(line[name.end() :])
            lines.append([])
        else:
            lines.append([line])
            if name:
                first_parts[name[0]] = lines[-1]
    return b"\n".join(map(b" ".join, lines))
