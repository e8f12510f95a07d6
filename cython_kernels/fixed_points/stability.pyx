"""Classifies fixed points by their multipliers, the eigenvalues of the Jacobian."""

from libc.math cimport NAN, fabs, isfinite
from libc.stdint cimport uint64_t

import numpy as np

from cython_kernels.linear_algebra cimport eigenvalues, largest, modulus
from cython_kernels.machine cimport LANES, MAX_DIMENSION, Machine, enter_kernel, leave_kernel


cpdef enum Stability:
    NOT_COMPUTED
    ABSENT
    SINK
    SADDLE
    SOURCE
    NONHYPERBOLIC
    SINGULAR


cdef double ON_UNIT_CIRCLE = 1e-12
cdef double FIXED = 1e-7  # the residual allowed, against the size of the terms that make it


def classify(system, const double[:, :] parameters, const double[:, :] states):
    """For each row: its stability, its multipliers, and whether the map in fact moves it.

    A state that is not finite, is negative in a nonnegative system or is moved counts as ABSENT.
    """
    cdef Machine machine = Machine(system.jacobian)
    cdef const double[::1] wrap = np.array(system.wrap, dtype=float)
    cdef int n = len(wrap)
    cdef bint nonnegative = system.nonnegative
    machine.expect(parameters.shape[1], n, n + n * n + 1)
    if len(parameters) != len(states) or states.shape[1] != n or not 1 <= n <= MAX_DIMENSION:
        raise ValueError("the parameters and states do not fit the system")

    results = (np.full(len(states), ABSENT, np.uint8), np.full((len(states), 2 * n), NAN),
               np.zeros(len(states), np.uint8))
    cdef unsigned char[::1] stability = results[0], moved = results[2]
    cdef double[:, ::1] multipliers = results[1]
    cdef Py_ssize_t rows[LANES]
    cdef Py_ssize_t row = 0
    cdef int used, lane, i
    cdef uint64_t mode
    with nogil:
        mode = enter_kernel()
        while row < states.shape[0]:
            used = 0
            while used < LANES and row < states.shape[0]:
                if admissible(states, row, nonnegative):
                    for i in range(parameters.shape[1]):
                        machine.parameters[i * LANES + used] = parameters[row, i]
                    for i in range(n):
                        machine.inputs[i * LANES + used] = states[row, i]
                    rows[used] = row
                    used += 1
                row += 1
            machine.prepare(used)
            machine.pad(machine.inputs, n, used)
            machine.run()
            for lane in range(used):
                if is_moved(machine.inputs + lane, machine.outputs + lane, &wrap[0], n):
                    moved[rows[lane]] = True
                else:
                    stability[rows[lane]] = examine(
                        machine.outputs + lane, n, &multipliers[rows[lane], 0])
        leave_kernel(mode)
    return results[0], results[1].view(complex), results[2].view(bool)


cdef inline bint admissible(const double[:, :] states, Py_ssize_t row,
                            bint nonnegative) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(states.shape[1]):
        if not isfinite(states[row, i]) or nonnegative and states[row, i] < 0:
            return False
    return True


cdef bint is_moved(const double *state, const double *result, const double *wrap,
                   int n) noexcept nogil:
    cdef double residual, size, term
    cdef int i, j
    for i in range(n):
        residual = fabs(result[i * LANES] - state[i * LANES])
        if wrap[i]:
            residual %= wrap[i]
            residual = min(residual, wrap[i] - residual)
        size = wrap[i] or fabs(state[i * LANES])
        for j in range(n):
            term = fabs(result[(n + i * n + j) * LANES] * state[j * LANES])
            if isfinite(term):
                size += term
        if residual > FIXED * size:
            return True
    return False


cdef Stability examine(const double *result, int n, double *multipliers) noexcept nogil:
    cdef double values[MAX_DIMENSION * (MAX_DIMENSION + 1)]
    cdef double real[MAX_DIMENSION]
    cdef double imaginary[MAX_DIMENSION]
    cdef int i, inside = 0, outside = 0
    cdef double size
    for i in range(n + n * n):
        values[i] = result[i * LANES]
    if result[(n + n * n) * LANES] != 0 or not isfinite(largest(values, n + n * n)):
        return SINGULAR
    eigenvalues(values + n, n, real, imaginary)
    for i in range(n):
        multipliers[2 * i], multipliers[2 * i + 1] = real[i], imaginary[i]
        size = modulus(real[i], imaginary[i])
        inside += size < 1 - ON_UNIT_CIRCLE
        outside += size > 1 + ON_UNIT_CIRCLE
    if inside + outside < n:
        return NONHYPERBOLIC
    return SINK if inside == n else SOURCE if outside == n else SADDLE
