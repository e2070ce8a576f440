# The experts' medians.

cdef extern from "medians.h":
    enum: LISTS
    void medians_of_lists(double* values, const Py_ssize_t* counts, Py_ssize_t lists, double* medians) nogil


cdef inline Py_ssize_t gather(const double* first, Py_ssize_t step, Py_ssize_t experts, double tie_breaker,
                              double* values) noexcept nogil:
    """Copies the numbers that are not NaN to one list of `values`, and counts them. An even count gains the last."""
    cdef Py_ssize_t e, count = 0
    for e in range(experts):
        values[count * LISTS] = first[e * step]
        count += not isnan(first[e * step])
    if count and count % 2 == 0 and not isnan(tie_breaker):
        values[count * LISTS] = tie_breaker
        count += 1
    return count


def medians(const double[:, :, ::1] forecasts, const double[::1] tie_breakers=None):
    """The speakers' median, as [row, level]. A row's tie breaker, unless it is NaN, joins an even number of them."""
    cdef Py_ssize_t t, level, lists = 0, done = 0, experts = forecasts.shape[1], levels = forecasts.shape[2]
    cdef Py_ssize_t total = forecasts.shape[0] * levels
    cdef Py_ssize_t counts[LISTS]
    cdef double tie_breaker
    cdef double[::1] values = np.zeros((experts + 1) * LISTS)
    result = np.empty(total)
    cdef double[::1] flat = result
    with nogil:
        for t in range(forecasts.shape[0]):
            tie_breaker = NAN if tie_breakers is None else tie_breakers[t]
            for level in range(levels):
                counts[lists] = gather(&forecasts[t, 0, level], levels, experts, tie_breaker, &values[lists])
                lists += 1
                if lists == LISTS or done + lists == total:
                    medians_of_lists(&values[0], counts, lists, &flat[done])
                    done += lists
                    lists = 0
    return result.reshape(-1, levels)
