# A forecaster's losses against the best model's: their totals, and how much the difference would vary by chance.

cdef enum:
    MOST_TERMS = 4096

cdef extern from *:
    const double ROUNDING "1e-13"  # Losses that are this close on every row are the same.


cdef double variance_of_sum(double* terms, Py_ssize_t size, double mean) noexcept nogil:
    """Estimates the variance of the terms' sum, and overwrites them.

    It uses Geyer's initial monotone sequence: add autocovariances in pairs, while those are positive and fall.
    """
    cdef Py_ssize_t i, t, lag, kept = 0, group = (size + MOST_TERMS - 1) // MOST_TERMS
    cdef Py_ssize_t count = (size + group - 1) // group
    cdef double total, pair = INFINITY, pairs = 0
    for i in range(count):  # adding up neighbours changes neither the sum nor its variance
        total = 0
        for t in range(i * group, min(i * group + group, size)):
            total += terms[t] - mean
        terms[i] = total
    cdef double squares = dot_product(terms, terms, count)
    for lag in range(0, count - 1, 2):
        total = dot_product(terms, terms + lag, count - lag) + dot_product(terms, terms + lag + 1, count - lag - 1)
        if total <= 0:
            break
        pair = min(pair, total)
        pairs, kept = pairs + pair, kept + 1
    # It is never below the variance of independent rows; and centring has taken a share out of every lag.
    cdef double lags = min(max(4.0 * kept - 1, 1), count / 2.0)
    return max((2 * pairs - squares) / (1 - lags / count), squares * count / (count - 1))


def summarise_losses(const int64_t[::1] edges, Py_ssize_t longest, const double[:] losses, const double[:] best):
    """Compares a forecaster's losses [row] with the best model's. A loss is NaN on a row that was not answered.

    Returns five numbers for each series: the rows that the forecaster answered, its loss on them, the rows that both
    answered, its excess loss on those, and the variance of that excess.
    """
    cdef Py_ssize_t s, t, answered, shared
    cdef double loss[2]
    cdef double excess[2]
    cdef bint is_tie
    cdef double[::1] terms = np.empty(longest + 1)
    result = np.empty((edges.shape[0] - 1, 5))
    cdef double[:, ::1] summary = result
    with nogil:
        for s in range(edges.shape[0] - 1):
            answered, shared, is_tie = 0, 0, True
            loss[0] = loss[1] = excess[0] = excess[1] = 0
            for t in range(edges[s], edges[s + 1]):
                if not isnan(losses[t]):
                    answered += 1
                    add_term(loss, losses[t])
                    if not isnan(best[t]):
                        terms[shared] = losses[t] - best[t]
                        add_term(excess, terms[shared])
                        is_tie &= fabs(terms[shared]) <= min(ROUNDING * (1 + fabs(best[t])), DBL_MAX)
                        shared += 1
            summary[s, 0], summary[s, 1], summary[s, 2] = answered, loss[0] + loss[1], shared
            summary[s, 3], summary[s, 4] = 0 if is_tie else excess[0] + excess[1], 0 if is_tie else NAN
            if not is_tie and shared > 1 and isfinite(summary[s, 3]):
                summary[s, 4] = variance_of_sum(&terms[0], shared, summary[s, 3] / shared)
    return result


def excess_by_code(const int64_t[::1] codes, Py_ssize_t size, const double[:] losses, const double[:] reference):
    """For each of `size` codes, the sum of its rows' losses less the reference's, and the rows that both answered."""
    cdef Py_ssize_t t
    result = np.zeros((size, 2))
    cdef double[:, ::1] totals = result
    with nogil:
        for t in range(codes.shape[0]):
            if not (isnan(losses[t]) or isnan(reference[t])):
                totals[codes[t], 0] += losses[t] - reference[t]
                totals[codes[t], 1] += 1
    return result
