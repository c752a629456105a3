"""Joins the alignments of several genes end to end."""

from collections.abc import Sequence

import numpy as np

from fastnj._data.characters.partitions import KINDS, Partition, common_kind, set_bases_apart
from fastnj._data.characters.states import States
from fastnj._data.labels import LabelIndex, make_distinct, to_nfc, warn_of_near_names
from fastnj._runtime.errors import InputError, quoted
from fastnj._runtime.mapped import release_pages, row_views
from fastnj._runtime.memory_plan import MemoryPlan

Gene = tuple[str, States]  # with its name


def join_genes(genes: Sequence[Gene], plan: MemoryPlan) -> States:
    """Match the taxa by name, with gaps for those that a gene lacks. Each gene is a partition."""
    kind = _usual_kind(genes)
    spellings: dict[str, str] = {}
    for _, gene in genes:
        for label in gene.labels:
            spellings.setdefault(to_nfc(label), label)
    labels = tuple(spellings.values())
    warn_of_near_names(labels)
    index = LabelIndex(labels)
    residues = plan.zeros((len(labels), sum(gene.shape[1] for _, gene in genes)), np.uint8)
    for slab in row_views(residues):
        slab[:] = ord("-")
    partitions: list[Partition] = []
    start = 0
    for name, gene in genes:
        rows, stop = index.rows(gene.labels), start + gene.shape[1]
        if len(set(rows.tolist())) < len(rows):
            raise InputError(f"the gene {quoted(name)} has a name with its accents in both forms")
        residues[rows, start:stop] = gene.residues
        release_pages(residues)
        whole = Partition(name, np.arange(gene.shape[1]), gene.kind if has_residues(gene) else kind)
        for each in gene.partitions or [whole]:
            title = f"{name}_{each.name}" if len(gene.partitions) > 1 else name
            partitions.append(each._replace(name=title, columns=each.columns + start))
        start = stop
    if kind in KINDS:
        kind = common_kind(partitions)
        set_bases_apart(residues, partitions)
    residues.flags.writeable = False
    names = make_distinct([each.name for each in partitions])
    named = (each._replace(name=name) for each, name in zip(partitions, names, strict=True))
    return States(
        kind,
        labels,
        residues,
        two_base_codes=sum(gene.two_base_codes for _, gene in genes) if kind == "dna" else 0,
        partitions=tuple(named) if kind in KINDS else (),
    )


def has_residues(data: States) -> bool:
    """Say whether any residue is known. Failed sequences, all N, say nothing of the alphabet."""
    return any(row.tobytes().strip(b"-?NX") for row in data.residues)


def _usual_kind(genes: Sequence[Gene]) -> str:
    """Return a kind that the genes have. Only DNA and protein can stand side by side."""
    names = {gene.kind: name for name, gene in genes if has_residues(gene)}
    if len(names) > 1 and not names.keys() <= KINDS.keys():
        kinds = " and ".join(f"{quoted(name)} is {kind}" for kind, name in names.items())
        raise InputError(f"only DNA and protein can be joined with each other, but {kinds}")
    return min(names, default="dna")
