# The backward pass, which gives smoothed weights, the chances of changes, and sampled sequences.
# It carries probabilities and not likelihoods, so it needs no scale.

from libc.stdint cimport uint16_t, uint64_t

cdef extern from "sampling.h" nogil:
    ctypedef struct Path:
        int64_t node
        uint64_t stream
    double uniform(uint64_t* stream)
    void bands_draw(const Bands* z, const Rows* rows, Py_ssize_t t, const int* emits, Path* paths, Py_ssize_t samples)


cdef class BackwardPass(Stepper):
    """Runs whole series forwards, and then visits their rows from last to first. A subclass does the visiting."""

    def run(self, const int64_t[::1] edges, const double[:, :] cells, const double[:] shift,
            const double[:, ::1] schedule, Py_ssize_t longest, Py_ssize_t stretch):
        """`schedule` begins at t = 1. It keeps the state before every `stretch` rows, and recomputes those between."""
        cdef Py_ssize_t width = max(2 * self.nodes, self.bands.count * self.bands.vectors * LANES)
        cdef double[:, :, ::1] checkpoints = np.empty((longest // stretch + 1, self.nodes, 2))
        cdef double[:, ::1] trace = np.empty((stretch, width))
        cdef double[::1] shares = np.empty(self.nodes), probability = np.empty(stretch)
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
                        self.normalise_into(&shares[0])
                        self.begin_series(s, &shares[0])
                    if visit >= last:
                        self.visit_rows(&rows, first, count)

    cdef void begin_series(self, Py_ssize_t series, double* shares) noexcept nogil:
        """Takes each node's probability on the row after the series' last. The array stays for the whole series."""

    cdef void visit_rows(self, const Rows* rows, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """Goes back over some rows that have a trace. `first` is the index of their first among all the rows."""

    cdef void normalise_into(self, double* probabilities) noexcept nogil:
        """Writes each node's share of the present mass, as a plain probability."""
        cdef Py_ssize_t node
        cdef xfloat total = zero()
        self.leave()
        for node in range(self.nodes):
            total = plus(total, self.mass[node])
        for node in range(self.nodes):
            probabilities[node] = to_double(over(self.mass[node], total)) if live(self.mass[node]) else 0

    cdef const double* redo_row(self, const Rows* rows, Py_ssize_t t, Span* span) noexcept nogil:
        """Takes row t's step again on the general pass. Gives the posterior's span, and returns the row's schedule."""
        cdef Row row = self.row_at(rows, t)
        cdef xfloat speaking
        memcpy(self.mass, rows.trace + t * rows.trace_step, self.nodes * sizeof(xfloat))
        self.find_span()
        self.weigh_experts()
        cdef xfloat mean = weighted_mean(self.weights, row, self.credited, &speaking)
        cdef const double* schedule = self.schedule_for(schedule_at(rows, t), row, shift_at(rows, t))
        span[0] = self.step(mean, one(), schedule)
        return schedule


cdef class Smoother(BackwardPass):
    """Gives each row's weights given all of its series' rows, and the chance that the next row's expert differs."""

    cdef double[:, ::1] smoothed_weights
    cdef double[::1] changes
    cdef double* smoothed
    cdef xfloat* onward          # [fork, expert]: what `expect` gives a fork, split by the expert that comes next
    cdef const int* fork_numbers  # [node]: its row of `onward`, or -1

    def __init__(self, graph, start, cell_step, weights, changes):
        """It will fill in `weights` [row, expert] and, unless that is None, `changes` [row]."""
        BackwardPass.__init__(self, graph, start, cell_step)
        self.smoothed_weights = weights
        self.changes = changes
        if changes is not None:
            is_fork = graph.forks()
            self.memory.append(np.where(is_fork, np.cumsum(is_fork) - 1, -1).astype(np.int32))
            self.fork_numbers = integers(self.memory[len(self.memory) - 1])
            self.onward = <xfloat*>self.allocate(2 * self.experts * is_fork.sum() + 1)

    cdef void begin_series(self, Py_ssize_t series, double* shares) noexcept nogil:
        self.smoothed = shares

    cdef void visit_rows(self, const Rows* rows, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t t
        cdef bint inside = False
        cdef double* weights
        cdef double* change
        for t in reversed(range(count)):
            weights = &self.smoothed_weights[first + t, 0]
            change = NULL if self.changes is None else &self.changes[first + t]
            if self.took_shortcut[t] != inside:
                inside = not inside
                move_smoothed(&self.bands, self.smoothed, inside)
            if inside:
                bands_backward(&self.bands, rows, t, change)
                memcpy(weights, self.bands.share, self.experts * sizeof(double))
            else:
                self.general_row_back(rows, t, weights, change)
        if inside:
            move_smoothed(&self.bands, self.smoothed, False)

    cdef void general_row_back(self, const Rows* rows, Py_ssize_t t, double* weights, double* change) noexcept nogil:
        cdef Py_ssize_t node
        cdef Span span
        cdef const double* schedule = self.redo_row(rows, t, &span)
        self.step_back(span, schedule, self.smoothed)
        memset(weights, 0, self.experts * sizeof(double))
        for node in range(span.low, span.high):
            if self.emits[node] >= 0:
                weights[self.emits[node]] += self.smoothed[node]
        if not change:
            return
        self.split_forks(schedule)
        change[0] = 0
        for node in range(span.low, span.high):
            if live(self.posterior[node]):
                change[0] += self.chance_of_another(node, self.posterior[node], self.emits[node], schedule)

    cdef void split_forks(self, const double* schedule) noexcept nogil:
        """Fills in `onward`. Call it after step_back()."""
        cdef Py_ssize_t node, e
        cdef xfloat* by_expert
        for node in reversed(range(self.span.low, self.span.high)):
            if self.fork_numbers[node] >= 0:
                by_expert = self.onward + self.fork_numbers[node] * self.experts
                for e in range(self.experts):
                    by_expert[e] = zero()
                self.add_onward(node, one(), by_expert, schedule)

    cdef void add_onward(self, Py_ssize_t node, xfloat weight, xfloat* by_expert,
                         const double* schedule) noexcept nogil:
        cdef Py_ssize_t a, e, to
        cdef xfloat reach
        cdef const xfloat* from_fork
        for a in range(self.first[node], self.first[node + 1]):
            to = self.target[a]
            if not live(self.mass[to]):
                continue
            reach = times(weight, self.arc(a, schedule))
            if self.emits[to] >= 0:
                by_expert[self.emits[to]] = plus(by_expert[self.emits[to]], times(reach, self.mass[to]))
            elif self.fork_numbers[to] < 0:
                self.add_onward(to, reach, by_expert, schedule)
            else:
                from_fork = self.onward + self.fork_numbers[to] * self.experts
                for e in range(self.experts):
                    by_expert[e] = plus(by_expert[e], times(reach, from_fork[e]))

    cdef double chance_of_another(self, Py_ssize_t node, xfloat weight, Py_ssize_t expert,
                                  const double* schedule) noexcept nogil:
        """The probability, given all rows, of the ways on from a node that lead to any expert but this one."""
        cdef Py_ssize_t a, to
        cdef xfloat reach, same
        cdef double chance = 0
        for a in range(self.first[node], self.first[node + 1]):
            to = self.target[a]
            if self.emits[to] == expert or not live(self.mass[to]):
                continue
            reach = times(weight, self.arc(a, schedule))
            if self.emits[to] >= 0:
                chance += to_double(times(reach, self.mass[to]))
            elif self.fork_numbers[to] < 0:
                chance += self.chance_of_another(to, reach, expert, schedule)
            else:
                same = self.onward[self.fork_numbers[to] * self.experts + expert]
                chance += max(to_double(times(reach, self.mass[to])) - to_double(times(reach, same)), 0)
        return chance


cdef class Sampler(BackwardPass):
    """Draws sequences of experts from the posterior, each from its last row back to its first."""

    cdef const uint64_t[:, ::1] streams
    cdef uint16_t[:, ::1] sequences
    cdef Py_ssize_t samples
    cdef Path* paths
    cdef const int* first_incoming  # These three list the arcs by their target.
    cdef const int* incoming_arcs
    cdef const int* incoming_sources

    def __init__(self, graph, start, cell_step, streams, sequences):
        """It will fill in `sequences` [sample, row], from the random `streams` [series, sample]."""
        BackwardPass.__init__(self, graph, start, cell_step)
        self.streams = streams
        self.sequences = sequences
        self.samples = len(sequences)
        self.paths = <Path*>self.allocate(2 * self.samples)
        self.passed = <xfloat*>self.allocate(2 * self.nodes)
        first, arcs, sources = incoming = graph.arcs.by_target()
        self.memory.append(incoming)
        self.first_incoming = integers(first)
        self.incoming_arcs = integers(arcs)
        self.incoming_sources = integers(sources)

    cdef void begin_series(self, Py_ssize_t series, double* shares) noexcept nogil:
        cdef Py_ssize_t i, node, low, high
        cdef double mark
        for node in range(1, self.nodes):
            shares[node] += shares[node - 1]
        for i in range(self.samples):
            self.paths[i].stream = self.streams[series, i]
            mark = uniform(&self.paths[i].stream) * shares[self.nodes - 1]
            low, high = 0, self.nodes - 1
            while low < high:
                node = (low + high) // 2
                if shares[node] > mark:
                    high = node
                else:
                    low = node + 1
            self.paths[i].node = low

    cdef void visit_rows(self, const Rows* rows, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t t, i, node
        cdef Span span
        cdef const double* schedule
        for t in reversed(range(count)):
            if self.took_shortcut[t]:
                bands_draw(&self.bands, rows, t, self.emits, self.paths, self.samples)
            else:
                for node in range(self.nodes):
                    self.passed[node] = zero()
                schedule = self.redo_row(rows, t, &span)
                for i in range(self.samples):
                    self.draw_back(&self.paths[i], span, schedule)
            for i in range(self.samples):
                self.sequences[i, first + t] = self.emits[self.paths[i].node]

    cdef void draw_back(self, Path* path, Span span, const double* schedule) noexcept nogil:
        """Follows arcs backwards, each in proportion to the mass that it carried, until it meets an expert's node."""
        cdef Py_ssize_t i, source, chosen, node = path.node
        cdef xfloat carried, total = self.mass[node]
        cdef double mark
        while True:
            mark = uniform(&path.stream)
            chosen = -1
            for i in range(self.first_incoming[node], self.first_incoming[node + 1]):
                source = self.incoming_sources[i]
                if self.emits[source] == SILENT:
                    carried = self.passed[source]
                else:
                    carried = self.posterior[source] if span.low <= source < span.high else zero()
                carried = times(carried, self.arc(self.incoming_arcs[i], schedule))
                if live(carried):
                    chosen = source
                    mark -= to_double(over(carried, total))
                    if mark < 0:
                        break
            if chosen < 0:  # Only a row of probability 0 leaves no way back, and its series is refused.
                return
            node = chosen
            if self.emits[node] != SILENT:
                path.node = node
                return
            total = self.passed[node]
