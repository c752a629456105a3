"""Chooses the samples and the sites that count, and says what was left out."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.columns import known_by_site, minor_shares
from fastnj._data.characters.places import Mask, Thinning
from fastnj._data.characters.states import Positions, States
from fastnj._data.labels import Labels, match_accents
from fastnj._kernels.distances.residues import count_known_by_row
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import InputError, listed, note, option, warn
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.options import Options

Skipped = Counter[str]  # sites, by cause

WITH_POSITIONS = "a file in VCF, BCF, .bed or .traw"
SPARSE = 0.5  # a sample that lacks more than this share of the calls is named


class Assignment(Protocol):
    """Puts samples in populations."""

    def assign(self, samples: Labels) -> Collection[str]:
        """Return those of the samples that have a population."""


def select_pieces(
    read: Callable[[Skipped], Iterable[States]],
    options: Options,
    mask: Mask | None,
    populations: Assignment | None = None,
    plan: MemoryPlan | None = None,
) -> Iterator[States]:
    """Yield the pieces, each some sites of all the samples, with only what is chosen.

    Samples are dropped before sites, so with a limit for samples `read` is called twice.
    """
    rows, skipped, sites = None, Skipped(), 0
    thinning = Thinning(options.thin) if options.thin else None

    def without(piece: States, is_left_out: NDArray[np.bool_], cause: str) -> States:
        skipped[cause] += int(np.count_nonzero(is_left_out))
        return piece.of_sites(~is_left_out, plan) if is_left_out.any() else piece

    if options.max_missing_per_sample is not None:
        pieces = read(Skipped())
        if mask:
            pieces = (piece.of_sites(~_is_masked(piece, mask), plan) for piece in pieces)
        rows = _complete_enough(pieces, options, populations)
    known: NDArray[np.int64] | int = 0
    for piece in read(skipped):
        rows = _choose_samples(piece, options, populations) if rows is None else rows
        piece = piece.of_taxa(rows) if len(rows) < len(piece) else piece
        if mask:
            piece = without(piece, _is_masked(piece, mask), "that are masked")
        if (most := options.max_missing_per_site) is not None and piece.shape[1]:
            calls = known_by_site(piece, np.arange(len(piece)), ThreadTeam())
            is_sparse = (len(piece) - calls) / len(piece) > most
            piece = without(piece, is_sparse, "with too many missing calls")
        if options.maf is not None:
            if piece.kind != "genotypes" and piece.places is None:
                raise InputError(f"{option('maf', ...)} is for genotypes")
            piece = without(piece, minor_shares(piece) < options.maf, "with a rare minor allele")
        if thinning:
            if piece.places is None:
                raise InputError(f"{option('thin', ...)} needs positions, as in {WITH_POSITIONS}")
            piece = without(piece, thinning.too_near(piece.places), "too near the one before")
        if piece.shape[1]:
            known, sites = known + _known_by_sample(piece), sites + piece.shape[1]
            yield piece
    if mask:
        mask.check_contigs()
    causes = ", ".join(f"{count} {cause}" for cause, count in skipped.items() if count)
    if not sites:
        raise InputError(f"no site is left: skipped {causes}" if causes else "there are no sites")
    word = "loci" if piece.kind == "profiles" else "sites"
    used = f"used {sites} of {sites + skipped.total()} {word}, for {len(piece)} samples"
    if causes:
        warn(f"{used}; skipped {causes}")
    else:
        note(used)
    if options.max_missing_per_sample is None and not piece.are_sequences:
        sparse = sorted(piece.labels[row] for row in np.flatnonzero(known < (1 - SPARSE) * sites))
        if sparse:
            cure = f"{option('max_missing_per_sample', ...)} drops such samples"
            warn(f"these samples lack most of their calls: {listed(sparse, 30)}; {cure}")


def select_states(
    states: States,
    options: Options,
    mask: Mask | None,
    populations: Assignment | None = None,
    plan: MemoryPlan | None = None,
) -> States:
    """Do as `select_pieces` for data that are all there."""
    (chosen,) = select_pieces(lambda _: [states], options, mask, populations, plan)
    return chosen


def _is_masked(piece: States, mask: Mask) -> NDArray[np.bool_]:
    if piece.places is not None:
        return mask.of_places(piece.places)
    if not piece.has_columns:
        raise InputError(
            f"{option('mask', ...)} needs positions, as in an alignment or {WITH_POSITIONS}"
        )
    return mask.of_columns(piece.shape[1])


def _known_by_sample(piece: States) -> NDArray[np.int64]:
    return count_known_by_row(piece.residues, piece.shape[1], piece.codes)


def _choose_samples(piece: States, options: Options, populations: Assignment | None) -> Positions:
    """Return the samples that were asked for, and that have a population if they need one."""
    wanted: Collection[str] = set(labels := piece.labels)
    if options.samples is not None:
        wanted = set(match_accents(map(str, options.samples), labels))
        if not wanted:
            raise InputError("no sample is chosen")
        if strays := sorted(wanted - set(labels)):
            raise InputError(f"there is no sample {listed(strays)}")
    if populations is not None:
        wanted = populations.assign(tuple(sorted(wanted)))
    return np.flatnonzero([label in wanted for label in labels])


def _complete_enough(
    pieces: Iterable[States], options: Options, populations: Assignment | None
) -> Positions | None:
    """Return the chosen samples that have enough calls, and name the others."""
    known: NDArray[np.int64] | int = 0
    sites = 0
    for piece in (each for each in pieces if each.shape[1]):
        known, sites = known + _known_by_sample(piece), sites + piece.shape[1]
    if not sites:
        return None
    rows = _choose_samples(piece, options, populations)
    is_kept = (sites - np.take(known, rows)) / sites <= (options.max_missing_per_sample or 0)
    if not is_kept.any():
        raise InputError("no sample is left: all have too many missing calls")
    if gone := sorted(piece.labels[row] for row in rows[~is_kept]):
        names = listed(gone, len(gone))
        warn(f"dropped {len(gone)} of {len(rows)} samples for missing calls: {names}")
    return rows[is_kept]
