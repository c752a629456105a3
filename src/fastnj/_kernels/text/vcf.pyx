"""Reads the genotype calls in the lines of a VCF."""

cimport cython
from libc.stdint cimport int16_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, strlen

from fastnj._kernels.text.scanner cimport Scanner

import numpy as np

TALLIES = (
    "filtered sites", "other sites", "reference blocks", "split sites", "sites without depth",
    "filtered calls", "calls without reads", "shallow calls", "sites without genotypes",
    "reference calls", "absent calls", "unknown bases")
cdef enum:
    FILTERED_SITES
    OTHER_SITES  # than SNPs
    REFERENCE_BLOCKS
    SPLIT_SITES
    SITES_WITHOUT_DEPTH
    FILTERED_CALLS
    CALLS_WITHOUT_READS
    SHALLOW_CALLS
    SITES_WITHOUT_GENOTYPES
    REFERENCE_CALLS
    ABSENT_CALLS
    UNKNOWN_BASES

cdef enum:
    CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, FIRST_SAMPLE

cdef enum:
    MISSING = -1
    PADDING = -2
    MOST_ALLELES = 32767
    MOST_SITES_IN_BLOCKS = 500000000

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


cdef inline bytes bytes_of(Text text):
    return text.start[:text.end - text.start]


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


cdef inline bint is_letter_of(Text allele, const char* letters) noexcept nogil:
    cdef char letter = allele.start[0] | 32 * (allele.start[0] >= c"A")
    return allele.end - allele.start == 1 and memchr(letters, letter, strlen(letters)) != NULL


cdef inline bint is_unknown_base(Text allele) noexcept nogil:
    return is_letter_of(allele, "*-nrykmswbdhvx")


cdef inline int64_t number_in(Text text, int64_t most) noexcept nogil:
    """Return the whole number that some text starts with, or -1."""
    cdef int64_t number = 0 if is_digit(text.start[0]) else -1
    while is_digit(text.start[0]):
        number = min(10 * number + text.start[0] - c"0", most)
        text.start += 1
    return number


cdef inline void set_call(int16_t* call, Py_ssize_t ploidy, int16_t allele) noexcept nogil:
    cdef Py_ssize_t slot
    for slot in range(ploidy):
        call[slot] = PADDING if slot else allele


