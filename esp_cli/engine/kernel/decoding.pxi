# Dynamic programmes for most probable expert sequences, on log likelihoods. See decoding.py.

cdef inline double relative_row(Row logs, double* out) noexcept nogil:
    """Subtracts the row's maximum, if that is finite, and returns the maximum."""
    cdef Py_ssize_t e
    cdef double top = -INFINITY
    for e in range(logs.count):
        top = max(top, cell(logs, e))
    for e in range(logs.count):
        out[e] = cell(logs, e) - (top if isfinite(top) else 0)
    return top


def relative(const double[:, :] logs):
    """Returns log likelihoods [row, expert] less each row's maximum, where that is finite."""
    result = np.empty((logs.shape[0], logs.shape[1]))
    cdef double[:, ::1] relative_logs = result
    cdef Py_ssize_t t
    with nogil:
        for t in range(logs.shape[0]):
            relative_row(row_of(logs, t), &relative_logs[t, 0])
    return result


def make_relative(double[:, :] logs):
    """Subtracts from log likelihoods [row, expert] each row's maximum, where that is finite, in place."""
    cdef double[::1] row = np.empty(logs.shape[1])
    cdef Py_ssize_t t, e
    with nogil:
        for t in range(logs.shape[0]):
            relative_row(row_of(logs, t), &row[0])
            for e in range(logs.shape[1]):
                logs[t, e] = row[e]


