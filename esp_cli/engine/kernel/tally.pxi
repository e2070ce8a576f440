# Running loss and regret. Regret is kept as products of probabilities, which spares a logarithm per cell.

cdef extern from "tally.h" nogil:
    void multiply_columns(double* products, const char* cells, Py_ssize_t rows, Py_ssize_t row_step,
                          Py_ssize_t columns, Py_ssize_t column_step, const double* extra, double* own, double least)
    bint all_between(const double* numbers, Py_ssize_t count, double low, double high)

cdef enum:
    STRETCH = 64


cdef inline bint multiply(wide* product, double packed, double credit) noexcept nogil:
    """Returns whether the factor was a gap, for which `credit` stands in."""
    cdef double m = product.m * packed
    if LOW <= m < HIGH:
        product.m = m
        return False
    product[0] = times(product[0], unpack(credit if isnan(packed) else packed))
    return isnan(packed)


cdef inline bint rescale(wide* product, double mantissa) noexcept nogil:
    if mantissa < INFINITY:
        product[0] = times(wide(1, product.e), split(mantissa))
    return mantissa < INFINITY


cdef void multiply_stretch(wide* product, long long* gaps, const char* cells, Py_ssize_t row_step, Py_ssize_t k,
                           Py_ssize_t column_step, const double* ours, double* scratch) noexcept nogil:
    """The same for STRETCH rows of k experts and the model, to the same bit, with one rescaling in place of many."""
    cdef Py_ssize_t t, e
    cdef double own = product[k].m
    for e in range(k):
        scratch[e] = product[e].m
    multiply_columns(scratch, cells, STRETCH, row_step, k, column_step, ours, &own, DEEP)
    for e in range(k):
        if not rescale(&product[e], scratch[e]):
            for t in range(STRETCH):
                gaps[e] += multiply(&product[e], (<const double*>(cells + t * row_step + e * column_step))[0], ours[t])
    if not rescale(&product[k], own):
        for t in range(STRETCH):
            multiply(&product[k], ours[t], ours[t])


def tally_regret(const double[:, :] cells, const double[::1] probability, double[:, ::1] products,
                 long long[::1] gaps, long long rows_before, double[::1] regret):
    """Multiplies each expert's credited cells into `products`, and the model's into the last one."""
    cdef Py_ssize_t t = 0, e, n = cells.shape[0], k = cells.shape[1]
    cdef wide* product = <wide*>&products[0, 0]
    cdef double[::1] scratch = np.zeros(k + LANES)
    cdef wide best
    with nogil:
        while regret is None and t + STRETCH <= n:
            multiply_stretch(product, &gaps[0], <const char*>&cells[t, 0], cells.strides[0], k, cells.strides[1],
                             &probability[t], &scratch[0])
            t += STRETCH
        for t in range(t, n):
            for e in range(k):
                if multiply(&product[e], cells[t, e], probability[t]):
                    gaps[e] += 1
            multiply(&product[k], probability[t], probability[t])
            if regret is not None:
                best = zero()
                for e in range(k):
                    if below(best, product[e]) and gaps[e] <= rows_before + t:
                        best = product[e]
                regret[t] = log_of(over(best, product[k]))


def between(const double[::1] numbers, double low, double high):
    return all_between(&numbers[0], numbers.shape[0], low, high)


def log_ratios(const double[:, ::1] products):
    """The log of each wide number over the last one."""
    cdef const wide* product = <const wide*>&products[0, 0]
    cdef Py_ssize_t e, k = products.shape[0] - 1
    return np.array([log_of(over(product[e], product[k])) for e in range(k)])


def accumulate(const double[:] terms, double[::1] total, double[::1] running):
    """Adds the terms to total[0], keeping the rounding error in total[1] (Neumaier's sum)."""
    cdef Py_ssize_t t
    cdef double high = total[0], low = total[1], term, added
    for t in range(terms.shape[0]):
        term = terms[t]
        added = high + term
        if fabs(added) < INFINITY:
            low += (high - added) + term if fabs(high) >= fabs(term) else (term - added) + high
        high = added
        if running is not None:
            running[t] = high + low
    total[0], total[1] = high, low
