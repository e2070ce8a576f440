# A nested model's whole update for one row, so that a caller who has one row at a time pays for one call.

cdef class SubmodelStepper(Stepper):
    """One submodel of one series, whose state stays here between rows."""

    cdef const int64_t[::1] inputs
    cdef const double[:, ::1] times
    cdef double* seen
    cdef double* predicted
    cdef xfloat* scratch
    cdef bint has_safe

    def __init__(self, graph, start, state, inputs, bint has_safe, schedule):
        """`state` is a ChainState whose first member is this series', and `schedule` is for the coming rows."""
        Stepper.__init__(self, graph, start, sizeof(double))
        self.inputs, self.has_safe, self.times = inputs, has_safe, schedule
        self.seen, self.predicted = self.allocate(self.experts), self.allocate(self.experts)
        self.scratch = <xfloat*>self.allocate(4 * self.experts)
        self.open_state(state)
        self.load_member(0)

    cdef Row gather(self, const double* cells) noexcept:
        """Returns this submodel's inputs as a row. The safe expert speaks only if another does."""
        cdef Py_ssize_t i
        for i in range(self.experts):
            self.seen[i] = cells[self.inputs[i]]
        if self.has_safe and not anyone_spoke(Row(<const char*>self.seen, sizeof(double), self.experts - 1)):
            self.seen[self.experts - 1] = NAN
        return Row(<const char*>self.seen, sizeof(double), self.experts)

    cdef double peek(self, const double* cells) noexcept:
        self.predict(self.predicted)
        return blend_row(self.predicted, self.gather(cells), NULL, NULL, self.scratch)

    cdef double learn_one(self, const double* cells, Py_ssize_t t) noexcept:
        """Learns from the t-th row since it was made, and returns that row's packed probability."""
        cdef double probability, no_shift = 0
        cdef Rows rows
        memset(&rows, 0, sizeof(Rows))
        rows.cells, rows.shift, rows.probability = self.gather(cells).first, <const char*>&no_shift, &probability
        rows.schedule = <const char*>&self.times[min(t, self.times.shape[0] - 1), 0]
        self.advance(&rows, 0, 1)
        return probability


cdef class RowLearner:
    """Learns rows of probabilities under the log score, as a Cohort would. See online/row_learner.py."""

    cdef list submodels
    cdef double[::1] cells  # the experts', and then each submodel's probability
    cdef Py_ssize_t experts
    cdef double greatest
    cdef double[:, ::1] loss
    cdef double[:, :, ::1] products
    cdef int64_t[:, ::1] gaps
    cdef readonly Py_ssize_t rows, room

    def __init__(self, submodels, Py_ssize_t room, double greatest, loss, products, gaps):
        """It can learn `room` rows, whose cells are at most `greatest`.

        `loss`, `products` and `gaps` are the cohort's running totals, which it keeps up to date.
        """
        self.submodels, self.room, self.greatest = submodels, room, greatest
        self.loss, self.products, self.gaps, self.experts = loss, products, gaps, gaps.shape[1]
        self.cells = np.empty(self.experts + len(submodels))

    cdef bint read(self, const double[:] given, bint complement) noexcept:
        """Copies in a row's cells, or their complements. Returns whether they are in range."""
        cdef Py_ssize_t e
        for e in range(self.experts):
            if given[e] < 0 or given[e] > self.greatest:
                return False
            self.cells[e] = 1 - given[e] if complement else given[e]
        return True

    cdef double look_ahead(self):
        """Returns the row's packed probability, or 0 if any submodel gives it 0. It learns nothing."""
        cdef Py_ssize_t i
        cdef double probability = 0
        for i in range(len(self.submodels)):
            self.cells[self.experts + i] = probability = (<SubmodelStepper>self.submodels[i]).peek(&self.cells[0])
            if probability == 0:
                break
        return probability

    def peek(self, const double[:] given):
        """Returns the weighted mean of the cells, or None for a row that needs more care."""
        cdef double mean = self.look_ahead() if self.read(given, False) else 0
        return min(mean, 1.0) if mean > 0 else None

    def update(self, const double[:] given, bint complement):
        """Returns the row's loss. Returns None, and learns nothing, for a row that needs more care."""
        cdef Py_ssize_t e, i, k = self.experts
        cdef double* cells = &self.cells[0]
        cdef bint is_plain = True
        if self.rows == self.room or not self.read(given, complement):
            return None
        for e in range(k):
            is_plain &= cells[e] > 0
        if not (is_plain or fabs(self.look_ahead()) > 0):  # only a gap or a zero can make a submodel give 0
            return None
        for i in range(len(self.submodels)):
            cells[k + i] = (<SubmodelStepper>self.submodels[i]).learn_one(cells, self.rows)
        cdef double probability = cells[self.cells.shape[0] - 1], loss
        logs_of_packed(&probability, &loss, 1)
        add_term(&self.loss[0, 0], 0 - loss)
        multiply_row(<xfloat*>&self.products[0, 0, 0], &self.gaps[0, 0], Row(<const char*>cells, sizeof(double), k),
                     probability)
        self.rows += 1
        return 0 - loss

    def save(self):
        """Writes each submodel's mass back to its cohort."""
        cdef SubmodelStepper submodel
        for submodel in self.submodels:
            submodel.store_member(0)
