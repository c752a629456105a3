"""The Genotypes value."""

import itertools
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import DNA
from fastnj._data.characters.states import States, StatesValue
from fastnj._data.labels import Labels, check_labels
from fastnj._kernels.distances import dosages
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError, listed, warn
from fastnj._runtime.mapped import BYTES_PER_SLAB
from fastnj._runtime.memory_plan import SHARE_FOR_STATES, MemoryPlan

CALLS_PER_PIECE = 1 << 23
SITES_PER_PIECE = range(1024, 16_385)
MOST_ALLELES = 32_767
PICKLED = "labels", "residues", "further_sites", "divisors"


@public_in("fastnj")
class Genotypes(StatesValue):
    """Genotype calls of labelled samples, of any ploidy. It cannot be changed.

    At one site, two samples are half the sum of the differences in their fractions of each allele
    apart. For diploids that is 0, 1/2 or 1.

    Parameters
    ----------
    calls : array_like
        Allele numbers by site, sample and ploidy, as in scikit-allel. -1 is missing, and -2 fills
        up a call of lower ploidy. Or, by site and sample, the copies of one allele: 0, 1 or 2, with
        a negative number or NaN for missing. It is copied.
    labels : iterable, optional
        The names of the samples. By default the columns of a DataFrame, or "0", "1", ...

    Examples
    --------
    >>> genotypes = fastnj.Genotypes([[0, 1, 2], [0, 0, -1]], ["a", "b", "c"])
    >>> genotypes
    <Genotypes of 3 samples, 2 sites: 'a', 'b', 'c'>
    >>> fastnj.pairwise_distances(genotypes).to_condensed()
    array([0.25, 1.  , 0.5 ])
    """

    def __init__(self, calls: Any, labels: Iterable[object] | None = None) -> None:
        array = _as_array(calls)
        given = getattr(calls, "columns", None) if labels is None else labels
        names, step = check_labels(given, array.shape[1]), sites_per_piece(array.shape[1])
        pieces, half_calls = [], 0
        for start in range(0, len(array), step):
            numbers = _whole_numbers(array[start : start + step], start)
            if numbers.ndim == 2:
                pieces.append(from_dosages(names, numbers.T.clip(-1).astype(np.int8)))
            else:
                piece, found = from_calls(names, numbers, keeps_ploidy=True)
                pieces.append(piece)
                half_calls += found
        warn_of_half_calls(half_calls)
        self._states = join_sites(pieces)

    def __repr__(self) -> str:
        return f"<Genotypes of {len(self)} samples, {self.shape[1]} sites: {listed(self.labels)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {f"_{name}": getattr(self._states, name) for name in (*PICKLED, "ploidies")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        given = {name: state[f"_{name}"] for name in PICKLED}
        self._states = States("genotypes", ploidies=state.get("_ploidies"), **given)


