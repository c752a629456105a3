"""The files of FastTree, by its rules: alignments, starting trees, rate matrices and its Newick."""

import io
import itertools
import math
import re
import string
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from fastnj._data.alphabets import ALPHABETS, AMINO_ACIDS, GAPS
from fastnj._data.characters.alignment import as_rows
from fastnj._data.characters.states import States
from fastnj._data.labels import check_distinct
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.newick import count_opened, quote, read_newick_text
from fastnj._io.alignment.phylip import Header, read_interleaved, read_lines
from fastnj._io.alignment.records import Records
from fastnj._io.source import LONGEST_NAME, Source
from fastnj._kernels.distances.residues import translate
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._likelihood.models.model import Model
from fastnj._runtime.errors import listed, quoted, warn
from fastnj._runtime.mapped import row_views

NAME, NAME_TO_QUOTE = re.compile(rb"[^(),: \t]*"), re.compile(rb"[^'\t]*")
PHYLIP_HEADER = re.compile(rb"\s*([1-9]\d{0,17})\s+([1-9]\d{0,17})(\s|$)")
LEAF_IN_NEWICK = re.compile(r"([(,]\s*)('(?:[^']|'')*'(?=\s*[,:)])|[^(),:\s]+)")
BREAKS_NEWICK = re.compile(r"[(),:;\[\]']")
UNKNOWN = {"dna": "N", "protein": "X"}
SHARE_OF_BASES = 0.9  # above which letters look like DNA
ASYMMETRY = 0.01  # that rounding may leave in the exchange rates of a reversible model


def read_alignments(source: Source, kind: str, count: int, quotes: bool) -> Iterator[States]:
    """Yield so many alignments. Names that will be in `quotes` may have blanks and punctuation."""
    is_fasta = source.first_lines(1)[0].lstrip().startswith(b">")
    if is_fasta and count > 1:
        raise source.error("-n needs PHYLIP, since a FASTA file holds one alignment")
    pattern = NAME_TO_QUOTE if quotes else NAME
    for records in [_fasta(source, pattern)] if is_fasta else _phylip(source, count):
        if not quotes and (odd := [*filter(BREAKS_NEWICK.search, records.names)]):
            warn(f"Newick readers will misread these names, unless you add -quote: {listed(odd)}")
        with source.locating_errors(0):
            states = _states(records, kind)
        yield states


def _name(source: Source, text: bytes) -> str:
    if not text.strip():
        raise source.error_in_line("this sequence has no name")
    return source.taxon(text, errors="surrogateescape")


def _fasta(source: Source, pattern: re.Pattern[bytes]) -> Records:
    scanner, records = source.scanner, Records()
    has_header = scanner.advance()
    while has_header:
        name = _name(source, pattern.findall(scanner.text().lstrip(), 1)[0])
        start = len(records.texts)
        has_header = scanner.gather(records.texts, ord(">"), source.longest_sequence)
        records.end_sequence(name, len(records.texts) - start)
        source.check_room(len(records.names), len(records.texts))
    return records


def _phylip(source: Source, count: int) -> Iterator[Records]:
    """Yield so many alignments. FastTree knows only interleaved blocks, and no remarks."""
    lines, place = read_lines(source), 0
    for done in range(count):
        if place == len(lines):
            raise source.error(f"-n asks for {count} alignments, but there are only {done}")
        if not (size := PHYLIP_HEADER.match(lines[place])):
            start = quoted(lines[place][:100].decode(errors="replace"))
            raise source.error(f"expected FASTA or interleaved PHYLIP, and not {start}")
        with source.locating_errors(0):
            names, rows, place = read_interleaved(
                lines, place + 1, Header(int(size[1]), int(size[2]))
            )
        if done + 1 == count and place < len(lines):
            if not PHYLIP_HEADER.match(lines[place]):
                raise source.error("there are more sequences or columns than the header says")
            warn(f"{source.name}: alignments after the first {count} were not read; -n counts them")
        records = Records()
        for name, row in zip(names, rows, strict=True):
            records.add(_name(source, name), row)
            row.clear()
        yield records