cdef class Segmenter:
    """Finds best paths that are made of segments, for many series.

    For the best path that ends a segment after row t, chosen[t] is that segment's expert and began[t] its first
    row. hub[t] is the score of the best path that ends one before row t.
    """

    cdef const double[:, :] logs
    cdef const int64_t[::1] edges
    cdef double[::1] hub
    cdef int[::1] chosen
    cdef int64_t[::1] began
    cdef int64_t work
    cdef readonly object sequence, log_joint  # an expert per row, and a score per series
    cdef int[::1] experts
    cdef double[::1] scores

    def __init__(self, const double[:, :] logs, const int64_t[::1] edges):
        cdef Py_ssize_t n = logs.shape[0]
        self.logs, self.edges = logs, edges
        self.hub, self.chosen, self.began = np.empty(n + 1), np.empty(n, np.int32), np.empty(n, np.int64)
        self.experts = self.sequence = np.zeros(n, np.int32)
        self.scores = self.log_joint = np.zeros(edges.shape[0] - 1)

    cdef void finish(self, Py_ssize_t s, double score, Py_ssize_t stop, int expert) noexcept nogil:
        """Writes out series s's best path, whose last segment begins at row `stop`."""
        cdef Py_ssize_t t
        self.scores[s] = score
        for t in range(stop, self.edges[s + 1]):
            self.experts[t] = expert
        while stop > self.edges[s]:
            for t in range(self.began[stop - 1], stop):
                self.experts[t] = self.chosen[stop - 1]
            stop = self.began[stop - 1]

    def viterbi(self, const double[:, :] steps, bint by_row, const double[::1] enter, const double[:, :] rates=None,
                const double[::1] weights=None, double unstable=0):
        """Finds the best paths under one band.

        L'(e) = p(e) · max(L'(e) · stay(e), L · enter(e)) and L = max L'(e) · leave(e), all in logarithms.
        `steps` has each expert's log stay and then each one's log leave: per row if `by_row`, and else per time.
        Given `rates`, the last segment follows the switch distribution; see `switch_tail`.
        """
        cdef Py_ssize_t s, t, e, at, best, first, stop, k = self.logs.shape[1]
        cdef Py_ssize_t width = steps.shape[1] // 2, stride = width > 1  # one column may serve all the experts
        cdef double[::1] score = np.empty(k)
        cdef int64_t[::1] start = np.empty(k, np.int64)
        cdef double value, top, leave
        with nogil:
            for s in range(self.edges.shape[0] - 1):
                first, stop = self.edges[s], self.edges[s + 1]
                self.hub[first], score[:], start[:] = 0, -INFINITY, first
                for t in range(first, stop):
                    at = t if by_row else min(t - first, steps.shape[0] - 1)
                    best, top = 0, -INFINITY
                    for e in range(k):
                        value = score[e]
                        if self.hub[t] + enter[e] > value:
                            value, start[e] = self.hub[t] + enter[e], t
                        value += self.logs[t, e]
                        leave = steps[at, width + e * stride] if t + 1 < stop else 0  # nothing follows the last row
                        if value + leave > top:
                            best, top = e, value + leave
                        score[e] = value + steps[at, e * stride]
                    self.hub[t + 1], self.chosen[t], self.began[t] = top, best, start[best]
                if rates is None:
                    self.finish(s, self.hub[stop], stop, 0)
                elif stop > first:
                    self.switch_tail(s, rates, weights, unstable)

    cdef void switch_tail(self, Py_ssize_t s, const double[:, :] rates, const double[::1] weights,
                          double unstable) noexcept nogil:
        """Finishes with the last segment that maximises L · R in the switch distribution.

        With the expert's likelihood factored out, R(e) = w(e) · (θ R'(e) + 1 - θ) and
        R'(e) = leave · R(e) + stay · R'(e) of the next row. Both are 1 after the last row.
        """
        cdef Py_ssize_t t, e, first = self.edges[s], last_start = first, expert = 0
        cdef double likelihood, value, top = -INFINITY
        cdef xfloat fresh, inside
        for e in range(self.logs.shape[1]):
            likelihood, fresh, inside = 0, one(), one()
            for t in reversed(range(first, self.edges[s + 1])):
                likelihood += self.logs[t, e]
                inside = plus(times(to_xfloat(rates[t - first, 1]), fresh),
                              times(to_xfloat(rates[t - first, 0]), inside))
                fresh = times(to_xfloat(weights[e]), plus(times(to_xfloat(unstable), inside), to_xfloat(1 - unstable)))
                if self.hub[t] + likelihood >= top:  # R is at most 1, so most rows need no logarithm
                    value = self.hub[t] + likelihood + log_of(fresh)
                    if value > top or (value == top and e == expert):
                        top, last_start, expert = value, t, e
        self.finish(s, top, last_start, expert)

    def semi_markov(self, const double[:, ::1] ending, const double[:, ::1] lasting, const int64_t[::1] groups,
                    bint is_convex):
        """Finds the best paths where a segment's prior depends on its length and on its expert's group.

        hub[T] = max over s and e of hub[s] + Σ logs[s:T, e] + ending[groups[e], T - s].
        The last segment has `lasting` in place of `ending`.
        """
        cdef Py_ssize_t s, t, e, first, stop, last_start, expert, k = self.logs.shape[1]
        cdef Py_ssize_t room = ending.shape[1] if is_convex else 1
        cdef double likelihood, value, top
        cdef int[:, ::1] start = np.empty((k, room), np.int32), until = np.empty((k, room), np.int32)
        cdef double[:, ::1] score = np.empty((k, room))
        cdef double[::1] running = np.empty(k)
        cdef int64_t[::1] depth = np.empty(k, np.int64)
        with nogil:
            for s in range(self.edges.shape[0] - 1):
                first, stop = self.edges[s], self.edges[s + 1]
                self.hub[first] = 0
                if is_convex:
                    running[:], depth[:] = 0, 0
                    self.convex_segments(first, stop - first, ending, groups, start, until, score, running, depth)
                else:
                    self.any_segments(first, stop, ending, groups)
                top, last_start, expert = -INFINITY if stop > first else 0, first, 0
                for e in range(k):
                    likelihood = 0
                    for t in reversed(range(first, stop)):
                        likelihood += self.logs[t, e]
                        value = self.hub[t] + likelihood + lasting[groups[e], stop - t]
                        if value > top or (value == top and e == expert):
                            top, last_start, expert = value, t, e
                self.finish(s, top, last_start, expert)

    cdef void convex_segments(self, Py_ssize_t first, Py_ssize_t n, const double[:, ::1] ending,
                              const int64_t[::1] groups, int[:, ::1] start, int[:, ::1] until, double[:, ::1] score,
                              double[::1] running, int64_t[::1] depth) noexcept nogil:
        """Fills in `hub`, `chosen` and `began` for one series, where `ending` is convex in the length.

        Convexity means that an old start only gains on a newer one. So each expert's starts form a stack,
        newest on top, and each is best until a row that a binary search finds.

        A start's `score` leaves out the expert's `running` sum at that start.
        """
        cdef Py_ssize_t t, e, i, top, low, high, middle, k = self.logs.shape[1]
        cdef const double* g
        cdef double fresh, value
        if not n:
            return
        cdef double* hub = &self.hub[first]
        cdef int* chosen = &self.chosen[first]
        cdef int64_t* began = &self.began[first]
        for t in range(n):
            hub[t + 1], chosen[t], began[t] = -INFINITY, 0, first + t
            for e in range(k):
                g, top, fresh = &ending[groups[e], 0], depth[e] - 1, hub[t] - running[e]
                while top >= 0 and until[e, top] <= t:
                    top -= 1
                if top < 0 or fresh + g[1] > score[e, top] + g[t + 1 - start[e, top]]:
                    while top >= 0 and (fresh + g[until[e, top] - t]
                                        > score[e, top] + g[until[e, top] - start[e, top]]):
                        top -= 1
                    low = t + 1 if top >= 0 else n
                    high = until[e, top] if top >= 0 else n
                    while high - low > 1:
                        middle = min(2 * low - t, (low + high) // 2)  # most leads are short, so look near first
                        if fresh + g[middle - t] > score[e, top] + g[middle - start[e, top]]:
                            low = middle
                        else:
                            high = middle
                    top += 1
                    start[e, top], until[e, top], score[e, top] = t, low, fresh
                depth[e] = top + 1
                running[e] += self.logs[first + t, e]
                value = score[e, top] + running[e] + g[t + 1 - start[e, top]]
                if value > hub[t + 1]:
                    hub[t + 1], chosen[t], began[t] = value, e, first + start[e, top]
                if running[e] < -1e4:  # a large sum would swallow small differences
                    for i in range(top + 1):
                        score[e, i] += running[e]
                    depth[e] = 0 if running[e] == -INFINITY else top + 1
                    running[e] = 0

    cdef int any_segments(self, Py_ssize_t first, Py_ssize_t stop, const double[:, ::1] ending,
                          const int64_t[::1] groups) except -1 nogil:
        """Fills in `hub`, `chosen` and `began` for one series under any `ending`, by trying every start."""
        cdef Py_ssize_t t, e, s
        cdef double likelihood, value, top
        for t in range(first, stop):
            top, self.chosen[t], self.began[t] = -INFINITY, 0, t
            for e in range(self.logs.shape[1]):
                likelihood = 0
                for s in reversed(range(first, t + 1)):
                    likelihood += self.logs[s, e]
                    value = self.hub[s] + likelihood + ending[groups[e], t + 1 - s]
                    if value > top:
                        top, self.chosen[t], self.began[t] = value, e, s
            self.hub[t + 1] = top
            look_for_signals(&self.work, (t - first) * self.logs.shape[1])
        return 0


cdef class NodeDecoder(Walker):
    """Viterbi's algorithm over a graph's nodes."""

    cdef int[:, ::1] came_from  # [row, node]: the emitting node of the row before

    def run(self, const double[:, ::1] start, const int64_t[::1] edges, Py_ssize_t longest, const double[:, :] logs,
            const double[:, ::1] schedule):
        """Returns the experts on each series' best path. `schedule` begins at t = 1."""
        cdef Py_ssize_t s, t, node, e, best, first, n
        cdef int64_t work = 0
        cdef Span before = Span(0, 0)
        cdef xfloat top
        result = np.zeros(logs.shape[0], np.int32)
        cdef int[::1] sequence = result
        self.came_from = np.zeros((longest, self.nodes), np.int32)
        with nogil:
            for s in range(edges.shape[0] - 1):
                first, n = edges[s], edges[s + 1] - edges[s]
                memcpy(self.mass, &start[0, 0], self.nodes * sizeof(xfloat))
                self.find_span()
                for t in range(n):
                    before, self.span = self.span, Span(self.nodes, 0)
                    self.credited[SILENT] = zero()
                    for e in range(self.experts):
                        self.credited[e] = exp_of(logs[first + t, e])
                    for node in range(before.low, before.high):
                        self.posterior[node] = times(self.mass[node], self.credited[self.emits[node]])
                        self.mass[node] = zero()
                    if t + 1 < n:
                        self.follow_arcs(before, t, &schedule[min(t, schedule.shape[0] - 1), 0])
                    look_for_signals(&work, before.high - before.low)
                top, best = zero(), 0
                for node in range(before.low, before.high if n else 0):
                    if below(top, self.posterior[node]):
                        best, top = node, self.posterior[node]
                for t in reversed(range(n if live(top) else 0)):
                    sequence[first + t], best = self.emits[best], self.came_from[t, best]
        return result

    cdef void follow_arcs(self, Span before, Py_ssize_t t, const double* schedule) noexcept nogil:
        """Passes the best paths on from row t to the next, through any silent nodes."""
        cdef Py_ssize_t node
        for node in range(before.low, before.high):
            self.offer(node, self.posterior[node], node, t, schedule)
        node = self.span.low
        while node < self.span.high:
            if self.emits[node] == SILENT:
                self.offer(node, self.mass[node], self.came_from[t + 1, node], t, schedule)
            node += 1

    cdef void offer(self, Py_ssize_t node, xfloat amount, int origin, Py_ssize_t t,
                    const double* schedule) noexcept nogil:
        """Extends a path along the node's arcs, and keeps it at each target where it is the best so far."""
        cdef Py_ssize_t a, to
        cdef xfloat value
        for a in range(self.first[node], self.first[node + 1] if live(amount) else 0):
            to, value = self.target[a], times(amount, self.arc(a, schedule))
            if below(self.mass[to], value):
                self.mass[to], self.came_from[t + 1, to] = value, origin
                self.span = Span(min(self.span.low, to), max(self.span.high, to + 1))
