# Dynamic programmes for best expert sequences, on log likelihoods. See paths.py.
# A path is stored as segments: for the best path that ends a segment after row t, `chosen[t]` is that
# segment's expert and `began[t]` its first row.

def viterbi(const double[:, :] logs, const double[:, :] stay, const double[:, :] leave, const double[::1] enter,
            Py_ssize_t offset, double[::1] score, long long[::1] start, double[::1] hub, int[::1] chosen,
            long long[::1] began):
    """L'(e) = p(e) · max(L'(e) · stay(e), L · enter(e)) and L = max L'(e) · leave(e). hub[t] is L before row t."""
    cdef Py_ssize_t t, e, best
    cdef double value, top
    with nogil:
        for t in range(logs.shape[0]):
            best, top = 0, -INFINITY
            for e in range(logs.shape[1]):
                value = score[e]
                if hub[offset + t] + enter[e] > value:
                    value, start[e] = hub[offset + t] + enter[e], offset + t
                value += logs[t, e]
                if value + leave[t, e] > top:
                    best, top = e, value + leave[t, e]
                score[e] = value + stay[t, e]
            hub[offset + t + 1], chosen[offset + t], began[offset + t] = top, best, start[best]


def best_tail(const double[:, :] logs, const double[:, :] rates, const double[::1] weights, double unstable,
              const double[::1] hub):
    """The last segment that maximises L · R in the switch distribution: (log joint, first row, expert).

    With the expert's likelihood factored out, R(e) = w(e) · (θ R'(e) + 1 - θ) and
    R'(e) = leave · R(e) + stay · R'(e) of the next row. Both are 1 after the last row.
    """
    cdef Py_ssize_t t, e, first = 0, expert = 0, n = logs.shape[0]
    cdef double likelihood, value, top = -INFINITY
    cdef wide fresh, inside
    with nogil:
        for e in range(logs.shape[1]):
            likelihood, fresh, inside = 0, one(), one()
            for t in reversed(range(n)):
                likelihood += logs[t, e]
                inside = plus(times(widen(rates[t, 1]), fresh), times(widen(rates[t, 0]), inside))
                fresh = times(widen(weights[e]), plus(times(widen(unstable), inside), widen(1 - unstable)))
                if hub[t] + likelihood >= top:  # R is at most 1, so most rows need no logarithm
                    value = hub[t] + likelihood + log_of(fresh)
                    if value > top or (value == top and e == expert):
                        top, first, expert = value, t, e
    return top, first, expert


def partitions(const double[:, :] logs, Py_ssize_t most):
    """For m = 1…most, the best sequence of at most m segments: layer m-1 of (chosen, began)."""
    cdef Py_ssize_t t, e, m, best, n = logs.shape[0], k = logs.shape[1]
    chosen_array, began_array = np.empty((n, most), np.int32), np.empty((n, most), np.int32)
    cdef int[:, ::1] chosen = chosen_array, began = began_array
    cdef double[:, ::1] score = np.zeros((most, k))
    cdef int[:, ::1] start = np.zeros((most, k), np.int32)
    cdef double[::1] leader = np.full(most + 1, -INFINITY)  # leader[m]: the best with at most m segments
    cdef double value, top, fewer
    with nogil:
        for t in range(n):
            for m in reversed(range(most)):
                best, top, fewer = 0, -INFINITY, leader[m]
                for e in range(k):
                    value = score[m, e]
                    if fewer > value:
                        value, start[m, e] = fewer, t
                    value += logs[t, e]
                    score[m, e] = value
                    if value > top:
                        best, top = e, value
                leader[m + 1], chosen[t, m], began[t, m] = top, best, start[m, best]
    return chosen_array, began_array


def trace_back(const int[:] chosen, const long long[:] began, int[::1] sequence):
    """Writes the path that ends a segment after the last row of `sequence`."""
    cdef Py_ssize_t t, stop = sequence.shape[0]
    with nogil:
        while stop > 0:
            for t in range(began[stop - 1], stop):
                sequence[t] = chosen[stop - 1]
            stop = began[stop - 1]


