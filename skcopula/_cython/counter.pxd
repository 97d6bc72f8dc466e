from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef extern from "counter.h" nogil:
    ctypedef struct Counter "sk_counter":
        pass

    int64_t counter_size "sk_counter_size" (int64_t n) noexcept
    void reset "sk_counter_reset" (Counter*, uint64_t* storage, int64_t n) noexcept
    void insert "sk_counter_insert" (Counter*, uint32_t member) noexcept
    int64_t count_below "sk_counter_below" (const Counter*, uint32_t bound) noexcept
