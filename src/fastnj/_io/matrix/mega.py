"""MEGA distance files."""

import re

from fastnj._io.matrix.nexus import without_comments
from fastnj._io.matrix.rows import Half, Layout
from fastnj._io.source import Source

NOT_NUMBERS = re.compile(rb"^[ \t]*(?:![^;]*;?|title\b.*|#(.*))", re.I | re.M)


def mega_rows(source: Source) -> tuple[Source, Layout]:
    """Return the matrix alone, and its layout."""
    text = without_comments(source.scanner.rest(), rb"#[^\s]*")
    settings = b" ".join(re.findall(rb"!\s*format([^;]*)", text, re.I)).lower()
    given = dict(re.findall(rb"(\w+)\s*=\s*(\S+)", settings))
    if not given.get(b"datatype", b"dist").startswith(b"dist"):
        raise source.error("this MEGA file holds no distances; save an alignment as FASTA", 0)
    # The first is "#mega". A name can be followed by its group, in braces.
    marked = [found[1] for found in NOT_NUMBERS.finditer(text) if found[1] is not None][1:]
    names = tuple(
        source.taxon(name.split(b"{")[0].strip().removesuffix(b"_" * (b"{" in name)))
        for name in marked
    )
    if not names or given.get(b"ntaxa", b"%d" % len(names)) != b"%d" % len(names):
        raise source.error(f"the file names {len(names)} taxa, which is not what it states", 0)
    half: Half = "upper" if given.get(b"dataformat", b"").startswith(b"upper") else "lower"
    body = NOT_NUMBERS.sub(lambda found: b"\n" * found[0].count(b"\n"), text)
    return source.over(body), Layout(half, False, len(names), names, False, style="free")
