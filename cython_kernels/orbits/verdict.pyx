"""What can be said of an orbit that reached the end of the run without settling on a cycle.

The exponent's error comes from the scatter between batches. `chaotic` and `quasiperiodic` each
need that error on their side, and an orbit that has stopped drifting; all else is `unresolved`.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, M_LN2, NAN, fabs, sqrt
from libc.stdint cimport uint64_t

from cython_kernels.linear_algebra cimport modulus, sort_falling
from cython_kernels.machine cimport simd
from cython_kernels.orbits.cohort cimport Record, bit, cell
from cython_kernels.orbits.findings cimport CHAOTIC, COLLAPSED, QUASIPERIODIC, UNRESOLVED, Regime
from cython_kernels.orbits.schedule cimport BATCHES
from cython_kernels.orbits.tangent cimport points_across

cdef enum:
    HALF = BATCHES // 2
    LAST_QUARTER = 3 * BATCHES // 4
    LAST_EIGHTH = 7 * BATCHES // 8

cdef double CLEARLY = 3            # errors by which a chaotic exponent exceeds zero
cdef double STEADILY = 4           # errors by which a trend exceeds zero
cdef double TENFOLD = 2.302585092994046
cdef double ALL_DIGITS = 53 * M_LN2  # the growth that takes a rounding error to full size
cdef double RETURN_SLACK = 4       # times the closest early return,
cdef double NEAR_RETURN = 0.03     # or this share of the orbit's extent
cdef long SHORTEST_TORUS_RUN = 512


cdef struct Estimate:
    double value, error


cdef Estimate growth_rate(Cohort cohort, Record *record, int first) noexcept nogil:
    """The exponent over the batches from `first` on."""
    cdef long long *edge = cohort.schedule.batch_edge
    cdef int last = cohort.schedule.batches, k
    cdef double steps = edge[last] - edge[first], scatter = 0, length, excess
    cdef double rate = (record.growth[last] - record.growth[first]) / steps
    for k in range(first, last):
        length = edge[k + 1] - edge[k]
        excess = record.growth[k + 1] - record.growth[k] - rate * length
        scatter += excess * excess / length
    # Shear alone lengthens a tangent in proportion to its age, with no scatter at all.
    cdef double born = cohort.schedule.tangent_start - 1
    cdef double shear = simd().log((edge[last] - born) / (edge[first] - born)) / steps
    if last - first < 2:
        return Estimate(rate, INFINITY)
    return Estimate(rate, modulus(sqrt(scatter / (last - first - 1) / steps), shear))


cdef struct Span:
    double low, high


cdef Span span(Cohort cohort, Record *record, int variable, int first, int end) noexcept nogil:
    cdef Span result = Span(INFINITY, -INFINITY)
    cdef int batch
    for batch in range(first, end):
        result.low = min(result.low, record.low[batch * cohort.dimension + variable])
        result.high = max(result.high, record.high[batch * cohort.dimension + variable])
    return result


cdef inline double height(Span values) noexcept nogil:
    return max(-values.low, values.high)


cdef inline double width(Span values) noexcept nogil:
    return values.high - values.low


ctypedef double (*Measure)(Span) noexcept nogil


cdef double trend(Cohort cohort, Record *record, int variable, Measure measure) noexcept nogil:
    """The change in log(measure) over the second half of the run if it is steady, or else 0."""
    cdef double level[HALF]
    cdef double scatter = 0
    cdef int k
    for k in range(HALF):
        level[k] = simd().log(
            max(measure(span(cohort, record, variable, HALF + k, HALF + k + 1)), DBL_MIN))
    cdef double change = level[HALF - 1] - level[0]
    for k in range(HALF - 1):
        scatter += (level[k + 1] - level[k] - change / (HALF - 1)) ** 2
    return change if fabs(change) > STEADILY * sqrt(scatter * (HALF - 1) / (HALF - 2)) else 0


cdef struct Drift:
    uint64_t absent     # zero to the end
    uint64_t vanishing  # absent, or falling steadily
    bint rising         # some variable is still on its way up
    bint lively         # some variable still moves much as it did
    bint steady         # every variable that is not vanishing keeps its range


cdef Drift drift(Cohort cohort, Record *record) noexcept nogil:
    cdef Drift found = Drift(0, 0, False, False, True)
    cdef Span before, after
    cdef double change
    cdef int i
    for i in range(cohort.dimension):
        before = span(cohort, record, i, 0, LAST_QUARTER)
        after = span(cohort, record, i, LAST_QUARTER, BATCHES)
        change = trend(cohort, record, i, height)
        if height(span(cohort, record, i, BATCHES - 1, BATCHES)) == 0:
            found.absent |= bit(i)
        if found.absent & bit(i) or change < -TENFOLD:
            found.vanishing |= bit(i)
            continue
        found.rising |= change > 0.01 or height(after) > 10 * height(before)
        found.lively |= width(span(cohort, record, i, LAST_EIGHTH, BATCHES)) > 0.1 * width(
            span(cohort, record, i, HALF, BATCHES))
        if width(after) > 1e-9 * height(after):  # narrower than that is rounding
            found.steady &= fabs(trend(cohort, record, i, width)) < 1e-3 and (
                0.5 < width(after) / width(span(cohort, record, i, HALF, LAST_QUARTER)) < 2)
    return found


cdef void report_averages(Cohort cohort, int slot) noexcept nogil:
    """The plain finite-time results."""
    cdef Record *record = cohort.records[slot]
    cdef Py_ssize_t point = record.point
    cdef Estimate exponent
    cdef Span values
    cdef int i
    if cohort.wants_exponent and record.lost_tangent == 0:
        exponent = growth_rate(cohort, record, 0)
        cohort.findings.lyapunov[point] = exponent.value
        cohort.findings.lyapunov_error[point] = exponent.error
    elif record.lost_tangent == -INFINITY:
        cohort.findings.lyapunov[point], cohort.findings.lyapunov_error[point] = -INFINITY, 0
    for i in range(cohort.dimension if cohort.wants_spectrum else 0):
        cohort.findings.spectrum[point, i] = NAN if not record.stretch[i] < INFINITY else (
            simd().log(record.stretch[i]) + M_LN2 * record.doublings[i]) / cohort.schedule.steps
    sort_falling(&cohort.findings.spectrum[point, 0], cohort.dimension)
    for i in range(cohort.dimension if cohort.wants_attractor else 0):
        values = span(cohort, record, i, 0, cohort.schedule.batches)
        cohort.findings.minimum[point, i] = values.low
        cohort.findings.maximum[point, i] = values.high
        cohort.findings.mean[point, i] = (
            cell(cohort, cohort.rows.total + i, slot)[0] / cohort.schedule.steps)


cdef bint comes_back(Cohort cohort, int slot) noexcept nogil:
    """An orbit on an attractor returns to where it was; one that is converging does not.

    Beside a resonance the early return is very close and the next one as good is far off, so a
    return that is close for the orbit's size counts too.
    """
    cdef Record *record = cohort.records[slot]
    cdef double extent = 0
    cdef int i
    for i in range(cohort.dimension):
        extent = max(extent, width(span(cohort, record, i, LAST_QUARTER, BATCHES))
                     * cell(cohort, cohort.rows.recurrence.weight + i, slot)[0])
    return cell(cohort, cohort.rows.recurrence.distance, slot)[0] <= max(
        RETURN_SLACK * record.early_return, NEAR_RETURN * extent)


cdef Regime weigh(Cohort cohort, int slot, Drift motion) noexcept nogil:
    cdef Record *record = cohort.records[slot]
    if record.lost_tangent != 0 or record.near_stable_cycle or motion.rising or not motion.lively:
        return UNRESOLVED
    cdef bint recurrent = comes_back(cohort, slot)
    cdef Estimate whole = growth_rate(cohort, record, 0)
    cdef Estimate half = growth_rate(cohort, record, HALF)
    cdef Estimate quarter = growth_rate(cohort, record, LAST_QUARTER)
    cdef double steps = cohort.schedule.steps

    if whole.value > CLEARLY * whole.error:
        # Leaving one saddle gives growth too, but once only, and of at most all the digits.
        if half.value > CLEARLY * half.error and quarter.value > quarter.error and (
                recurrent or whole.value * steps > ALL_DIGITS):
            return CHAOTIC
    elif fabs(whole.value) <= whole.error <= ALL_DIGITS / steps:
        if recurrent and motion.steady and steps >= SHORTEST_TORUS_RUN:
            return QUASIPERIODIC
    return UNRESOLVED


cdef bint judge(Cohort cohort, int slot) noexcept nogil:
    """Report the regime and extinctions. Returns whether every population is dying out."""
    cdef Record *record = cohort.records[slot]
    cdef Py_ssize_t point = record.point
    cohort.findings.regime[point] = UNRESOLVED
    if cohort.schedule.batches < BATCHES or not cohort.wants_exponent:
        return False

    cdef Drift motion = drift(cohort, record)
    if motion.absent and points_across(cohort, slot, motion.absent) and (
            cohort.findings.lyapunov[point] > cohort.findings.lyapunov_error[point]):
        if record.underflowed & motion.absent:
            lose_orbit(cohort, slot)
            return False
        cohort.findings.transverse[point] = True
    else:
        cohort.findings.regime[point] = weigh(cohort, slot, motion)

    # While another variable is on its way up, a falling one may only be in a long dip.
    cdef int i, survivors = cohort.dimension
    for i in range(cohort.dimension):
        if motion.vanishing & bit(i) and not (
                motion.rising and cell(cohort, cohort.rows.peak + i, slot)[0] != 0):
            cohort.findings.extinct[point, i] = True
            survivors -= 1
            if cohort.early_stop:
                cohort.findings.minimum[point, i] = cohort.findings.maximum[point, i] = 0
                cohort.findings.mean[point, i] = 0
    if survivors or not cohort.nonnegative:
        return False
    cohort.findings.regime[point] = COLLAPSED
    if cohort.early_stop:
        cohort.findings.without_attractor(point, COLLAPSED)
    return True


cdef void lose_orbit(Cohort cohort, int slot) noexcept nogil:
    """A variable underflowed to zero where the true orbit would have recovered."""
    cdef Py_ssize_t point = cohort.records[slot].point
    cdef int i
    cohort.findings.regime[point] = UNRESOLVED
    for i in range(cohort.dimension):
        cohort.findings.extinct[point, i] = False
    if cohort.early_stop:
        cohort.findings.without_attractor(point, UNRESOLVED)
