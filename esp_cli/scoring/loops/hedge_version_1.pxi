# The hedge of auto:version=1, whose results never change. See hedging_version_1.py.

cdef enum:  # the rows of a hedge's state, which has a column per input
    CREDIT = 0    # q
    VARIANCE = 1  # v
    SQUARES = 2   # Σ r² / B², for the bound
    PARTS = 3


cdef class FirstHedger:
    """Input 0 is the model's forecast, and input e + 1 is expert e."""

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


def first_hedged_weights(const double[:, ::1] snapshots, const int64_t[::1] slots, const double[:, :] inner,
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
            model = snapshots[slots[t], 0] if snapshots[slots[t], 0] >= 0 else count  # the head start is not yet known
            total += model
            for e in range(k):
                if not speaks[t, e]:
                    weights[t, e] = 0
                else:
                    weights[t, e] = (hedge[e] + model * inner[t, e]) / total if total else (1 + inner[t, e]) / (count + 1)
    return result