def sites_per_piece(samples: int) -> int:
    """Return how many sites to hold at a time."""
    return min(max(CALLS_PER_PIECE // samples // 64 * 64, SITES_PER_PIECE[0]), SITES_PER_PIECE[-1])


def from_dosages(labels: Labels, copies: NDArray[np.int8]) -> States:
    """Take 0, 1 or 2 by sample and site. A negative number is missing."""
    codes = ((copies * copies + copies + 1) * (copies >= 0)).view(np.uint8)  # 1, 3 and 7, as bits
    divisors = np.full(copies.shape[1], 2, np.int32)
    return States("genotypes", labels, np.ascontiguousarray(codes), divisors=divisors)


def from_calls(
    labels: Labels, calls: NDArray[np.int16], keeps_ploidy: bool = False
) -> tuple[States, int]:
    """Take allele numbers by site, sample and ploidy. Also return the number of half calls."""
    try:
        first, further, divisors, half_calls, is_diploid = dosages.encode(calls)
    except OverflowError:
        cause = "the ploidies at one site must all divide an even number"
        raise InputError(f"{cause} up to {dosages.MOST_PLOIDY}") from None
    sites = np.repeat(np.array([*further], np.intp), [*map(len, further.values())])
    columns = np.concatenate([first, *further.values()]) if further else first
    states = States("genotypes", labels, np.ascontiguousarray(columns.T), sites, divisors)
    if keeps_ploidy and not is_diploid:
        ploidies = np.zeros(calls.shape[:2], np.uint8)
        for slot in range(calls.shape[2]):
            ploidies += calls[:, :, slot] >= 0
        states = replace(states, ploidies=np.ascontiguousarray(ploidies.T))
    return states, half_calls


def from_ambiguity_codes(alignment: States) -> States:
    """Read a base as a homozygote, and a code for two bases as their heterozygote."""
    if alignment.kind != "dna":
        raise InputError(f"only DNA has codes for heterozygotes, and this is {alignment.kind}")
    table = np.full((256, 2), dosages.MISSING, np.int16)
    for letter, bases in DNA.meanings.items():
        if len(bases) <= 2:
            table[ord(letter)] = DNA.states.index(bases[0]), DNA.states.index(bases[-1])
    step = sites_per_piece(len(alignment))
    parts = (alignment.residues[:, at : at + step] for at in range(0, alignment.shape[1], step))
    calls = (np.ascontiguousarray(table[part.T]) for part in parts)
    return join_sites([from_calls(alignment.labels, part)[0] for part in calls])


def join_sites(pieces: Sequence[States]) -> States:
    """Put the sites of some pieces end to end."""
    starts = np.cumsum([0, *(piece.shape[1] for piece in pieces)])
    columns = [piece.residues[:, : piece.shape[1]] for piece in pieces]
    columns += [piece.residues[:, piece.shape[1] :] for piece in pieces]
    further = [piece.further_sites + start for piece, start in zip(pieces, starts, strict=False)]
    divisors = np.concatenate([piece.divisors for piece in pieces])
    residues = np.ascontiguousarray(np.hstack(columns))
    whole = States(pieces[0].kind, pieces[0].labels, residues, np.concatenate(further), divisors)
    whole = replace(whole, genome_length=pieces[-1].genome_length)  # which has met every contig
    if all(piece.ploidies is None for piece in pieces):
        return whole
    ploidies = [
        np.full(piece.shape, 2, np.uint8) if piece.ploidies is None else piece.ploidies
        for piece in pieces
    ]
    return replace(whole, ploidies=np.hstack(ploidies))


def join_within_budget(pieces: Iterable[States], plan: MemoryPlan) -> States:
    """Do as `join_sites`, in a scratch file if the calls would take too much of the budget."""
    held, size = [], 0
    coming = (replace(piece, ploidies=None, places=None) for piece in pieces)
    for piece in coming:
        held.append(piece)
        size += piece.residues.nbytes
        if plan.budget is not None and 2 * size > SHARE_FOR_STATES * plan.budget:  # joining copies
            released = (held.pop(0) for _ in range(len(held)))
            return _join_on_disk(itertools.chain(released, coming), plan)
    return join_sites(held)


def _join_on_disk(pieces: Iterable[States], plan: MemoryPlan) -> States:
    """Keep the pieces waiting in one file, since only the last tells the length of a row."""
    heads = []
    with plan.open_scratch() as waiting, plan.open_scratch() as file:
        for piece in pieces:
            heads.append((replace(piece, residues=piece.residues[:0].copy()), waiting.tell()))
            plan.append(waiting, piece.residues.ravel().data)
        whole = join_sites([head for head, _ in heads])
        samples, length = len(whole), whole.residues.shape[1]
        for first in range(0, samples, step := BYTES_PER_SLAB // length + 1):
            rows, parts = min(step, samples - first), []
            for head, start in heads:
                width = head.residues.shape[1]
                part = os.pread(waiting.fileno(), rows * width, start + first * width)
                residues = np.frombuffer(part, np.uint8).reshape(rows, -1)
                parts.append(replace(head, residues=residues))
            plan.append(file, join_sites(parts).residues.ravel().data)
        return replace(whole, residues=np.memmap(file, np.uint8, "r", shape=(samples, length)))


def warn_of_half_calls(count: int) -> None:
    """Say how many calls lacked only some of their alleles."""
    if count:
        warn(f"half calls such as ./1 count as missing, and there were {count}")


def _as_array(calls: Any) -> Any:
    try:
        array = np.ma.asarray(calls) if np.ma.isMaskedArray(calls) else np.asarray(calls)
        if array.dtype.kind == "O":  # None, or pandas' own missing value
            array = np.asarray(calls.astype(float) if hasattr(calls, "columns") else array, float)
    except (TypeError, ValueError):
        raise InputError(
            "calls must be an array of whole numbers, with rows of one length"
        ) from None
    if array.ndim not in (2, 3) or not array.size or array.dtype.kind not in "biuf":
        raise InputError(
            "calls must be numbers by site and sample, or by site, sample and ploidy, but these "
            f"are {array.dtype} of the shape {array.shape}"
        )
    return array


def _whole_numbers(part: Any, first_site: int) -> NDArray[np.int16]:
    values = np.ma.filled(part.astype(float), -1) if np.ma.isMaskedArray(part) else part
    is_odd = values > (2 if values.ndim == 2 else MOST_ALLELES - 1)
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), -1, values)
        is_odd |= values != values.round()
    if is_odd.any():
        site, sample = np.argwhere(is_odd)[0, :2] + [first_site + 1, 1]
        wanted = "0, 1, 2 or missing" if values.ndim == 2 else "the number of an allele"
        raise InputError(f"site {site} of sample {sample} has {values[is_odd][0]}, not {wanted}")
    if values.dtype.kind in "if" and values.min() < dosages.NO_ALLELE:
        values = np.where(values < dosages.NO_ALLELE, -1, values)
    return np.ascontiguousarray(values, np.int16)
