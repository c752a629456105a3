"""Haploid calls of a VCF, and the alignment of SNPs that they make for likelihood."""

import itertools
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.selection import Skipped
from fastnj._data.characters.states import States
from fastnj._io.samples.pieces import Calls
from fastnj._io.source import Source
from fastnj._kernels.distances.dosages import MISSING, NO_ALLELE
from fastnj._runtime.errors import note, option

# Bacteria, yeasts and Plasmodium are within both, and one chromosome of an animal seldom is.
LARGEST_MICROBE, LONGEST_CONTIG_OF_MICROBE = 40_000_000, 15_000_000
BASES, UNKNOWN = b"ACGT", ord("N")


def are_mixed(calls: NDArray[np.int16]) -> NDArray[np.bool_]:
    """Mark the calls that have different alleles, by site and sample."""
    first = calls[:, :, 0]
    is_mixed = np.zeros(first.shape, bool)
    for slot in range(1, calls.shape[2]):
        is_mixed |= (calls[:, :, slot] != first) & (calls[:, :, slot] >= 0)
    return is_mixed & (first >= 0)


def make_haploid(calls: NDArray[np.int16]) -> None:
    """Leave each call its one allele. A call that has two is missing."""
    first = calls[:, :, 0]
    for slot in range(1, calls.shape[2]):
        first[(calls[:, :, slot] != first) & (calls[:, :, slot] != NO_ALLELE)] = MISSING
    calls[:, :, 1:] = NO_ALLELE


def as_alignment_if_haploid(
    pieces: Iterator[Any], source: Source, ploidy: int | None, skipped: Skipped
) -> Iterator[Calls | States]:
    """Yield the SNPs as DNA if the first piece shows haploid calls, and else the same pieces."""
    source.keeps_alleles = True
    if (first := next(pieces, None)) is None:
        return
    pieces = itertools.chain([first], pieces)
    if ploidy != 1 and not _look_haploid(first.values):
        source.keeps_alleles = False
        yield from pieces
        return
    contigs: set[bytes] = set()
    for piece in pieces:
        if are_mixed(piece.values).any():
            raise source.error(
                f"the first calls are haploid, and later ones are mixed, such as 0/1; with "
                f"{option('ploidy', 1)} those are missing, and with {option('ploidy', 2)} they are "
                "heterozygotes"
            )
        make_haploid(piece.values)
        contigs.update(piece.places["contig"])
        yield _to_bases(piece, _genome_length(source.contig_lengths, contigs), skipped)


def _look_haploid(calls: NDArray[np.int16]) -> bool:
    if are_mixed(calls).any():
        return False
    if ((calls[:, :, 0] >= 0) & (calls[:, :, 1] == NO_ALLELE)).any():
        return True
    note(f"if the samples are haploid, {option('ploidy', 1)} reads their SNPs as an alignment")
    return False


def _genome_length(lengths: Mapping[bytes, int], with_sites: set[bytes]) -> int:
    """Return the bases among which the SNPs were found, or 0 if the header does not tell.

    The header of an animal's mitochondria lists all its chromosomes too.
    """
    is_microbe = sum(lengths.values()) <= LARGEST_MICROBE
    counted = [lengths.get(name, 0) for name in with_sites.union(lengths if is_microbe else ())]
    return sum(counted) if all(counted) else 0


def _to_bases(piece: Calls, genome_length: int, skipped: Skipped) -> States:
    assert piece.places is not None
    columns = list(map(_snp_columns, piece.places["alleles"]))
    skipped["that are no SNPs"] += columns.count(())
    sites = np.repeat(np.arange(len(columns)), list(map(len, columns)))
    residues = np.empty((len(sites), len(piece.labels)), np.uint8)
    for row, site, bases in zip(residues, sites.tolist(), itertools.chain(*columns), strict=True):
        row[:] = bases[piece.values[site, :, 0]]
    residues, places = np.ascontiguousarray(residues.T), piece.places[sites]
    return States("dna", piece.labels, residues, places=places, genome_length=genome_length)


@lru_cache(maxsize=1024)
def _snp_columns(listed: bytes) -> tuple[NDArray[np.uint8], ...]:
    """Return for each position with a SNP the base of each allele, and lastly of a missing call.

    An indel in the same row makes REF longer. Its calls are unknown, as are those of any allele
    that changes several bases.
    """
    reference, *others = listed.upper().replace(b"U", b"T").split(b",")
    snps: dict[int, int] = {}  # the position that each allele changes
    for number, allele in enumerate(others, 1):
        if len(allele) == len(reference):
            changed = [at for at, base in enumerate(allele) if base != reference[at]]
            if len(changed) == 1 and allele[changed[0]] in BASES:
                snps[number] = changed[0]
    columns = []
    for at in sorted(set(snps.values())):
        bases = np.full(len(others) + 2, UNKNOWN, np.uint8)
        bases[0] = reference[at] if reference[at] in BASES else UNKNOWN
        bases[list(snps)] = [others[number - 1][at] for number in snps]
        columns.append(bases)
    return tuple(columns)
