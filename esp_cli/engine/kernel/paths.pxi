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
