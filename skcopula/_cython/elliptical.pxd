from .blocks cimport BlockFunction

cdef BlockFunction gaussian_terms() noexcept nogil
cdef BlockFunction student_terms() noexcept nogil
