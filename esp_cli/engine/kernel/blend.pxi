# One row's forecast: the weighted mean over the experts who spoke.

cdef inline wide weighted_mean(
    const wide* weights, const double[:, :] cells, Py_ssize_t t, wide* credited, wide* spoken
) noexcept nogil:
    """P = Σ x(e) p(e) / Σ x(e) over speakers. Abstainers are credited with P; with no speaker, P is 1."""
    cdef wide joint = zero(), mean = one()
    cdef Py_ssize_t e, gaps = 0, k = cells.shape[1]
    spoken[0] = zero()
    for e in range(k):
        if isnan(cells[t, e]):
            gaps += 1
        else:
            credited[e] = unpack(cells[t, e])
            spoken[0] = plus(spoken[0], weights[e])
            joint = plus(joint, times(weights[e], credited[e]))
    if gaps < k:
        mean = over(joint, spoken[0]) if live(joint) else zero()
    if gaps:
        for e in range(k):
            if isnan(cells[t, e]):
                credited[e] = mean
    return mean


cdef inline bint anyone_spoke(const double[:, :] cells, Py_ssize_t t) noexcept nogil:
    cdef Py_ssize_t e
    for e in range(cells.shape[1]):
        if not isnan(cells[t, e]):
            return True
    return False


def blend(const double[:, :] weights, const double[:, :] cells, double[:, :] used, double[:, :] filtered):
    """Each row's packed probability under given packed weights. May fill the weights used and updated."""
    cdef Py_ssize_t t, e, n = cells.shape[0], k = cells.shape[1]
    result = np.empty(n)
    cdef double[::1] probability = result
    cdef double[:, :, ::1] scratch = np.empty((2, k, 2))
    cdef wide* x = <wide*>&scratch[0, 0, 0]
    cdef wide* credited = <wide*>&scratch[1, 0, 0]
    cdef wide mean, spoken
    with nogil:
        for t in range(n):
            for e in range(k):
                x[e] = unpack(weights[t, e])
            mean = weighted_mean(x, cells, t, credited, &spoken)
            probability[t] = pack(mean) if anyone_spoke(cells, t) else NAN
            if used is not None:
                for e in range(k):
                    used[t, e] = 0 if isnan(cells[t, e]) or not live(x[e]) else narrow(over(x[e], spoken))
            if filtered is not None:
                for e in range(k):
                    filtered[t, e] = narrow(over(times(x[e], credited[e]), mean) if live(mean) else x[e])
    return result
