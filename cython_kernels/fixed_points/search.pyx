"""Finds the roots of a system of equations by Newton's method from a fixed list of starts.

Each lane holds one attempt, a pair of a point and a start, and takes the next when its own
converges or fails. Roots are merged afterwards in the order of the starts, so the result does not
depend on which attempts shared a block. A second round starts midway between the roots found: a
root that is squeezed between two others has a narrow basin, which a fixed list would miss.
"""

from libc.math cimport NAN, fabs, isfinite
from libc.stdint cimport uint64_t

import numpy as np

from cython_kernels.linear_algebra cimport solve
from cython_kernels.machine cimport LANES, MAX_DIMENSION, Machine, enter_kernel, leave_kernel

cdef enum:
    MAX_ITERATIONS = 60
    MAX_RETREATS = 6    # halvings of a step that left the equations' domain
    MAX_SQUEEZES = 14   # steps in a row that aim at a negative population
    ATTEMPTS_AT_ONCE = 16384
    MOST_PARTNERS = 8   # later roots with which each root is paired

cdef double CONVERGED = 1e-9
cdef double SAME_ROOT = 1e-6
cdef double ZERO = 1e-13
cdef double STRIDE = 8  # the factor by which a variable may grow or shrink in one step


cdef struct Attempt:
    Py_ssize_t index
    int iterations, retreats, squeezes
    double step[MAX_DIMENSION]


cdef class Search:
    cdef Machine machine
    cdef int n
    cdef bint positive
    cdef const double[:, :] parameters
    cdef const double[::1] scale, wrap
    cdef Py_ssize_t[::1] owners  # each attempt's row of parameters
    cdef double[:, ::1] ends
    cdef Attempt attempts[LANES]

    cdef tuple roots_from(self, rows, starts):
        """The distinct roots, with their rows. Both arrays are overwritten."""
        cdef Py_ssize_t count
        cdef uint64_t mode
        self.owners, self.ends = rows, starts
        with nogil:
            mode = enter_kernel()
            self.run(self.ends.shape[0])
            count = self.merge()
            leave_kernel(mode)
        return rows[:count].copy(), starts[:count].copy()

    cdef void run(self, Py_ssize_t count) noexcept nogil:
        """Replace each start in `ends` by where it converges, or NaN."""
        cdef int lane, used = min(<Py_ssize_t>LANES, count), busy = used
        cdef Py_ssize_t started = used
        for lane in range(used):
            self.begin(lane, lane)
        while busy:
            self.machine.prepare(used)
            self.machine.pad(self.machine.inputs, self.n, used)
            self.machine.run()
            for lane in range(used):
                if self.attempts[lane].index < 0 or self.improve(lane):
                    continue
                if started < count:
                    self.begin(lane, started)
                    started += 1
                else:
                    self.attempts[lane].index = -1
                    busy -= 1

    cdef void begin(self, int lane, Py_ssize_t index) noexcept nogil:
        cdef Attempt *attempt = &self.attempts[lane]
        cdef int i
        attempt.index = index
        attempt.iterations = attempt.retreats = attempt.squeezes = 0
        for i in range(self.machine.parameter_count):
            self.machine.parameters[i * LANES + lane] = self.parameters[self.owners[index], i]
        for i in range(self.n):
            self.machine.inputs[i * LANES + lane] = self.ends[index, i]
        self.ends[index, 0] = NAN

    cdef bint improve(self, int lane) noexcept nogil:
        """One damped Newton step. Returns whether the attempt goes on."""
        cdef double matrix[MAX_DIMENSION * MAX_DIMENSION]
        cdef double step[MAX_DIMENSION]
        cdef Attempt *attempt = &self.attempts[lane]
        cdef double *x = self.machine.inputs + lane
        cdef const double *result = self.machine.outputs + lane
        cdef int n = self.n, i
        cdef bint converged = True, squeezed = False
        cdef double size
        attempt.iterations += 1
        for i in range(n):
            step[i] = -result[i * LANES]
        for i in range(n * n):
            matrix[i] = result[(n + i) * LANES]
        if not solve(matrix, step, n):
            attempt.retreats += 1
            if attempt.iterations == 1 or attempt.retreats > MAX_RETREATS:
                return False
            for i in range(n):
                attempt.step[i] /= 2
                x[i * LANES] -= attempt.step[i]
            return True

        for i in range(n):
            size = fabs(x[i * LANES]) + (0 if self.positive else self.scale[i])
            converged &= fabs(step[i]) <= CONVERGED * size
            if self.positive and step[i] < size / STRIDE - size:
                step[i], squeezed = size / STRIDE - size, True
            size = self.wrap[i] / 4 or STRIDE * max(size, self.scale[i])
            attempt.step[i] = max(-size, min(step[i], size))
            x[i * LANES] += attempt.step[i]
        attempt.squeezes = attempt.squeezes + 1 if squeezed else 0
        for i in range(n if converged else 0):
            self.ends[attempt.index, i] = self.tidy(x[i * LANES], i)
        return not converged and (
            attempt.iterations < MAX_ITERATIONS and attempt.squeezes < MAX_SQUEEZES)

    cdef double tidy(self, double x, int i) noexcept nogil:
        if self.wrap[i]:
            x = (x % self.wrap[i] + self.wrap[i]) % self.wrap[i]
            if self.wrap[i] - x <= ZERO * self.wrap[i]:
                return 0
        return 0 if fabs(x) <= ZERO * self.scale[i] and not self.positive else x

    cdef bint same(self, const double *a, const double *b) noexcept nogil:
        cdef int i
        for i in range(self.n):
            if fabs(a[i] - b[i]) > SAME_ROOT * (fabs(a[i]) + fabs(b[i])) + ZERO * self.scale[i]:
                return False
        return True

    cdef Py_ssize_t merge(self) noexcept nogil:
        """Pack the distinct roots at the top of `ends` and `owners`. Returns how many."""
        cdef Py_ssize_t count = 0, attempt, other
        cdef int i
        for attempt in range(self.ends.shape[0]):
            other = count - 1
            while other >= 0 and self.owners[other] == self.owners[attempt]:
                if self.same(&self.ends[attempt, 0], &self.ends[other, 0]):
                    break
                other -= 1
            else:
                for i in range(self.n):
                    self.ends[count, i] = self.ends[attempt, i]
                self.owners[count] = self.owners[attempt]
                count += isfinite(self.ends[count, 0]) != 0
        return count


