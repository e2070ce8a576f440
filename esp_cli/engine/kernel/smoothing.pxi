# The backward pass. It carries probabilities and not likelihoods, so it needs no scale.

cdef class Smoother(Stepper):
    """Gives each row's weights given all of its series' rows."""

    def smooth(self, const int64_t[::1] edges, const double[:, :] cells, const double[:] shift,
               const double[:, ::1] schedule, Py_ssize_t longest, Py_ssize_t stretch, double[:, ::1] weights):
        """Fills in the smoothed `weights` [row, expert]. `schedule` begins at t = 1.

        It keeps the state before every `stretch` rows, and recomputes those between.
        """
        cdef Py_ssize_t width = max(2 * self.nodes, self.bands.count * self.bands.vectors * LANES)
        cdef double[:, :, ::1] checkpoints = np.empty((longest // stretch + 1, self.nodes, 2))
        cdef double[:, ::1] trace = np.empty((stretch, width))
        cdef double[::1] smoothed = np.empty(self.nodes), probability = np.empty(stretch)
        cdef unsigned char[::1] took_shortcut = np.empty(stretch, np.uint8)
        cdef Rows rows = rows_like(cells, shift, schedule)
        cdef Py_ssize_t s, visit, last, i, first, count
        rows.probability, rows.trace_step, self.took_shortcut = &probability[0], trace.strides[0], &took_shortcut[0]
        with nogil:
            for s in range(edges.shape[0] - 1):
                last = (edges[s + 1] - edges[s] + stretch - 1) // stretch - 1
                self.load(self.start)
                for visit in range(2 * last + 1):  # out to the last stretch, and back again
                    i = visit if visit <= last else 2 * last - visit
                    first = edges[s] + i * stretch
                    count = min(stretch, edges[s + 1] - first)
                    rows.cells, rows.shift = <const char*>&cells[first, 0], <const char*>&shift[first]
                    rows.schedule = <const char*>&schedule[0, 0] + i * stretch * rows.schedule_step
                    rows.trace = NULL if visit < last else <char*>&trace[0, 0]
                    if visit < last:
                        self.store(<xfloat*>&checkpoints[i, 0, 0])
                    elif visit > last:
                        self.load(<const xfloat*>&checkpoints[i, 0, 0])
                    memset(self.took_shortcut, True, count)
                    self.advance_patiently(&rows, 0, count)
                    if visit == last:
                        self.normalise_into(&smoothed[0])
                    if visit >= last:
                        self.backward(&rows, count, &smoothed[0], &weights[first, 0])

    cdef void normalise_into(self, double* probabilities) noexcept nogil:
        """Writes each node's share of the present mass, as a plain probability."""
        cdef Py_ssize_t node
        cdef xfloat total = zero()
        self.leave()
        for node in range(self.nodes):
            total = plus(total, self.mass[node])
        for node in range(self.nodes):
            probabilities[node] = to_double(over(self.mass[node], total)) if live(self.mass[node]) else 0

    cdef void backward(self, const Rows* rows, Py_ssize_t count, double* smoothed, double* weights) noexcept nogil:
        """Carries the nodes' `smoothed` back over rows that have a trace, and fills in their `weights`."""
        cdef Py_ssize_t t
        cdef bint inside = False
        for t in reversed(range(count)):
            if self.took_shortcut[t] != inside:
                inside = not inside
                move_smoothed(&self.bands, smoothed, inside)
            if inside:
                bands_backward(&self.bands, rows, t)
                memcpy(weights + t * self.experts, self.bands.share, self.experts * sizeof(double))
            else:
                self.general_row_back(rows, t, smoothed, weights + t * self.experts)
        if inside:
            move_smoothed(&self.bands, smoothed, False)

    cdef void general_row_back(self, const Rows* rows, Py_ssize_t t, double* smoothed, double* weights) noexcept nogil:
        """Carries `smoothed` back over row t on the general pass, and writes that row's weights."""
        cdef Row row = self.row_at(rows, t)
        cdef Py_ssize_t node
        cdef xfloat speaking
        memcpy(self.mass, rows.trace + t * rows.trace_step, self.nodes * sizeof(xfloat))
        self.find_span()
        self.weigh_experts()
        cdef xfloat mean = weighted_mean(self.weights, row, self.credited, &speaking)
        cdef const double* schedule = self.schedule_for(schedule_at(rows, t), row, shift_at(rows, t))
        cdef Span span = self.step(mean, one(), schedule)
        self.step_back(span, schedule, smoothed)
        memset(weights, 0, self.experts * sizeof(double))
        for node in range(span.low, span.high):
            if self.emits[node] >= 0:
                weights[self.emits[node]] += smoothed[node]
