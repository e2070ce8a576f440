# Running loss and regret. Regret is kept as products of probabilities, which spares a logarithm per cell.

cdef inline bint multiply(wide* product, double packed, double credit) noexcept nogil:
    """Returns whether the factor was a gap, for which `credit` stands in."""
    cdef double m = product.m * packed
    if LOW <= m < HIGH:
        product.m = m
        return False
    product[0] = times(product[0], unpack(credit if isnan(packed) else packed))
    return isnan(packed)


def tally_regret(const double[:, :] cells, const double[::1] probability, double[:, ::1] products,
                 long long[::1] gaps, long long rows_before, double[::1] regret):
    """Multiplies each expert's credited cells into `products`, and the model's into the last one."""
    cdef Py_ssize_t t, e, k = cells.shape[1], step = cells.strides[1]
    cdef wide* product = <wide*>&products[0, 0]
    cdef wide best
    cdef const char* row
    cdef double ours
    with nogil:
        for t in range(cells.shape[0]):
            row, ours = <const char*>&cells[t, 0], probability[t]
            for e in range(k):
                if multiply(&product[e], (<const double*>(row + e * step))[0], ours):
                    gaps[e] += 1
            multiply(&product[k], ours, ours)
            if regret is not None:
                best = zero()
                for e in range(k):
                    if below(best, product[e]) and gaps[e] <= rows_before + t:
                        best = product[e]
                regret[t] = log_of(over(best, product[k]))


def log_ratios(const double[:, ::1] products):
    """The log of each wide number over the last one."""
    cdef const wide* product = <const wide*>&products[0, 0]
    cdef Py_ssize_t e, k = products.shape[0] - 1
    return np.array([log_of(over(product[e], product[k])) for e in range(k)])


def accumulate(const double[:] terms, double[::1] total, double[::1] running):
    """Adds the terms to total[0], keeping the rounding error in total[1] (Neumaier's summation)."""
    cdef Py_ssize_t t
    cdef double high = total[0], low = total[1], term, added
    with nogil:
        for t in range(terms.shape[0]):
            term = terms[t]
            added = high + term
            if fabs(added) < INFINITY:
                low += (high - added) + term if fabs(high) >= fabs(term) else (term - added) + high
            high = added
            if running is not None:
                running[t] = high + low
    total[0], total[1] = high, low
