"""Tells whether several alignments are different genes or further samples, and joins genes."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from fastnj._data.characters.genes import join_genes
from fastnj._data.characters.misfits import without_misaligned
from fastnj._data.characters.states import States
from fastnj._data.labels import to_nfc
from fastnj._io.alignment.records import Records
from fastnj._io.alignment.stacking import Part
from fastnj._io.several import stem_of
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import adding_to_errors, collecting_warnings, note, warn
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.options import Options

NAMES_COMPARED = 9  # of each file
SAME_GENE = 0.7  # the share of equal residues above which two sequences may be of one gene
NO_RESIDUE = b"-.~?*NX"


def are_genes(files: Sequence[Records]) -> bool:
    """Say whether the files share most of their names, and have other sequences under them."""
    sizes = [len(set(file.names)) for file in files]
    taxa = len({to_nfc(name) for file in files for name in file.names})
    if taxa < 2 or 2 * (sum(sizes) - taxa) <= sum(sizes) - max(sizes):
        return False
    verdicts = [_are_alike(*pair) for pair in _sequences_of_one_name(files)]
    return 2 * sum(verdicts) < len(verdicts)


def _sequences_of_one_name(files: Sequence[Records]) -> Iterator[tuple[bytes, bytes]]:
    """Yield some sequences of each file, each with the last one before it of the same name."""
    last: dict[str, tuple[Records, int, int]] = {}
    for file in files:
        starts = itertools.accumulate(file.lengths, initial=0)
        rows = zip(file.names, starts, file.lengths, strict=False)
        places = {to_nfc(name): (file, start, length) for name, start, length in rows}
        for name in sorted(places.keys() & last.keys())[:NAMES_COMPARED]:
            yield _sequence_at(*last[name]), _sequence_at(*places[name])
        last |= places


def _sequence_at(file: Records, start: int, length: int) -> bytes:
    return bytes(file.piece(start, length)).upper()


def _are_alike(first: bytes, second: bytes) -> bool:
    """Say whether two sequences may be versions of one, or the same one aligned twice."""
    if first.translate(None, NO_RESIDUE) == second.translate(None, NO_RESIDUE):
        return True
    if len(first) != len(second):
        return False
    rows = np.frombuffer(first + second, np.uint8).reshape(2, -1)
    ours, theirs = rows[:, ~np.isin(rows, [*NO_RESIDUE]).any(axis=0)]
    return bool(np.count_nonzero(ours == theirs) > SAME_GENE * len(ours))


def join_files(parts: Sequence[Part], options: Options, plan: MemoryPlan | None) -> States:
    """Join the genes, each named after its file."""
    stems = Counter(stem_of(path) for path, _ in parts)
    genes = []
    paths: dict[frozenset[tuple[str, int]], str] = {}
    for number, (path, gene) in enumerate(parts, 1):
        content = frozenset(zip(gene.labels, gene.row_hashes(ThreadTeam()).tolist(), strict=True))
        if content in paths:
            warn(f"{path} has the same sequences as {paths[content]}, so that gene counts twice")
        paths[content] = path
        name = stem_of(path) if stems[stem_of(path)] == 1 else f"{stem_of(path)}_{number}"
        genes.append((name, _check_gene(path, gene, options)))
    joined = join_genes(genes, plan or MemoryPlan())
    absent = 1 - sum(len(gene) for _, gene in genes) / (len(genes) * len(joined))
    note(
        f"joined {len(genes)} genes of {len(joined)} taxa, with {joined.shape[1]} columns; "
        f"{absent:.0%} of the sequences are absent"
    )
    return joined


def _check_gene(path: str, gene: States, options: Options) -> States:
    """Look for misaligned sequences now, since the other genes would hide them."""
    with adding_to_errors(f"{path}: "), collecting_warnings() as notes:
        gene = gene if options.misaligned == "keep" else without_misaligned(gene, options)
    for text in notes:
        warn(f"{path}: {text}")
    return gene
