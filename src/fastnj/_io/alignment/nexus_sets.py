"""The sites and the taxa that the commands of a NEXUS file leave out."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import ALPHABETS, guess_alphabet
from fastnj._io.alignment.nexus_states import UPPER_CASE, Rows
from fastnj._io.nexus import QUOTED, Block, unquote
from fastnj._io.source import decode
from fastnj._runtime.errors import InputError, quoted

Marks = NDArray[np.bool_]
Finder = Callable[[str], Marks | None]

RANGE = re.compile(r"(\d{1,12}|\.)(?:-(\d{1,12}|\.)(?:\\([1-9]\d{0,11}))?)?")
CODON_POSITION = re.compile(r"([123])\s*:([^,]*)")
KINDS_OF_SITES = ("gapped", "missambig", "constant", "uninf")  # sets that PAUP defines itself
VERBS = {
    "sites": ("charset", "codonposset", "exset", "eliminate", "exclude", "include"),
    "taxa": ("taxset", "delete", "restore", "undelete"),
}


def excluded_sites(blocks: list[Block], rows: Rows, alphabet: str | None) -> Marks:
    """Mark the sites that are left out once ELIMINATE, EXSET, EXCLUDE and INCLUDE have run."""

    def find_kind(word: str) -> Marks | None:
        return _sites_of_kind(word, rows, alphabet) if word in KINDS_OF_SITES else None

    return _run_commands(blocks, "sites", rows.shape[1], find_kind)


def codon_positions(members: str) -> dict[str, str]:
    """Return the sets of sites that a CODONPOSSET defines."""
    return {f"pos{place}": sites for place, sites in CODON_POSITION.findall(members)}


def deleted_taxa(blocks: list[Block], names: list[bytes]) -> Marks:
    """Mark the taxa that are left out once DELETE and RESTORE have run."""
    if not any(block.find(*VERBS["taxa"]) for block in blocks):
        return np.zeros(len(names), bool)
    # Taxa are numbered by TAXLABELS, whose order the matrix need not have.
    numbered = blocks[0].taxa if sorted(blocks[0].taxa) == sorted(names) else names
    keys = np.array([_as_key(decode(name)) for name in numbered])

    def find_taxon(word: str) -> Marks | None:
        is_named: Marks = keys == _as_key(word)
        return is_named if is_named.any() else None

    deleted = _run_commands(blocks, "taxa", len(names), find_taxon)
    gone = {numbered[place] for place in np.flatnonzero(deleted)}
    return np.array([name in gone for name in names])


def _run_commands(blocks: list[Block], things: str, count: int, find: Finder) -> Marks:
    """Mark the "sites" or the "taxa" that are left out in the end."""
    sets: dict[str, str] = {}
    mark = partial(members_of, count=count, things=things, sets=sets, find=find)
    eliminated, is_out = np.zeros((2, count), bool)
    for verb, *texts in set_commands(blocks, VERBS[things]):
        subject, members = map(str.lower, texts)
        if verb == "codonposset":
            sets |= codon_positions(members)
        elif verb in ("charset", "exset", "taxset"):
            if verb == "exset" and subject.startswith("*"):
                is_out = mark(members)
            sets[_name_of_set(subject)] = members
        elif verb == "eliminate":
            eliminated = mark(subject)
        else:  # with PAUP's /ONLY, all others go the other way
            members, _, settings = subject.partition("/")
            leaves_out = verb in ("exclude", "delete")
            others = not leaves_out if "only" in settings.split() else is_out
            is_out = np.where(mark(members), leaves_out, others)
    return eliminated | is_out


def members_of(
    members: str, count: int, things: str, sets: dict[str, str], find: Finder = lambda word: None
) -> Marks:
    r"""Mark those in a list such as "1-10 15 30-.\3 intron". `find` knows further words."""
    marked = np.zeros(count, bool)
    waiting, seen = [members], set()
    while waiting:
        for word in re.sub(r"\s*([-\\])\s*", r"\1", waiting.pop().replace(",", " ")).split():
            if word in sets and not word.isdigit():
                if word not in seen:
                    seen.add(word)
                    waiting.append(sets[word])
            elif (named := find(word)) is not None:
                marked |= named
            elif found := RANGE.fullmatch("1-." if word == "all" else word):
                ends = found[1], found[2] or found[1]
                first, last = (count if end == "." else int(end) for end in ends)
                if not 1 <= first <= last <= count:
                    raise InputError(f"the {things} {word} are not among the {count} there")
                marked[first - 1 : last : int(found[3] or 1)] = True
            else:
                kind = "CHARSET" if things == "sites" else "TAXSET or name"
                raise InputError(f"the {things} {quoted(word)} are no range and no {kind}")
    return marked


def set_commands(blocks: list[Block], verbs: tuple[str, ...]) -> Iterator[tuple[str, str, str]]:
    """Yield each command's verb, and its text before and after any "="."""
    for verb, text, *_ in (command for block in blocks for command in block.find(*verbs)):
        text = re.sub(QUOTED, lambda found: _as_word(decode(unquote(found[0]))).encode(), text)
        words = re.sub(r"(?i)\(\s*(characters|taxa)\s*=\s*\w+", "(", decode(text))
        subject, _, members = words.partition("=")
        if re.search(r"(?i)\w[\s(]+vector\b", subject):
            bits = enumerate(re.sub(r"\s", "", members), 1)
            members = " ".join(str(place) for place, bit in bits if bit == "1")
        yield verb, subject.strip(), members


def _as_word(name: str) -> str:
    return re.sub(r"\W", "_", name)


def _as_key(name: str) -> str:
    return _as_word(name.lower())


def _name_of_set(subject: str) -> str:
    return "".join(subject.replace("*", " ").split()[:1])


def _sites_of_kind(kind: str, rows: Rows, alphabet: str | None) -> Marks:
    if kind == "gapped":
        return np.asarray((rows == ord("-")).any(axis=0))
    letters = UPPER_CASE[rows]
    counts = {chr(byte): count for byte, count in enumerate(np.bincount(letters.ravel())) if count}
    guess = guess_alphabet({letter: count for letter, count in counts.items() if letter.isalnum()})
    codes = (ALPHABETS[alphabet] if alphabet else guess).codes[letters]
    if kind == "missambig":
        return np.asarray((codes == 0).any(axis=0))
    fewest = 1 if kind == "constant" else 2  # taxa in which a state must be, for it to count
    states = np.zeros(rows.shape[1], int)
    for code in np.unique(codes[codes > 0]):
        states += (codes == code).sum(axis=0) >= fewest
    return states < 2
