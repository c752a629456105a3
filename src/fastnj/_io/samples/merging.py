"""Makes one data set of several files. A call that no file has is missing."""

import functools
import itertools
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._errors import InputError, listed, option, quoted, warn
from fastnj._io.samples.pieces import Calls, Cells
from fastnj._io.samples.site_matching import match_sites
from fastnj._kernels.distances.dosages import MISSING, NO_ALLELE
from fastnj._labels import Labels, composed
from fastnj._matrix.mapped import release_pages, row_slabs
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._values.genotypes import sites_per_piece
from fastnj._values.places import Places, runs_of_contigs, shown
from fastnj._values.states import Positions


class File(NamedTuple):
    """Its number tells it from another of the same name."""

    number: int
    name: str


class Samples:
    """The samples of all the files, in the order in which they first come."""

    def __init__(self) -> None:
        self.labels: list[str] = []
        self.index: dict[str, int] = {}

    def rows(self, labels: Labels) -> Positions:
        """Return the rows of a file's samples, and add those that are new."""
        forms = [*map(composed, labels)]
        for label, form in zip(labels, forms, strict=True):
            if self.index.setdefault(form, len(self.labels)) == len(self.labels):
                self.labels.append(label)
        if len(set(forms)) < len(forms):
            twice = [form for form, count in Counter(forms).items() if count > 1]
            raise InputError(f"one file has {listed(twice)} twice, with accents in both forms")
        return np.array([self.index[form] for form in forms], np.intp)


def conflict(names: Collection[str], earlier: str, later: str, what: str) -> InputError:
    """Return the error for samples that two files both have, and that differ there."""
    return InputError(
        f"{later}: {listed(sorted(names), 30)} {'is' if len(names) == 1 else 'are'} also in "
        f"{earlier}, with {what}; keep one of the two, or rename it"
    )


class _Block(NamedTuple):
    """Values by site and sample, and the `sites` and `rows` of the whole that they belong in."""

    file: File
    sites: Positions
    rows: Positions
    values: NDArray[Any]


def merged_cells(coming: Iterable[tuple[File, Cells]], skipped: Collection[str]) -> Cells:
    """Match the sites of tables by name. Some table must have had each `skipped` column."""
    pieces = [(file, piece._replace(values=_narrowed(piece.values))) for file, piece in coming]
    titles = {composed(title) for _, piece in pieces for title in piece.titles}
    if strays := sorted({*map(composed, skipped)} - titles):
        raise InputError(f"there is no column {listed(strays)} to skip")
    (first_file, first), samples = pieces[0], Samples()
    names: dict[File, list[str]] = {}
    counted: dict[str, str] = {}
    for file, piece in pieces:
        if piece.kind != first.kind:
            raise other_kind(file.name, piece.kind, first_file.name, first.kind)
        names.setdefault(file, []).extend(map(composed, piece.sites))
        for site, allele in zip(piece.sites, piece.counted, strict=False):
            if counted.setdefault(site, allele) != allele:
                raise InputError(
                    f"{file.name}: at {quoted(site)} it counts the allele {allele}, and an earlier "
                    f"file counts {counted[site]}; give each as .bed, .traw or VCF"
                )
    for file, own in names.items():
        if not own or len(set(own)) < len(own):
            twice = [site for site, count in Counter(own).items() if count > 1]
            cause = f"it has {listed(twice)} twice" if own else "it names none"
            raise InputError(f"{file.name}: the sites of tables are matched by name, and {cause}")
    _check_related({file: (piece.labels, names[file]) for file, piece in pieces}, "locus or site")
    # The order of the files must not change what a bootstrap draws.
    in_order = sorted(names.values(), key=lambda own: (-len(own), own))
    index = {site: at for at, site in enumerate(dict.fromkeys(itertools.chain(*in_order)))}
    blocks = []
    for file, piece in pieces:
        sites = np.array([index[composed(site)] for site in piece.sites], np.intp)
        rows = samples.rows(piece.labels)
        for slab in row_slabs(piece.values, np.arange(len(rows))):
            blocks.append(_Block(file, sites, rows[slab], piece.values[slab[0] : slab[-1] + 1].T))
    dtype = np.result_type(*{piece.values.dtype for _, piece in pieces})
    values = np.full((len(samples.labels), len(index)), first.missing, dtype)
    is_given = _lay_over(values.T, blocks, samples.labels, [*map(quoted, index)])
    if partial := [*itertools.compress(index, ~np.all(is_given, axis=1))]:
        warn(
            f"{len(partial)} of the {len(index)} loci or sites are not in the files of every "
            f"sample, and count as missing there: {listed(partial)}"
        )
    return first._replace(labels=tuple(samples.labels), sites=[*index], values=values)


