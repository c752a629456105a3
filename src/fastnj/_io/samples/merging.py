"""Makes one data set of several files. A call that no file has is missing."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.genotypes import sites_per_piece
from fastnj._data.characters.places import Places, runs_of_contigs, to_text
from fastnj._data.characters.selection import Skipped
from fastnj._data.characters.states import Positions
from fastnj._data.labels import Labels, to_nfc
from fastnj._io.samples import variant_lists
from fastnj._io.samples.pieces import Calls, Cells, File
from fastnj._io.samples.site_matching import Blocks, match_sites
from fastnj._io.samples.table_cells import BLANK
from fastnj._io.samples.variant_lists import ABSENT_CALLS, REPEATED_NAMES
from fastnj._io.samples.vcf import counts_only_snps
from fastnj._kernels.distances.dosages import MISSING, NO_ALLELE
from fastnj._runtime.errors import InputError, listed, option, quoted, warn
from fastnj._runtime.mapped import release_pages, row_slabs
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.options import Options

INVARIANT = re.compile(rb"[^,]*(,<NON_REF>|,<\*>)*")  # the alleles of a site with no ALT


class Samples:
    """The samples of all the files, in the order in which they first come."""

    def __init__(self) -> None:
        self.labels: list[str] = []
        self.index: dict[str, int] = {}

    def rows(self, labels: Labels) -> Positions:
        """Return the rows of a file's samples, and add those that are new."""
        forms = [*map(to_nfc, labels)]
        for label, form in zip(labels, forms, strict=True):
            if self.index.setdefault(form, len(self.labels)) == len(self.labels):
                self.labels.append(label)
        if len(set(forms)) < len(forms):
            twice = [form for form, count in Counter(forms).items() if count > 1]
            raise InputError(f"one file has {listed(twice)} twice, with accents in both forms")
        return np.array([self.index[form] for form in forms], np.intp)


def conflict(names: Collection[str], earlier: str, later: str, what: str, cure: str) -> InputError:
    """Return the error for samples that two files both have, and that differ there."""
    return InputError(
        f"{later}: {listed(sorted(names), 30)} {'is' if len(names) == 1 else 'are'} also in "
        f"{earlier}, with {what}; {cure}"
    )


class _Part(NamedTuple):
    """Values by site and sample, and the `sites` and `rows` of the whole that they belong in."""

    file: File
    sites: Positions
    rows: Positions
    values: NDArray[Any]


def merge_cells(coming: Iterable[tuple[File, Cells]], options: Options) -> Cells:
    """Match the sites of tables by name. Some table must have had each column to skip."""
    pieces = [(file, _narrow_cells(piece)) for file, piece in coming]
    titles = {to_nfc(title) for _, piece in pieces for title in piece.titles}
    if strays := sorted({*map(to_nfc, options.skip_columns or ())} - titles):
        raise InputError(f"there is no column {listed(strays)} to skip")
    (first_file, first), samples = pieces[0], Samples()
    names: dict[File, list[str]] = {}
    counted: dict[str, str] = {}
    for file, piece in pieces:
        if piece.kind != first.kind:
            raise other_kind(file.name, piece.kind, first_file.name, first.kind)
        names.setdefault(file, []).extend(map(to_nfc, piece.sites))
        for site, allele in zip(piece.sites, piece.counted, strict=False):
            if counted.setdefault(site, allele) != allele:
                raise InputError(
                    f"{file.name}: at {quoted(site)} it counts the allele {allele}, and an earlier "
                    f"file counts {counted[site]}; give each as .bed, .traw or VCF"
                )
    for file, loci in names.items():
        if not loci or len(set(loci)) < len(loci):
            twice = [site for site, count in Counter(loci).items() if count > 1]
            cause = f"it has {listed(twice)} twice" if loci else "it names none"
            raise InputError(f"{file.name}: the sites of tables are matched by name, and {cause}")
    _check_related({file: (piece.labels, names[file]) for file, piece in pieces}, "locus or site")
    # The order of the files must not change what a bootstrap draws.
    in_order = sorted(names.values(), key=lambda loci: (-len(loci), loci))
    index = {site: at for at, site in enumerate(dict.fromkeys(itertools.chain(*in_order)))}
    parts = []
    for file, piece in pieces:
        sites = np.array([index[to_nfc(site)] for site in piece.sites], np.intp)
        rows = samples.rows(piece.labels)
        for slab in row_slabs(piece.values, np.arange(len(rows))):
            parts.append(_Part(file, sites, rows[slab], piece.values[slab[0] : slab[-1] + 1].T))
    dtype = np.result_type(*{piece.values.dtype for _, piece in pieces})
    values = np.full((len(samples.labels), len(index)), first.missing, dtype)
    is_given = _lay_over(
        values.T, parts, samples.labels, [*index].__getitem__, first.missing, options
    )
    partial = [*itertools.compress(index, ~np.all(is_given, axis=1))]
    if options.missing_as_reference:  # which only tables of presence take
        values.T[~is_given] = 0 if (values == 0).any() else BLANK
    elif partial and first.kind == "a table of presence" and options.missing_as_reference is None:
        raise InputError(
            f"some files lack {listed(partial)}; {option('missing_as_reference')} takes those for "
            f"absent, and {option('missing_as_reference', False)} for unknown"
        )
    elif partial:
        warn(
            f"{len(partial)} of the {len(index)} loci or sites are not in the files of every "
            f"sample, and count as missing there: {listed(partial)}"
        )
    return first._replace(labels=tuple(samples.labels), sites=[*index], values=values)


