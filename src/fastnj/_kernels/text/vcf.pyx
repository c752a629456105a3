"""Reads the genotype calls in the lines of a VCF."""

cimport cython
from libc.stdint cimport int16_t, int64_t, uint64_t
from libc.string cimport memchr, memcmp, strlen

from fastnj._kernels.text.scanner cimport Scanner

import numpy as np

TALLIES = (
    "filtered sites", "other sites", "reference blocks", "split sites", "sites without depth",
    "filtered calls", "calls without reads", "shallow calls")
cdef enum:
    FILTERED_SITES
    OTHER_SITES  # than SNPs
    REFERENCE_BLOCKS
    SPLIT_SITES
    SITES_WITHOUT_DEPTH
    FILTERED_CALLS
    CALLS_WITHOUT_READS
    SHALLOW_CALLS

cdef enum:
    CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, FIRST_SAMPLE

cdef enum:
    MISSING = -1
    PADDING = -2
    MOST_ALLELES = 32767

cdef struct Text:
    const char* start
    const char* end


class LineError(Exception):
    """The cause, and the sample that is at fault or -1."""


class PloidyError(Exception):
    """The current line has a call with more alleles than there is room for."""


cdef inline bint equals(Text text, const char* word) noexcept nogil:
    cdef size_t length = text.end - text.start
    return length == strlen(word) and not memcmp(text.start, word, length)


cdef inline bint has_failed(Text filter) noexcept nogil:
    return not (filter.start == filter.end or equals(filter, "PASS") or equals(filter, "."))


cdef inline bint is_digit(char byte) noexcept nogil:
    return <unsigned char>(byte - c"0") < 10


cdef inline const char* part_end(const char* text, const char* end, char mark) noexcept nogil:
    while text < end and text[0] != mark:
        text += 1
    return text


cdef int place_of(Text keys, const char* key) noexcept nogil:
    """Return the place of a key in FORMAT, or -1."""
    cdef Text own = Text(keys.start, keys.start)
    cdef int place = 0
    while own.start < keys.end:
        own.end = part_end(own.start, keys.end, c":")
        if equals(own, key):
            return place
        own.start, place = own.end + 1, place + 1
    return -1


cdef bint is_any_other_allele(Text allele) noexcept nogil:
    return equals(allele, "<NON_REF>") or equals(allele, "<*>")


cdef bint are_single_bases(Text alleles) noexcept nogil:
    cdef Py_ssize_t k, length
    cdef Text last = Text(part_end(alleles.start, alleles.end, c"<"), alleles.end)
    if last.start > alleles.start and is_any_other_allele(last):
        alleles.end = last.start - 1
    length = alleles.end - alleles.start
    for k from 0 <= k < length by 2:
        if not memchr(b"acgtn", alleles.start[k] | 32, 5) or (k and alleles.start[k - 1] != c","):
            return False
    return length % 2