def merged_calls(
    pieces: Iterable[tuple[File, Calls]], missing_as_reference: bool, plan: MemoryPlan
) -> Iterator[Calls]:
    """Hold the calls of all the files, match their sites, and yield those in order."""
    held = [(file, _kept(piece, plan)) for file, piece in pieces]
    places, matches = match_sites([(file.name, file.number, piece) for file, piece in held])
    contigs: dict[File, set[str]] = {file: set() for file, _ in held}
    for file, piece in held:
        contigs[file].update(shown(contig) for contig, _ in runs_of_contigs(_places(piece)))
    _check_related({file: (piece.labels, contigs[file]) for file, piece in held}, "contig")
    samples = Samples()
    rows = [samples.rows(piece.labels) for _, piece in held]
    labels, ploidy = tuple(samples.labels), max(_ploidy(piece) for _, piece in held)
    absent = np.full((len(labels), ploidy), NO_ALLELE, np.int16)
    absent[:, 0], partial = MISSING, 0
    for own, (_, piece) in zip(rows, held, strict=True) if missing_as_reference else ():
        is_used = (piece.by_allele() != NO_ALLELE).any(axis=0)  # so each keeps its ploidy
        absent[own, : is_used.shape[1]] = np.where(is_used, 0, absent[own, : is_used.shape[1]])
        absent[own, 0] = 0
    for start in range(0, len(places), step := sites_per_piece(len(labels))):
        part, blocks = places[start : start + step], []
        for own, (file, piece), match in zip(rows, held, matches, strict=True):
            if len(chosen := match.within(start, start + step)):
                calls = match.renumbered(_of_sites(piece, chosen), chosen, ploidy)
                blocks.append(_Block(file, match.sites[chosen] - start, own, calls))
        values = np.tile(absent, (len(part), 1, 1))
        is_given = _lay_over(values, blocks, labels, _Named(part))
        partial += int(np.count_nonzero(~is_given.all(axis=1)))
        yield Calls(labels, values, part)
    if partial and not missing_as_reference:
        advice = (
            f"; if each file has only its own variants, the distances are too small, and "
            f"{option('missing_as_reference')} takes the reference there"
        )
        warn(
            f"{partial} of the {len(places)} sites are not in the files of every sample, and count "
            f"as missing there{advice * all(piece.has_reference for _, piece in held)}"
        )


def end_to_end(pieces: Iterable[tuple[File, Calls]]) -> Iterator[Calls]:
    """Pass on the sites of files that have the same samples, as those of each chromosome do."""
    samples, spans = Samples(), dict[bytes, dict[File, tuple[int, int]]]()
    for file, piece in pieces:
        places = _places(piece)
        for contig, run in runs_of_contigs(places):
            positions, own = places["first"][run], spans.setdefault(contig, {})
            ends = int(positions.min()), int(positions.max()), *own.pop(file, ())
            for other, (first, last) in own.items():
                if min(ends) <= last and first <= max(ends):
                    raise InputError(
                        f"{file.name}: it starts on another contig than {other.name}, but both "
                        f"cover part of {quoted(shown(contig))}; join them with bcftools concat"
                    )
            own[file] = min(ends), max(ends)
        rows = samples.rows(piece.labels)
        if (np.diff(rows) < 0).any():
            piece = piece._replace(
                values=piece.values.take(rows.argsort(), int(piece.has_reference))
            )
        yield piece._replace(labels=tuple(samples.labels))


def other_kind(name: str, kind: str, first_name: str, first_kind: str) -> InputError:
    """Return the error for a file that does not go with the first."""
    return InputError(
        f"{name} holds {kind}, and {first_name} holds {first_kind}, so they are not one data set"
    )


