from cython_kernels.orbits.cohort cimport Cohort


cdef void report_averages(Cohort cohort, int slot) noexcept nogil
cdef bint judge(Cohort cohort, int slot) noexcept nogil
cdef void lose_orbit(Cohort cohort, int slot) noexcept nogil
