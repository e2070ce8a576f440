# Experts who enter when they first speak, after Mourtada and Maillard, "Efficient tracking of a growing number of
# experts" (2017). With prior weights π and their sum W over those who have joined, newcomers raise W to W'.
# Then each incumbent's states are multiplied by W/W', newcomer e gets c(b)·π(e)/W' in band b, and hubs draw from π/W'.

cdef class JoiningStepper(Stepper):
    """A Stepper for a state that may say who has joined. Until an expert has, its weight in a snapshot is NaN."""

    cdef const double* prior
    cdef const double* entry
    cdef Py_ssize_t band_count, outside  # `outside` counts the experts who have not joined
    cdef bint per_band, has_joining
    cdef double joined_weight  # the sum W of the prior weights of those who have joined
    cdef double* has_joined    # per expert
    cdef int64_t[:, ::1] stored_joined

    cdef int open_state(self, state) except -1:
        Stepper.open_state(self, state)
        self.has_joining = state.joined is not None
        if self.has_joining:
            joining = self.memory[0].joining
            self.prior, self.entry, self.per_band = reals(joining.weights), reals(joining.enter), joining.per_band
            self.band_count, self.stored_joined = len(joining.enter), state.joined
            self.has_joined, self.gate = self.allocate(self.experts), self.allocate(self.experts)
        return 0

    cdef void load_member(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t e
        self.outside, self.joined_weight = 0, 1
        if self.has_joining:
            for e in range(self.experts):
                self.has_joined[e] = self.stored_joined[member, e]
            self.open_gates()
        if self.joined_weight and (self.steps[member] or not self.has_joining):
            Stepper.load_member(self, member)
        else:
            self.is_inside, self.span = False, Span(0, 0)
            for e in range(self.nodes):
                self.mass[e] = zero()

    cdef void store_member(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t e
        Stepper.store_member(self, member)
        for e in range(self.experts if self.has_joining else 0):
            self.stored_joined[member, e] = <int64_t>self.has_joined[e]

    cdef void open_gates(self) noexcept nogil:
        """Lets the hubs draw from those who have joined."""
        cdef Py_ssize_t e
        self.outside, self.joined_weight = 0, 0
        for e in range(self.experts):
            self.outside += not self.has_joined[e]
            self.joined_weight += self.has_joined[e] * self.prior[e]
        if not self.outside:  # so that the numbers are then exactly those without joining
            self.joined_weight = 1
        for e in range(self.experts):
            self.gate[e] = self.has_joined[e] / self.joined_weight if self.joined_weight else 0
            if self.has_bands:
                (<double*>self.bands.weights)[e] = self.prior[e] * self.gate[e]

    cdef bint has_newcomer(self, Row row) noexcept nogil:
        cdef Py_ssize_t e
        for e in range(self.experts if self.outside else 0):
            if not self.has_joined[e] and not isnan(cell(row, e)):
                return True
        return False

    cdef void admit(self, Row row) noexcept nogil:
        """Lets in those who speak on the row for the first time."""
        cdef Py_ssize_t e
        cdef double least = INFINITY, before = self.joined_weight
        cdef double* is_new = self.decayed
        for e in range(self.experts):
            is_new[e] = not self.has_joined[e] and not isnan(cell(row, e))
            self.has_joined[e] += is_new[e]
            if is_new[e] and self.prior[e]:
                least = min(least, self.prior[e])
        self.open_gates()
        if least == INFINITY:
            return
        cdef double kept = before / self.joined_weight
        if self.is_inside and self.has_bands and kept > 1e-6 and least > 1e-6 * self.joined_weight:
            self.admit_to_bands(is_new, kept)
        else:
            self.leave()
            self.admit_to_nodes(is_new, kept)
            self.enter(self.mass)

    cdef void admit_to_bands(self, const double* is_new, double kept) noexcept nogil:
        """Admits newcomers inside the shortcut. For many experts, leaving it would cost far more than a row."""
        cdef Py_ssize_t b, e, i, count = self.bands.count
        cdef double* mass = <double*>self.bands.mass
        cdef double* held = <double*>self.bands.smoothed
        for b in range(count):
            held[b] = self.entry[b]
            if self.per_band or self.temper != 1:  # the band's mass does not follow from the others'
                held[b] = 0
                for e in range(self.experts):
                    held[b] += lane(self.bands.mass, count, b, e)[0]
        for i in range(count * self.bands.vectors * LANES):
            mass[i] *= kept
        for e in range(self.experts):
            for b in range(count if is_new[e] else 0):
                lane(self.bands.mass, count, b, e)[0] = held[b] * self.prior[e] / self.joined_weight

    cdef void admit_to_nodes(self, const double* is_new, double kept) noexcept nogil:
        """Admits newcomers on the general pass. The incumbents' mass is multiplied by `kept`."""
        cdef Py_ssize_t b, e
        cdef xfloat held, total = self.weigh_experts() if kept else one()
        cdef xfloat* band
        for b in range(self.band_count):
            band, held = self.mass + b * self.experts, times(total, to_xfloat(self.entry[b]))
            if self.per_band and kept:
                held = zero()
                for e in range(self.experts):
                    held = plus(held, band[e])
            for e in range(self.experts):
                if is_new[e]:
                    band[e] = times(held, to_xfloat(self.prior[e] / self.joined_weight))
                else:
                    band[e] = times(band[e], to_xfloat(kept))
        self.find_span()

    cdef void mark_outsiders(self, double* weights) noexcept nogil:
        """Sets the weight of each expert who has not joined to NaN."""
        cdef Py_ssize_t e
        for e in range(self.experts if self.outside else 0):
            weights[e] = weights[e] if self.has_joined[e] else NAN

    cdef void report(self, double* weights) noexcept nogil:
        if self.joined_weight:
            self.predict(weights)
        else:
            memset(weights, 0, self.experts * sizeof(double))
        self.mark_outsiders(weights)

    cdef bint learn_row(self, Rows* rows, Py_ssize_t t, Row speakers) noexcept nogil:
        """Admits the speakers and learns from row t, with no snapshot. Returns False if the row has probability 0."""
        cdef double* snapshots = rows.predicted
        if self.has_newcomer(speakers):
            self.admit(speakers)
        if not self.joined_weight:  # time passes for a model that has nobody yet
            rows.probability[t] = NAN
            return not anyone_spoke(speakers)
        rows.predicted = NULL
        cdef bint is_alive = self.advance(rows, t, t + 1) > t
        rows.predicted = snapshots
        return is_alive

    cdef Py_ssize_t learn(self, Rows* rows, Py_ssize_t count) except -1 nogil:
        """Learns from `count` rows, pausing at each that has a newcomer. Returns how many it learned."""
        cdef Py_ssize_t t = 0, end, reached
        while t < count and (self.outside or not self.joined_weight):
            end = t
            while end < count and self.joined_weight and not self.has_newcomer(self.row_at(rows, end)):
                end += 1
            reached = self.advance_patiently(rows, t, end)
            for t in range(t, reached if rows.predicted else 0):
                self.mark_outsiders(rows.predicted + t * self.experts)
            if reached < end or end == count:
                return reached
            if rows.predicted:
                self.report(rows.predicted + end * self.experts)
            if not self.learn_row(rows, end, self.row_at(rows, end)):
                return end
            t = end + 1
        return self.advance_patiently(rows, t, count)
