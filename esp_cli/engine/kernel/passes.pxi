# The forward and backward passes over a block. Each row takes its graph's shortcut if it can, and that
# choice depends on the state and the row alone, so the size of the blocks never changes a bit.

cdef class Pass(Walker):
    cdef const double[:, :] cells
    cdef const double[:] shift
    cdef bint banded, still
    cdef Bands bands
    cdef Dense dense
    cdef Rows rows
    cdef double[::1] probability
    cdef double[:, ::1] trace
    cdef unsigned char[::1] took_shortcut

    def __init__(self, graph, const double[:, :] cells, const double[:] shift, const double[:, :] clock):
        Walker.__init__(self, graph)
        self.memory.append(clock)
        self.cells, self.shift, self.banded = cells, shift, graph.bands is not None
        self.still = graph.is_still
        self.rows.cells, self.rows.cells_step = <const char*>&cells[0, 0], cells.strides[0]
        self.rows.clock = <const char*>&clock[0, 0]
        self.rows.clock_step = clock.strides[0] if clock.shape[0] > 1 else 0
        if self.banded:
            self.bands = prepare_bands(self, graph.bands, cells.strides[1])
        if graph.matrix is not None:
            self.dense = prepare_dense(self, graph.matrix)

    cdef inline const double* clock_at(self, Py_ssize_t t) noexcept nogil:
        return <const double*>(self.rows.clock + t * self.rows.clock_step)

    cdef inline double quick_row(self, Py_ssize_t t) noexcept nogil:
        """The row's probability, if a shortcut for single rows has taken it. Otherwise 0."""
        cdef const char* row = <const char*>&self.cells[t, 0]
        if self.still:
            return still_row(self.mass, row, self.cells.strides[1], self.experts)
        return dense_row(self, &self.dense, row, self.cells.strides[1]) if self.dense.matrix else 0

    def forward(self, double[:, ::1] state, double[::1] probability, double[:, ::1] predictive, bint record):
        """Advances `state` in place. Returns the number of rows before one of probability 0."""
        cdef Py_ssize_t t = 0, stop, e, n = self.cells.shape[0]
        cdef wide total, mean, spoken
        self.probability = probability
        self.rows.probability = &probability[0]
        self.rows.predictive = NULL if predictive is None else &predictive[0, 0]
        if record:
            self.trace = np.empty((n, max(2 * self.nodes, self.bands.count * self.bands.vectors * LANES)))
            self.took_shortcut = np.ones(n, np.uint8)
            self.rows.trace, self.rows.trace_step = <char*>&self.trace[0, 0], self.trace.strides[0]
        with nogil:
            memcpy(self.mass, &state[0, 0], self.nodes * sizeof(wide))
            self.find_span()
            while t < n:
                if self.banded and enter_bands(&self.bands, self.mass):
                    stop = bands_forward(&self.bands, &self.rows, t, n)
                    if stop > t:
                        leave_bands(&self.bands, self.mass)
                        self.find_span()
                        t = stop
                        if t == n:
                            break
                if record:
                    memcpy(&self.trace[t, 0], self.mass, self.nodes * sizeof(wide))
                    self.took_shortcut[t] = False
                if predictive is not None:
                    total = self.weigh_experts()
                    for e in range(self.experts):
                        predictive[t, e] = pack(self.weights[e])
                probability[t] = self.quick_row(t)
                if probability[t]:
                    t += 1
                    continue
                if predictive is None:
                    total = self.weigh_experts()
                mean = weighted_mean(self.weights, self.cells, t, self.credited, &spoken)
                if not live(mean):
                    break
                probability[t] = pack(mean) if anyone_spoke(self.cells, t) else NAN
                self.step(mean, over(one(), total), self.clock_for(self.clock_at(t), self.cells, t, self.shift[t]))
                t += 1
            memcpy(&state[0, 0], self.mass, self.nodes * sizeof(wide))
        return t

    def backward(self, double[::1] smoothed, double[:, :] weights):
        """After a recording forward(): carries the nodes' `smoothed` back over the block, and fills `weights`."""
        cdef Py_ssize_t t, e, node
        cdef bint inside = False
        cdef const double* clock
        cdef wide mean, spoken
        cdef Span span
        with nogil:
            for t in reversed(range(self.cells.shape[0])):
                if self.took_shortcut[t] != inside:
                    inside = not inside
                    move_smoothed(&self.bands, &smoothed[0], inside)
                if inside:
                    bands_backward(&self.bands, &self.rows, t)
                    for e in range(self.experts):
                        weights[t, e] = (<double*>self.bands.share)[e]
                    continue
                memcpy(self.mass, &self.trace[t, 0], self.nodes * sizeof(wide))
                self.find_span()
                self.weigh_experts()
                mean = weighted_mean(self.weights, self.cells, t, self.credited, &spoken)
                clock = self.clock_for(self.clock_at(t), self.cells, t, self.shift[t])
                span = self.step(mean, one(), clock)
                self.step_back(span, clock, &smoothed[0])
                for e in range(self.experts):
                    weights[t, e] = 0
                for node in range(span.low, span.high):
                    if self.emits[node] >= 0:
                        weights[t, self.emits[node]] += smoothed[node]
            if inside:
                move_smoothed(&self.bands, &smoothed[0], False)


def first_state(graph):
    """The graph's start, with the mass on silent nodes passed on."""
    cdef Walker walker = Walker(graph)
    cdef double no_clock = 0
    result = widen_all(graph.start)
    cdef double[:, ::1] state = result
    memcpy(walker.mass, &state[0, 0], walker.nodes * sizeof(wide))
    walker.find_span()
    walker.drain_silent_nodes(&no_clock)
    memcpy(&state[0, 0], walker.mass, walker.nodes * sizeof(wide))
    return result
