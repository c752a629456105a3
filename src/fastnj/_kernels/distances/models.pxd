cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from fastnj._kernels.distances.estimators cimport Estimator
from fastnj._kernels.distances.protein_scores cimport ProteinScorer
from fastnj._kernels.distances.site_counts cimport Counter
from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.storage.triangle cimport Triangle


@cython.final
cdef class PairModel:
    cdef Counter counter, unweighted
    cdef public Counter present  # its shared sites are those at which both have a 1
    cdef public Estimator estimator
    cdef public const double[:, ::1] terms
    cdef public double gamma, factor, unit
    cdef public ProteinScorer scorer
    cdef public double transversion_weight
    cdef public bint marks_undefined
    cdef int64_t[::1] copies
    cdef int kind
    cdef double states
    cdef readonly double limit
    cdef readonly Py_ssize_t size, taxa
    cdef double[::1] least_shared  # sites, by taxon
    cdef double[:, ::1] table  # by shared and differing sites, where that is worth making
    cdef Triangle triangle
    cdef const Py_ssize_t[::1] rows  # those that `fill_rows` is at work on
    cdef double[:, ::1] out
    cdef int64_t[:, ::1] pair_counts  # by worker and kind
    cdef double[:, ::1] largest
    cdef uint8_t[::1] has_undefined  # by row

    cdef fill_rows(self, rows, out, ThreadTeam team, double work)
    cdef void fill_tile(self, Py_ssize_t tile, int worker) noexcept nogil
    cdef void fill_band(self, Py_ssize_t turn, int worker) noexcept nogil
    cdef void compute(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double* out, int worker
    ) noexcept nogil
    cdef void correct(
        self, const uint64_t* counts, const uint64_t* transversions, Py_ssize_t count, double* out
    ) noexcept nogil
    cdef void of_presence(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, const uint64_t* counts, double* out
    ) noexcept nogil
    cdef tabulate(self, Py_ssize_t sites)
    cdef double apply_limit(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t count, const uint64_t* counts,
        double* out, int worker
    ) noexcept nogil
    cdef void log_terms(
        self, const uint64_t* counts, const uint64_t* transversions, Py_ssize_t count, double* out
    ) noexcept nogil
    cdef void robust(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, const uint64_t* counts,
        const uint64_t* transversions, double* out
    ) noexcept nogil
