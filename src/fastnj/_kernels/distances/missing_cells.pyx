"""Estimates the missing cells of a matrix from the known ones, by the four-point condition.

In a tree, d(i,j) <= max(d(i,k) + d(j,l), d(i,l) + d(j,k)) - d(k,l), with equality unless the tree
parts i and j from k and l. Each of the two taxa takes the least such value over its references, the
nearest taxa that know both. See "Missing distances" in docs/models.md.
"""

cimport cython
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memset

from fastnj._kernels.distances.computed_rows cimport ComputedRows
from fastnj._kernels.runtime.bounds cimport check_rows
from fastnj._kernels.runtime.simd cimport CACHE_LINE, trailing_zeros, vector
from fastnj._kernels.runtime.threads cimport Task, ThreadTeam, prefetch
from fastnj._kernels.storage.triangle cimport Triangle, cell_offset, real

import numpy as np

cdef extern from * nogil:
    """
    #define exchange_cell(cell, new, old) __atomic_exchange(cell, new, old, __ATOMIC_RELAXED)
    """
    void exchange_cell(...)

cdef enum:
    REFERENCES = 4
    ROWS_AT_ONCE = 8
    PAIRS = 6  # of references
    CELLS_AHEAD = 16

MOST_REFERENCES = REFERENCES


# Many cells of a row have the same references, so they share what is known of those.
cdef struct References:
    int32_t count
    int32_t extended  # the latest set that was made of this one and one more taxon
    int32_t added  # that taxon
    int32_t taxa[REFERENCES]  # the first fills the places that are left
    double from_row[REFERENCES]  # the distances from the row's taxon
    double between[PAIRS]  # minus infinity for none


cdef struct Matrix:
    void* cells
    size_t stride  # of a square; a triangle has none
    bint is_float32
    double largest
    void* computed  # the ComputedRows, which have no `cells`; or NULL
    int worker


cdef struct Row:  # one taxon's side of its missing cells
    Py_ssize_t taxon, size, words
    Matrix matrix
    const uint64_t* known  # of all rows
    const int32_t* place_in_known
    uint64_t* known_after  # of this row
    const int32_t* ranks
    double* distances  # infinite where they are missing
    uint64_t* wanted  # a bit for each missing cell that has room for a reference
    uint64_t* useful  # a bit for each taxon that knows such a cell
    int32_t* heap  # of places in `ranks`, by distance; at other times, a list of columns
    int32_t* set_of  # by column, its place in `sets`; the first is empty
    References* sets
    Py_ssize_t wanted_count, set_count


