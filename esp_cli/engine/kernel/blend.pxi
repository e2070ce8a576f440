# One row's forecast: the weighted mean over the experts who spoke.

cdef extern from "blend.h" nogil:
    double blend_moderate(const double* weights, const char* cells, Py_ssize_t step, Py_ssize_t count, double* used,
                          double* filtered)


cdef inline xfloat weighted_mean(const xfloat* weights, Row row, xfloat* credited, xfloat* speaking) noexcept nogil:
    """Returns the row's probability P = Σ x(e) p(e) / Σ x(e) over the speakers, or 1 if nobody spoke.

    `credited` gets each expert's cell, which for an abstainer is P, and `speaking` gets the speakers' total weight.
    """
    cdef xfloat joint = zero(), mean = one()
    cdef Py_ssize_t e, gaps = 0
    speaking[0] = zero()
    for e in range(row.count):
        if isnan(cell(row, e)):
            gaps += 1
        else:
            credited[e] = unpack(cell(row, e))
            speaking[0] = plus(speaking[0], weights[e])
            joint = plus(joint, times(weights[e], credited[e]))
    if gaps < row.count:
        mean = over(joint, speaking[0]) if live(joint) else zero()
    if gaps:
        for e in range(row.count):
            if isnan(cell(row, e)):
                credited[e] = mean
    return mean


cdef double blend_row(const double* weights, Row row, double* used, double* filtered, xfloat* scratch) noexcept nogil:
    """Returns the row's packed probability under packed weights, or NaN if nobody spoke.

    Where they are not NULL, it fills in `used`, the weights renormalised over those who spoke, and `filtered`, the
    weights given the row. `scratch` has room for two rows.
    """
    cdef double quick = blend_moderate(weights, row.first, row.step, row.count, used, filtered)
    if quick:
        return quick
    cdef Py_ssize_t e
    cdef xfloat* x = scratch
    cdef xfloat* credited = scratch + row.count
    cdef xfloat speaking
    for e in range(row.count):
        x[e] = unpack(weights[e])
    cdef xfloat mean = weighted_mean(x, row, credited, &speaking)
    for e in range(row.count if used else 0):
        used[e] = 0 if isnan(cell(row, e)) or not live(x[e]) else to_double(over(x[e], speaking))
    for e in range(row.count if filtered else 0):
        filtered[e] = to_double(over(times(x[e], credited[e]), mean) if live(mean) else x[e])
    return pack(mean) if anyone_spoke(row) else NAN


cdef void stand_in(const double* weights, const double* prior, Py_ssize_t k, double* filled) noexcept nogil:
    """Gives each expert who has not joined, whose weight is NaN, the weight π(e)/W.

    π are the prior weights, and W is their sum over those who have joined.
    Renormalised over those who speak, that is just what joining would make of the weights.
    """
    cdef Py_ssize_t e
    cdef double joined_weight = 0
    for e in range(k):
        joined_weight += 0 if isnan(weights[e]) else prior[e]
    for e in range(k):
        filled[e] = prior[e] / (joined_weight or 1) if isnan(weights[e]) else weights[e]


def blend(const double[:, ::1] snapshots, const int64_t[::1] slots, const double[:, :] cells, double[:, ::1] used,
          double[:, ::1] filtered, const double[::1] prior=None):
    """Returns each row t's packed probability under the weights snapshots[slots[t]], or NaN if nobody spoke.

    `used` and `filtered` are [row, expert] or None, and are filled in by blend_row. Joining needs the `prior` weights.
    """
    cdef Py_ssize_t t, n = cells.shape[0], k = cells.shape[1]
    result = np.empty(n)
    cdef double[::1] probability = result, filled = np.empty(k)
    cdef double[:, ::1] scratch = np.empty((2 * k, 2))
    cdef const double* weights
    with nogil:
        for t in range(n):
            weights = &snapshots[slots[t], 0]
            if prior is not None and isnan(sum_of(weights, k)):
                stand_in(weights, &prior[0], k, &filled[0])
                weights = &filled[0]
            probability[t] = blend_row(
                weights, row_of(cells, t), NULL if used is None else &used[t, 0],
                NULL if filtered is None else &filtered[t, 0], <xfloat*>&scratch[0, 0]
            )
    return result


cdef inline double sum_of(const double* numbers, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(count):
        total += numbers[i]
    return total


def add_shares(double[:, ::1] shares, const double[:, ::1] weights, const int64_t[::1] inputs, Py_ssize_t parent):
    """Passes the share in column `parent` on to the columns `inputs`, in proportion to each row's weights."""
    cdef Py_ssize_t t, i
    cdef double share
    with nogil:
        for t in range(shares.shape[0]):
            share = shares[t, parent]
            for i in range(inputs.shape[0]):
                shares[t, inputs[i]] += weights[t, i] * share


def linear_pool(const double[:, :] weights, const double[:, :, :] forecasts):
    """Returns Σ weight · forecast over the experts that have weight, as [row, class]. It is NaN where none has.

    Rounding cannot take it outside their range, so it is exact where they agree.
    """
    cdef Py_ssize_t t, e, c
    cdef double total, low, high
    result = np.empty((forecasts.shape[2], forecasts.shape[0])).T
    cdef double[::1, :] pooled = result
    with nogil:
        for t in range(forecasts.shape[0]):
            for c in range(forecasts.shape[2]):
                total, low, high = 0, INFINITY, -INFINITY
                for e in range(forecasts.shape[1]):
                    if weights[t, e] > 0:
                        total += weights[t, e] * forecasts[t, e, c]
                        low, high = min(low, forecasts[t, e, c]), max(high, forecasts[t, e, c])
                pooled[t, c] = min(max(total, low), high) if low <= high else NAN
    return result


def mean_loss(const double[:, :] weights, const double[:, :] losses):
    """Returns each row's weighted mean loss, as the least loss plus the mean excess, so equal losses stay exact."""
    cdef Py_ssize_t t, e
    cdef double least, excess
    result = np.empty(losses.shape[0])
    cdef double[::1] mean = result
    with nogil:
        for t in range(losses.shape[0]):
            least, excess = INFINITY, 0
            for e in range(losses.shape[1]):
                if weights[t, e] > 0:
                    least = min(least, losses[t, e])
            for e in range(losses.shape[1]):
                if weights[t, e] > 0 and losses[t, e] > least:
                    excess += weights[t, e] * (losses[t, e] - least)
            mean[t] = least + excess
    return result
