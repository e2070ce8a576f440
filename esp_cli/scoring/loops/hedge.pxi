# The hedge of auto:version=2 and of --calibrate. hedging.py has the method and its symbols.
#
# Input 0 is the forecast that is being hedged, and the others follow. Under --joining an input's `joined` is 0 until
# it has spoken on a scored row, and until then it takes no part.

ctypedef struct Input:
    double credit    # q
    double variance  # v
    double start     # b
    double squares   # V/G², for the bound
    double joined

ctypedef struct Ranges:
    Record record
    double greatest    # G
    double log_growth  # ln ρ
    double uncounted   # X

ctypedef struct OpenRound:
    double worst_losses  # The sum over its rows of the worst input's loss.
    double delay         # D

INPUT_SIZE = sizeof(Input) // sizeof(double)
RANGES_SIZE = sizeof(Ranges) // sizeof(double)


cdef class Hedger:
    """Runs the hedge over one block.

    A snapshot has input 0's q and 1 + v, and then each other input's weight, or NaN if that has not joined.
    """

    cdef const double[:, :] first
    cdef const double[:, :, ::1] others
    cdef const double[:] outcomes
    cdef const double[::1] taus
    cdef double[::1] weights, row_regrets, forecast
    cdef double[:, ::1] row_inputs
    cdef Py_ssize_t inputs, levels
    cdef bint calibrates

    def __init__(self, first, others, outcomes, taus, calibrates):
        """Takes the forecasts [row, level] of input 0 and [row, input, level] of the others."""
        self.first = first
        self.others = others
        self.outcomes = outcomes
        self.taus = taus
        self.calibrates = calibrates
        self.inputs = others.shape[1] + 1
        self.levels = others.shape[2]
        self.weights = np.empty(self.inputs)
        self.row_regrets = np.empty(self.inputs)
        self.row_inputs = np.empty((self.inputs, INPUT_SIZE))
        self.forecast = np.empty(self.levels)

    def learn(self, timing, double[:, :, :, ::1] inputs, double[:, :, ::1] ranges, double[:, ::1] regrets,
              double[:, ::1] rounds, double[:, ::1] snapshots, double[:, ::1] after_rows=None):
        """`inputs` and `ranges` are [member, before and after the open round, ...], and `regrets` has that round's r.

        `after_rows` gets the snapshot that each scored row would give if it were all of its round.
        """
        cdef ScoredRows scored = ScoredRows(timing)
        cdef Py_ssize_t s, i, t, member, slot
        cdef Input* before
        cdef Input* after
        cdef Ranges* ranges_before
        cdef OpenRound* open_round
        with nogil:
            for s in range(scored.members.shape[0]):
                member = scored.members[s]
                before = <Input*>&inputs[member, 0, 0, 0]
                after = <Input*>&inputs[member, 1, 0, 0]
                ranges_before = <Ranges*>&ranges[member, 0, 0]
                open_round = <OpenRound*>&rounds[member, 0]
                slot = scored.first_slots[s] - 1
                self.write_snapshot(after, &snapshots[slot + 1, 0])
                for i in range(scored.edges[s], scored.edges[s + 1]):
                    t = scored.rows[i]
                    if scored.slots[t] != slot:  # The row begins a new round.
                        slot = scored.slots[t]
                        memcpy(before, after, self.inputs * sizeof(Input))
                        ranges_before[0] = ranges_before[1]
                        memset(&regrets[member, 0], 0, self.inputs * sizeof(double))
                        open_round[0] = OpenRound(0, 0)
                    if after_rows is not None:
                        self.update_by_row(t, before, after, ranges_before, &snapshots[slot, 0])
                        self.write_snapshot(after, &after_rows[t, 0])
                    self.admit_and_weigh(t, before)
                    open_round.worst_losses += self.add_regrets(t, &regrets[member, 0])
                    if self.calibrates:
                        open_round.delay = max(open_round.delay, <double>(slot - scored.forecast_slots[t]))
                    if scored.ends_round(s, i):
                        self.update(before, after, ranges_before, &regrets[member, 0], open_round)
                        self.write_snapshot(after, &snapshots[slot + 1, 0])

    cdef void update_by_row(self, Py_ssize_t t, const Input* before, Input* after, Ranges* ranges_before,
                            const double* snapshot) noexcept nogil:
        """Writes the state that a row would give if it were all of its round. `snapshot` is from before the round."""
        cdef Py_ssize_t i
        cdef Input* inputs = <Input*>&self.row_inputs[0, 0]
        cdef OpenRound lone_row = OpenRound(0, 0)
        memcpy(inputs, before, self.inputs * sizeof(Input))
        for i in range(1, self.inputs):
            if inputs[i].joined and isnan(snapshot[i + 1]):  # It joined on an earlier row of this round.
                inputs[i].joined = 0
                inputs[0].start -= 1
                inputs[0].credit = snapshot[0]
        self.admit_and_weigh(t, inputs)
        memset(&self.row_regrets[0], 0, self.inputs * sizeof(double))
        lone_row.worst_losses = self.add_regrets(t, &self.row_regrets[0])
        self.update(inputs, after, ranges_before, &self.row_regrets[0], &lone_row)

    cdef inline void write_snapshot(self, const Input* inputs, double* snapshot) noexcept nogil:
        cdef Py_ssize_t i
        snapshot[0] = inputs[0].credit
        snapshot[1] = 1 + inputs[0].variance
        for i in range(1, self.inputs):
            snapshot[i + 1] = max(inputs[i].credit, 0) / (1 + inputs[i].variance) if inputs[i].joined else NAN

    cdef inline void admit_and_weigh(self, Py_ssize_t t, Input* inputs) noexcept nogil:
        """Admits the row's newcomers, and sets the `weights` of its speakers."""
        cdef Py_ssize_t i
        cdef double* weights = &self.weights[0]
        cdef const double* others = &self.others[t, 0, 0]
        for i in range(1, self.inputs):
            if isnan(others[(i - 1) * self.levels]):
                weights[i] = 0
                continue
            weights[i] = max(inputs[i].credit, 0) / (1 + inputs[i].variance)
            if not inputs[i].joined:
                inputs[i].joined = 1
                inputs[0].credit += 1
                inputs[0].start += 1
        weights[0] = inputs[0].credit / (1 + inputs[0].variance)

    cdef inline void combine(self, Py_ssize_t t) noexcept nogil:
        """Sets the `forecast` of a row from the `weights`. Rounding cannot take it outside the inputs' range."""
        cdef Py_ssize_t i, level, levels = self.levels
        cdef double total = 0, mean, low, high, value
        cdef double* weights = &self.weights[0]
        cdef const double* others = &self.others[t, 0, 0]
        for i in range(self.inputs):
            total += weights[i]
        if total == 0:  # The speakers share evenly, but a correction has no say until it has earned one.
            weights[0] = total = 1
            for i in range(1, 1 if self.calibrates else self.inputs):
                weights[i] = not isnan(others[(i - 1) * levels])
                total += weights[i]
        for level in range(levels):
            low = high = self.first[t, level]
            mean = weights[0] * low
            if weights[0] == 0:
                low, high = INFINITY, -INFINITY
            for i in range(1, self.inputs):
                if weights[i] > 0:
                    value = others[(i - 1) * levels + level]
                    mean += weights[i] * value
                    low = min(low, value)
                    high = max(high, value)
            self.forecast[level] = min(max(mean / total, low), high)

    cdef inline double add_regrets(self, Py_ssize_t t, double* regrets) noexcept nogil:
        """Adds r(e) = loss'(p)·(p - f(e)), averaged over the levels, and returns the worst input's loss.

        If all the experts agree, the row adds nothing to either.
        """
        cdef Py_ssize_t i, level, levels = self.levels, taus = self.taus.shape[0]
        cdef double forecast, slope, size, worst_loss = 0, outcome = self.outcomes[t]
        cdef const double* others = &self.others[t, 0, 0]
        cdef const double* tau = &self.taus[0] if taus else NULL
        if not self.calibrates and all_agree(others, self.inputs - 1, levels):
            return 0
        self.combine(t)
        for level in range(levels):
            forecast = self.forecast[level]
            if taus:  # On counts p often equals y, and rounding must not pick the side of the kink.
                size = fabs(outcome)
                for i in range(self.inputs - 1):
                    size = max(size, fabs(others[i * levels + level]))
                slope = 2 * ((forecast - outcome > 1e-13 * size) - tau[level]) / levels
            else:
                slope = 2 * (forecast - outcome)
            regrets[0] += slope * (forecast - self.first[t, level])
            for i in range(1, self.inputs):
                if not isnan(others[(i - 1) * levels]):
                    regrets[i] += slope * (forecast - others[(i - 1) * levels + level])
        for i in range(self.inputs - 1):
            worst_loss = max(worst_loss, loss_of(others + i * levels, outcome, tau, taus))
        if self.calibrates:
            for level in range(levels):
                self.forecast[level] = self.first[t, level]
            worst_loss = max(worst_loss, loss_of(&self.forecast[0], outcome, tau, taus))
        return worst_loss

    cdef inline void update(self, const Input* before, Input* after, Ranges* ranges_before, const double* regrets,
                            const OpenRound* open_round) noexcept nogil:
        """Writes the state after a round. Its ranges follow those from before it."""
        cdef Py_ssize_t i
        cdef double size = 0, step, share
        cdef Ranges* ranges = ranges_before + 1
        ranges[0] = ranges_before[0]
        for i in range(self.inputs):
            size = max(size, fabs(regrets[i]))
        if size <= 1e-9 * open_round.worst_losses:  # The inputs differ only by rounding.
            ranges.uncounted += size
            memcpy(after, before, self.inputs * sizeof(Input))
            return
        cdef double old_range = ranges.record.top
        cdef double counted = add_to_record(&ranges.record, size, 4, 16)
        cdef double new_range = max(old_range, counted)
        cdef double shrink = old_range / new_range
        ranges.uncounted += size - counted
        ranges.greatest = max(ranges.greatest, new_range)
        if 0 < old_range < new_range:
            ranges.log_growth += log(new_range) - log(old_range)
        cdef double rescale = ranges_before.greatest / ranges.greatest
        cdef double step_per_unit = shrink * (counted / new_range) / (1 + open_round.delay)
        cdef double share_per_unit = counted / ranges.greatest
        cdef double unit = 1 / max(size, 1e-300)
        for i in range(self.inputs):
            after[i] = before[i]
            if not before[i].joined:
                continue
            step = regrets[i] * unit * step_per_unit
            share = regrets[i] * unit * share_per_unit
            after[i].credit = max(min(before[i].start, 0), shrink * before[i].credit + (1 - shrink) * before[i].start + step)
            after[i].variance = shrink * shrink * before[i].variance + step * step
            after[i].squares = rescale * rescale * before[i].squares + share * share

    def forecasts(self, const double[:, ::1] snapshots, const int64_t[::1] slots):
        """Each row's forecast [row, level] from the snapshot in its slot."""
        cdef Py_ssize_t t, i, level, newcomers
        cdef const double* snapshot
        cdef const double* others
        cdef double* weights = &self.weights[0]
        result = np.full((self.others.shape[0], self.levels), np.nan)
        cdef double[:, ::1] hedged = result
        with nogil:
            for t in range(self.others.shape[0]):
                if isnan(self.first[t, 0]):
                    continue
                snapshot = &snapshots[slots[t], 0]
                others = &self.others[t, 0, 0]
                newcomers = 0
                for i in range(1, self.inputs):
                    weights[i] = 0 if isnan(others[(i - 1) * self.levels]) else snapshot[i + 1]
                    if isnan(weights[i]):
                        weights[i] = 1
                        newcomers += 1
                weights[0] = (snapshot[0] + newcomers) / snapshot[1]
                self.combine(t)
                for level in range(self.levels):
                    hedged[t, level] = self.forecast[level]
        return result


cdef inline bint all_agree(const double* forecasts, Py_ssize_t experts, Py_ssize_t levels) noexcept nogil:
    cdef Py_ssize_t e, level, first = -1
    for e in range(experts):
        if isnan(forecasts[e * levels]):
            continue
        if first < 0:
            first = e
        for level in range(levels):
            if forecasts[e * levels + level] != forecasts[first * levels + level]:
                return False
    return True
