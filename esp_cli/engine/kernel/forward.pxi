# The forward pass. Each row takes its graph's shortcut if it can. That choice depends on the state and the row
# alone, so the way in which rows and series are split into calls never changes a bit.

cdef class Stepper(Walker):
    """One series' state on a graph, which it advances row by row."""

    cdef bint has_bands, has_diagonal
    cdef bint is_inside  # whether the state is in the shortcut's arrays, and not in `mass`
    cdef Bands bands
    cdef Diagonal diagonal
    cdef Dense dense
    cdef Py_ssize_t cell_step
    cdef const xfloat* start
    cdef unsigned char* took_shortcut  # per row, while the rows have a trace
    cdef int64_t work
    cdef double[:, :, ::1] stored  # a ChainState's mass, as `steps` are its steps
    cdef int64_t[::1] steps

    def __init__(self, graph, const double[:, ::1] start, Py_ssize_t cell_step):
        """`start` is the graph's first state, and the cells of a row will lie `cell_step` bytes apart."""
        Walker.__init__(self, graph)
        self.memory.append(start)
        self.start, self.cell_step = <const xfloat*>&start[0, 0], cell_step
        self.has_bands, self.has_diagonal = graph.bands is not None, graph.diagonal is not None
        if self.has_bands:
            self.bands = prepare_bands(self, graph.bands, cell_step)
        if self.has_diagonal:
            self.diagonal = prepare_diagonal(self, graph.diagonal, cell_step)
        if graph.matrix is not None:
            self.dense = prepare_dense(self, graph.matrix)

    cdef bint enter(self, const xfloat* mass) noexcept nogil:
        """Copies a state into the graph's shortcut if there is one that can hold it, and returns whether it did."""
        if self.has_diagonal:
            enter_diagonal(&self.diagonal, mass)
        self.is_inside = self.has_diagonal or (self.has_bands and enter_bands(&self.bands, mass))
        return self.is_inside

    cdef void load(self, const xfloat* mass) noexcept nogil:
        """Takes on a state, in the shortcut's arrays if possible and otherwise in `self.mass`."""
        if not self.enter(mass):
            memcpy(self.mass, mass, self.nodes * sizeof(xfloat))
            self.settle()

    cdef void store(self, xfloat* mass) noexcept nogil:
        """Writes the state out as a mass for each node, wherever it is held."""
        cdef Py_ssize_t node
        if not self.is_inside:
            memcpy(mass, self.mass, self.nodes * sizeof(xfloat))
        elif self.has_diagonal:
            leave_diagonal(&self.diagonal, mass)
        else:
            leave_bands(&self.bands, mass)
            for node in range(self.bands.count * self.experts, self.nodes):
                mass[node] = zero()

    cdef void leave(self) noexcept nogil:
        """Moves the state out of the shortcut, if it is there, so that the general pass can take a row."""
        if self.is_inside:
            self.store(self.mass)
            self.settle()
            self.is_inside = False

    cdef void predict(self, double* weights) noexcept nogil:
        """Writes the experts' packed weights for the coming row."""
        cdef Py_ssize_t e
        if not self.is_inside:
            self.weigh_experts()
            for e in range(self.experts):
                weights[e] = pack(self.weights[e])
        elif self.has_diagonal:
            diagonal_predict(&self.diagonal, weights)
        else:
            bands_predict(&self.bands, weights)

    cdef Py_ssize_t advance(self, const Rows* rows, Py_ssize_t t, Py_ssize_t stop) noexcept nogil:
        """Learns from the rows from t up to `stop`. Returns where it ended: there, or at a row of probability 0."""
        while t < stop:
            if self.is_inside:
                if self.has_diagonal:
                    t = diagonal_forward(&self.diagonal, rows, t, stop)
                else:
                    t = bands_forward(&self.bands, rows, t, stop)
                if t == stop:
                    break
            if rows.predicted:
                self.predict(rows.predicted + t * rows.predicted_step)
            self.leave()
            if rows.trace:
                memcpy(rows.trace + t * rows.trace_step, self.mass, self.nodes * sizeof(xfloat))
                self.took_shortcut[t] = False
            if not self.general_row(rows, t):
                self.enter(self.mass)
                break
            self.enter(self.mass)
            t += 1
        return t

    cdef inline Row row_at(self, const Rows* rows, Py_ssize_t t) noexcept nogil:
        return Row(cells_at(rows, t), self.cell_step, self.experts)

    cdef bint general_row(self, const Rows* rows, Py_ssize_t t) noexcept nogil:
        """Learns row t by the matrix or the general pass. Returns False, and learns nothing, at probability 0."""
        cdef Row row = self.row_at(rows, t)
        cdef xfloat speaking
        rows.probability[t] = dense_row(self, &self.dense, row) if self.dense.matrix else 0
        if rows.probability[t]:
            return True
        cdef xfloat total = self.weigh_experts()
        cdef xfloat mean = weighted_mean(self.weights, row, self.credited, &speaking)
        if live(mean):
            rows.probability[t] = pack(mean) if anyone_spoke(row) else NAN
            self.step(mean, over(one(), total), self.schedule_for(schedule_at(rows, t), row, shift_at(rows, t)))
        return live(mean)

    cdef Py_ssize_t advance_patiently(self, const Rows* rows, Py_ssize_t t, Py_ssize_t stop) except -1 nogil:
        """Learns from the rows from t up to `stop`, in stretches between which Ctrl-C gets through.

        Returns where it ended: at `stop`, or at a row of probability 0.
        """
        cdef Py_ssize_t end = t
        while t == end < stop:
            end = min(t + WORK_BETWEEN_LOOKS // self.nodes + 1, stop)
            look_for_signals(&self.work, (end - t) * self.nodes)
            t = self.advance(rows, t, end)
        return t

    # JoiningStepper extends the next five methods.

    cdef int open_state(self, state) except -1:
        self.stored, self.steps = state.mass, state.steps
        return 0

    cdef void load_member(self, Py_ssize_t member) noexcept nogil:
        self.load(<const xfloat*>&self.stored[member, 0, 0] if self.steps[member] else self.start)

    cdef void store_member(self, Py_ssize_t member) noexcept nogil:
        self.store(<xfloat*>&self.stored[member, 0, 0])

    cdef Py_ssize_t learn(self, Rows* rows, Py_ssize_t count) except -1 nogil:
        """Learns from `count` rows, or up to one of probability 0. Returns how many it learned."""
        return self.advance_patiently(rows, 0, count)

    cdef void report(self, double* weights) noexcept nogil:
        """Writes a snapshot of the experts' packed weights."""
        self.predict(weights)

    def forward(self, state, const int64_t[::1] members, const int64_t[::1] edges, const double[:, :] cells,
                const double[:] shift, const double[:, ::1] schedule, const int64_t[::1] first_times,
                double[::1] probability, double[:, ::1] snapshots, const int64_t[::1] first_slots):
        """Advances the ChainState in place; see Chain.forward. Series s begins at schedule[first_times[s]]."""
        cdef int64_t[::1] alive = state.alive
        cdef Py_ssize_t s, member, t, learned, first, count
        cdef Rows rows = rows_like(cells, shift, schedule)
        rows.predicted_step = self.experts
        self.open_state(state)
        with nogil:
            for s in range(members.shape[0]):
                member, first, count, learned = members[s], edges[s], edges[s + 1] - edges[s], 0
                self.load_member(member)
                rows.predicted = NULL if snapshots is None else &snapshots[first_slots[s], 0]
                if count and alive[member]:
                    rows.cells, rows.shift = <const char*>&cells[first, 0], <const char*>&shift[first]
                    rows.schedule, rows.probability = <const char*>&schedule[first_times[s], 0], &probability[first]
                    learned = self.learn(&rows, count)
                    self.store_member(member)
                    self.steps[member] += learned
                    alive[member] = learned == count
                for t in range(learned, count):
                    probability[first + t] = 0 if anyone_spoke(row_of(cells, first + t)) else NAN
                for t in range(learned, count + 1 if rows.predicted else 0):
                    self.report(rows.predicted + t * self.experts)


cdef Rows rows_like(const double[:, :] cells, const double[:] shift, const double[:, ::1] schedule) noexcept:
    """Returns Rows with these arrays' strides, which point nowhere yet. A schedule of one row serves all times."""
    cdef Rows rows
    memset(&rows, 0, sizeof(Rows))
    rows.cells_step, rows.shift_step = cells.strides[0], shift.strides[0]
    rows.schedule_step = schedule.strides[0] if schedule.shape[0] > 1 else 0
    return rows


def first_state(graph):
    """Returns the graph's start as xfloats [node, 2], with the mass on silent nodes passed on."""
    cdef Walker walker = Walker(graph)
    result = xfloats(graph.start)
    cdef double[:, ::1] state = result
    memcpy(walker.mass, &state[0, 0], walker.nodes * sizeof(xfloat))
    walker.settle()
    memcpy(&state[0, 0], walker.mass, walker.nodes * sizeof(xfloat))
    return result