def merge_calls(
    pieces: Iterable[tuple[File, Calls]], options: Options, skipped: Skipped, plan: MemoryPlan
) -> Iterator[Calls]:
    """Hold the calls of all the files, match their sites, and yield those in order."""
    held = [(file, _copy_calls(piece, plan)) for file, piece in pieces]
    places, matches = match_sites(held)
    samples = Samples()
    rows = [samples.rows(piece.labels) for _, piece in held]
    labels = tuple(samples.labels)
    ploidy = max(piece.values.shape[2] if piece.has_reference else 2 for _, piece in held)
    lists = _check_files(held, len(labels), options)
    blocks = Blocks([piece for _, piece in held], rows, places)
    snps_only = options.snps_only or counts_only_snps(options)
    if not snps_only:
        places, moved = blocks.add_sites(places)
        for match in matches:
            match.sites = moved[match.sites]
    reference = np.full((len(labels), ploidy), NO_ALLELE, np.int16)
    reference[:, 0] = 0
    missing = np.array([MISSING] + [NO_ALLELE] * (ploidy - 1), np.int16)
    for chosen, (_, piece) in zip(rows, held, strict=True):  # each sample keeps its ploidy
        sample, slot = np.nonzero((piece.by_allele() != NO_ALLELE).any(axis=0))
        reference[chosen[sample], slot] = 0
    partial = 0
    for start in range(0, len(places), step := sites_per_piece(len(labels))):
        stretch, parts = places[start : start + step], []
        for of_file, (file, piece), match in zip(rows, held, matches, strict=True):
            if len(chosen := match.within(start, start + step)):
                calls = match.renumber_alleles(_take_sites(piece, chosen), chosen, ploidy)
                parts.append(_Part(file, match.sites[chosen] - start, of_file, calls))
        is_rejected, is_reference = blocks.mark(stretch, len(labels))
        is_given = is_rejected | is_reference
        if options.missing_as_reference:
            is_reference = ~is_rejected
        values = np.where((is_reference & ~is_rejected)[:, :, None], reference, missing)
        is_given |= _lay_over(
            values, parts, labels, functools.partial(_name_site, stretch), missing, options
        )
        if snps_only:
            is_snp = np.array([not INVARIANT.fullmatch(each) for each in stretch["alleles"]])
            skipped["that are no SNPs"] += int(np.count_nonzero(~is_snp))
            stretch, values, is_given = stretch[is_snp], values[is_snp], is_given[is_snp]
        for label in itertools.compress(labels, ~is_given.all(axis=0)):
            if name := lists.get(to_nfc(label)):
                raise InputError(
                    f"{name} lists only its own variants, and lacks sites of other files; "
                    f"{ABSENT_CALLS}"
                )
        partial += int(np.count_nonzero(~is_given.all(axis=1)))
        if len(stretch):
            yield Calls(labels, values, stretch)
    if partial and not options.missing_as_reference:
        warn(
            f"{partial} of the {len(places)} sites are not in the files of every sample, and count "
            "as missing there"
        )


def _check_files(held: list[tuple[File, Calls]], samples: int, options: Options) -> dict[str, str]:
    """Refuse files that are not one data set.

    Return the samples for which an absent site could be the reference, each with its file's name.
    """
    files: dict[File, list[Calls]] = {}
    contigs: dict[File, set[str]] = {}
    for file, piece in held:
        files.setdefault(file, []).append(piece)
        rows = _places(piece) if piece.blocks is None else piece.blocks
        contigs.setdefault(file, set()).update(to_text(name) for name, _ in runs_of_contigs(rows))
    _check_related({file: (piece.labels, contigs[file]) for file, piece in held}, "contig")
    vcfs = [(file.name, pieces) for file, pieces in files.items() if pieces[0].has_reference]
    if not options.repeated_names:
        variant_lists.refuse_namesakes(vcfs, bool(options.missing_as_reference))
    # If one file has all the samples, the files divide the sites among them.
    has_all = any(len(piece.labels) == samples for _, piece in held)
    if options.missing_as_reference is not None or has_all or len(vcfs) < len(files):
        return {}
    return {
        to_nfc(label): name
        for name, pieces in vcfs
        if variant_lists.lists_only_variants(pieces)
        for label in pieces[0].labels
    }


