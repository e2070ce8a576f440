# What the compiled loops of the scoring rules share.
#
# Forecasts are [row, expert, level], with NaN at every level for a gap. A loop that learns takes the block's Timing.
# It visits each series' scored rows in their order, and writes what it knows after each round to the next snapshot.
# A series' last round stays open, since the next block may add rows to it.

from libc.math cimport INFINITY, NAN, exp, fabs, isnan, ldexp, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

import numpy as np


cdef class ScoredRows:
    """The arrays of a Timing. The scored rows of series s are rows[edges[s]:edges[s + 1]]."""

    cdef const int64_t[::1] members, edges, rows, slots, forecast_slots, first_slots

    def __init__(self, timing):
        self.members = timing.members
        self.edges = timing.scored_by_series.edges
        self.rows = timing.learned_rows
        self.slots = timing.current
        self.forecast_slots = timing.slots
        self.first_slots = timing.first_slots

    cdef inline bint ends_round(self, Py_ssize_t s, Py_ssize_t i) noexcept nogil:
        """Whether the i-th scored row, which series s has, is the last of its round in this block."""
        return i + 1 == self.edges[s + 1] or self.slots[self.rows[i + 1]] != self.slots[self.rows[i]]


cdef inline void sort_levels(double* values, Py_ssize_t levels) noexcept nogil:
    """Sorts by insertion, since quantiles are nearly always in order."""
    cdef Py_ssize_t i, j
    for i in range(1, levels):
        j = i
        while j and values[j - 1] > values[j]:
            values[j - 1], values[j] = values[j], values[j - 1]
            j -= 1


cdef inline double loss_of(const double* forecast, double outcome, const double* taus,
                           Py_ssize_t count) noexcept nogil:
    """Twice the mean pinball loss over `count` levels or, with none, the squared error."""
    cdef Py_ssize_t level
    cdef double total = 0, error = outcome - forecast[0]
    if count == 0:
        return error * error
    for level in range(count):
        error = outcome - forecast[level]
        total += error * (taus[level] - (error < 0))
    return 2 * total / count + 0  # Adding 0 turns -0.0 into 0.0.


# A record is a running maximum that a lone outlier raises little, and that lapses when it is stale.
# docs/dev/methods.md defines it. All its fields start at 0.
ctypedef struct Record:
    double top         # T
    double last_size   # L
    double recent_top  # M
    double quiet       # Q
    double count       # n
    double lapses

RECORD_SIZE = sizeof(Record) // sizeof(double)


cdef inline double add_to_record(Record* record, double size, double rise, double patience) noexcept nogil:
    """Adds a size, and returns what it counts as. The patience doubles with each lapse."""
    cdef double counted = min(size, rise * max(record.top, record.last_size)) if record.top else size
    record.last_size = size
    record.count += 1
    if not 30 * counted < record.top:
        record.top = max(record.top, counted)
        record.quiet = record.recent_top = 0
        return counted
    record.quiet += 1
    record.recent_top = max(record.recent_top, counted)
    if record.quiet >= record.count / 2 or (
        record.quiet >= patience and record.quiet >= ldexp(patience, <int>record.lapses)
    ):
        record.top = record.recent_top
        record.quiet = record.recent_top = 0
        record.lapses += 1
    return counted