@cython.final
cdef class VcfReader:
    """A call is its allele numbers, with -1 for a missing one and -2 where a call has no more.

    A sample's reference block (LEN) stands for its calls at the positions that follow, whether
    these have lines or not. If `places` is a list, each site adds its contig, its first and last
    position and its alleles.
    """

    cdef Scanner scanner
    cdef Py_ssize_t min_depth
    cdef bint snps_only, pass_only, missing_as_reference
    cdef uint64_t last_position
    cdef int genotype_at, depth_at, filter_at, length_at, alleles
    cdef bint is_snp, has_unknown, has_letters, is_pending  # of the current line
    cdef uint8_t is_unknown[<int>MOST_ALLELES]
    cdef bytes contig  # of the blocks
    cdef int64_t position, reach
    cdef readonly int64_t sites_in_blocks
    cdef int64_t[::1] block_ends  # by sample; `reach` is the last of them
    cdef int64_t[::1] counts, line_counts
    cdef readonly Py_ssize_t sites  # read so far into the present array
    cdef public list places

    def __cinit__(
        self, Scanner scanner, Py_ssize_t samples, Py_ssize_t min_depth, bint snps_only,
        bint pass_only, bint missing_as_reference
    ):
        self.scanner, self.min_depth = scanner, min_depth
        self.snps_only, self.pass_only = snps_only, pass_only
        self.missing_as_reference = missing_as_reference
        self.counts, self.line_counts = np.zeros((2, len(TALLIES)), np.int64)
        self.block_ends = np.zeros(samples, np.int64)

    def tallies(self):
        """Return how often each of TALLIES was seen."""
        return dict(zip(TALLIES, self.counts))

    def read(self, int16_t[:, :, ::1] calls, bint resume=False):
        """Fill calls by site, sample and ploidy. With `resume`, go on from the current line."""
        cdef Py_ssize_t kind
        if calls.shape[1] != self.block_ends.shape[0] or calls.shape[2] < 2:
            raise ValueError("the calls have the wrong shape")
        self.sites *= resume
        self.is_pending |= resume
        while self.sites < calls.shape[0]:
            self.is_pending = self.is_pending or self.scanner.advance()
            if self.reach and self.steps_within_blocks():
                self.fill_from_blocks(&calls[self.sites, 0, 0], calls.shape[2], True)
                self.sites += 1
                if self.places is not None:
                    self.places.append((self.contig, self.position, self.position, b"N"))
                continue
            if not self.is_pending:
                break
            self.line_counts[:], self.is_pending = 0, False
            self.sites += self.read_line(&calls[self.sites, 0, 0], calls.shape[1], calls.shape[2])
            for kind in range(self.counts.shape[0]):
                self.counts[kind] += self.line_counts[kind]

    cdef int steps_within_blocks(self) except -1:
        """Go on by one position, if a block covers it and it has no line. Else go to the line."""
        cdef const char* end = self.scanner.line_end
        cdef Text contig = Text(self.scanner.line, part_end(self.scanner.line, end, c"\t"))
        cdef int64_t following = -1
        if contig.end < end and equals(contig, self.contig):
            following = number_in(Text(contig.end + 1, end), 1ll << 40)
        if following < self.position or following > self.reach:
            following = self.reach + 1
        if self.position + 1 < following and not self.snps_only:
            self.position += 1
            return True
        if following > self.reach:
            self.reach = 0
            self.block_ends[:] = 0
        self.position = following
        return False

    cdef void fill_from_blocks(self, int16_t* call, Py_ssize_t ploidy, bint is_new) noexcept:
        """Give the reference to the samples that are in a block, and have no call of their own."""
        cdef Py_ssize_t sample, slot
        for sample in range(self.block_ends.shape[0]):
            if is_new:
                set_call(call, ploidy, 0 if self.missing_as_reference else MISSING)
            for slot in range(ploidy):
                if call[slot] >= 0:
                    break
            else:
                if self.position <= self.block_ends[sample]:
                    set_call(call, ploidy, 0)
            call += ploidy

    cdef int start_block(self, Py_ssize_t sample, int64_t length) except -1:
        cdef int64_t last = self.position + length - 1
        self.sites_in_blocks += max(0, last - max(self.reach, self.position))
        if self.sites_in_blocks > MOST_SITES_IN_BLOCKS and not self.snps_only:
            raise LineError(
                f"the reference blocks are over the limit of {MOST_SITES_IN_BLOCKS:,} sites; "
                "snps_only=True (--snps-only) skips them", -1)
        self.block_ends[sample], self.reach = last, max(self.reach, last)
        return 0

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
        self.note_alleles(fields[<int>REF], fields[<int>ALT])
        self.note_format(fields[<int>FORMAT])
        self.has_letters = equals(fields[<int>FORMAT], "AB") and is_letter_of(
            Text(text, part_end(text, end, c"\t")), "acgtu*-nrykmswbdhvx")
        if self.genotype_at < 0 and not self.has_letters:
            self.line_counts[<int>SITES_WITHOUT_GENOTYPES] = 1
            return False
        if self.length_at >= 0:
            self.contig = self.scanner.line[:fields[<int>CHROM].end - self.scanner.line]
            self.position = max(0, number_in(fields[<int>POS], 1ll << 40))
        if self.snps_only and not self.is_snp:
            if self.length_at >= 0:  # its blocks may cover SNPs
                self.read_calls(text, end, calls, samples, ploidy)
            self.line_counts[:] = 0
            self.line_counts[<int>OTHER_SITES] = 1
            return False
        if self.length_at < 0 and (is_any_other_allele(fields[<int>ALT]) or self.alleles == 1):
            self.line_counts[<int>REFERENCE_BLOCKS] = b";END=" in b";" + fields[<int>INFO].start[
                :fields[<int>INFO].end - fields[<int>INFO].start]
        self.line_counts[<int>SITES_WITHOUT_DEPTH] = self.depth_at < 0
        self.read_calls(text, end, calls, samples, ploidy)
        if self.counts[<int>REFERENCE_CALLS] <= self.counts[<int>ABSENT_CALLS]:  # or else enough
            for k from 0 <= k < samples * ploidy by ploidy:
                self.line_counts[<int>REFERENCE_CALLS] += calls[k] == 0 and calls[k + 1] <= 0
        if self.reach:
            self.fill_from_blocks(calls, ploidy, False)
        for k in range(fields[<int>POS].end - fields[<int>CHROM].start):
            position = (position ^ <unsigned char>self.scanner.line[k]) * 0x9e3779b97f4a7c15ull
        self.line_counts[<int>SPLIT_SITES] = position == self.last_position
        self.last_position = position
        if self.places is not None:
            self.add_place(fields)
        return True

    cdef int add_place(self, const Text* fields) except -1:
        cdef bytes position = bytes_of(fields[<int>POS]).strip()
        cdef bytes reference = bytes_of(fields[<int>REF])
        if not position.isdigit() or len(position) > 12:
            raise LineError(f"{position[:40].decode('latin-1')!r} is no position", -1)
        cdef int64_t first = number_in(Text(position, NULL), 1ll << 40)
        alleles = b"A,C,G,T" if self.has_letters else reference + b"," + bytes_of(fields[<int>ALT])
        last = first + max(len(reference), 1) - 1
        self.places.append((bytes_of(fields[<int>CHROM]), first, last, alleles))
        return 0

    cdef void note_alleles(self, Text reference, Text alternatives) noexcept:
        """Count the alleles, mark those that are unknown bases, and see if the others are SNPs."""
        cdef Text own = Text(alternatives.start, alternatives.start)
        cdef int bases = 0, others = 0
        # Arrays name their alleles A and B, or I and D, and these are no ambiguity codes.
        cdef bint are_labels = (
            equals(reference, "I") or equals(alternatives, "I")
            or (equals(reference, "A") and equals(alternatives, "B"))
            or (equals(reference, "B") and equals(alternatives, "A")))
        self.alleles = 1
        while not equals(alternatives, ".") and own.start <= alternatives.end:
            own.end = part_end(own.start, alternatives.end, c",")
            if self.alleles < MOST_ALLELES:
                self.is_unknown[self.alleles] = is_unknown_base(own) and not are_labels
                self.alleles += 1
            if is_letter_of(own, "acgtu"):
                bases += 1
            elif not is_unknown_base(own) and not is_any_other_allele(own):
                others += 1
            own.start = own.end + 1
        # The REF of a structural variant is often N, only to hold its place.
        self.is_unknown[0] = is_unknown_base(reference) and not others and not are_labels
        self.has_unknown = memchr(self.is_unknown, True, self.alleles) != NULL
        self.is_snp = bases and not others and (
            is_letter_of(reference, "acgtu") or self.is_unknown[0])

    cdef void note_format(self, Text keys) noexcept:
        self.genotype_at, self.length_at = place_of(keys, "GT"), place_of(keys, "LEN")
        self.depth_at, self.filter_at = place_of(keys, "DP"), place_of(keys, "FT")

    cdef int read_calls(
        self, const char* text, const char* end, int16_t* calls, Py_ssize_t samples,
        Py_ssize_t ploidy
    ) except -1:
        cdef Py_ssize_t sample
        cdef const char* stop
        cdef bint is_plain = ploidy == 2 and self.alleles > 1 and self.genotype_at == 0
        is_plain = is_plain and not self.has_unknown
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
        cdef int64_t depth = -1, length = -1
        cdef bint is_filtered = False
        cdef int place, last = max(self.genotype_at, self.depth_at, self.filter_at, self.length_at)
        set_call(call, ploidy, MISSING)
        while field.end > field.start and (field.end - 1)[0] == c" ":
            field.end -= 1
        if self.has_letters:
            return self.read_letter(field, call, sample)
        for place in range(last + 1):
            if part.start > field.end:  # the last parts may be left out
                break
            part.end = part_end(part.start, field.end, c":")
            if place == self.genotype_at:
                self.read_alleles(part, call, ploidy, sample)
            elif place == self.filter_at:
                is_filtered = has_failed(part)
            elif place == self.depth_at:
                depth = number_in(part, 1 << 30)
            elif place == self.length_at:
                length = number_in(part, 1ll << 40)
            part.start = part.end + 1
        cdef bint is_reference = False
        if call[0] < 0 or call[1] == MISSING or self.has_unknown or length > 1 or ploidy > 2:
            is_reference = self.settle_alleles(call, ploidy)
        if call[0] < 0 and call[ploidy - 1] < 0:
            return 0
        self.line_counts[<int>FILTERED_CALLS] += is_filtered
        self.line_counts[<int>CALLS_WITHOUT_READS] += depth == 0
        self.line_counts[<int>SHALLOW_CALLS] += 0 <= depth < self.min_depth
        if 0 <= depth < self.min_depth or (is_filtered and self.pass_only):
            set_call(call, ploidy, MISSING)
        elif is_reference and length > 1:
            self.start_block(sample, length)
        return 0

    cdef bint settle_alleles(self, int16_t* call, Py_ssize_t ploidy) noexcept:
        """Deal with absent and unknown alleles. Say whether the call was written as reference."""
        cdef Py_ssize_t slot
        cdef bint is_reference = True, is_absent = True, is_unknown = False
        for slot in range(ploidy):
            if call[slot] >= 0:
                is_absent, is_unknown = False, is_unknown or self.is_unknown[call[slot]]
            is_reference &= call[slot] == 0 or call[slot] == PADDING
            if call[slot] == MISSING and self.missing_as_reference:
                call[slot], is_unknown = 0, is_unknown or self.is_unknown[0]
        self.line_counts[<int>ABSENT_CALLS] += is_absent
        self.line_counts[<int>UNKNOWN_BASES] += is_unknown
        if is_unknown:
            set_call(call, ploidy, MISSING)
        return is_reference

    cdef int read_letter(self, Text field, int16_t* call, Py_ssize_t sample) except -1:
        """Gubbins writes each sample's base in place of a genotype."""
        cdef const char* bases = "acgt"
        if is_letter_of(field, bases):
            call[0] = <const char*>memchr(bases, field.start[0] | 32, 4) - bases
        elif not is_unknown_base(field):
            found = field.start[:min(field.end - field.start, 40)].decode("latin-1")
            raise LineError(f"has {found!r}, where the others have bases", sample)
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
