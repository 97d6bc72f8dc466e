cdef int team_size(Py_ssize_t tasks, double nanoseconds_each) noexcept nogil
