"""Makes one alignment of those of several files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastnj._errors import InputError, option
from fastnj._io.samples.merging import Samples, conflict, other_kind
from fastnj._matrix.mapped import release_pages, row_slabs
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._values.states import States


def stacked(parts: Sequence[tuple[str, States]], plan: MemoryPlan | None) -> States:
    """Take each with the name of its file. A sequence that comes again is kept once."""
    # A file of failed sequences, which are all N, says nothing of the alphabet.
    first_name, first = next((part for part in parts if _has_residues(part[1])), parts[0])
    for name, part in parts:
        if part.kind != first.kind and _has_residues(part):
            error = other_kind(name, part.kind, first_name, first.kind)
            raise InputError(f"{error}; {option('alphabet', ...)} reads them all as one kind")
        if part.shape[1] != first.shape[1]:
            raise InputError(
                f"{name} has {part.shape[1]} columns, and {first_name} has {first.shape[1]}; "
                "the files must be aligned with each other, as to one reference"
            )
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
        if differs.any():
            earlier = origin[rows[differs]].min()
            names = [samples.labels[row] for row in rows[differs] if origin[row] == earlier]
            raise conflict(names, parts[earlier][0], name, "another sequence")
    residues.flags.writeable = False
    codes = sum(part.two_base_codes for _, part in parts)
    return replace(first, labels=tuple(samples.labels), residues=residues, two_base_codes=codes)


def _has_residues(part: States) -> bool:
    return any(row.tobytes().strip(b"-?NX") for row in part.residues)
