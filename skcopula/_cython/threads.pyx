"""How many threads a kernel starts."""

import os

from joblib import cpu_count

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define SK_OPENMP 1
    #else
    #define omp_get_max_threads() 1
    #define omp_set_num_threads(count)
    #define SK_OPENMP 0
    #endif
    """
    int omp_get_max_threads() noexcept nogil
    void omp_set_num_threads(int count) noexcept nogil
    bint SK_OPENMP

HAS_OPENMP = bool(SK_OPENMP)

# OpenMP counts the host's cores; joblib also knows a container's quota.
cdef int ceiling = 4096 if os.environ.get("OMP_NUM_THREADS") else cpu_count()


def _stay_serial():
    global ceiling
    ceiling = 1


# GNU OpenMP hangs in a forked child if the parent has used its threads.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_stay_serial)


def max_threads():
    """The most threads that a kernel would start now."""
    return min(omp_get_max_threads(), ceiling)


def set_threads(int count):
    """Limit the kernels that the calling thread starts. Returns the limit that it had."""
    cdef int before = omp_get_max_threads()
    omp_set_num_threads(count)
    return before


cdef int team_size(Py_ssize_t tasks, double nanoseconds_each) noexcept nogil:
    """A thread is worth waking for 0.1 ms of work."""
    cdef double useful = min(<double> tasks, tasks * nanoseconds_each / 1e5)
    return <int> max(1.0, min(useful, <double> min(omp_get_max_threads(), ceiling)))
