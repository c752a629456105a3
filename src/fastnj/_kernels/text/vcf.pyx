"""Reads the genotype calls in the lines of a VCF."""

cimport cython
from libc.stdint cimport int16_t, int64_t, uint8_t
from libc.string cimport memchr, memcmp, strlen

from fastnj._kernels.text.scanner cimport Scanner

import numpy as np

cdef enum:
    CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, FIRST_SAMPLE

cpdef enum:
    MISSING = -1
    PADDING = -2
    REJECTED = -3  # a call that is known to be unsound, where a missing one is only absent
    EVERY_SAMPLE = -1
    SPARE_SITES = 16  # at the end of an array, so that the rows of one position stay together
    MOST_ALLELES = 32767
    MOST_SITES_IN_BLOCKS = 500000000

cdef struct Text:
    const char* start
    const char* end

cdef struct Tallies:
    int64_t filtered_sites, joined_rows, sites_without_depth, sites_without_genotypes
    int64_t other_sites  # than SNPs
    int64_t filtered_calls, shallow_calls, unknown_bases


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
    cdef Text part = Text(keys.start, keys.start)
    cdef int place = 0
    while part.start < keys.end:
        part.end = part_end(part.start, keys.end, c":")
        if equals(part, key):
            return place
        part.start = part.end + 1
        place += 1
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


cdef int64_t sum_of(Text numbers) noexcept nogil:
    """Return the sum of some numbers with commas between them, or -1 if the first is none."""
    cdef int64_t total = number_in(numbers, 1 << 30)
    while total >= 0:
        numbers.start = part_end(numbers.start, numbers.end, c",") + 1
        if numbers.start >= numbers.end:
            break
        total += max(0, number_in(numbers, 1 << 30))
    return total


cdef int64_t end_in(Text info) noexcept nogil:
    """Return the value of END in INFO, or -1."""
    while info.end - info.start > 4:
        if not memcmp(info.start, b"END=", 4):
            return number_in(Text(info.start + 4, info.end), 1ll << 40)
        info.start = part_end(info.start, info.end, c";") + 1
    return -1


cdef bint changes_one_base(Text reference, Text allele) noexcept nogil:
    """Say whether an allele is a SNP, even if an indel beside it has made REF longer."""
    cdef Py_ssize_t at, changes = 0
    if allele.end - allele.start != reference.end - reference.start:
        return False
    for at in range(allele.end - allele.start):
        if allele.start[at] | 32 != reference.start[at] | 32:
            if not is_letter_of(Text(allele.start + at, allele.start + at + 1), "acgtu"):
                return False
            changes += 1
    return changes == 1


cdef list listed_alleles(bytes reference, bytes alternatives):
    return [reference.upper(), *([] if alternatives == b"." else alternatives.upper().split(b","))]


cdef inline Py_ssize_t copies_of(int16_t allele, const int16_t* call, Py_ssize_t ploidy) noexcept:
    cdef Py_ssize_t slot, copies = 0
    for slot in range(ploidy):
        copies += call[slot] == allele
    return copies


cdef inline bint is_absent(const int16_t* call, Py_ssize_t ploidy) noexcept:
    return copies_of(MISSING, call, ploidy) + copies_of(PADDING, call, ploidy) == ploidy


cdef bint replace_one(int16_t* call, Py_ssize_t ploidy, int16_t old, int16_t new) noexcept:
    cdef Py_ssize_t slot
    for slot in range(ploidy):
        if call[slot] == old:
            call[slot] = new
            return True
    return False


cdef bint join_calls(
    int16_t* call, const int16_t* later, Py_ssize_t ploidy, const int16_t[::1] numbers,
    Py_ssize_t known
) noexcept:
    """Add a later row's call to that of its site, and say whether the two agree.

    Each row has the reference, or nothing, in place of the other's alleles. `numbers` are those of
    the later alleles at the site, which had `known` alleles before.
    """
    cdef Py_ssize_t slot, allele, copies
    if is_absent(later, ploidy):
        return True
    if is_absent(call, ploidy):
        for slot in range(ploidy):
            call[slot] = numbers[later[slot]] if later[slot] >= 0 else later[slot]
        return True
    if call[0] == REJECTED or later[0] == REJECTED:
        return False
    for allele in range(1, numbers.shape[0]):
        copies = copies_of(allele, later, ploidy)
        if numbers[allele] < known:
            if copies != copies_of(numbers[allele], call, ploidy):
                return False
            continue
        for _ in range(copies):
            if not (replace_one(call, ploidy, MISSING, numbers[allele])
                    or replace_one(call, ploidy, 0, numbers[allele])):
                return False
    return True


