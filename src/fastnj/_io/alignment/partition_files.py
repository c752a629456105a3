"""Partitions as files state them: in the sets of NEXUS, or in RAxML's form."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fastnj._data.characters.partitions import (
    Partition,
    Positions,
    format_ranges,
    partitions_among,
)
from fastnj._io.alignment.nexus_sets import Marks, codon_positions, members_of, set_commands
from fastnj._io.nexus import Block, is_nexus, read_blocks
from fastnj._io.source import Source, decode, open_source
from fastnj._runtime.errors import InputError, adding_to_errors, listed, option, quoted, warn
from fastnj._runtime.options import Options

# All the names that peers use. They tell a model from the name of a gene, and DNA from protein.
DNA_MODEL = re.compile(
    r"(jc(69)?|f8[14]|k8[01](uf?)?|k[23]pu?|hky(85)?|(tn(93)?|trn|tim[123]?|tvm)(ef?)?"
    r"|tpm[123](uf?)?|sym|gtr|unrest|dna)(?![\w.-])",
    re.I,
)
MATRICES = (
    r"dayhoff|dcmut|jtt(?:-?dcmut)?|wag|lg(?:4[mx])?|vt|blosum62|pmb|hiv[bw]|flu|poisson|q\.\w+"
    r"|(?:cp|rt|mt|stmt)rev|mt(?:mam|art|zoa|met|ver|inv)|gtr20|protgtr|aa|prot|protein|auto"
)
PROTEIN_MODEL = re.compile(rf"({MATRICES})(?![\w.-])", re.I)
WITH_FREQUENCIES = re.compile(rf"({MATRICES}|dna)([fx])", re.I)  # as RAxML 8 writes them
NO_MODEL = re.compile(r"(dna|aa|prot|protein|auto|mfp|test)?(\+fo?)?", re.I)

RAXML_LINE = re.compile(r"(?:((?:[^,={]|\{[^{}]*\})*),)?([^=]*)=([^=]*)")
SUBSET = re.compile(r"((?:[^:,{]|\{[^{}]*\})*):([^:]*?)(?:,(?=(?:[^:,{]|\{[^{}]*\})*:)|$)")
KIND_BEFORE_RANGES = re.compile(r"\s*(dna|aa)\s*,(.*)", re.I | re.S)  # in IQ-TREE's charsets
MOST_LINES, LONGEST_MODEL = 1_000_000, 10_000


class Entry(NamedTuple):
    """A partition with its `sites` and its `model` as they are written."""

    name: str
    sites: str
    model: str = ""


class Scheme(NamedTuple):
    """The partitions that were read from `origin`, and the named `sets` that they may refer to.

    One that `is_own` comes from the file of the alignment, whose charsets may be there for other
    ends unless it `is_stated`. A `doubt` says why the file gives none.
    """

    origin: str
    entries: list[Entry]
    sets: dict[str, str]
    is_own: bool = False
    is_stated: bool = True
    doubt: str = ""


def read_scheme(options: Options) -> Scheme | None:
    """Return the partitions that the options ask for, if any."""
    if (given := options.partitions) is None:
        return None
    if given is False or isinstance(given, Mapping):
        entries = [Entry(str(name), str(sites)) for name, sites in (given or {}).items()]
        return Scheme("", entries, {})
    with open_source(given, options.encoding, is_partition_file=True) as source:
        if source.is_binary:
            raise source.error("this is a binary file, and no partition file")
        head = b"\n".join(source.scanner.peek(5))
        if is_nexus(source) or re.search(rb"(?im)^\s*(begin\s+\w+\s*;|charset\s)", head):
            scheme = scheme_of_nexus(read_blocks(source))._replace(origin=source.place(0))
        else:
            scheme = Scheme(source.place(0), [*_raxml_entries(source)], {})
        if not scheme.entries:
            raise source.error(scheme.doubt or "this file has no partitions")
    return scheme


def _raxml_entries(source: Source) -> Iterator[Entry]:
    for number, line in enumerate(decode(source.whole_text(MOST_LINES)).splitlines(), 1):
        if not (line := re.sub(r"(^|\s)#.*", "", line).strip().rstrip(";")):
            continue
        is_sound = 0 <= line.rfind("=") < LONGEST_MODEL
        if not is_sound or not (found := RAXML_LINE.fullmatch(line)) or not found[2].strip():
            example = quoted("DNA, coi = 1-657")
            raise source.error(f"a partition is written as {example}, not {quoted(line)}", number)
        yield Entry(found[2].strip(), found[3].replace("/", "\\"), (found[1] or "").strip())


def scheme_of_nexus(blocks: list[Block]) -> Scheme:
    """Return the CHARPARTITION or MrBayes' PARTITION that is in force, or else the CHARSETs."""
    charsets: dict[str, Entry] = {}
    schemes: dict[str, tuple[str, str]] = {}
    chosen = None
    sets: dict[str, str] = {}
    verbs = ("charset", "codonposset", "charpartition", "partition")
    for verb, subject, text in set_commands(blocks, verbs):
        name = "".join(subject.replace("*", " ").split()[:1])
        if verb == "charset":
            found = KIND_BEFORE_RANGES.match(text)
            charsets[name.lower()] = Entry(name, found[2], found[1]) if found else Entry(name, text)
        elif verb == "codonposset":
            sets |= codon_positions(text)
        else:
            schemes[name.lower()] = verb, text
            chosen = name.lower() if subject.startswith("*") else chosen
    for command in (command for block in blocks for command in block.find("set")):
        if found := re.search(r"\bpartition\s*=\s*(\S+)", decode(command.text).lower()):
            chosen = found[1] if found[1] in schemes else chosen
    sets |= {name: each.sites.lower() for name, each in charsets.items()}
    if len(schemes) > 1 and chosen is None:
        doubt = f"the file has several partitions, {listed(schemes)}, and marks none with *"
        return Scheme("", [], sets, doubt=doubt)
    if not schemes:
        return Scheme("", [*charsets.values()], sets, is_stated=False)
    verb, text = schemes[chosen or next(iter(schemes))]
    if verb == "partition":  # a count, and then the subsets
        subsets = [("", sites) for sites in text.partition(":")[2].split(",")]
    else:
        subsets = SUBSET.findall(text) if ":" in text else [("", each) for each in text.split(",")]
    return Scheme("", [_entry_of_subset(*subset, charsets) for subset in subsets], sets)


