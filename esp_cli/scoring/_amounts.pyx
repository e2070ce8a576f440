"""The compiled loops of clipping.py, scaling.py and hedging.py. They see arrays only, and release the GIL.

Forecasts are [row, expert, level], and NaN at every level for a gap. A loop that learns takes the block's Timing:
it visits each series' scored rows in their order, and writes what it knows after each to the next slot of its snapshots.
"""

from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

import numpy as np

cdef extern from *:
    """
    /* Without branches, which the processor could not predict on forecasts. */
    static inline void sort_few(double *x, ptrdiff_t count) {
        for (ptrdiff_t i = 1; i < count; i++) {
            double moving = x[i];
            for (ptrdiff_t j = 0; j < i; j++) {
                const double low = x[j] < moving ? x[j] : moving;
                moving = x[j] > moving ? x[j] : moving, x[j] = low;
            }
            x[i] = moving;
        }
    }
    """
    void sort_few(double* x, Py_ssize_t count) nogil

cdef enum:
    FEW = 24


cdef double median(double* x, Py_ssize_t count) noexcept nogil:
    """Reorders the numbers. Many are first narrowed down by Hoare's selection."""
    cdef Py_ssize_t i, j, low = 0, high = count - 1, middle = count // 2
    cdef double pivot, below
    if count <= FEW:
        sort_few(x, count)
        return (x[middle] + x[(count - 1) // 2]) / 2 if count else NAN
    while low < high:
        pivot, i, j = x[middle], low, high
        while i <= j:
            while x[i] < pivot:
                i += 1
            while pivot < x[j]:
                j -= 1
            if i <= j:
                x[i], x[j] = x[j], x[i]
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    below = x[middle] if count % 2 else -INFINITY
    for i in range(middle):
        below = max(below, x[i])
    return (below + x[middle]) / 2


cdef inline void sort_levels(double* x, Py_ssize_t levels) noexcept nogil:
    """By insertion, since they are nearly always in order."""
    cdef Py_ssize_t i, j
    for i in range(1, levels):
        j = i
        while j and x[j - 1] > x[j]:
            x[j - 1], x[j] = x[j], x[j - 1]
            j -= 1


cdef class ScoredRows:
    """A Timing's arrays."""

    cdef const int64_t[::1] members, edges, rows, slots, first_slots

    def __init__(self, timing):
        self.members, self.edges, self.first_slots = timing.members, timing.scored_by_series.edges, timing.first_slots
        self.rows, self.slots = timing.learned_rows, timing.current


def tidied(const double[:, :, :] values):
    """A copy in which each expert's levels are sorted, and one who lacks any level abstains."""
    cdef Py_ssize_t t, e, level, levels = values.shape[2]
    cdef double total
    result = np.empty((values.shape[0], values.shape[1], levels))
    cdef double[:, :, ::1] x = result
    with nogil:
        for t in range(values.shape[0]):
            for e in range(values.shape[1]):
                total = 0
                for level in range(levels):
                    x[t, e, level] = values[t, e, level]
                    total += values[t, e, level]
                for level in range(levels if isnan(total) else 0):
                    x[t, e, level] = NAN
                sort_levels(&x[t, e, 0], levels)
    return result


def medians(const double[:, :, ::1] x):
    """The median [row, level] over those who spoke."""
    cdef Py_ssize_t t, e, level, count
    cdef double[::1] speakers_values = np.empty(x.shape[1])
    result = np.empty((x.shape[0], x.shape[2]))
    cdef double[:, ::1] middle = result
    with nogil:
        for t in range(x.shape[0]):
            for level in range(x.shape[2]):
                count = 0
                for e in range(x.shape[1]):
                    speakers_values[count] = x[t, e, level]
                    count += not isnan(x[t, e, level])
                middle[t, level] = median(&speakers_values[0], count)
    return result


def losses(const double[:, :, :] x, const double[:] outcomes, const double[::1] levels):
    """Each one's loss [row, expert]: twice the mean pinball loss over the levels, or with none the squared error."""
    cdef Py_ssize_t t, e, level
    cdef double error, total
    result = np.empty((x.shape[0], x.shape[1]))
    cdef double[:, ::1] loss = result
    with nogil:
        for t in range(x.shape[0]):
            for e in range(x.shape[1]):
                total = 0
                for level in range(levels.shape[0]):
                    error = outcomes[t] - x[t, e, level]
                    total += error * (levels[level] - (error < 0))
                error = outcomes[t] - x[t, e, 0]
                loss[t, e] = 2 * total / levels.shape[0] + 0 if levels.shape[0] else error * error
    return result


def track_errors(timing, const double[:, ::1] middle, const double[:] outcomes, double[:, ::1] state,
                 double[:, ::1] snapshots):
    """A member's state is its count of rows, each level's E, and each level's R. The snapshots get max(10 E, 2 R)."""
    cdef ScoredRows scored = ScoredRows(timing)
    cdef Py_ssize_t s, i, t, level, slot, levels = middle.shape[1]
    cdef double error, step
    cdef double* count
    cdef double* typical
    cdef double* greatest
    with nogil:
        for s in range(scored.members.shape[0]):
            count = &state[scored.members[s], 0]
            typical, greatest = count + 1, count + 1 + levels
            for level in range(levels):
                snapshots[scored.first_slots[s], level] = max(10 * typical[level], 2 * greatest[level])
            for i in range(scored.edges[s], scored.edges[s + 1]):
                t = scored.rows[i]
                count[0] += 1
                step, slot = sqrt(count[0]), scored.slots[t] + 1
                for level in range(levels):
                    error = fabs(middle[t, level] - outcomes[t])
                    typical[level] += (error - typical[level]) / step
                    greatest[level] = max(greatest[level], error)
                    snapshots[slot, level] = max(10 * typical[level], 2 * greatest[level])


def clip(double[:, :, ::1] x, const double[:, ::1] middle, const double[:, ::1] snapshots, const int64_t[::1] slots):
    """Clips each forecast to its median ± max(10 a, the snapshot's reach), in place. Returns how many it moved."""
    cdef Py_ssize_t t, e, level, count, moved = 0, before
    cdef double m, reach, furthest
    cdef double[::1] deviations = np.empty(x.shape[1])
    with nogil:
        for t in range(x.shape[0]):
            before = moved
            for level in range(x.shape[2]):
                m, reach, furthest, count = middle[t, level], snapshots[slots[t], level], 0, 0
                for e in range(x.shape[1]):
                    deviations[count] = fabs(x[t, e, level] - m)
                    furthest = max(furthest, deviations[count])
                    count += not isnan(x[t, e, level])
                if furthest > reach:  # otherwise a, the median deviation, cannot matter
                    reach = max(reach, 10 * median(&deviations[0], count))
                    for e in range(x.shape[1]):
                        if fabs(x[t, e, level] - m) > reach:
                            x[t, e, level] = m + reach if x[t, e, level] > m else m - reach
                            moved += 1
            for e in range(x.shape[1] if moved > before else 0):
                sort_levels(&x[t, e, 0], x.shape[2])
    return moved


def scale(timing, const double[:, :] loss, double[:, ::1] state, double[:, ::1] logs):
    """Fills in the log likelihoods of the scored rows. A member's state is N and s."""
    cdef ScoredRows scored = ScoredRows(timing)
    cdef Py_ssize_t s, i, t, e, count, k = loss.shape[1]
    cdef double least, excess, total, gap, factor
    cdef double[::1] speakers_values = np.empty(k)
    cdef double* learned
    with nogil:
        for s in range(scored.members.shape[0]):
            learned = &state[scored.members[s], 0]
            for i in range(scored.edges[s], scored.edges[s + 1]):
                t, least, total, count = scored.rows[i], INFINITY, 0, 0
                for e in range(k):
                    least = min(least, loss[t, e])
                for e in range(k):
                    excess = loss[t, e] - least
                    logs[t, e] = speakers_values[count] = 0 if excess <= 1e-9 * fabs(loss[t, e]) else excess
                    if not isnan(excess):
                        total, count = total + speakers_values[count], count + 1
                if total > 0:
                    gap = median(&speakers_values[0], count) or total / count
                    learned[0] += 1
                    learned[1] += (gap - learned[1]) / sqrt(learned[0])
                    factor = 2 * learned[1]
                    for e in range(k):
                        if logs[t, e] > 0:
                            logs[t, e] = max(-logs[t, e] / factor, -1e250)  # so that no sum of them overflows


cdef enum:  # the rows of a hedge's state, which has a column per input
    CREDIT = 0    # q
    VARIANCE = 1  # v
    SQUARES = 2   # Σ r² / B², for the bound
    PARTS = 3


cdef class Hedger:
    """See Hedging in hedging.py. Input 0 is the model's forecast, and input e + 1 is expert e."""

    cdef const double[:, :, ::1] x
    cdef const double[:, :] issued
    cdef const double[:] outcomes
    cdef const double[::1] levels
    cdef double[::1] weights
    cdef Py_ssize_t inputs

    def __init__(self, x, issued, outcomes, levels):
        self.x, self.issued, self.outcomes, self.levels = x, issued, outcomes, levels
        self.inputs = x.shape[1] + 1
        self.weights = np.empty(self.inputs)

    def run(self, timing, double[:, :, :, ::1] states, double[:, :, ::1] ranges, double[:, ::1] regrets,
            double[::1] head_start, double[:, ::1] snapshots, double[:, ::1] alone=None):
        """States and ranges are [member, before and after the latest round, ...], and `regrets` has that round's r.

        `alone` [row, input] gets the weights that each scored row would give if it were all of its round.
        """
        cdef double[::1] row_regrets = np.empty(self.inputs)
        cdef ScoredRows scored = ScoredRows(timing)
        cdef Py_ssize_t s, member, i, t, e, slot, size = PARTS * self.inputs
        cdef double* before
        with nogil:
            for s in range(scored.members.shape[0]):
                member, slot = scored.members[s], scored.first_slots[s] - 1
                before = &states[member, 0, 0, 0]
                self.weigh(before + size, &snapshots[slot + 1, 0])
                self.weigh(before, &self.weights[0])
                for i in range(scored.edges[s], scored.edges[s + 1]):
                    t = scored.rows[i]
                    if head_start[member] < 0:  # it is the number who speak on the first scored row
                        head_start[member] = 0
                        for e in range(self.inputs - 1):
                            head_start[member] += not isnan(self.x[t, e, 0])
                        before[size] = head_start[member]
                    if scored.slots[t] != slot:  # the row begins a new round
                        slot = scored.slots[t]
                        memcpy(before, before + size, size * sizeof(double))
                        memcpy(&ranges[member, 0, 0], &ranges[member, 1, 0], 2 * sizeof(double))
                        memset(&regrets[member, 0], 0, self.inputs * sizeof(double))
                        memcpy(&self.weights[0], &snapshots[slot, 0], self.inputs * sizeof(double))
                        self.weights[0] = before[0] / (1 + before[self.inputs])
                    if alone is not None:
                        row_regrets[:] = 0
                        self.add_regrets(t, &row_regrets[0])
                        self.update(before, &ranges[member, 0, 0], &row_regrets[0], head_start[member])
                        self.weigh(before + size, &alone[t, 0])
                    self.add_regrets(t, &regrets[member, 0])
                    self.update(before, &ranges[member, 0, 0], &regrets[member, 0], head_start[member])
                    self.weigh(before + size, &snapshots[slot + 1, 0])

    cdef inline void weigh(self, const double* state, double* weights) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.inputs):
            weights[i] = state[CREDIT * self.inputs + i] / (1 + state[VARIANCE * self.inputs + i])

    cdef void add_regrets(self, Py_ssize_t t, double* regrets) noexcept nogil:
        """r(e) += loss'(p) · (p - f(e)), averaged over the levels, unless all the experts agree."""
        cdef Py_ssize_t e, level, first = -1, k = self.inputs - 1, levels = self.x.shape[2], count = 1
        cdef double p, size, slope, total = self.weights[0], y = self.outcomes[t]
        cdef const double* x = &self.x[t, 0, 0]
        cdef bint all_agree = True
        for e in range(k):
            if not isnan(x[e * levels]):
                first = e if first < 0 else first
                total, count = total + self.weights[e + 1], count + 1
                for level in range(levels if all_agree else 0):
                    all_agree &= x[e * levels + level] == x[first * levels + level]
        for level in range(0 if all_agree else levels):
            p, size = (self.weights[0] if total else 1) * self.issued[t, level], fabs(y)
            for e in range(k):
                if not isnan(x[e * levels]):
                    p += (self.weights[e + 1] if total else 1) * x[e * levels + level]
                    size = max(size, fabs(x[e * levels + level]))
            p /= total or count
            if self.levels.shape[0]:  # on counts p often equals y, and rounding must not pick the side of the kink
                slope = 2 * ((p - y > 1e-13 * size) - self.levels[level]) / levels
            else:
                slope = 2 * (p - y)
            regrets[0] += slope * (p - self.issued[t, level])
            for e in range(k):
                if not isnan(x[e * levels]):
                    regrets[e + 1] += slope * (p - x[e * levels + level])

    cdef void update(self, double* before, double* ranges, const double* regrets, double head_start) noexcept nogil:
        """Writes the state and the ranges after the round, which follow those before it. Ranges are B and B₁."""
        cdef Py_ssize_t i, n = self.inputs
        cdef double* after = before + PARTS * n
        cdef double greatest = ranges[0], z
        for i in range(n):
            greatest = max(greatest, fabs(regrets[i]))
        ranges[2], ranges[3] = greatest, ranges[1] or greatest
        cdef double c = ranges[0] / greatest if greatest else 1
        for i in range(n):
            z = regrets[i] / greatest if greatest else 0
            after[SQUARES * n + i] = c * c * before[SQUARES * n + i] + z * z
            z *= c
            after[CREDIT * n + i] = max(0, c * before[CREDIT * n + i] + (1 - c) * (1 if i else head_start) + z)
            after[VARIANCE * n + i] = c * c * before[VARIANCE * n + i] + z * z


def hedged_weights(const double[:, ::1] snapshots, const int64_t[::1] slots, const double[:, :] inner,
                   const unsigned char[:, :] speaks):
    """Each expert's own weight plus its share of the model's, over those who speak: [row, expert]."""
    cdef Py_ssize_t t, e, count, k = inner.shape[1]
    cdef double total, model
    cdef const double* hedge
    result = np.empty((inner.shape[0], k))
    cdef double[:, ::1] weights = result
    with nogil:
        for t in range(inner.shape[0]):
            hedge, total, count = &snapshots[slots[t], 1], 0, 0
            for e in range(k):
                total, count = total + hedge[e] * speaks[t, e], count + speaks[t, e]
            model = hedge[-1] if hedge[-1] >= 0 else count  # the head start is not yet known
            total += model
            for e in range(k):
                if not speaks[t, e]:
                    weights[t, e] = 0
                else:
                    weights[t, e] = (hedge[e] + model * inner[t, e]) / total if total else (1 + inner[t, e]) / (count + 1)
    return result
