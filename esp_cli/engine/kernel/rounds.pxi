# Rounds: rows whose outcomes come together. Each gets its probability from the weights before the round, an input's
# likelihood is its product over the round, and the chain then takes one step.
#
# A series' last round stays open, since later rows may still join it. It is kept as a Round and then a Product for
# an input that never speaks, followed by a Product for each input.

cdef enum:
    CELLS_PER_SWEEP = 4096

ctypedef struct Round:
    double rows
    double shift
    double fatal_step  # the steps before one of probability 0, or infinity
    double unused

ctypedef struct Product:
    xfloat value  # without the zeros. While the round has one row, value.m is that row's cell as it came
    double zeros
    double spoke


cdef class RoundStepper(JoiningStepper):
    """A Stepper that takes one step for each round of rows."""

    cdef double* before    # the packed weights before the open round
    cdef double* closing   # the round as one row of cells
    cdef double* speakers  # NaN for an input that was silent throughout the round
    cdef xfloat* scratch
    cdef Round* round
    cdef Product* products
    cdef bint ml_conditioning
    cdef double[:, ::1] lone_cells

    def learn_rounds(self, state, timing, const double[:, :] cells, const double[:] shift,
                     const double[:, ::1] schedule, const int64_t[::1] first_times, double[::1] probability,
                     double[:, ::1] snapshots, double[::1] fatal_slots):
        """Advances the ChainState in place, and fills in the snapshots; see Chain.forward_rounds."""
        cdef const int64_t[::1] members = timing.members, edges = timing.scored_by_series.edges
        cdef const int64_t[::1] first_slots = timing.first_slots
        cdef const int64_t[::1] last_slots = timing.last_slots, slots = timing.current[timing.learned]
        cdef double[:, :, ::1] rounds = state.rounds
        cdef Py_ssize_t s, member, t, end, slot, k = self.experts, taken
        cdef double fatal_step
        cdef Rows rows = rows_like(cells, shift, schedule)
        self.open_state(state)
        self.ml_conditioning = self.memory[0].ml_conditioning
        self.before, self.closing, self.speakers = self.allocate(k), self.allocate(k), self.allocate(k)
        self.scratch = <xfloat*>self.allocate(4 * k)
        cdef Py_ssize_t sweep = CELLS_PER_SWEEP // k + 2
        self.lone_cells = np.empty((min(sweep, cells.shape[0]), k))
        with nogil:
            for s in range(members.shape[0]):
                member, slot, taken = members[s], first_slots[s] - 1, 0
                self.round, self.products = <Round*>&rounds[member, 0, 0], <Product*>&rounds[member, 2, 0]
                rows.schedule = <const char*>&schedule[first_times[s], 0]
                self.load_member(member)
                self.begin_with(self.before)
                t = edges[s]
                while t < edges[s + 1]:
                    if slots[t] != slot:
                        taken += self.close(&rows, self.steps[member], taken)
                        self.round.rows = self.round.shift = 0
                        end = t
                        while end + 1 < min(edges[s + 1], t + sweep) and slots[end + 1] != slots[end]:
                            end += 1
                        end = t + self.learn_lone_rows(
                            &rows, taken, cells, shift, t, end, &snapshots[slots[t], 0], probability
                        )
                        taken, t, slot = taken + end - t, end, slots[end]
                        self.begin_with(&snapshots[slot, 0])
                    probability[t] = self.add(row_of(cells, t), shift[t])
                    look_for_signals(&self.work, self.nodes)
                    t += 1
                if edges[s + 1] > edges[s]:
                    self.store_member(member)
                fatal_step = self.round.fatal_step
                self.close(&rows, self.steps[member], taken)  # only on trial, for the last slot
                self.report(&snapshots[last_slots[s], 0])
                self.steps[member] += taken
                fatal_slots[s] = last_slots[s] - 1 - self.steps[member] + self.round.fatal_step
                self.round.fatal_step = fatal_step

    cdef Py_ssize_t learn_lone_rows(self, const Rows* rows, Py_ssize_t taken, const double[:, :] cells,
                                    const double[:] shift, Py_ssize_t first, Py_ssize_t stop, double* snapshots,
                                    double[::1] probability) except -1 nogil:
        """Takes rounds of one row each in a single sweep, to the same bits. Returns how many it took."""
        cdef Py_ssize_t t, e, learned, k = self.experts
        cdef Rows lone = rows[0]
        if stop == first or self.outside or self.ml_conditioning or self.round.fatal_step < INFINITY:
            return 0
        for t in range(first, stop):  # the shortcuts were set up for cells that lie side by side
            for e in range(k):
                self.lone_cells[t - first, e] = cells[t, e]
        lone.cells, lone.cells_step = <const char*>&self.lone_cells[0, 0], k * sizeof(double)
        lone.shift, lone.schedule = <const char*>&shift[first], <const char*>schedule_at(rows, taken)
        lone.probability, lone.predicted, lone.predicted_step = &probability[first], snapshots, k
        learned = self.advance_patiently(&lone, 0, stop - first)
        for t in range(learned):
            probability[first + t] = blend_row(snapshots + t * k, self.row_at(&lone, t), NULL, NULL, self.scratch)
        return learned

    cdef void begin_with(self, double* snapshot) noexcept nogil:
        """Writes the present weights to a snapshot, and keeps them as those before the open round."""
        self.report(snapshot)
        if self.outside:
            stand_in(snapshot, self.prior, self.experts, self.before)
        elif snapshot != self.before:
            memcpy(self.before, snapshot, self.experts * sizeof(double))

    cdef double add(self, Row row, double shift) noexcept nogil:
        """Adds a row to the open round, and returns its packed probability."""
        cdef Py_ssize_t e
        cdef double probability = blend_row(self.before, row, NULL, NULL, self.scratch)
        if self.round.rows == 0:
            self.products[-1] = Product(xfloat(NAN, probability), 0, 0)
            for e in range(self.experts):
                self.products[e].value.m = cell(row, e)
        else:
            if self.round.rows == 1:
                self.multiply_out_first_row()
            for e in range(-1, self.experts if not isnan(probability) else -1):
                credit(&self.products[e], cell(row, e) if e >= 0 else NAN, probability, shift)
        self.round.rows += 1
        self.round.shift += 0 if isnan(probability) else shift
        return probability * (self.round.fatal_step == INFINITY)

    cdef void multiply_out_first_row(self) noexcept nogil:
        """Turns the open round's only row, whose cells were kept as they came, into products."""
        cdef Py_ssize_t e
        cdef double first, probability = self.products[-1].value.e
        for e in range(-1, self.experts):
            first, self.products[e] = self.products[e].value.m, Product(one(), 0, 0)
            if not isnan(probability):
                credit(&self.products[e], first, probability, self.round.shift)

    cdef bint close(self, Rows* rows, int64_t steps_before, Py_ssize_t t) noexcept nogil:
        """Takes the step for the open round, which is this block's t-th. Returns whether there was one."""
        cdef double probability, shift = self.round.shift
        cdef Py_ssize_t e
        cdef Rows one_row = rows[0]
        if self.round.rows == 0 or self.round.fatal_step < INFINITY:
            return self.round.rows > 0
        if self.round.rows == 1:  # so that it gives exactly what a row outside any round would
            for e in range(self.experts):
                self.closing[e] = self.speakers[e] = self.products[e].value.m
        else:
            shift += self.relative_products()
        if self.ml_conditioning:
            self.indicate_best()
        one_row.cells, one_row.shift, one_row.probability = <const char*>self.closing, <const char*>&shift, &probability
        one_row.schedule = <const char*>schedule_at(rows, t)
        if not self.learn_row(&one_row, 0, Row(<const char*>self.speakers, sizeof(double), self.experts)):
            self.round.fatal_step = steps_before + t
        return True

    cdef double relative_products(self) noexcept nogil:
        """Writes each product over the greatest into `closing`, and returns the log of that greatest.

        Of the inputs with weight, it keeps those that have the fewest zeros, so that a round in which each gave one 0
        does not end the model.
        """
        cdef Py_ssize_t e
        cdef double fewest = INFINITY
        cdef xfloat top = zero()
        cdef bint anyone = False
        for e in range(self.experts):
            self.speakers[e] = 1 if self.products[e].spoke else NAN
            anyone |= self.products[e].spoke > 0
            if self.has_weight(e):
                fewest = min(fewest, self.products[e].zeros)
        for e in range(self.experts):
            if self.has_weight(e) and self.products[e].zeros == fewest and below(top, self.products[e].value):
                top = self.products[e].value
        for e in range(self.experts):
            self.closing[e] = 0 if anyone else NAN
            if anyone and self.has_weight(e) and self.products[e].zeros == fewest:
                self.closing[e] = pack(over(self.products[e].value, top))
        return log_of(top) if live(top) else 0

    cdef inline bint has_weight(self, Py_ssize_t e) noexcept nogil:
        return self.before[e] != 0 and (self.products[e].spoke or not self.outside or self.has_joined[e])

    cdef void indicate_best(self) noexcept nogil:
        """Makes `closing` 1 for the best input that spoke and 0 for the others, as method=ml needs."""
        cdef Py_ssize_t e, best = -1
        for e in range(self.experts):
            if not isnan(self.speakers[e]) and (best < 0 or below(unpack(self.closing[best]), unpack(self.closing[e]))):
                best = e
        for e in range(self.experts if best >= 0 else 0):
            self.closing[e] = e == best


cdef inline void credit(Product* product, double factor, double probability, double shift) noexcept nogil:
    """Multiplies in an input's cell or, if it abstains, the row's probability."""
    product.spoke += not isnan(factor)
    factor = probability if isnan(factor) else factor
    if factor == 0:
        product.zeros += 1
        product.value = times(product.value, exp_of(-shift))  # the factor is left out, and so is its row's shift
    else:
        multiply(&product.value, factor, factor)