@cython.final
cdef class VcfReader:
    """A call is its allele numbers, with -1 for a missing one and -2 where a call has no more."""

    cdef Scanner scanner
    cdef Py_ssize_t min_depth
    cdef bint snps_only, pass_only
    cdef uint64_t last_position
    cdef int genotype_at, depth_at, filter_at, alleles
    cdef int64_t[::1] counts, line_counts
    cdef readonly Py_ssize_t sites  # read so far into the present array

    def __cinit__(self, Scanner scanner, Py_ssize_t min_depth, bint snps_only, bint pass_only):
        self.scanner, self.min_depth = scanner, min_depth
        self.snps_only, self.pass_only = snps_only, pass_only
        self.counts, self.line_counts = np.zeros((2, len(TALLIES)), np.int64)

    def tallies(self):
        """Return how often each of TALLIES was seen."""
        return dict(zip(TALLIES, self.counts))

    def read(self, int16_t[:, :, ::1] calls, bint resume=False):
        """Fill calls by site, sample and ploidy. With `resume`, go on from the current line."""
        cdef Py_ssize_t kind
        self.sites *= resume
        while self.sites < calls.shape[0] and (resume or self.scanner.advance()):
            self.line_counts[:], resume = 0, False
            self.sites += self.read_line(&calls[self.sites, 0, 0], calls.shape[1], calls.shape[2])
            for kind in range(self.counts.shape[0]):
                self.counts[kind] += self.line_counts[kind]

    cdef int read_line(self, int16_t* calls, Py_ssize_t samples, Py_ssize_t ploidy) except -1:
        """Return whether the site is used."""
        cdef Text fields[<int>FIRST_SAMPLE]
        cdef const char* text = self.scanner.line
        cdef const char* end = self.scanner.line_end
        cdef uint64_t position = 0
        cdef Py_ssize_t k
        if text[0] == c"#":
            raise LineError("there is a header among the sites; join VCFs with bcftools", -1)
        for k in range(FIRST_SAMPLE):
            fields[k] = Text(text, part_end(text, end, c"\t"))
            text = fields[k].end + 1
            if text > end:
                raise LineError(f"this line is short: it has {k + 1} fields and no calls", -1)
        if has_failed(fields[<int>FILTER]):
            self.line_counts[<int>FILTERED_SITES] = 1
            if self.pass_only:
                return False
        if self.snps_only:
            if not (are_single_bases(fields[<int>REF]) and are_single_bases(fields[<int>ALT])):
                self.line_counts[<int>OTHER_SITES] = 1
                return False
        self.note_format(fields[<int>ALT], fields[<int>INFO], fields[<int>FORMAT])
        self.read_calls(text, end, calls, samples, ploidy)
        for k in range(fields[<int>POS].end - fields[<int>CHROM].start):
            position = (position ^ <unsigned char>self.scanner.line[k]) * 0x9e3779b97f4a7c15ull
        self.line_counts[<int>SPLIT_SITES] = position == self.last_position
        self.last_position = position
        return True

    cdef int note_format(self, Text alternatives, Text info, Text keys) except -1:
        cdef Py_ssize_t k
        self.alleles = 1 + (not equals(alternatives, "."))
        for k in range(alternatives.end - alternatives.start):
            self.alleles += alternatives.start[k] == c"," and self.alleles < MOST_ALLELES
        if is_any_other_allele(alternatives) or self.alleles == 1:
            self.line_counts[<int>REFERENCE_BLOCKS] = (
                b";END=" in b";" + info.start[:info.end - info.start])
        self.genotype_at = place_of(keys, "GT")
        self.depth_at, self.filter_at = place_of(keys, "DP"), place_of(keys, "FT")
        self.line_counts[<int>SITES_WITHOUT_DEPTH] = self.depth_at < 0
        if self.genotype_at < 0:
            raise LineError("this site has no genotypes: there is no GT in its FORMAT", -1)
        return 0

    cdef int read_calls(
        self, const char* text, const char* end, int16_t* calls, Py_ssize_t samples,
        Py_ssize_t ploidy
    ) except -1:
        cdef Py_ssize_t sample
        cdef const char* stop
        cdef bint is_plain = ploidy == 2 and self.alleles > 1 and self.genotype_at == 0
        for sample in range(samples):
            if text >= end:
                raise LineError(f"this line is short: it has {sample} of the {samples} calls", -1)
            # Most calls are such as 0/1. A line's buffer has a margin, so these bytes are there.
            if (is_plain and text[3] == c"\t" and (text[1] == c"/" or text[1] == c"|")
                    and text[0] | 1 == c"1" and text[2] | 1 == c"1"):
                calls[0], calls[1] = text[0] & 1, text[2] & 1
                text += 4
            else:
                stop = part_end(text, end, c"\t")
                self.read_call(Text(text, stop), calls, ploidy, sample)
                text = stop + 1
            calls += ploidy
        while text < end and (text[0] == c"\t" or text[0] == c" "):
            text += 1
        if text < end:
            raise LineError(f"this line has more calls than the {samples} samples", -1)
        return 0

    cdef int read_call(
        self, Text field, int16_t* call, Py_ssize_t ploidy, Py_ssize_t sample
    ) except -1:
        cdef Text part = Text(field.start, field.start)
        cdef Py_ssize_t slot, depth = -1
        cdef bint is_filtered = False
        cdef int place
        for slot in range(ploidy):
            call[slot] = PADDING if slot else MISSING
        while field.end > field.start and (field.end - 1)[0] == c" ":
            field.end -= 1
        for place in range(max(self.genotype_at, self.depth_at, self.filter_at) + 1):
            if part.start > field.end:  # the last parts may be left out
                break
            part.end = part_end(part.start, field.end, c":")
            if place == self.genotype_at:
                self.read_alleles(part, call, ploidy, sample)
            elif place == self.filter_at:
                is_filtered = has_failed(part)
            elif place == self.depth_at and is_digit(part.start[0]):
                depth = 0
                while is_digit(part.start[0]):
                    depth = min(10 * depth + part.start[0] - c"0", 1 << 30)
                    part.start += 1
            part.start = part.end + 1
        if call[0] < 0 and call[ploidy - 1] < 0:
            return 0
        self.line_counts[<int>FILTERED_CALLS] += is_filtered
        self.line_counts[<int>CALLS_WITHOUT_READS] += depth == 0
        self.line_counts[<int>SHALLOW_CALLS] += 0 <= depth < self.min_depth
        if 0 <= depth < self.min_depth or (is_filtered and self.pass_only):
            for slot in range(ploidy):
                call[slot] = MISSING
        return 0

    cdef int read_alleles(
        self, Text genotype, int16_t* call, Py_ssize_t ploidy, Py_ssize_t sample
    ) except -1:
        cdef const char* text = genotype.start
        cdef Py_ssize_t slot, allele
        text += text[0] == c"/" or text[0] == c"|"  # VCF 4.4 can phase the first allele too
        for slot in range(ploidy):
            allele = MISSING
            if text[0] == c".":
                text += 1
            elif not is_digit(text[0]):
                break
            else:
                allele = 0
                while is_digit(text[0]):
                    allele, text = min(10 * allele + text[0] - c"0", 1 << 30), text + 1
                if allele >= self.alleles:
                    raise LineError(
                        f"has the allele {allele}, but ALT has only {self.alleles - 1}", sample)
            call[slot] = allele
            if text == genotype.end:
                return 0
            if text[0] != c"/" and text[0] != c"|":
                break
            text += 1
        else:
            raise PloidyError
        found = genotype.start[:min(genotype.end - genotype.start, 40)].decode("latin-1")
        raise LineError(f"has {found!r}, which is no genotype", sample)