def _entry_of_subset(label: str, sites: str, charsets: dict[str, Entry]) -> Entry:
    """PAUP's label is a name or a number, and IQ-TREE's is a model."""
    label, sites = label.strip(), re.sub(r"\{[^{}]*\}", "", sites).strip()  # its rate
    charset = charsets.get(sites.lower(), Entry("_".join(sites.split()), sites))
    if sites.isdigit():  # a charset with a number for its name
        sites = charset.sites
    is_model = "+" in label or NO_MODEL.fullmatch(label) or _kind_of_model(label)
    if is_model and label.lower() not in charsets:
        return Entry(charset.name, sites, label or charset.model)
    return Entry(charset.name if label.isdigit() and sites.lower() in charsets else label, sites)


def _kind_of_model(model: str) -> str:
    return "dna" if DNA_MODEL.match(model) else "protein" if PROTEIN_MODEL.match(model) else ""


def find_partitions(scheme: Scheme, is_kept: Marks) -> tuple[Partition, ...]:
    """Return the partitions of the marked columns of a file. Those in none make one more."""
    if scheme.doubt:
        warn(f"{scheme.doubt}, so none is used")
    if twice := [name for name, n in Counter(e.name for e in scheme.entries).items() if n > 1]:
        raise InputError(f"{scheme.origin}several partitions are named {listed(twice)}")
    partitions: list[Partition] = []
    owners = np.full(len(is_kept), -1, np.int32)
    for entry in scheme.entries:
        columns = _columns_of(entry, scheme, len(is_kept))
        columns = columns[is_kept[columns]]
        if len(shared := columns[owners[columns] >= 0]):
            other = owners[shared[0]]
            names = f"{quoted(partitions[other].name)} and {quoted(entry.name)}"
            fault = f"{names} overlap at {_show_sites(shared[owners[shared] == other])}"
            if scheme.is_stated or not scheme.is_own:
                raise InputError(f"{scheme.origin}the partitions {fault}")
            warn(
                f"the file's charsets are not used as partitions, since {fault}; choose some "
                f"with a CHARPARTITION; {option('partitions', ...)} reads them from another file"
            )
            return ()
        if len(columns):
            owners[columns] = len(partitions)
            partitions.append(_partition_of(entry, columns))
    if not partitions:
        return ()
    if len(rest := np.flatnonzero((owners < 0) & is_kept)):
        name = "rest"
        while any(each.name == name for each in partitions):
            name += "_"
        warn(
            f"{scheme.origin}these sites are in no partition, and make one of their own, "
            f"{quoted(name)}: {_show_sites(rest)}"
        )
        partitions.append(Partition(name, rest, ""))
    return partitions_among(partitions, np.flatnonzero(is_kept))


def _columns_of(entry: Entry, scheme: Scheme, count: int) -> Positions:
    sites = re.sub("[\N{EN DASH}\N{MINUS SIGN}]", "-", entry.sites.lower())
    subject = f"{scheme.origin}in the partition {quoted(entry.name)}, "
    cure = f"{option('partitions', False)} reads the file without them" if scheme.is_own else ""
    with adding_to_errors(subject, cure):
        columns = np.flatnonzero(members_of(sites, count, "sites", scheme.sets))
    if not len(columns) and not scheme.is_own:
        raise InputError(f"{subject}there are no sites")
    return columns


def _partition_of(entry: Entry, columns: Positions) -> Partition:
    """Leave the kind empty if the model does not tell it."""
    model = "".join(entry.model.split())
    if found := WITH_FREQUENCIES.fullmatch(model):
        model = found[1] + ("+F" if found[2] in "fF" else "+FO")
    text = None if NO_MODEL.fullmatch(model) else model
    return Partition(entry.name, columns, _kind_of_model(model), text)


def _show_sites(columns: Positions) -> str:
    ranges = format_ranges(columns).split()
    return ", ".join(ranges[:10]) + (f" and others, {len(columns)} in all" if ranges[10:] else "")
