"""Makes one alignment of those of several files, and settles the sequences that come twice."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.alignment import ALIGN_ADVICE
from fastnj._data.characters.genes import has_residues
from fastnj._data.characters.misfits import FEWEST_SHARED, are_different_genes, sample_columns
from fastnj._data.characters.states import States
from fastnj._data.labels import make_distinct, to_nfc
from fastnj._io.samples.merging import Samples, conflict, other_kind
from fastnj._runtime.errors import InputError, listed, option, warn
from fastnj._runtime.mapped import gather_rows, release_pages, row_slabs
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.options import Options

Part = tuple[str, States]  # with the name of its file

ROWS_TO_COMPARE = 12
NO_RESIDUE = b"-.~?"
IF_GENES = f"if they are different genes, use {option('genes')}"


def without_repeats(
    names: list[str], rows: NDArray[np.uint8], repeated_names: str | None
) -> tuple[list[str], NDArray[np.uint8]]:
    """Keep once a sequence that comes again under its name. Others are left to be numbered."""
    if repeated_names == "number" or len(set(names)) == len(names):
        return names, rows
    first_rows: dict[str, int] = {}
    kept, merged = [], set()
    for row, name in enumerate(names):
        first = first_rows.setdefault(name, row)
        if first != row and repeated_names == "merge":
            _merge_into(rows[first], rows[row])
        elif first == row or rows[first].tobytes().upper() != rows[row].tobytes().upper():
            kept.append(row)
            continue
        merged.add(name)
    names = [names[row] for row in kept]
    counts = Counter(names)
    if len(counts) > 1 and min(counts.values()) > 1:
        raise InputError(
            "every name comes again with another sequence, as if two genes were in one file; "
            f"join them end to end, or use {option('repeated_names', 'number')} or 'merge'"
        )
    if merged:
        warn(f"these names come again, and each is taken for one sample: {listed(sorted(merged))}")
    return names, gather_rows(rows, np.array(kept))


def _merge_into(row: NDArray[np.uint8], other: NDArray[np.uint8]) -> None:
    """Fill the gaps of a row from another. Where they disagree, the residue becomes unknown."""
    ours, theirs = (np.frombuffer(text.tobytes().upper(), np.uint8) for text in (row, other))
    lacks, other_lacks = np.isin([ours, theirs], [*NO_RESIDUE])
    row[:] = np.where(lacks, theirs, np.where(other_lacks | (ours == theirs), ours, ord("*")))


def stack_files(parts: Sequence[Part], options: Options, plan: MemoryPlan | None) -> States:
    """Put the sequences of the files under each other. One that comes again is kept once."""
    # A file of failed sequences, which are all N, says nothing of the alphabet.
    first_name, first = next((part for part in parts if has_residues(part[1])), parts[0])
    for name, part in parts:
        if part.kind != first.kind and has_residues(part):
            error = other_kind(name, part.kind, first_name, first.kind)
            cure = f"{option('alphabet', ...)} reads them all as one kind"
            raise InputError(f"{error}; {cure}; {IF_GENES}")
        if part.shape[1] != first.shape[1]:
            raise InputError(
                f"{name} has {part.shape[1]} columns, and {first_name} has {first.shape[1]}; "
                f"the files must be aligned with each other, as to one reference; {IF_GENES}; "
                + ALIGN_ADVICE
            )
    if options.misaligned != "keep":
        parts = _keep_one_gene(parts, first.kind, options.misaligned == "drop")
    samples = Samples()
    places = [samples.rows(part.labels) for _, part in parts]
    residues = (plan or MemoryPlan()).zeros((len(samples.labels), first.shape[1]), np.uint8)
    origin = np.full(len(residues), -1)
    for number, ((name, part), rows) in enumerate(zip(parts, places, strict=True)):
        differs = np.zeros(len(rows), bool)
        for slab in row_slabs(part.residues, np.arange(len(rows))):
            is_new = origin[rows[slab]] < 0
            new, old = slab[is_new], slab[~is_new]
            residues[rows[new]], origin[rows[new]] = part.residues[new], number
            differs[old] = (residues[rows[old]] != part.residues[old]).any(axis=1)
            release_pages(residues)
        if differs.any() and options.genes is False:
            return stack_files(_number_apart(parts), options, plan)
        if differs.any():
            earlier = origin[rows[differs]].min()
            names = [samples.labels[row] for row in rows[differs] if origin[row] == earlier]
            cure = (
                f"keep one of the two, or rename it; {IF_GENES}; if they are different samples, "
                f"{option('genes', False)} numbers them apart"
            )
            raise conflict(names, parts[earlier][0], name, "another sequence", cure)
    residues.flags.writeable = False
    codes = sum(part.two_base_codes for _, part in parts)
    return replace(first, labels=tuple(samples.labels), residues=residues, two_base_codes=codes)


def _number_apart(parts: Sequence[Part]) -> list[Part]:
    labels = iter(make_distinct([to_nfc(label) for _, part in parts for label in part.labels]))
    return [(name, part.with_labels([*islice(labels, len(part))])) for name, part in parts]


def _keep_one_gene(parts: Sequence[Part], kind: str, may_drop: bool) -> Sequence[Part]:
    """Refuse or drop the files that are unrelated to the first that has several sequences."""
    families = [
        (name, sample_columns(part, slice(None, None, len(part) // ROWS_TO_COMPARE + 1)))
        for name, part in parts
        if len(part) > 1 and part.kind == kind and kind in FEWEST_SHARED
    ]
    others = [
        name for name, rows in families[1:] if are_different_genes(families[0][1], rows, kind)
    ]
    if not others:
        return parts
    fault = f"the sequences of {listed(others)} are unrelated to those of {families[0][0]}"
    if not may_drop:
        raise InputError(
            f"{fault}, but files that share few names are read as more samples of one gene; "
            "give a taxon the same name in each gene, give each gene a tree with `fastnj batch`, "
            f"or use {option('misaligned', 'keep')} or 'drop'; {IF_GENES}"
        )
    warn(f"{fault}, and were left out")
    return [(name, part) for name, part in parts if name not in others]