def _lay_over(
    whole: NDArray[Any], blocks: list[_Block], labels: Sequence[str], site_names: Any
) -> NDArray[np.bool_]:
    """Write each block into the whole, by site and sample. Mark the cells that any has."""
    is_given = np.zeros(whole.shape[:2], bool)
    for block in blocks:
        cells, new = _cells(block.sites, block.rows), block.values
        if len(again := np.flatnonzero(is_given[cells].any(axis=0))):
            repeated = _cells(block.sites, block.rows[again])
            differs = _differences(whole[repeated], new[:, again]) & is_given[repeated]
            if differs.any():
                sample, at = np.argwhere(differs.T)[0]
                site, row = block.sites[at], block.rows[again[sample]]
                earlier = next(own for own in blocks if site in own.sites and row in own.rows)
                names = [labels[own] for own in block.rows[again[differs.any(axis=0)]]]
                what = f"other calls, as at {site_names[site]}"
                raise conflict(names, earlier.file.name, block.file.name, what)
        whole[cells], is_given[cells] = new, True
    return is_given


def _cells(sites: Positions, rows: Positions) -> tuple[Any, ...]:
    """Return the index of these cells. A slice, where one will do, is many times quicker."""
    if (np.diff(rows) == 1).all():
        return sites, slice(rows[0], rows[-1] + 1)
    return np.ix_(sites, rows)


def _differences(old: NDArray[Any], new: NDArray[Any]) -> NDArray[np.bool_]:
    differs: NDArray[np.bool_] = old != new
    if old.ndim == 3:  # genotypes, in which neither the phase nor the form of a missing call counts
        differs = functools.reduce(np.logical_or, np.moveaxis(differs, 2, 0))
        differs[differs] = (_unphased(old[differs]) != _unphased(new[differs])).any(axis=1)
    return differs


def _unphased(calls: NDArray[np.int16]) -> NDArray[np.int16]:
    return np.where((calls == MISSING).any(axis=1, keepdims=True), MISSING, np.sort(calls))


def _check_related(files: dict[File, tuple[Labels, Collection[str]]], word: str) -> None:
    """Refuse files that no chain of shared samples or sites leads to from the first."""
    if not (waiting := [(file, own) for file, own in files.items() if own[1]]):
        return
    first, (labels, sites) = waiting.pop(0)
    reached: set[Hashable] = {*sites, *zip(labels)}
    while waiting:
        rest = []
        for file, (labels, own) in waiting:
            if reached.isdisjoint(keys := {*own, *zip(labels)}):
                rest.append((file, (labels, own)))
            else:
                reached |= keys
        if len(rest) == len(waiting):
            file, (_, own) = rest[0]
            raise InputError(
                f"{file.name} has no sample and no {word} in common with {first.name}: one has "
                f"{listed(sorted(own), 2)}, and the other {listed(sorted(sites), 2)}"
            )
        waiting = rest


class _Named:
    """The name of each site, for a message."""

    def __init__(self, places: Places) -> None:
        self.places = places

    def __getitem__(self, site: int) -> str:
        return quoted(f"{shown(self.places[site]['contig'])}:{self.places[site]['first']}")


def _places(piece: Calls) -> Places:
    assert piece.places is not None
    return piece.places


def _ploidy(piece: Calls) -> int:
    return int(piece.values.shape[2]) if piece.has_reference else 2


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Halve the memory of alleles, since merging holds them twice."""
    fits = values.itemsize > 2 and values.max() <= np.iinfo(np.int16).max
    return values.astype(np.int16) if fits else values


def _kept(piece: Calls, plan: MemoryPlan) -> Calls:
    """Copy a piece before its reader overwrites it."""
    is_small = piece.values.max(initial=0) <= np.iinfo(np.int8).max
    values = plan.zeros(piece.values.shape, np.int8 if is_small else np.int16)
    values[:] = piece.values
    release_pages(values)
    return piece._replace(values=values)


def _of_sites(piece: Calls, sites: Positions) -> NDArray[np.int16]:
    values = piece.values.take(sites, int(not piece.has_reference))
    release_pages(piece.values)
    return piece._replace(values=values).by_allele()
