"""VCF and BCF files. Our kernel reads the text, because htslib takes longer than the distances."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.genotypes import sites_per_piece
from fastnj._data.characters.places import PLACE
from fastnj._data.characters.selection import Skipped
from fastnj._data.labels import Labels, make_distinct
from fastnj._io.samples.haploids import (
    LARGEST_MICROBE,
    LONGEST_CONTIG_OF_MICROBE,
    are_mixed,
    make_haploid,
)
from fastnj._io.samples.pieces import BLOCK, Calls, needs_places
from fastnj._io.samples.variant_lists import refuse_merged_lists
from fastnj._io.source import Source
from fastnj._kernels.distances.dosages import MISSING, MOST_PLOIDY, NO_ALLELE
from fastnj._kernels.text.vcf import REJECTED, SPARE_SITES, LineError, PloidyError, VcfReader
from fastnj._runtime.errors import note, option, quoted, require, warn
from fastnj._runtime.options import Options

FIXED_COLUMNS = 9
CONTIG_LENGTH = re.compile(rb"[<,] ?length=(\d{1,18})", re.I)
CONTIG_NAME = re.compile(rb"[<,] ?ID=([^,>]*)", re.I)


def is_vcf(head: list[bytes]) -> bool:
    """Say whether these are the first lines of a VCF."""
    first = next((line for line in head if not line.startswith(b"##")), b"")
    return head[0].lower().startswith(b"##fileformat=vcf") or first.startswith(b"#CHROM\tPOS\tID")


def read_vcf(source: Source, options: Options, skipped: Skipped) -> Iterator[Calls]:
    """Yield the sites, a piece at a time. The blocks of a file to merge are not expanded."""
    source.contig_lengths |= (contigs := _contig_lengths(source))
    lengths = list(contigs.values())
    labels = _sample_names(source)
    is_animal_or_plant = max(lengths, default=0) > LARGEST_MICROBE
    doubt = None if is_animal_or_plant else _doubt_of_ploidy(lengths, options)
    may_be_haploid = options.ploidy == 1 or (counts_only_snps(options) and not is_animal_or_plant)
    reader = VcfReader(
        source.scanner,
        len(labels),
        min_depth=1 if options.min_depth is None else min(options.min_depth, 1 << 30),
        snps_only=options.snps_only,
        snp_alleles_only=may_be_haploid,
        pass_only=options.pass_only is not False,
        missing_as_reference=bool(options.missing_as_reference),
    )
    reader.places = [] if needs_places(source, options) else None
    reader.blocks = [] if source.is_to_merge else None
    may_be_lists = options.missing_as_reference is None and len(labels) > 1
    is_empty = True
    for calls in _arrays_of_calls(source, reader, labels, options):
        if is_empty and may_be_lists and not reader.blocks:
            with source.locating_errors(0):
                refuse_merged_lists(calls)
        is_empty = False
        if reader.has_rejected:
            calls[calls == REJECTED] = MISSING
        if doubt and are_mixed(calls).any():
            raise source.error(
                f"there are mixed calls, such as 0/1, and {doubt}; with {option('ploidy', 1)} they "
                f"are missing and only SNPs count, and with {option('ploidy', 2)} they are "
                "heterozygotes"
            )
        if options.ploidy == 1:
            make_haploid(calls)
        places = None if reader.places is None else np.array(reader.places, PLACE)
        yield Calls(labels, calls, places)
        reader.places = [] if needs_places(source, options) else None
    if reader.blocks or (is_empty and source.is_one_of_several):  # which may have no variants
        blocks = np.array(reader.blocks, BLOCK) if reader.blocks else None
        yield Calls(labels, np.empty((0, len(labels), 2), np.int16), np.empty(0, PLACE), blocks)
    _report(reader.tallies, options, skipped, source.is_to_merge)


def _arrays_of_calls(
    source: Source, reader: VcfReader, labels: Labels, options: Options
) -> Iterator[NDArray[np.int16]]:
    """Yield the same array again and again, unless it needs room for a higher ploidy."""
    calls = np.empty((sites_per_piece(len(labels)) + SPARE_SITES, len(labels), 2), np.int16)
    resume = False
    while True:
        try:
            reader.read(calls, resume)
        except LineError as error:
            cause, sample = error.args
            raise source.error_in_line(
                cause if sample < 0 else f"{quoted(labels[sample])} {cause}"
            ) from None
        except PloidyError:
            if (ploidy := calls.shape[2]) >= MOST_PLOIDY:
                raise source.error_in_line(f"a ploidy is over the limit of {MOST_PLOIDY}") from None
            # Half as many sites take no more memory.
            kept = calls[: max(reader.sites + 1 + SPARE_SITES, len(calls) // 2)]
            padding = [(0, 0), (0, 0), (0, min(ploidy, MOST_PLOIDY - ploidy))]
            calls, resume = np.pad(kept, padding, constant_values=NO_ALLELE), True
            continue
        if not reader.sites:
            break
        resume = False
        scanner = source.scanner
        if scanner.lacks_last_newline and not reader.is_pending and not scanner.peek(1):
            last = calls[reader.sites - 1, -2:]
            ploidies = (last != NO_ALLELE).sum(axis=1)
            may_be_filled = options.missing_as_reference or reader.sites_in_blocks > 0
            if ploidies[-1] < ploidies[0] and last[1, 0] >= may_be_filled:  # those have allele 0
                raise source.error_in_line("the file is cut short: it ends in the middle of a call")
        yield calls[: reader.sites]


def read_bcf(source: Source, options: Options, skipped: Skipped) -> Iterator[Calls]:
    """Have htslib turn each record into a line of VCF."""
    cyvcf2 = require("cyvcf2", "cyvcf2", "reading BCF")
    with tempfile.TemporaryFile(dir=source.plan.folder() if source.plan else None) as file:
        shutil.copyfileobj(source.stream, file)  # which also checks the compression to its end
        file.seek(0)  # it has no name, so it is gone however the process ends
        text = source.over_lines(_bcf_lines(cyvcf2, f"/dev/fd/{file.fileno()}", source))
        yield from read_vcf(text, options, skipped)


def _bcf_lines(cyvcf2: Any, path: str, source: Source) -> Iterator[str]:
    try:
        records = cyvcf2.VCF(path)
        yield records.raw_header
        yield from map(str, records)
    except Exception as error:  # cyvcf2 raises the base class
        raise source.error(f"this BCF is damaged or cut short ({error})") from None


def _contig_lengths(source: Source) -> dict[bytes, int]:
    """Read the lines above the names. A length that is not stated is 0."""
    scanner, lengths = source.scanner, {}
    while scanner.advance() and scanner.start_of_line(2) == b"##":
        if scanner.start_of_line(9).lower() == b"##contig=":
            name, length = (each.search(scanner.text()) for each in (CONTIG_NAME, CONTIG_LENGTH))
            lengths[name[1] if name else scanner.text()] = int(length[1]) if length else 0
    return lengths


def _doubt_of_ploidy(lengths: list[int], options: Options) -> str | None:
    """Return the reason why mixed calls cannot be taken for heterozygotes, if there is one."""
    if options.ploidy:
        return None
    is_small = sum(lengths) <= LARGEST_MICROBE
    if lengths and all(lengths) and is_small and max(lengths) <= LONGEST_CONTIG_OF_MICROBE:
        return f"the genome has {sum(lengths):,} bases, as a microbe's does"
    return "SNPs are to be counted" if counts_only_snps(options) else None


def counts_only_snps(options: Options) -> bool:
    """Say whether the samples are haploid, or are taken to be until a call is mixed."""
    if options.ploidy:
        return options.ploidy == 1
    return options.counts_snps and options.populations is None


def _sample_names(source: Source) -> Labels:
    scanner = source.scanner
    if not scanner.start_of_line(6).upper() == b"#CHROM":
        raise source.error_in_line("expected the line of a VCF that starts with #CHROM")
    fields = scanner.text().rstrip().split(b"\t")
    if len(fields) == 1:
        raise source.error_in_line("the fields of a VCF must be separated by tabs")
    names = [source.taxon(name.strip()) for name in fields[FIXED_COLUMNS:]]
    if len(names) < 2 - source.is_one_of_several:
        found = "only one sample" if names else "no samples, only sites"
        raise source.error_in_line(
            f"this VCF has {found}; merge those of all samples into one, or give them all"
        )
    return make_distinct(names)


def _report(seen: dict[str, int], options: Options, skipped: Skipped, to_merge: bool) -> None:
    """Count the sites that were skipped, and say which calls count as missing."""
    keeping = f"{option('pass_only', False)} keeps them"
    skipped["that are no SNPs"] += seen["other_sites"]
    skipped["with no GT"] += seen["sites_without_genotypes"]
    if unknown := seen["unknown_bases"]:
        note(f"calls of *, N or another allele that is left out are missing ({unknown} in all)")
    if joined := seen["joined_rows"]:
        note(
            f"rows with the position and REF of an earlier one were joined to it ({joined} in all)"
        )
    messages = {"filtered_calls": f"calls that failed a filter (FT) count as missing; {keeping}"}
    if to_merge:
        messages["filtered_sites"] = f"rows that failed a filter count as missing; {keeping}"
    else:
        skipped[f"that failed a filter ({keeping})"] += seen["filtered_sites"]
    if options.min_depth:
        messages["shallow_calls"] = (
            f"calls with fewer than {options.min_depth} reads count as missing"
        )
        messages["sites_without_depth"] = "sites with no depths (DP) were used as they are"
    else:
        cure = f"{option('min_depth', 0)} keeps them"
        messages["shallow_calls"] = f"calls with no reads count as missing; {cure}"
    for kind, message in messages.items():
        if seen[kind]:
            warn(f"{message} ({seen[kind]} in all)")