def _states(records: Records, kind: str) -> States:
    """Make all but gaps and the states of the model unknown, ambiguity codes too."""
    check_distinct(records.names)
    residues = as_rows(records.names, records.residues(), records.lengths)
    meanings = {state: state for state in ALPHABETS[kind].states} | dict.fromkeys(GAPS, "-")
    meanings |= {"U": "T"} if kind == "dna" else {}
    letters = bytes(range(256)).upper().decode("latin-1")
    table = np.array([ord(meanings.get(letter, UNKNOWN[kind])) for letter in letters], np.uint8)
    counts = np.zeros(256, np.int64)
    for slab in row_views(residues):
        counts += translate(slab, table, ThreadTeam())
    seen: Counter[str] = Counter()
    for byte in np.flatnonzero(counts).tolist():
        seen[letters[byte]] += int(counts[byte])
    if odd := sorted(seen.keys() - meanings.keys() - {"X", UNKNOWN[kind]}):
        warn(f"these characters count as unknown: {listed(odd, 20)}")
    bases = sum(seen[letter] for letter in "ACGTU")
    telling = sum(seen[letter] for letter in string.ascii_uppercase if letter not in "NX")
    if telling and (bases >= SHARE_OF_BASES * telling) != (kind == "dna"):
        cure = "without -nt it is protein" if kind == "dna" else "-nt reads it as DNA"
        warn(f"{bases / telling:.0%} of the letters of this alignment are bases; {cure}")
    residues.flags.writeable = False
    return States(kind, tuple(records.names), residues)


def tree_texts(source: Source) -> list[str]:
    """Return the text of each tree, which is parsed once its names are known."""
    text = source.whole_text().decode(errors="surrogateescape")
    ends = re.finditer(r"\)[^(),;']*;\s*(?=[(\[]|\Z)|\Z", text)  # a name can have a semicolon
    cuts = itertools.pairwise([0, *(end.end() for end in ends)])
    return [text[start:stop] for start, stop in cuts if text[start:stop].strip()]


def parse_tree(text: str, names: Collection[str], place: str) -> TreeArrays:
    """Parse a tree in which the names of the alignment need no quotes, whatever they hold."""

    def in_quotes(leaf: re.Match[str]) -> str:
        return leaf[1] + (quote(leaf[2], True) if leaf[2] in names else leaf[2])

    data = LEAF_IN_NEWICK.sub(in_quotes, text).encode(errors="surrogatepass")
    return next(read_newick_text(io.BytesIO(data).read, place, LONGEST_NAME))


def format_tree(tree: TreeArrays, quotes: bool) -> str:
    """Return Newick with a fixed number of decimals, and support from 0 to 1."""
    names = [quote(name, True) for name in tree.labels] if quotes else tree.labels
    if len(tree.parent) == 1:
        return f"({names[0]}:{0:.9f});"
    opened, length, support = count_opened(tree), tree.length.tolist(), tree.support.tolist()
    pieces = []
    for node in tree.postorder()[:-1].tolist():
        if node < len(names):
            text = "," + "(" * opened[node] + names[node]
        else:
            text = ")" if math.isnan(support[node]) else f"){support[node] / 100:.3f}"
        pieces.append(f"{text}:{length[node]:.9f}")
    return "".join(pieces).removeprefix(",") + ");"


def read_rate_matrix(source: Source) -> Model:
    """Return the model of protein in a file for -trans. A cell is the rate from column to row."""
    titles, *rows = (line.decode("latin-1").split() for line in source.first_lines(22))
    order = titles[:-1]
    if sorted(order) != sorted(AMINO_ACIDS) or titles[-1] != "*":
        raise source.error("the titles of a rate matrix must be the 20 amino acids and *")
    if [row[0] for row in rows if len(row) == 22] != order or len(rows) != 20:
        raise source.error("expected a row for each title, with its letter and 21 numbers")
    try:
        cells = np.array([row[1:] for row in rows], float)
    except ValueError:
        raise source.error("a cell of the rate matrix is not a number") from None
    frequencies, rates = cells[:, -1], cells[:, :-1]
    are_shares = frequencies.min() >= 1e-5 and abs(frequencies.sum() - 1) <= 1e-3
    if not (np.abs(cells) < 1e6).all() or not are_shares:
        raise source.error("the rates must be finite, and column * positive with a sum of 1")
    exchanges = (rates - np.diag(rates.diagonal())) / frequencies[:, None]
    if exchanges.min() < 0 or rates.diagonal().max() >= 0 or np.abs(rates.sum(axis=0)).max() > 1e-3:
        raise source.error("each column must sum to 0, with only its diagonal negative")
    if not np.allclose(exchanges, exchanges.T, ASYMMETRY, 1e-3):
        raise source.error("-trans needs a reversible model, and these rates are not")
    places = [order.index(letter) for letter in AMINO_ACIDS]
    exchanges = (exchanges + exchanges.T)[np.ix_(places, places)] / 2
    shares, upper = frequencies[places] / frequencies.sum(), np.triu_indices(len(places), 1)
    return Model("given", "protein", tuple(shares.tolist()), tuple(exchanges[upper].tolist()))
