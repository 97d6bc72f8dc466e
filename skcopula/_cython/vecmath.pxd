from libc.stdint cimport int64_t, uint64_t


cdef extern from "vecmath.h" nogil:
    # The return type of a void function that is compiled for several instruction sets.
    ctypedef void vectorized "SK_VECTORIZED void"

    double exp "sk_exp" (double) noexcept
    double expm1 "sk_expm1" (double) noexcept
    double log "sk_log" (double) noexcept
    double log1p "sk_log1p" (double) noexcept
    double fmax "sk_max" (double, double) noexcept
    double fmin "sk_min" (double, double) noexcept
    double dot "sk_dot" (const double*, const double*, int64_t) noexcept
    void add_four "sk_add_four" (double* sums, double factor, const double* x) noexcept
    uint64_t bits "sk_bits" (double) noexcept
    int popcount "sk_popcount" (uint64_t) noexcept
    void prefetch "sk_prefetch" (const void*) noexcept

    double fabs(double) noexcept
    double sqrt(double) noexcept
    double copysign(double, double) noexcept
    const double INFINITY

cdef enum:
    BLOCK = 256  # observations handled at a time: their scratch arrays stay in the first cache