cdef inline void set_reference(int16_t* call, Py_ssize_t ploidy, Py_ssize_t copies) noexcept nogil:
    cdef Py_ssize_t slot
    for slot in range(ploidy):
        call[slot] = 0 if slot < copies else PADDING
    if not copies:
        call[0] = REJECTED


cdef inline void set_call(int16_t* call, Py_ssize_t ploidy, int16_t allele) noexcept nogil:
    cdef Py_ssize_t slot
    for slot in range(ploidy):
        call[slot] = PADDING if slot else allele


@cython.final
cdef class VcfReader:
    """A call is its allele numbers, with -1 for a missing one and -2 where a call has no more.

    A reference block (END or LEN) stands for a sample's calls at the positions that follow, whether
    these have lines or not. Rows with one position and REF are one site. If `places` is a list,
    each site adds its contig, its first and last position and its alleles.

    If `blocks` is a list, the file is to be merged with others. Its blocks and failed rows are
    then only listed there: the contig, the first and last position, the sample, and whether that
    has the reference. Rows with no ALT are kept, since another file may have a SNP there.
    """

    cdef Scanner scanner
    cdef Py_ssize_t samples, ploidy  # of the present array
    cdef Py_ssize_t min_depth
    cdef bint snps_only, drops_other_alleles, pass_only, missing_as_reference
    cdef int genotype_at, depth_at, allele_depths_at, filter_at, length_at, alleles
    cdef bint is_snp, is_invariant, has_unknown, has_letters  # of the current line
    cdef readonly bint is_pending  # whether the current line is still to be read
    cdef uint8_t is_unknown[<int>MOST_ALLELES]
    cdef bytes contig  # of the blocks
    cdef int64_t position, reach, row_length
    cdef readonly int64_t sites_in_blocks
    cdef int64_t[::1] block_ends  # by sample; `reach` is the last of them
    cdef int64_t[::1] block_ploidies  # by sample; 0 if its block was rejected
    cdef bytes locus  # CHROM and POS of the last site, with their tabs
    cdef list sites_at_locus  # the number of each, and its ID, REF and ALT
    cdef readonly Tallies tallies  # which Python sees as a dict
    cdef Tallies tallies_before_line
    cdef readonly Py_ssize_t sites  # read so far into the present array
    cdef readonly bint has_rejected  # whether any call so far was
    cdef public list places, blocks

    def __cinit__(
        self, Scanner scanner, Py_ssize_t samples, *, Py_ssize_t min_depth, bint snps_only,
        bint snp_alleles_only, bint pass_only, bint missing_as_reference
    ):
        self.scanner = scanner
        self.min_depth = min_depth
        self.snps_only = snps_only or snp_alleles_only
        self.drops_other_alleles = snp_alleles_only and not snps_only
        self.pass_only = pass_only
        self.missing_as_reference = missing_as_reference
        self.samples = samples
        self.block_ends, self.block_ploidies = np.zeros((2, samples), np.int64)

    def read(self, int16_t[:, :, ::1] calls, bint resume=False):
        """Fill calls by site, sample and ploidy. With `resume`, go on from the current line."""
        if calls.shape[1] != self.samples or calls.shape[2] < 2:
            raise ValueError("the calls have the wrong shape")
        if calls.shape[0] <= SPARE_SITES:
            raise ValueError("the calls have no room for a site")
        self.ploidy = calls.shape[2]
        if resume:
            self.is_pending = True
            self.tallies = self.tallies_before_line
        else:
            self.sites = 0
            self.locus = None
        while self.sites < calls.shape[0]:
            self.is_pending = self.is_pending or self.scanner.advance()
            if self.sites >= calls.shape[0] - SPARE_SITES and not self.is_at_last_locus():
                break
            if self.reach and self.steps_within_blocks():
                self.fill_from_blocks(&calls[self.sites, 0, 0], True)
                self.sites += 1
                if self.places is not None:
                    self.places.append((self.contig, self.position, self.position, b"N"))
                continue
            if not self.is_pending:
                break
            self.tallies_before_line = self.tallies
            self.is_pending = False
            self.sites += self.read_line(&calls[self.sites, 0, 0])

    cdef bint is_at_last_locus(self) noexcept:
        return (
            self.locus is not None and self.scanner.line_end - self.scanner.line > len(self.locus)
            and not memcmp(self.scanner.line, <const char*>self.locus, len(self.locus)))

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

    cdef void fill_from_blocks(self, int16_t* call, bint is_new) noexcept:
        """Give the reference to the samples that are in a block, and have no call of their own."""
        cdef Py_ssize_t sample, ploidy = self.ploidy
        for sample in range(self.samples):
            if is_new:
                set_call(call, ploidy, 0 if self.missing_as_reference else MISSING)
            if self.position <= self.block_ends[sample] and (is_new or is_absent(call, ploidy)):
                set_reference(call, ploidy, self.block_ploidies[sample])
            call += ploidy

    cdef int start_block(self, Py_ssize_t sample, int64_t length, Py_ssize_t ploidy) except -1:
        """Take a ploidy of 0 for a block that was rejected."""
        cdef int64_t last = self.position + length - 1
        if self.blocks is not None:
            self.blocks.append((self.contig, self.position, last, sample, ploidy > 0))
            return 0
        if not ploidy and not self.missing_as_reference:  # it is missing without a block
            return 0
        self.sites_in_blocks += max(0, last - max(self.reach, self.position))
        if self.sites_in_blocks > MOST_SITES_IN_BLOCKS and not self.snps_only:
            raise LineError(
                f"the reference blocks are over the limit of {MOST_SITES_IN_BLOCKS:,} sites; "
                "snps_only=True (--snps-only) skips them", -1)
        self.block_ends[sample] = last
        self.block_ploidies[sample] = ploidy
        self.reach = max(self.reach, last)
        return 0

    cdef int read_line(self, int16_t* calls) except -1:
        """Return whether it adds a site."""
        cdef Text fields[<int>FIRST_SAMPLE]
        cdef const char* text = self.scanner.line
        cdef const char* end = self.scanner.line_end
        cdef Py_ssize_t k
        if text[0] == c"#":
            raise LineError("there is a header among the sites; join VCFs with bcftools", -1)
        for k in range(FIRST_SAMPLE):
            fields[k] = Text(text, part_end(text, end, c"\t"))
            text = fields[k].end + 1
            if text > end:
                raise LineError(f"this line is short: it has {k + 1} fields and no calls", -1)
        self.note_alleles(fields[<int>REF], fields[<int>ALT])
        self.note_format(fields[<int>FORMAT])
        self.note_extent(fields)
        if self.pass_only and has_failed(fields[<int>FILTER]):
            self.tallies.filtered_sites += 1
            if self.blocks is not None:
                self.start_block(EVERY_SAMPLE, self.row_length, 0)
            return False
        self.has_letters = equals(fields[<int>FORMAT], "AB") and is_letter_of(
            Text(text, part_end(text, end, c"\t")), "acgtu*-nrykmswbdhvx")
        if self.genotype_at < 0 and not self.has_letters:
            self.tallies.sites_without_genotypes += 1
            return False
        if self.snps_only and not self.is_snp and not (
                self.is_invariant and self.blocks is not None):
            if self.length_at >= 0 or self.row_length > 1:  # its blocks may cover SNPs
                self.read_calls(text, end, calls)
            self.tallies = self.tallies_before_line
            self.tallies.other_sites += 1
            return False
        self.tallies.sites_without_depth += max(self.depth_at, self.allele_depths_at) < 0
        self.read_calls(text, end, calls)
        if self.blocks is not None and self.row_length > 1:
            return False
        if self.reach:
            self.fill_from_blocks(calls, False)
        if not self.is_at_last_locus():
            self.locus = bytes_of(Text(fields[<int>CHROM].start, fields[<int>ID].start))
            self.sites_at_locus = []
        elif self.join_to_site(fields, calls):
            self.tallies.joined_rows += 1
            return False
        # Position 0 says that a site is not placed.
        if number_in(fields[<int>POS], 1) > 0 and len(self.sites_at_locus) < SPARE_SITES:
            self.sites_at_locus.append(
                [self.sites, bytes_of(Text(fields[<int>ID].start, fields[<int>ALT].end))])
        if self.places is not None:
            self.add_place(fields)
        return True

    cdef int join_to_site(self, const Text* fields, const int16_t* calls) except -1:
        """Add the calls to an earlier site with this position and REF. Say whether there is one."""
        if self.has_letters:
            return False
        name = bytes_of(fields[<int>ID])
        reference = bytes_of(fields[<int>REF]).upper()
        later = listed_alleles(reference, bytes_of(fields[<int>ALT]))
        for site in self.sites_at_locus:
            first_name, first_reference, alternatives = site[1].split(b"\t")
            alleles = listed_alleles(first_reference, alternatives)
            is_other_marker = later == alleles and name != first_name and b"." not in (
                name, first_name)
            if alleles[0] == reference and not is_other_marker:
                break
        else:
            return False
        cdef Py_ssize_t sample, known = len(alleles), back = self.sites - site[0]
        number_of = {allele: at for at, allele in enumerate(alleles)}
        for allele in later:
            if allele not in number_of:
                number_of[allele] = len(alleles)
                alleles.append(allele)
        if max(len(alleles), len(later)) > MOST_ALLELES:
            raise LineError(f"this site is over the limit of {MOST_ALLELES:,} alleles", -1)
        cdef int16_t[::1] numbers = np.array([number_of[allele] for allele in later], np.int16)
        cdef int16_t* call = <int16_t*>calls - back * self.samples * self.ploidy
        for sample in range(self.samples):
            if not join_calls(call, calls + sample * self.ploidy, self.ploidy, numbers, known):
                self.reject(call)
            call += self.ploidy
        site[1] = b"\t".join([first_name, reference, b",".join(alleles[1:]) or b"."])
        if self.places is not None:
            place = len(self.places) - back
            self.places[place] = (*self.places[place][:3], b",".join(alleles))
        return True

    cdef void reject(self, int16_t* call) noexcept:
        set_call(call, self.ploidy, REJECTED)
        self.has_rejected = True

    cdef int note_extent(self, const Text* fields) except -1:
        """Find how many positions the row stands for, and where it is if blocks need that."""
        cdef int64_t last = end_in(fields[<int>INFO]) if self.is_invariant else -1
        self.row_length = 1
        if last >= 0 or self.length_at >= 0 or self.blocks is not None:
            if self.contig is None or not equals(fields[<int>CHROM], self.contig):
                self.contig = bytes_of(fields[<int>CHROM])
            self.position = max(0, number_in(fields[<int>POS], 1ll << 40))
            self.row_length = max(1, last - self.position + 1)
        return 0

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
        cdef Text allele = Text(alternatives.start, alternatives.start)
        cdef int bases = 0, others = 0
        cdef bint is_unknown
        # Arrays name their alleles A and B, or I and D, and these are no ambiguity codes.
        cdef bint are_labels = (
            equals(reference, "I") or equals(alternatives, "I")
            or (equals(reference, "A") and equals(alternatives, "B"))
            or (equals(reference, "B") and equals(alternatives, "A")))
        self.alleles = 1
        self.is_invariant = True
        while not equals(alternatives, ".") and allele.start <= alternatives.end:
            allele.end = part_end(allele.start, alternatives.end, c",")
            is_unknown = is_unknown_base(allele) and not are_labels
            self.is_invariant &= is_any_other_allele(allele)
            if self.drops_other_alleles:
                is_unknown = not changes_one_base(reference, allele)
                bases += not is_unknown
            elif is_letter_of(allele, "acgtu"):
                bases += 1
            elif not is_unknown_base(allele) and not is_any_other_allele(allele):
                others += 1
            if self.alleles < MOST_ALLELES:
                self.is_unknown[self.alleles] = is_unknown
                self.alleles += 1
            allele.start = allele.end + 1
        # The REF of a structural variant is often N, only to hold its place.
        self.is_unknown[0] = is_unknown_base(reference) and not others and not are_labels
        self.has_unknown = memchr(self.is_unknown, True, self.alleles) != NULL
        self.is_snp = bases and not others and (
            self.drops_other_alleles or is_letter_of(reference, "acgtu") or self.is_unknown[0])

    cdef void note_format(self, Text keys) noexcept:
        self.genotype_at, self.length_at = place_of(keys, "GT"), place_of(keys, "LEN")
        self.filter_at = place_of(keys, "FT") if self.pass_only else -1
        self.allele_depths_at = place_of(keys, "AD")
        self.depth_at = place_of(keys, "MIN_DP")  # of a block
        if self.depth_at < 0:
            self.depth_at = place_of(keys, "DP")

    cdef int read_calls(self, const char* text, const char* end, int16_t* calls) except -1:
        cdef Py_ssize_t sample, samples = self.samples, ploidy = self.ploidy
        cdef const char* stop
        cdef bint is_plain = ploidy == 2 and self.alleles > 1 and self.genotype_at == 0
        is_plain = is_plain and not self.has_unknown and self.row_length == 1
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
                self.read_call(Text(text, stop), calls, sample)
                text = stop + 1
            calls += ploidy
        while text < end and (text[0] == c"\t" or text[0] == c" "):
            text += 1
        if text < end:
            raise LineError(f"this line has more calls than the {samples} samples", -1)
        return 0

    cdef int read_call(self, Text field, int16_t* call, Py_ssize_t sample) except -1:
        cdef Py_ssize_t ploidy = self.ploidy
        cdef Text part = Text(field.start, field.start)
        cdef Text allele_depths = Text(NULL, NULL)
        cdef int64_t depth = -1, length = self.row_length
        cdef bint is_filtered = False
        cdef int place, last = max(
            self.genotype_at, self.depth_at, self.allele_depths_at, self.filter_at, self.length_at)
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
                self.read_alleles(part, call, sample)
            elif place == self.filter_at:
                is_filtered = has_failed(part)
            elif place == self.depth_at:
                depth = number_in(part, 1 << 30)
            elif place == self.allele_depths_at:
                allele_depths = part
            elif place == self.length_at and is_digit(part.start[0]):
                length = number_in(part, 1ll << 40)
            part.start = part.end + 1
        if depth < 0 and allele_depths.start:
            depth = sum_of(allele_depths)
        cdef bint is_shallow = 0 <= depth < self.min_depth
        if is_shallow or is_filtered:
            if not is_absent(call, ploidy):
                self.tallies.filtered_calls += is_filtered
                self.tallies.shallow_calls += is_shallow
            self.reject(call)
            return self.start_block(sample, length, 0) if length > 1 else 0
        if length > 1 and 0 < copies_of(0, call, ploidy) == ploidy - copies_of(
                PADDING, call, ploidy):
            self.start_block(sample, length, copies_of(0, call, ploidy))
        if call[0] < 0 or call[1] == MISSING or self.has_unknown or ploidy > 2:
            self.settle_alleles(call)
        return 0

    cdef void settle_alleles(self, int16_t* call) noexcept:
        """Deal with absent and unknown alleles."""
        cdef Py_ssize_t slot
        cdef bint is_unknown = False
        for slot in range(self.ploidy):
            if call[slot] == MISSING and self.missing_as_reference:
                call[slot] = 0
            if call[slot] >= 0:
                is_unknown |= self.is_unknown[call[slot]]
        if is_unknown:
            self.tallies.unknown_bases += 1
            self.reject(call)

    cdef int read_letter(self, Text field, int16_t* call, Py_ssize_t sample) except -1:
        """Gubbins writes each sample's base in place of a genotype."""
        cdef const char* bases = "acgt"
        if is_letter_of(field, bases):
            call[0] = <const char*>memchr(bases, field.start[0] | 32, 4) - bases
        elif is_unknown_base(field):
            self.reject(call)
        else:
            found = field.start[:min(field.end - field.start, 40)].decode("latin-1")
            raise LineError(f"has {found!r}, where the others have bases", sample)
        return 0

    cdef int read_alleles(self, Text genotype, int16_t* call, Py_ssize_t sample) except -1:
        cdef const char* text = genotype.start
        cdef Py_ssize_t slot, allele
        text += text[0] == c"/" or text[0] == c"|"  # VCF 4.4 can phase the first allele too
        for slot in range(self.ploidy):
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
