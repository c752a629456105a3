"""The syntax of NEXUS, which its matrices, alignments and trees share."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

from fastnj._io.source import Source, decode
from fastnj._kernels.text.lines import LONGEST_LINE

QUOTED = rb"""(?<!\w)(?:'[^']*(?:''[^']*)*'|"[^"\n;]*")"""
COMMENT = rb"\[[^\[\]]*(?:\[[^\[\]]*\][^\[\]]*)*\]"
# Each turn of a repeated group takes memory. So where quotes are only passed over, a doubled mark
# is taken for two quotes, and the turns are bounded.
# Each choice starts with its mark, which lets a search skip ahead to one.
IN_QUOTES = rb"""'(?<!\w')[^']*'|"(?<!\w")[^"\n;]*["]"""
VERB = re.compile(rb"\s*(?:#nexus\s*)?(\w*)", re.I)
BODY = re.compile(rb"(?:[^;']+|" + IN_QUOTES + rb"|'){0,1000}")
WORD = re.compile(QUOTED + rb"|\S+")
SETTING = re.compile(r"""(\w+)(?:\s*=\s*("[^"]*"|'[^']*'|\S+))?""")
BLANKS = b" " * 10 + b"\n" + b" " * 245  # for every byte but the line end
LONGEST_FIRST_COMMENT = 1 << 20
MOST_COMMANDS = 1_100_000  # room for the most trees that a file can have

_kinds_found: WeakKeyDictionary[Source, set[str]] = WeakKeyDictionary()  # several guesses ask


class Command(NamedTuple):
    """The `text` after a `verb`, which starts on `line`, with its comments blanked out."""

    verb: str
    text: bytes
    line: int
    with_comments: memoryview


@dataclass
class Block:
    """The commands between BEGIN and END. `taxa` are its own, or those of an earlier block."""

    kind: str
    taxa: list[bytes]
    commands: list[Command] = field(default_factory=list)

    def find(self, *verbs: str) -> list[Command]:
        """Return the commands that have these verbs."""
        return [command for command in self.commands if command.verb in verbs]

    def taxon(self, word: bytes) -> bytes:
        """Return the name that a word stands for. A number can be the place of a taxon."""
        name = unquote(word)
        is_place = len(word) < 9 and word.isdigit() and 0 < int(word) <= len(self.taxa)
        return self.taxa[int(word) - 1] if is_place and name not in self._names else name

    @cached_property
    def _names(self) -> frozenset[bytes]:
        return frozenset(self.taxa)


class Settings(dict[str, str]):
    """The words of FORMAT and DIMENSIONS commands, in lower case. "no x" is read as "x=no"."""

    def __init__(self, *texts: bytes) -> None:
        is_negated = False
        for name, value in SETTING.findall(decode(b" ".join(texts))):
            name = name.lower()
            if name.startswith("no") and name != "no":
                name, is_negated = name[2:], True
            self[name] = "no" if is_negated else value.strip("'\"").lower()
            is_negated = name == "no"

    def is_on(self, name: str, default: bool = False) -> bool:
        """Say whether a switch is on."""
        return self[name] != "no" if name in self else default

    def count(self, name: str) -> int:
        """Return a whole number, or 0 if there is none."""
        return int(text) if re.fullmatch("[0-9]{1,18}", text := self.get(name, "")) else 0


def is_nexus(source: Source) -> bool:
    """Say whether a file starts as NEXUS does, after any comments."""
    start = b"".join(source.scanner.peek(1))[:100].lstrip()
    if start.startswith(b"["):
        lines = source.scanner.peek(1, LONGEST_FIRST_COMMENT)
        start = without_comments(b"\n".join(lines)[:LONGEST_FIRST_COMMENT]).lstrip()
    return start[:6].lower() == b"#nexus"


def block_kinds(source: Source) -> set[str]:
    """Return the kinds of blocks in the first 64 MiB of a file, without using it up."""
    if source not in _kinds_found:
        text = without_comments(b"\n".join(source.scanner.peek(1, LONGEST_LINE)))
        _kinds_found[source] = {*map(bytes.decode, re.findall(rb"begin\s+(\w+)\s*;", text.lower()))}
    return _kinds_found[source]


def read_blocks(source: Source) -> list[Block]:
    """Return all the blocks."""
    blocks = [Block("", [])]
    for command in _commands(source):
        if command.verb == "begin":
            blocks.append(Block(decode(command.text).strip().lower(), blocks[-1].taxa))
        elif command.verb == "taxlabels":
            blocks[-1].taxa = list(map(unquote, WORD.findall(command.text)))
        blocks[-1].commands.append(command)
    return blocks


def settings_of(block: Block) -> Settings:
    """Return the format and the dimensions of a block."""
    return Settings(*(command.text for command in block.find("dimensions", "format")))


def without_comments(text: bytes, or_quotes: bytes = IN_QUOTES) -> bytes:
    """Blank out what is in square brackets, and keep all else in its place."""
    if b"[" not in text:
        return text
    blanked = bytearray(text)
    for found in re.finditer(or_quotes + rb"|" + COMMENT + rb"(?:" + COMMENT + rb"){0,999}", text):
        if found[0].startswith(b"["):
            blanked[found.start() : found.end()] = found[0].translate(BLANKS)
    return bytes(blanked)


def unquote(word: bytes) -> bytes:
    """Return a word without its quotes."""
    is_quoted = len(word) > 1 and word[:1] == word[-1:] and word[:1] in b"'\""
    return word[1:-1].replace(word[:1] * 2, word[:1]) if is_quoted else word


def _commands(source: Source) -> Iterator[Command]:
    whole = source.whole_text()
    text = without_comments(whole)
    line = 1
    counted = 0
    if text.count(b";") > MOST_COMMANDS:
        raise source.error(f"there are more than the limit of {MOST_COMMANDS:,} commands")
    stop = -1
    while stop < len(text) and (found := VERB.match(text, stop + 1)):
        verb = found[1].decode().lower()
        start = found.end()
        stop = found.end()
        while (more := BODY.match(text, stop)) and more.end() > stop:
            stop = more.end()
        if stop == len(text) and verb in ("matrix", "tree", "utree", "exset"):
            raise source.error(f"the file is cut short: the {verb} does not end with ';'")
        line, counted = line + text.count(b"\n", counted, start), start
        yield Command(verb, text[start:stop], line, memoryview(whole)[start:stop])


def format_taxa(names: list[str]) -> str:
    """Return the start of a file, with the TAXA block of these quoted names."""
    labels = "".join(f"\t\t{name}\n" for name in names)
    return f"#NEXUS\nbegin taxa;\n\tdimensions ntax={len(names)};\n\ttaxlabels\n{labels}\t;\nend;"
