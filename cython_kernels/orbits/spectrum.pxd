cdef double generic(int row, int column) noexcept nogil
cdef void start_frame(double *frame, int n) noexcept nogil
cdef void carry_frame(double *jacobian, double *frame, double *triangle, int n) noexcept nogil
cdef void cycle_spectrum(const double *jacobians, int period, int n,
                         double *exponents) noexcept nogil
