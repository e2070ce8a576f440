# The corrections of points and quantiles. calibration.py has the method and its symbols.
#
# What a series has learned is a Shared, and then for each correction a Correction and its θ at every level.
# A snapshot is a copy of that. The sums over an open round have the same layout, with a Sums in place of the Shared.

ctypedef struct Shared:
    double rounds          # t
    double rows            # n
    double typical_error   # E
    double typical_width   # u
    double has_negatives

ctypedef struct Correction:
    double bias            # b
    double centre          # c
    double squares         # X
    double products        # Y
    double scale           # s

ctypedef struct Sums:
    double rows
    double errors          # Σ (y - m), unclipped, which is what a fresh start learns from
    double absolute_errors
    double widths
    double has_negatives

CORRECTION_SIZE = sizeof(Correction) // sizeof(double)


cdef inline double difference(double first, double second) noexcept nogil:
    """A difference that is only rounding counts as 0, so that a change of units cannot tip a comparison."""
    return 0 if fabs(first - second) <= 1e-12 * max(fabs(first), fabs(second)) else first - second


cdef class Corrector:
    """Learns some corrections of a block's forecasts [row, level], and issues the corrected ones."""

    cdef const double[:, :] forecasts
    cdef const double[:] outcomes
    cdef const double[::1] taus, memories
    cdef double[::1] logits, deviations, corrected
    cdef Py_ssize_t levels, corrections, stride, size
    cdef bint shifts, widens
    cdef double mean_logit
    cdef double median, width  # These are the current row's m and w, and `deviations` has its p - m.

    def __init__(self, forecasts, outcomes, taus, memories, shifts):
        """There is a correction for each of the `memories`. Points have no `taus`, and intervals no `shifts`."""
        self.forecasts = forecasts
        self.outcomes = outcomes
        self.taus = taus
        self.memories = memories
        self.shifts = shifts
        self.widens = len(taus) > 0
        self.levels = forecasts.shape[1]
        self.corrections = len(memories)
        self.stride = CORRECTION_SIZE + self.levels
        self.size = CORRECTION_SIZE + self.corrections * self.stride
        logits = np.log(taus / (1 - taus)) / np.log(4) if self.widens else np.zeros(1)
        self.logits = logits
        self.mean_logit = np.abs(logits).mean()
        self.deviations = np.empty(self.levels)
        self.corrected = np.empty(self.levels)

    cdef inline Correction* correction_in(self, const double* learned, Py_ssize_t number) noexcept nogil:
        """Its θ follow it."""
        return <Correction*>(<char*>learned + sizeof(Shared) + number * self.stride * sizeof(double))

    cdef inline void describe(self, Py_ssize_t t) noexcept nogil:
        """Makes row t the current one. Its forecast is sorted."""
        cdef Py_ssize_t level, levels = self.levels
        cdef double total = 0
        self.median = (self.forecasts[t, levels // 2] + self.forecasts[t, (levels - 1) // 2]) / 2
        for level in range(levels):
            self.deviations[level] = difference(self.forecasts[t, level], self.median)
            total += fabs(self.deviations[level])
        self.width = total / levels

    cdef inline double correct(self, const double* learned, Py_ssize_t number, double* corrected) noexcept nogil:
        """Writes the current row's f, neither sorted nor raised, and returns its shift d. It needs t > 0."""
        cdef const Shared* shared = <const Shared*>learned
        cdef const Correction* correction = self.correction_in(learned, number)
        cdef const double* offsets = <const double*>(correction + 1)
        cdef Py_ssize_t level
        cdef double shape, shift = correction.bias, x = difference(self.median, correction.centre)
        cdef double width = max(shared.typical_width, self.width / 10)
        if correction.squares:
            shift += x * (correction.products / (correction.squares + x * x)) * (shared.rows / (shared.rows + 10))
        for level in range(self.levels):
            shape = self.deviations[level] * self.mean_logit / width if width else self.logits[level]
            corrected[level] = self.median + shift + correction.scale * (shape + offsets[level])
        return shift

    def learn(self, timing, double[:, :, ::1] states, double[:, ::1] records, double[:, ::1] snapshots):
        """`states` are [member, before and after the open round and its sums, ...]."""
        cdef ScoredRows scored = ScoredRows(timing)
        cdef Py_ssize_t s, i, t, member, slot, size_in_bytes = self.size * sizeof(double)
        cdef double size, lapses
        cdef double* before
        cdef double* after
        cdef double* sums
        cdef Record* record
        with nogil:
            for s in range(scored.members.shape[0]):
                member = scored.members[s]
                before = &states[member, 0, 0]
                after = &states[member, 1, 0]
                sums = &states[member, 2, 0]
                record = <Record*>&records[member, 0]
                slot = scored.first_slots[s] - 1
                memcpy(&snapshots[slot + 1, 0], after, size_in_bytes)
                for i in range(scored.edges[s], scored.edges[s + 1]):
                    t = scored.rows[i]
                    if scored.slots[t] != slot:  # The row begins a new round.
                        slot = scored.slots[t]
                        memcpy(before, after, size_in_bytes)
                        memset(sums, 0, size_in_bytes)
                    size = self.greatest_error(t)
                    if size > 0:
                        lapses = record.lapses
                        if add_to_record(record, size, 10, 16) == size:
                            self.add_row(t, before, sums)
                        if record.lapses > lapses:
                            self.start_afresh(before, sums)
                    if scored.ends_round(s, i):
                        self.update(before, sums, after)
                        memcpy(&snapshots[slot + 1, 0], after, size_in_bytes)

    cdef inline double greatest_error(self, Py_ssize_t t) noexcept nogil:
        cdef double lowest = self.forecasts[t, 0], highest = self.forecasts[t, self.levels - 1]
        return max(fabs(difference(lowest, self.outcomes[t])), fabs(difference(highest, self.outcomes[t])))

    cdef inline void add_row(self, Py_ssize_t t, const double* learned, double* round_sums) noexcept nogil:
        """Adds a row to the sums of its round, given what was learned before the round."""
        cdef const Shared* shared = <const Shared*>learned
        cdef Sums* sums = <Sums*>round_sums
        cdef Py_ssize_t number, level
        cdef double outcome = self.outcomes[t], shift = 0, x = 0, miss
        cdef const Correction* correction
        cdef Correction* correction_sums
        cdef double* offset_sums
        self.describe(t)
        cdef double error = difference(outcome, self.median)
        sums.rows += 1
        sums.errors += error
        sums.absolute_errors += fabs(error)
        sums.widths += self.width
        if outcome < 0 or self.forecasts[t, 0] < 0:
            sums.has_negatives = 1
        if shared.typical_error:
            error = min(max(error, -10 * shared.typical_error), 10 * shared.typical_error)
        for number in range(self.corrections):
            correction = self.correction_in(learned, number)
            correction_sums = self.correction_in(round_sums, number)
            if shared.rounds:
                x = difference(self.median, correction.centre)
            if shared.rounds and self.widens:
                shift = self.correct(learned, number, &self.corrected[0])
                offset_sums = <double*>(correction_sums + 1)
                for level in range(self.levels):
                    miss = difference(outcome, self.corrected[level])
                    if miss:
                        offset_sums[level] += self.taus[level] - (miss < 0)
            correction_sums.bias += error
            correction_sums.centre += self.median
            correction_sums.squares += x * x
            correction_sums.products += x * (error - correction.bias)
            correction_sums.scale += fabs(error - shift)

    cdef void start_afresh(self, double* learned, double* round_sums) noexcept nogil:
        """Forgets all from before the round, and makes the round's sums what they would have been without that."""
        cdef const Sums* sums = <const Sums*>round_sums
        cdef Py_ssize_t number
        cdef Correction* correction_sums
        memset(learned, 0, self.size * sizeof(double))
        for number in range(self.corrections):
            correction_sums = self.correction_in(round_sums, number)
            correction_sums[0] = Correction(sums.errors, correction_sums.centre, 0, 0, sums.absolute_errors)
            memset(correction_sums + 1, 0, self.levels * sizeof(double))

    cdef inline void update(self, const double* before, const double* round_sums, double* after) noexcept nogil:
        """Writes what is learned after a round."""
        cdef const Sums* sums = <const Sums*>round_sums
        cdef Shared* shared = <Shared*>after
        cdef Py_ssize_t number, level
        cdef Correction* correction
        cdef const Correction* correction_sums
        cdef double memory
        memcpy(after, before, self.size * sizeof(double))
        if not sums.rows:
            return
        shared.rounds += 1
        shared.rows += sums.rows
        shared.has_negatives = max(shared.has_negatives, sums.has_negatives)
        cdef double root = sqrt(shared.rounds), per_row = 1 / sums.rows
        shared.typical_error += (sums.absolute_errors * per_row - shared.typical_error) / root
        shared.typical_width += (sums.widths * per_row - shared.typical_width) / root
        for number in range(self.corrections):
            correction = self.correction_in(after, number)
            correction_sums = self.correction_in(round_sums, number)
            if self.shifts:
                memory = min(shared.rounds, self.memories[number])
                correction.bias += (correction_sums.bias * per_row - correction.bias) / memory
                correction.centre += (correction_sums.centre * per_row - correction.centre) / memory
                correction.squares += correction_sums.squares
                correction.products += correction_sums.products
            if self.widens:
                correction.scale += (correction_sums.scale * per_row - correction.scale) / root
                for level in range(self.levels):
                    (<double*>(correction + 1))[level] += (<const double*>(correction_sums + 1))[level] * per_row / (2 * root)

    def issue(self, const double[:, ::1] snapshots, const int64_t[::1] slots):
        """The corrected forecasts [row, correction, level], each from the snapshot in its slot.

        Until a round has been learned they are the forecast itself, or NaN for intervals.
        """
        cdef Py_ssize_t t, number, level
        cdef const Shared* shared
        cdef double* corrected
        result = np.empty((self.forecasts.shape[0], self.corrections, self.levels))
        cdef double[:, :, ::1] issued = result
        with nogil:
            for t in range(self.forecasts.shape[0]):
                shared = <const Shared*>&snapshots[slots[t], 0]
                self.describe(t)
                for number in range(self.corrections):
                    corrected = &issued[t, number, 0]
                    if not shared.rounds or isnan(self.median):
                        for level in range(self.levels):
                            corrected[level] = self.forecasts[t, level] if self.shifts else NAN
                        continue
                    self.correct(<const double*>shared, number, corrected)
                    sort_levels(corrected, self.levels)
                    if not (shared.has_negatives or self.forecasts[t, 0] < 0):
                        for level in range(self.levels):
                            corrected[level] = max(corrected[level], 0)
        return result
