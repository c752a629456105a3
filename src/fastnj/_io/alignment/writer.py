"""Writes an alignment as FASTA, PHYLIP or NEXUS, and its partitions as NEXUS or for RAxML."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from fastnj._data.alphabets import ALPHABETS
from fastnj._data.characters.partitions import KINDS, Partition, are_mixed, format_ranges, mark_dna
from fastnj._data.characters.states import States
from fastnj._data.labels import Labels, make_distinct
from fastnj._data.tree.newick import quote
from fastnj._runtime.errors import InputError, listed, warn
from fastnj._runtime.mapped import row_views
from fastnj._runtime.output import Writable, check_output, open_output, refuse_to_change
from fastnj._runtime.result_kinds import NEXUS_SUFFIXES, suffix_of

RAXML_KINDS = {"dna": "DNA", "protein": "AA"}


def write_alignment(data: States, path: Writable) -> None:
    """Write the format that the suffix names, or else FASTA."""
    if data.kind not in ALPHABETS:
        raise InputError(f"only sequences can be saved as an alignment, and these are {data.kind}")
    check_output(path, "alignment")
    format = _phylip if suffix_of(path) in (".phy", ".phylip") else _fasta
    format = _nexus if suffix_of(path) in NEXUS_SUFFIXES else format
    refuse_to_change(path, format(data))
    with open_output(path) as file:
        for line in format(data):
            file.write(line)


def write_partitions(partitions: Sequence[Partition], path: Writable) -> None:
    """Write NEXUS if the suffix says so, or else RAxML's form."""
    if not partitions:
        raise InputError("there are no partitions to save")
    check_output(path, "partitions")
    if suffix_of(path) in NEXUS_SUFFIXES:
        text = f"#NEXUS\n{_nexus_sets(partitions, names_kinds=are_mixed(partitions))}"
    else:
        text = "".join(
            f"{each.model or RAXML_KINDS[each.kind]}, {name} = "
            f"{format_ranges(each.columns, ', ')}\n"
            for name, each in zip(_plain_names(partitions), partitions, strict=True)
        )
    with open_output(path) as file:
        file.write(text.encode())


def _fasta(data: States) -> Iterator[bytes]:
    return _rows(data, [f">{name}\n" for name in _replace_blanks(data.labels, r"[^\S ]")])


def _phylip(data: States) -> Iterator[bytes]:
    yield b"%d %d\n" % data.shape
    yield from _rows(data, [f"{name:<10} " for name in _replace_blanks(data.labels, r"\s")])


def _nexus(data: States) -> Iterator[bytes]:
    yield (
        f"#NEXUS\nbegin data;\n\tdimensions ntax={len(data)} nchar={data.shape[1]};\n"
        f"\tformat datatype={_datatype(data)} gap=- missing=?;\n\tmatrix\n"
    ).encode()
    yield from _rows(data, [f"\t{quote(name, True)} " for name in data.labels])
    yield f"\t;\nend;\n{_nexus_sets(data.partitions) if data.partitions else ''}".encode()


def _rows(data: States, starts: list[str]) -> Iterator[bytes]:
    rows = (row for slab in row_views(data.residues) for row in slab)
    return (b"%b%b\n" % (start.encode(), row.data) for start, row in zip(starts, rows, strict=True))


def _replace_blanks(labels: Labels, blank: str) -> Labels:
    if changed := [label for label in labels if re.search(blank, label)]:
        warn(f"this format cannot hold their blanks, so these names get '_': {listed(changed)}")
    return make_distinct([re.sub(blank, "_", label) for label in labels])


def _datatype(data: States) -> str:
    if data.kind not in KINDS:
        return f'standard symbols="{ALPHABETS[data.kind].states}"'
    if not are_mixed(data.partitions):
        return data.kind
    is_dna = mark_dna(data.partitions)
    dna, protein = (format_ranges(np.flatnonzero(marks)) for marks in (is_dna, ~is_dna))
    return f"mixed(dna:{dna},protein:{protein})"


def _nexus_sets(partitions: Sequence[Partition], names_kinds: bool = False) -> str:
    """Only IQ-TREE reads a kind in a charset, and it needs that for DNA beside protein."""
    named = [*zip(_plain_names(partitions), partitions, strict=True)]
    lines = []
    for name, each in named:
        kind = f"{RAXML_KINDS[each.kind]}, " if names_kinds else ""
        lines.append(f"\tcharset {name} = {kind}{format_ranges(each.columns)};\n")
    if any(each.model for each in partitions):  # as IQ-TREE reads them
        subsets = (f"{each.model or 'MFP'}: {name}" for name, each in named)
        lines.append(f"\tcharpartition models = {', '.join(subsets)};\n")
    return f"begin sets;\n{''.join(lines)}end;\n"


def _plain_names(partitions: Sequence[Partition]) -> list[str]:
    """Return distinct names that need no quotes, and that no reader takes for sites."""
    names: dict[str, str] = {}
    for each in partitions:
        name = re.sub(r"[^\w.]|^(?=[\d.]*$)", "_", each.name, flags=re.ASCII)
        while name.lower() in names:
            name += "_"
        names[name.lower()] = name
    return [*names.values()]