def convex_segments(const double[:, :] logs, const double[:, ::1] ending, const long long[::1] kind,
                    double[::1] hub, int[::1] chosen, long long[::1] began):
    """hub[T] = max over s and e of hub[s] + Σ logs[s:T, e] + ending[kind[e], T - s], for convex `ending`.

    Convexity means that an old start only gains on a newer one. So each expert's starts form a stack,
    newest on top, and each is best until a row that a binary search finds.
    """
    cdef Py_ssize_t t, e, i, top, low, high, middle, n = logs.shape[0], k = logs.shape[1]
    cdef int[:, ::1] start = np.empty((k, n), np.int32), until = np.empty((k, n), np.int32)
    cdef double[:, ::1] score = np.empty((k, n))  # less the expert's running sum at that start
    cdef double[::1] running = np.zeros(k)
    cdef long long[::1] depth = np.zeros(k, np.int64)
    cdef const double* g
    cdef double fresh, value
    with nogil:
        for t in range(n):
            hub[t + 1], chosen[t], began[t] = -INFINITY, 0, t
            for e in range(k):
                g, top, fresh = &ending[kind[e], 0], depth[e] - 1, hub[t] - running[e]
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
                running[e] += logs[t, e]
                value = score[e, top] + running[e] + g[t + 1 - start[e, top]]
                if value > hub[t + 1]:
                    hub[t + 1], chosen[t], began[t] = value, e, start[e, top]
                if running[e] < -1e4:  # a large sum would swallow small differences
                    for i in range(top + 1):
                        score[e, i] += running[e]
                    depth[e] = 0 if running[e] == -INFINITY else top + 1
                    running[e] = 0


def any_segments(const double[::1, :] logs, const double[:, ::1] ending, const long long[::1] kind,
                 double[::1] hub, int[::1] chosen, long long[::1] began, Py_ssize_t first, Py_ssize_t stop):
    """The same for any `ending`, by trying every start, for the rows from `first` to `stop`."""
    cdef Py_ssize_t t, e, s
    cdef double likelihood, value, top
    cdef const double* g
    with nogil:
        for t in range(first, stop):
            top, chosen[t], began[t] = -INFINITY, 0, t
            for e in range(logs.shape[1]):
                g, likelihood = &ending[kind[e], 0], 0
                for s in reversed(range(t + 1)):
                    likelihood += logs[s, e]
                    value = hub[s] + likelihood + g[t + 1 - s]
                    if value > top:
                        top, chosen[t], began[t] = value, e, s
            hub[t + 1] = top


def node_path(graph, const double[:, ::1] state, const double[:, :] logs, const double[:, ::1] clock):
    """Viterbi's algorithm over a graph's nodes. Returns the experts on the best path."""
    cdef Walker w = Walker(graph)
    cdef Py_ssize_t t, node, a, to, best = 0, n = logs.shape[0]
    cdef int[:, ::1] came_from = np.zeros((n, w.nodes), np.int32)  # the emitting node of the row before
    result = np.zeros(n, np.int32)
    cdef int[::1] sequence = result
    cdef wide amount, value
    cdef Span before = Span(0, 0)
    cdef int silent
    memcpy(w.mass, &state[0, 0], w.nodes * sizeof(wide))
    w.find_span()
    with nogil:
        for t in range(n):
            before, w.span = w.span, Span(w.nodes, 0)
            w.credited[SILENT] = zero()
            for a in range(w.experts):
                w.credited[a] = exp_of(logs[t, a])
            for node in range(before.low, before.high):
                w.posterior[node], w.mass[node] = times(w.mass[node], w.credited[w.emits[node]]), zero()
            for silent in range(2 if t + 1 < n else 0):
                node = w.span.low if silent else before.low
                while node < (w.span.high if silent else before.high):
                    amount = w.mass[node] if silent else w.posterior[node]
                    if (w.emits[node] == SILENT) == silent and live(amount):
                        for a in range(w.first[node], w.first[node + 1]):
                            to, value = w.target[a], times(amount, w.arc(a, &clock[min(t, clock.shape[0] - 1), 0]))
                            if below(w.mass[to], value):
                                w.mass[to], came_from[t + 1, to] = value, came_from[t + 1, node] if silent else node
                                w.span = Span(min(w.span.low, to), max(w.span.high, to + 1))
                    node += 1
        value = zero()
        for node in range(before.low, before.high):
            if below(value, w.posterior[node]):
                best, value = node, w.posterior[node]
        for t in reversed(range(n if live(value) else 0)):
            sequence[t], best = w.emits[best], came_from[t, best]
    return result