@cython.final
cdef class CellEstimator:
    """The `distances` are a Triangle, ComputedRows or a square, with NaN in `incomplete` rows.

    A row may stand for identical taxa. `ranks` has the lowest ranks of each row's taxa, and then
    -1. They decide between taxa that are equally near.

    `known` and `known_after` are room for a bit for each cell of the incomplete rows, and of one
    row more, which stands for all others.
    """

    cdef object distances
    cdef Triangle triangle
    cdef Matrix matrix
    cdef Py_ssize_t size
    cdef const Py_ssize_t[::1] incomplete
    cdef const int32_t[:, ::1] ranks
    cdef int32_t[::1] place_in_known
    cdef ThreadTeam team
    cdef uint64_t[:, ::1] known, known_after
    cdef const double[::1] zeros
    # Scratch space, by worker.
    cdef double[:, ::1] rows
    cdef int32_t[:, ::1] heaps, set_of
    cdef uint8_t[:, ::1] sets
    cdef uint64_t[:, ::1] wanted, useful

    def __cinit__(
        self, distances, double largest, incomplete, ranks, known, known_after, ThreadTeam team
    ):
        cdef uint8_t[:, ::1] square
        self.size = size = len(ranks)
        words = (size + 63) // 64
        if isinstance(distances, Triangle):
            self.triangle, shape = distances, (distances.size, distances.size)
            self.matrix.cells = &self.triangle.memory[0]
        elif isinstance(distances, ComputedRows):
            self.matrix.computed, shape = <void*>distances, (distances.size, distances.size)
        else:
            square, shape = distances.view(np.uint8), distances.shape
            self.matrix.cells, self.matrix.stride = &square[0, 0], size
        self.matrix.is_float32, self.matrix.largest = distances.dtype.itemsize == 4, largest
        if shape != (size, size) or ranks.shape != (size, REFERENCES):
            raise ValueError("there must be ranks for each row")
        if not known.shape == known_after.shape == (len(incomplete) + 1, words):
            raise ValueError("there must be a bit for each cell")
        self.distances, self.incomplete, self.ranks, self.team = distances, incomplete, ranks, team
        check_rows(self.incomplete, size)
        self.place_in_known = places = np.full(size, len(incomplete), np.int32)
        places[incomplete] = np.arange(len(incomplete))
        known[len(incomplete)] = known_after[len(incomplete)] = np.iinfo(np.uint64).max
        self.known, self.known_after = known, known_after
        self.zeros, self.rows = np.zeros(size), np.empty((team.size, size))
        self.heaps, self.set_of = np.empty((2, team.size, 64 * words), np.int32)
        self.sets = np.empty((team.size, (size + 1) * REFERENCES * sizeof(References)), np.uint8)
        self.wanted, self.useful = np.empty((2, team.size, words + CACHE_LINE // 8), np.uint64)

    def find_known(self, Py_ssize_t first, Py_ssize_t stop):
        """Set `known` for these of the incomplete rows. The bits beyond a row's end are set."""
        self.for_rows(<Task>self.find_known_in_row, first, stop)

    def estimate(self, Py_ssize_t first, Py_ssize_t stop):
        """Fill these rows' missing cells whose two taxa some third knows, and set `known_after`."""
        self.for_rows(<Task>self.estimate_row, first, stop)

    cdef for_rows(self, Task task, Py_ssize_t first, Py_ssize_t stop):
        stop = min(stop, self.incomplete.shape[0])
        with nogil:
            self.team.run_range(task, <void*>self, max(first, 0), stop, ROWS_AT_ONCE, 0)

    cdef void read_row(self, int32_t taxon, double* out, int worker) noexcept nogil:
        cdef Py_ssize_t other
        cdef void* cells = &self.sets[worker, 0]  # which are not in use yet
        if self.triangle is not None:
            self.triangle.read(taxon, 0, self.size, out)
        elif self.matrix.computed:
            (<ComputedRows>self.matrix.computed).fetch(&taxon, 1, self.size, &cells, worker)
            (<ComputedRows>self.matrix.computed).widen(cells, self.size, out)
        else:
            for other in range(self.size):
                out[other] = cell(&self.matrix, taxon, other)

    cdef void find_known_in_row(self, Py_ssize_t place, int worker) noexcept nogil:
        cdef Py_ssize_t word, bit
        cdef double* distances = &self.rows[worker, 0]
        cdef uint64_t missing
        self.read_row(self.incomplete[place], distances, worker)
        for word in range(self.known.shape[1]):
            missing = 0
            for bit in range(min(64, self.size - 64 * word)):
                missing |= <uint64_t>(isnan(distances[64 * word + bit]) != 0) << bit
            self.known[place, word] = ~missing

    cdef void estimate_row(self, Py_ssize_t place, int worker) noexcept nogil:
        cdef Row row = Row(
            self.incomplete[place], self.size, self.known.shape[1], self.matrix, &self.known[0, 0],
            &self.place_in_known[0], &self.known_after[place, 0], &self.ranks[0, 0],
            &self.rows[worker, 0], &self.wanted[worker, 0], &self.useful[worker, 0],
            &self.heaps[worker, 0], &self.set_of[worker, 0], <References*>&self.sets[worker, 0],
            0, 1)
        cdef Py_ssize_t word, other
        for word in range(row.words):
            row.known_after[word] = self.known[place, word]
            row.wanted[word] = ~self.known[place, word]
        row.wanted_count = list_bits(row.wanted, row.words, row.heap)
        if not row.wanted_count:
            return
        self.read_row(row.taxon, row.distances, worker)
        row.matrix.worker = worker
        for other in row.heap[:row.wanted_count]:
            row.distances[other], row.set_of[other] = INFINITY, 0
        row.sets[0].count, row.sets[0].added = 0, -1
        find_references(&row, vector.low_key(row.distances, &self.zeros[0], row.size, 15))
        for word in range(row.words):  # now those that have any reference
            row.wanted[word] = row.known_after[word] & ~self.known[place, word]
        if self.matrix.is_float32:
            fill_cells(<float*>self.matrix.cells, &row)
        else:
            fill_cells(<double*>self.matrix.cells, &row)


cdef void find_references(Row* row, double near) noexcept nogil:
    """The few dozen taxa that are `near` serve most cells. Few others know any that is left."""
    cdef Py_ssize_t other, word, length = 0, known_count = row.size - row.wanted_count
    for other in range(row.size):
        if row.distances[other] <= near and other != row.taxon and knows(row, row.taxon, other):
            row.heap[length] = other
            length += 1
    refer_nearest_first(row, length)
    if not row.wanted_count or length == known_count - 1:
        return
    if row.wanted_count < 8 * known_count:
        find_useful(row)
    else:  # it costs less to try them all
        memset(row.useful, 0xff, 8 * row.words)
    for word in range(row.words):
        row.useful[word] &= known_to(row, row.taxon)[word]
    length = 0
    for other in row.heap[:list_bits(row.useful, row.words, row.heap)]:
        row.heap[length] = other
        length += other < row.size and other != row.taxon and row.distances[other] > near
    refer_nearest_first(row, length)


cdef void find_useful(Row* row) noexcept nogil:
    """Take four rows at a time, so that they wait for memory together."""
    cdef Py_ssize_t index, k, words = row.words, count = list_bits(row.wanted, words, row.heap)
    cdef const uint64_t* known[4]
    cdef uint64_t* useful = row.useful
    memset(useful, 0, 8 * words)
    for index from 0 <= index < count by 4:
        for k in range(4):
            known[k] = known_to(row, row.heap[min(index + k, count - 1)])
        for k in range(words):
            useful[k] |= known[0][k] | known[1][k] | known[2][k] | known[3][k]


cdef void refer_nearest_first(Row* row, Py_ssize_t length) noexcept nogil:
    """Go through the taxa in the heap from the nearest on, until every cell has enough."""
    cdef Py_ssize_t place
    cdef int32_t nearest
    for place in range(length):
        row.heap[place] *= REFERENCES
    for place in range(length // 2 - 1, -1, -1):
        sift_down(row, place, length)
    while row.wanted_count and length:
        nearest = row.heap[0]
        if (nearest + 1) % REFERENCES and row.ranks[nearest + 1] >= 0:
            row.heap[0] += 1  # its next copy
        else:
            length -= 1
            row.heap[0] = row.heap[length]
        sift_down(row, 0, length)
        refer_to(row, nearest // REFERENCES)


cdef void refer_to(Row* row, int32_t taxon) noexcept nogil:
    """Make a taxon a reference of the wanted cells that it knows."""
    cdef const uint64_t* known = known_to(row, taxon)
    cdef uint64_t* wanted = row.wanted
    cdef Py_ssize_t word, other, words = row.words, done_count = 0
    cdef uint64_t bits = 0, done, is_done
    cdef References* earlier
    for word in range(words):
        bits |= wanted[word] & known[word]
    for word in range(words if bits else 0):
        bits, done = wanted[word] & known[word], 0
        row.known_after[word] |= bits
        while bits:
            other = 64 * word + trailing_zeros(bits)
            earlier = row.sets + row.set_of[other]
            if earlier.added != taxon:
                extend(row, earlier, taxon)
            row.set_of[other], is_done = earlier.extended, earlier.count == REFERENCES - 1
            done |= is_done << (other & 63)
            bits, done_count = bits & (bits - 1), done_count + is_done
        wanted[word] ^= done
    row.wanted_count -= done_count


cdef void extend(Row* row, References* earlier, int32_t taxon) noexcept nogil:
    """Make the set of some references and one more."""
    cdef References* new = row.sets + row.set_count
    cdef Py_ssize_t k, place = earlier.count
    new[0] = earlier[0]
    new.count, new.added = place + 1, -1
    earlier.extended, earlier.added = row.set_count, taxon
    row.set_count += 1
    for k in range(place, place + 1 if place else REFERENCES):
        new.taxa[k], new.from_row[k] = taxon, row.distances[taxon]
    for k in range(0 if place else PAIRS):
        new.between[k] = -INFINITY
    for k in range(place):
        if knows(row, taxon, new.taxa[k]):
            new.between[place * (place - 1) // 2 + k] = cell(&row.matrix, taxon, new.taxa[k])


cdef void sift_down(Row* row, Py_ssize_t place, Py_ssize_t length) noexcept nogil:
    cdef int32_t* heap = row.heap
    cdef Py_ssize_t child = 2 * place + 1
    while child < length:
        child += child + 1 < length and is_nearer(row, heap[child + 1], heap[child])
        if not is_nearer(row, heap[child], heap[place]):
            return
        heap[place], heap[child] = heap[child], heap[place]
        place, child = child, 2 * child + 1


cdef inline bint is_nearer(const Row* row, int32_t a, int32_t b) noexcept nogil:
    cdef double to_a = row.distances[a // REFERENCES], to_b = row.distances[b // REFERENCES]
    return (to_a < to_b) | ((to_a == to_b) & (row.ranks[a] < row.ranks[b]))


cdef void fill_cells(real* cells, Row* row) noexcept nogil:
    """Of a cell's two taxa, the second to come stores the mean, whichever thread has the first."""
    cdef size_t index, other, count = list_bits(row.wanted, row.words, row.heap)
    cdef size_t reference, taxon = row.taxon, stride = row.matrix.stride
    cdef int k
    cdef real* coming[CELLS_AHEAD][REFERENCES]  # from the references to the cell's other taxon
    cdef real computed[CELLS_AHEAD][REFERENCES]
    cdef real** theirs
    cdef real estimate, earlier = 0
    for index in range(count + CELLS_AHEAD):
        theirs = coming[index % <size_t>CELLS_AHEAD]
        if index >= <size_t>CELLS_AHEAD:
            other = row.heap[index - CELLS_AHEAD]
            row.distances[other] = four_point_value(
                row.sets + row.set_of[other], theirs, row.matrix.largest)
        if index < count:
            other = row.heap[index]
            for k in range(REFERENCES):
                reference = row.sets[row.set_of[other]].taxa[k]
                if row.matrix.computed:
                    theirs[k] = &computed[index % <size_t>CELLS_AHEAD][k]
                    theirs[k][0] = <real>cell(&row.matrix, reference, other)
                else:
                    theirs[k] = cells + offset(reference, other, stride)
                    prefetch(theirs[k], 0, 2)
    for other in row.heap[:count]:
        estimate = <real>row.distances[other]
        exchange_cell(
            missing_cell(cells, row, max(taxon, other), min(taxon, other)), &estimate, &earlier)
        if not isnan(earlier):
            estimate = <real>(0.5 * estimate + 0.5 * earlier)
            missing_cell(cells, row, taxon, other)[0] = estimate
            missing_cell(cells, row, other, taxon)[0] = estimate


cdef inline real* missing_cell(real* cells, const Row* row, size_t a, size_t b) noexcept nogil:
    if row.matrix.computed:
        return <real*>(<ComputedRows>row.matrix.computed).gap(a, b)
    return cells + offset(a, b, row.matrix.stride)


cdef inline double four_point_value(
    References* references, real** theirs, double largest
) noexcept nogil:
    """Without two references that know each other, the nearest one stands in."""
    cdef double least = INFINITY
    cdef Py_ssize_t a, b
    for a in range(REFERENCES):
        for b in range(a):
            least = min(
                least,
                max(references.from_row[a] + theirs[b][0], references.from_row[b] + theirs[a][0])
                - references.between[a * (a - 1) // 2 + b])
    return max(0.0, min(least, largest)) if least < INFINITY else theirs[0][0]


cdef inline const uint64_t* known_to(const Row* row, size_t taxon) noexcept nogil:
    return row.known + row.place_in_known[taxon] * row.words


cdef inline bint knows(const Row* row, size_t a, size_t b) noexcept nogil:
    return known_to(row, a)[b >> 6] >> (b & 63) & 1


cdef inline size_t offset(size_t a, size_t b, size_t stride) noexcept nogil:
    return a * stride + b if stride else cell_offset(max(a, b), min(a, b))


cdef inline double cell(const Matrix* matrix, size_t a, size_t b) noexcept nogil:
    if a == b:
        return 0
    if matrix.computed:
        return (<ComputedRows>matrix.computed).cell(a, b, matrix.worker)
    if matrix.is_float32:
        return (<float*>matrix.cells)[offset(a, b, matrix.stride)]
    return (<double*>matrix.cells)[offset(a, b, matrix.stride)]


cdef Py_ssize_t list_bits(const uint64_t* words, Py_ssize_t count, int32_t* places) noexcept nogil:
    """Write the places of the bits that are set, and return how many there are."""
    cdef Py_ssize_t word, length = 0
    cdef uint64_t bits
    for word in range(count):
        bits = words[word]
        while bits:
            places[length] = 64 * word + trailing_zeros(bits)
            bits, length = bits & (bits - 1), length + 1
    return length
