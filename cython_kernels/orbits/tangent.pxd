from cython_kernels.orbits.cohort cimport Cohort


cdef void start_tangent(Cohort cohort, int slot) noexcept nogil
cdef void seed_tangent(Cohort cohort, int slot, double *tangent) noexcept nogil
cdef void record_growth(Cohort cohort, int edge) noexcept nogil
cdef bint points_across(Cohort cohort, int slot, unsigned long long variables) noexcept nogil
