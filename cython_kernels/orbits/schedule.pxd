cdef enum:
    BATCHES = 32
    MAX_PROBES = 128


cdef class Schedule:
    cdef readonly long long tangent_start, transient, steps, total, sample_start
    cdef readonly long long mark, early_end, late_start
    cdef readonly int batches, probes, max_period
    cdef long long batch_edge[BATCHES + 1]
    cdef long long probe_start[MAX_PROBES]
    cdef long long probe_end[MAX_PROBES]
    cdef long long[::1] _stops

    cdef long long next_stop(self, long long time) noexcept nogil
