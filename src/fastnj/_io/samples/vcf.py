"""VCF and BCF files. Our kernel reads the text, because htslib takes longer than the distances."""

import shutil
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastnj._errors import note, option, quoted, require, warn
from fastnj._files.source import Source
from fastnj._io.samples.pieces import Calls, needs_places
from fastnj._kernels.distances.dosages import MOST_PLOIDY, NO_ALLELE
from fastnj._kernels.text.vcf import LineError, PloidyError, VcfReader
from fastnj._labels import Labels, made_distinct
from fastnj._options import Options
from fastnj._values.genotypes import sites_per_piece
from fastnj._values.places import PLACE
from fastnj._values.selection import Skipped

FIXED_COLUMNS = 9
ABSENT_FOR_EACH_REFERENCE = 100  # calls; with more, the file was merged from lists of variants


def is_vcf(head: list[bytes]) -> bool:
    """Say whether these are the first lines of a VCF."""
    first = next((line for line in head if not line.startswith(b"##")), b"")
    return head[0].lower().startswith(b"##fileformat=vcf") or first.startswith(b"#CHROM\tPOS\tID")


def read_vcf(source: Source, options: Options, skipped: Skipped) -> Iterator[Calls]:
    """Yield the sites, a piece at a time."""
    labels, is_empty = _sample_names(source), True
    depth = min(options.min_depth or 0, 1 << 30)
    switches = options.snps_only, options.pass_only, options.missing_as_reference
    reader = VcfReader(source.scanner, len(labels), depth, *switches)
    reader.places = [] if needs_places(source, options) else None
    calls, resume = np.empty((sites_per_piece(len(labels)), len(labels), 2), np.int16), False
    while True:
        try:
            reader.read(calls, resume)
        except LineError as error:
            cause, sample = error.args
            raise source.error(
                cause if sample < 0 else f"{quoted(labels[sample])} {cause}"
            ) from None
        except PloidyError:
            if (ploidy := calls.shape[2]) >= MOST_PLOIDY:
                raise source.error(f"a ploidy is over the limit of {MOST_PLOIDY}") from None
            kept = calls[: max(reader.sites + 1, len(calls) // 2)]  # to take no more memory
            padding = [(0, 0), (0, 0), (0, min(ploidy, MOST_PLOIDY - ploidy))]
            calls, resume = np.pad(kept, padding, constant_values=NO_ALLELE), True
            continue
        if not reader.sites:
            break
        is_empty, resume, last = False, False, calls[reader.sites - 1, -2:].copy()
        if source.scanner.lacks_last_newline and not source.scanner.peek(1):
            ploidies = (last != NO_ALLELE).sum(axis=1)
            may_be_filled = options.missing_as_reference or reader.sites_in_blocks > 0
            if ploidies[-1] < ploidies[0] and last[1, 0] >= may_be_filled:  # those have allele 0
                raise source.error("the file is cut short: it ends in the middle of a call")
        places = None if reader.places is None else np.array(reader.places, PLACE)
        reader.places = None if places is None else []
        yield Calls(labels, calls[: reader.sites], places)
    if is_empty and source.is_one_of_several:  # its samples may have no variants
        yield Calls(labels, calls[:0], np.empty(0, PLACE))
    _report(reader.tallies(), len(labels), options, skipped)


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
        raise source.error(f"this BCF is damaged or cut short ({error})", 0) from None


def _sample_names(source: Source) -> Labels:
    scanner = source.scanner
    while scanner.advance() and scanner.start_of_line(2) == b"##":
        continue
    if not scanner.start_of_line(6).upper() == b"#CHROM":
        raise source.error("expected the line of a VCF that starts with #CHROM")
    fields = scanner.text().rstrip().split(b"\t")
    if len(fields) == 1:
        raise source.error("the fields of a VCF must be separated by tabs")
    names = [source.taxon(name.strip()) for name in fields[FIXED_COLUMNS:]]
    if len(names) < 2 - source.is_one_of_several:
        found = "only one sample" if names else "no samples, only sites"
        raise source.error(
            f"this VCF has {found}; merge those of all samples into one, or give them all"
        )
    return made_distinct(names)


def _report(seen: dict[str, int], samples: int, options: Options, skipped: Skipped) -> None:
    """Count the sites that were skipped, and warn of what was used but may mislead."""
    skipped["that are no SNPs"] += seen["other sites"]
    skipped["that failed a filter"] += seen["filtered sites"] * options.pass_only
    skipped["with no GT"] += seen["sites without genotypes"]
    if unknown := seen["unknown bases"]:
        note(f"calls of *, N or an ambiguity code count as missing ({unknown} in all)")
    is_merged = seen["absent calls"] > ABSENT_FOR_EACH_REFERENCE * seen["reference calls"]
    if is_merged and samples > 1 and not options.missing_as_reference:
        warn(
            f"{seen['absent calls']} calls are missing and almost none is of the "
            "reference, so the distances are too small; if the file was merged from each sample's "
            f"own variants, use {option('missing_as_reference')}"
        )
    passing, depth = f"{option('pass_only')} leaves them out", option("min_depth", 1)
    messages = {
        "reference blocks": "gVCF blocks with END count as one site each, however long",
        "split sites": "rows at the position of the row before count as sites of their own",
        "shallow calls": f"calls with fewer than {options.min_depth} reads count as missing",
    }
    if options.pass_only:
        messages["filtered calls"] = "calls that failed a filter (FT) count as missing"
    else:
        messages["filtered sites"] = f"sites that failed a FILTER were used; {passing}"
        messages["filtered calls"] = f"calls that failed a filter (FT) were used; {passing}"
    if options.min_depth:
        messages["sites without depth"] = "sites with no depths (DP) were used as they are"
    else:
        messages["calls without reads"] = f"calls with DP=0 were used; {depth} makes them missing"
    for kind, message in messages.items():
        if seen[kind]:
            warn(f"{message} ({seen[kind]} in all)")