def end_to_end(pieces: Iterable[tuple[File, Calls]]) -> Iterator[Calls]:
    """Pass on the sites of files that have the same samples, as those of each chromosome do."""
    samples = Samples()
    spans = dict[bytes, dict[File, tuple[int, int]]]()
    for file, piece in pieces:
        places = _places(piece)
        for contig, run in runs_of_contigs(places):
            positions, by_file = places["first"][run], spans.setdefault(contig, {})
            ends = int(positions.min()), int(positions.max()), *by_file.pop(file, ())
            for other, (first, last) in by_file.items():
                if min(ends) <= last and first <= max(ends):
                    raise InputError(
                        f"{file.name}: it starts on another contig than {other.name}, but both "
                        f"cover part of {quoted(to_text(contig))}; join them with bcftools concat"
                    )
            by_file[file] = min(ends), max(ends)
        rows = samples.rows(piece.labels)
        if (np.diff(rows) < 0).any():
            sample_axis = 1 if piece.is_by_allele else 0
            piece = piece._replace(values=piece.values.take(rows.argsort(), sample_axis))
        yield piece._replace(labels=tuple(samples.labels))


def other_kind(name: str, kind: str, first_name: str, first_kind: str) -> InputError:
    """Return the error for a file that does not go with the first."""
    return InputError(
        f"{name} holds {kind}, and {first_name} holds {first_kind}, so they are not one data set"
    )


def _lay_over(
    whole: NDArray[Any],
    parts: list[_Part],
    labels: Sequence[str],
    name_of_site: Callable[[int], str],
    missing: Any,
    options: Options,
) -> NDArray[np.bool_]:
    """Write each part into the whole, by site and sample. Mark the cells that any has."""
    is_given = np.zeros(whole.shape[:2], bool)
    is_disputed = np.zeros(whole.shape[:2], bool)
    for part in parts:
        cells, new = _cells(part.sites, part.rows), part.values
        if len(again := np.flatnonzero(is_given[cells].any(axis=0))):
            repeated = _cells(part.sites, part.rows[again])
            old, given = whole[repeated], new[:, again].astype(whole.dtype)
            differs = _differences(old, given) & is_given[repeated]
            if options.repeated_names == "merge":
                lacks_new = ~_differences(given, np.broadcast_to(missing, given.shape))
                lacks_old = ~_differences(old, np.broadcast_to(missing, old.shape))
                is_disputed[repeated] |= differs & ~lacks_new & ~lacks_old
                given[differs & lacks_new] = old[differs & lacks_new]
                new = new.astype(whole.dtype)
                new[:, again] = given
            elif differs.any():
                sample, at = np.argwhere(differs.T)[0]
                site, row = part.sites[at], part.rows[again[sample]]
                earlier = next(each for each in parts if site in each.sites and row in each.rows)
                names = [labels[each] for each in part.rows[again[differs.any(axis=0)]]]
                what = f"other calls, as at {quoted(name_of_site(site))}"
                raise conflict(names, earlier.file.name, part.file.name, what, REPEATED_NAMES)
        whole[cells], is_given[cells] = new, True
    if options.repeated_names == "merge":
        whole[is_disputed] = missing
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
        differs[differs] = (_remove_phase(old[differs]) != _remove_phase(new[differs])).any(axis=1)
    return differs


def _remove_phase(calls: NDArray[np.int16]) -> NDArray[np.int16]:
    return np.where((calls == MISSING).any(axis=1, keepdims=True), MISSING, np.sort(calls))


def _check_related(files: dict[File, tuple[Labels, Collection[str]]], word: str) -> None:
    """Refuse files that no chain of shared samples or sites leads to from the first."""
    if not (waiting := [(file, keys) for file, keys in files.items() if keys[1]]):
        return
    first, (labels, sites) = waiting.pop(0)
    reached: set[Hashable] = {*sites, *zip(labels)}  # as tuples, samples differ from sites
    while waiting:
        rest = []
        for file, (labels, others) in waiting:
            if reached.isdisjoint(keys := {*others, *zip(labels)}):
                rest.append((file, (labels, others)))
            else:
                reached |= keys
        if len(rest) == len(waiting):
            file, (_, others) = rest[0]
            raise InputError(
                f"{file.name} has no sample and no {word} in common with {first.name}: one has "
                f"{listed(sorted(others), 2)}, and the other {listed(sorted(sites), 2)}"
            )
        waiting = rest


def _name_site(places: Places, site: int) -> str:
    return f"{to_text(places[site]['contig'])}:{places[site]['first']}"


def _places(piece: Calls) -> Places:
    assert piece.places is not None
    return piece.places


def _narrow_cells(piece: Cells) -> Cells:
    """Halve the memory of alleles, since merging holds them twice."""
    fits = piece.values.itemsize > 2 and piece.values.max() <= np.iinfo(np.int16).max
    return piece._replace(values=piece.values.astype(np.int16)) if fits else piece


def _copy_calls(piece: Calls, plan: MemoryPlan) -> Calls:
    """Copy a piece before its reader overwrites it."""
    is_small = piece.values.max(initial=0) <= np.iinfo(np.int8).max
    values = plan.zeros(piece.values.shape, np.int8 if is_small else np.int16)
    values[:] = piece.values
    release_pages(values)
    return piece._replace(values=values)


def _take_sites(piece: Calls, sites: Positions) -> NDArray[np.int16]:
    values = piece.values.take(sites, axis=0 if piece.is_by_allele else 1)
    release_pages(piece.values)
    return piece._replace(values=values).by_allele()
