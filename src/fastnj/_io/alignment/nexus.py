"""The DATA and CHARACTERS blocks of a NEXUS file."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from fastnj._data.alphabets import DNA
from fastnj._io.alignment.nexus_sets import deleted_taxa, excluded_sites, members_of
from fastnj._io.alignment.nexus_states import (
    NUCLEOTIDES,
    as_characters,
    is_dna_beside_protein,
    mixed_parts,
    replace_symbols,
)
from fastnj._io.alignment.partition_files import scheme_of_nexus
from fastnj._io.alignment.records import Records
from fastnj._io.nexus import QUOTED, Block, Settings, read_blocks, settings_of, unquote
from fastnj._io.source import Source, decode
from fastnj._runtime.errors import InputError, note, quoted

STATE_SET = re.compile(rb"\{[^{}\n]*\}|\([^()\n]*\)")
TOKEN = re.compile(QUOTED + rb"|(?:[^\s{(]+|" + STATE_SET.pattern + rb"|[{(])+")
CODES = {frozenset(bases): code for code, bases in DNA.meanings.items() if code not in "UX"}

Row = tuple[bytes, bytearray]


def read_nexus_alignment(source: Source) -> Iterator[Records]:
    """Yield the alignment of each block of characters."""
    blocks = read_blocks(source)
    starts = [at for at, block in enumerate(blocks) if block.kind in ("data", "characters")]
    for start, stop in itertools.pairwise([*starts, len(blocks)]):
        counts = (settings_of(block).count("ntax") for block in blocks[start::-1])
        with source.locating_errors(0):
            names, rows = _matrix(blocks[start], next(filter(None, counts), 0))
            format = decode(b" ".join(command.text for command in blocks[start].find("format")))
            parts = [
                (kind, members_of(sites, rows.shape[1], "sites", {}))
                for kind, sites in mixed_parts(format)
            ]
            rows, alphabet = as_characters(rows, settings_of(blocks[start]), format, parts)
            is_deleted = deleted_taxa(blocks[start:stop], names)
            names, rows = [*itertools.compress(names, ~is_deleted)], rows[~is_deleted]
            is_excluded = excluded_sites(blocks[start:stop], rows, alphabet)
        if is_deleted.any() or is_excluded.any():
            left_out = f"{is_excluded.sum()} of the sites and {is_deleted.sum()} of the taxa"
            note(f"{source.name}: its own commands leave out {left_out}")
        records = Records(alphabet=alphabet, is_kept=(is_kept := ~is_excluded))
        if len(starts) == 1:  # or else the sets could be of any of the matrices
            records.scheme = scheme_of_nexus(blocks[start:])._replace(is_own=True)
        if is_dna_beside_protein({kind for kind, _ in parts}):
            records.is_dna = np.any([sites for kind, sites in parts if kind != "protein"], axis=0)
        for name, row in zip(names, rows, strict=True):
            records.add(source.taxon(name), row[is_kept].tobytes())
        yield records


def _matrix(block: Block, taxa: int) -> tuple[list[bytes], np.ndarray]:
    """Return the names, and a row of residues for each."""
    given = settings_of(block)
    taxa = taxa or len(block.taxa)
    sites = given.count("nchar")
    matrices = block.find("matrix")
    if not taxa or not sites or not matrices:
        raise InputError("a NEXUS alignment needs NTAX, NCHAR and a MATRIX")
    if given.get("datatype") == "continuous" or given.is_on("tokens"):
        raise InputError("these NEXUS characters are measurements or words, not sequences")
    is_transposed = given.is_on("transpose")
    height, width = (sites, taxa) if is_transposed else (taxa, sites)
    split = _split_interleaved if given.is_on("interleave") else _split_sequential
    rows = split(matrices[0].text, height, width, given)
    for label, row in rows:
        if len(row) != width:
            cause = f"the row of {quoted(decode(label))} has {len(row)} states, not {width}"
            raise InputError(f"{cause}; the input must be aligned")
    if len(rows) != height:
        raise InputError(f"the NEXUS matrix has {len(rows)} rows, but states {height}")
    is_named = given.is_on("labels", True) and not is_transposed
    names = [block.taxon(label) for label, _ in rows] if is_named else block.taxa[:taxa]
    if len(names) != taxa:
        raise InputError("this NEXUS matrix does not name its taxa, so it needs TAXLABELS")
    states = np.frombuffer(b"".join(row for _, row in rows), np.uint8).reshape(height, width)
    return names, replace_symbols(states.T if is_transposed else states, given)


def _split_sequential(text: bytes, height: int, width: int, given: Settings) -> list[Row]:
    rows: list[Row] = []
    for word in TOKEN.findall(text):
        if not rows or len(rows[-1][1]) >= width:
            rows.append((word if given.is_on("labels", True) else b"", bytearray()))
            word = word[len(rows[-1][0]) :]
        rows[-1][1].extend(_one_letter_each(word, given))
    return rows


def _split_interleaved(text: bytes, height: int, width: int, given: Settings) -> list[Row]:
    rows: list[Row] = []
    by_label: dict[bytes, Row] = {}
    for number, words in enumerate(filter(None, map(TOKEN.findall, text.split(b"\n")))):
        label = words.pop(0) if given.is_on("labels", True) else b""
        key = unquote(label).replace(b"_", b" ").lower()  # to NEXUS, these are the same name
        if number < height:
            rows.append((label, bytearray()))
            by_label[key] = rows[-1]
        row = rows[number % height]
        if row[0] != label and key not in by_label:
            raise InputError(f"{quoted(decode(label))} is not in the matrix's first block")
        row = row if row[0] == label else by_label[key]
        row[1].extend(_one_letter_each(b"".join(words), given))
    return rows


def _one_letter_each(word: bytes, given: Settings) -> bytes:
    """Give a set of states, such as {AG}, its ambiguity code if it has one, or else "?"."""

    def letter(found: re.Match[bytes]) -> bytes:
        text = found[0][1:-1].decode("latin-1")
        states = set(text if given.is_on("respectcase") else text.upper()) - set(" ,\t")
        if given.get("datatype") in NUCLEOTIDES:
            states = set(CODES.get(frozenset(s.replace("U", "T") for s in states), "?"))
        return (states.pop() if len(states) == 1 else "?").encode("latin-1", "replace")

    return STATE_SET.sub(letter, word)