cdef tuple with_midpoints(rows, roots):
    """The roots of each row, followed by the points midway between them."""
    parts = [(rows, roots)]
    for gap in range(1, MOST_PARTNERS + 1):
        paired = rows[gap:] == rows[:-gap]
        parts.append((rows[gap:][paired], (roots[gap:][paired] + roots[:-gap][paired]) / 2))
    rows, starts = map(np.concatenate, zip(*parts))
    order = np.argsort(rows, kind="stable")
    return rows[order], starts[order]


def find_roots(tape, parameters, starts, scale, wrap, bint positive, stop=None):
    """The distinct roots at each row of `parameters`: the rows that they belong to, and the roots.

    The tape gives the residuals and then their Jacobian by rows. `scale` is each unknown's
    typical size and `wrap` its period or 0. With `positive`, no unknown leaves x > 0.
    """
    cdef Search search = Search()
    _, search.n = starts.shape
    search.machine, search.positive = Machine(tape), positive
    search.parameters, search.scale, search.wrap = parameters, scale, wrap
    search.machine.expect(search.parameters.shape[1], search.n, search.n * (search.n + 1))
    if not (1 <= search.n <= MAX_DIMENSION and len(starts) and len(scale) == len(wrap) == search.n):
        raise ValueError("the starts, scales and periods do not fit the tape")

    batch = max(1, ATTEMPTS_AT_ONCE // len(starts))
    found = [(np.empty(0, np.intp), starts[:0])]
    for first in range(0, len(parameters), batch):
        if stop is not None and stop[0]:
            raise InterruptedError
        points = np.arange(first, min(first + batch, len(parameters)))
        rows, roots = search.roots_from(
            points.repeat(len(starts)), np.tile(starts, (len(points), 1)))
        rows, roots = with_midpoints(rows, roots)
        found.append(search.roots_from(rows, roots))
    return tuple(map(np.concatenate, zip(*found)))
