# Matrices are n-by-n and row-major.

cdef double modulus(double x, double y) noexcept nogil
cdef double largest(const double *values, int count) noexcept nogil
cdef void identity(double *matrix, int n) noexcept nogil
cdef void multiply(const double *a, const double *b, double *product, int n) noexcept nogil
cdef int normalise(double *values, int count) noexcept nogil
cdef bint solve(double *matrix, double *vector, int n) noexcept nogil
cdef void eigenvalues(double *matrix, int n, double *real, double *imaginary) noexcept nogil
cdef void sort_falling(double *values, int count) noexcept nogil
