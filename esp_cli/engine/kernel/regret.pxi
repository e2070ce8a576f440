# Running loss and regret. Regret is kept as products of probabilities, which spares a logarithm per cell.

cdef extern from "regret.h" nogil:
    void multiply_columns(double* products, const char* cells, Py_ssize_t rows, Py_ssize_t row_step,
                          Py_ssize_t columns, Py_ssize_t column_step, const double* extra, double* extra_product,
                          double least)
    bint all_between(const double* numbers, Py_ssize_t count, double low, double high)

cdef enum:
    STRETCH = 64  # the most rows that are multiplied between two rescalings


cdef inline bint multiply(xfloat* product, double packed, double credit) noexcept nogil:
    """Multiplies a packed factor into the product. Returns whether it was a gap, for which `credit` stands in."""
    cdef double m = product.m * packed
    if LOW <= m < HIGH:
        product.m = m
        return False
    product[0] = times(product[0], unpack(credit if isnan(packed) else packed))
    return isnan(packed)


cdef inline bint rescale(xfloat* product, double mantissa) noexcept nogil:
    """Gives the product a new mantissa and brings that into range. Returns False for one that is not finite."""
    if mantissa < INFINITY:
        product[0] = times(xfloat(1, product.e), split(mantissa))
    return mantissa < INFINITY


cdef inline void multiply_row(xfloat* product, int64_t* gaps, Row row, double probability) noexcept nogil:
    """Multiplies each expert's cell into its product, and the row's probability into the last. Counts the gaps."""
    cdef Py_ssize_t e
    for e in range(row.count):
        gaps[e] += multiply(&product[e], cell(row, e), probability)
    multiply(&product[row.count], probability, probability)


cdef void multiply_stretch(xfloat* product, int64_t* gaps, Row first, Py_ssize_t rows, Py_ssize_t row_step,
                           const double* probability, double* scratch) noexcept nogil:
    """Gives the same bits as multiply_row on each of several rows, with one rescaling in place of many."""
    cdef Py_ssize_t t, e, k = first.count
    cdef double model_product = product[k].m
    for e in range(k):
        scratch[e] = product[e].m
    multiply_columns(scratch, first.first, rows, row_step, k, first.step, probability, &model_product, DEEP)
    for e in range(k):
        if not rescale(&product[e], scratch[e]):
            for t in range(rows):
                gaps[e] += multiply(&product[e], cell(Row(first.first + t * row_step, first.step, k), e),
                                    probability[t])
    if not rescale(&product[k], model_product):
        for t in range(rows):
            multiply(&product[k], probability[t], probability[t])


def add_log_regrets(regrets, const int64_t[::1] members, const int64_t[::1] edges, const double[:, :] cells,
                    const double[::1] probability, double[::1] largest):
    """Multiplies each expert's credited cells into its product, and the model's into the last. See LogRegrets."""
    cdef double[:, :, ::1] products = regrets.totals
    cdef int64_t[:, ::1] gaps = regrets.gaps
    cdef int64_t[::1] scored = regrets.scored
    cdef Py_ssize_t s, member, t, e, end, k = cells.shape[1]
    cdef double[::1] scratch = np.zeros(k + LANES)
    cdef xfloat* product
    cdef xfloat best
    cdef bint all_are_scored = between(probability, -INFINITY, INFINITY)
    with nogil:
        for s in range(members.shape[0]):
            member, t = members[s], edges[s]
            product = <xfloat*>&products[member, 0, 0]
            while largest is None and t < edges[s + 1]:
                end = min(t + STRETCH, edges[s + 1]) if all_are_scored else t
                while end < min(t + STRETCH, edges[s + 1]) and not isnan(probability[end]):
                    end += 1
                if end > t:
                    multiply_stretch(product, &gaps[member, 0], row_of(cells, t), end - t, cells.strides[0],
                                     &probability[t], &scratch[0])
                scored[member] += end - t
                t = max(end, t + 1)
            for t in range(t, edges[s + 1]):
                if not isnan(probability[t]):
                    multiply_row(product, &gaps[member, 0], row_of(cells, t), probability[t])
                    scored[member] += 1
                best = zero()
                for e in range(k):
                    if below(best, product[e]) and gaps[member, e] < scored[member]:
                        best = product[e]
                largest[t] = log_of(over(best, product[k])) if scored[member] else NAN


def add_regrets(regrets, const int64_t[::1] members, const int64_t[::1] edges, const double[:, :] expert_losses,
                const double[::1] model_losses, double[::1] largest):
    """Adds the model's loss less each expert's to that expert's total, for any loss but the log score. See Regrets."""
    cdef double[:, ::1] totals = regrets.totals
    cdef int64_t[:, ::1] gaps = regrets.gaps
    cdef int64_t[::1] scored = regrets.scored
    cdef Py_ssize_t s, member, t, e, k = expert_losses.shape[1]
    cdef double top
    with nogil:
        for s in range(members.shape[0]):
            member = members[s]
            for t in range(edges[s], edges[s + 1]):
                if not isnan(model_losses[t]):
                    scored[member] += 1
                    for e in range(k):
                        if isnan(expert_losses[t, e]):
                            gaps[member, e] += 1
                        else:
                            totals[member, e] += model_losses[t] - expert_losses[t, e]
                if largest is not None:
                    top = NAN
                    for e in range(k):
                        if gaps[member, e] < scored[member] and (isnan(top) or totals[member, e] > top):
                            top = totals[member, e]
                    largest[t] = top


def between(const double[::1] numbers, double low, double high):
    """Returns whether every number is from low to high, and so none is NaN."""
    cdef bint is_between = True
    if numbers.shape[0]:
        with nogil:
            is_between = all_between(&numbers[0], numbers.shape[0], low, high)
    return is_between


def log_ratios(const double[:, :, ::1] products):
    """Returns, for each series, the log of each of its xfloats divided by its last one."""
    cdef Py_ssize_t s, e, k = products.shape[1] - 1
    result = np.empty((products.shape[0], k))
    cdef double[:, ::1] ratios = result
    cdef const xfloat* product
    with nogil:
        for s in range(products.shape[0]):
            product = <const xfloat*>&products[s, 0, 0]
            for e in range(k):
                ratios[s, e] = log_of(over(product[e], product[k]))
    return result


cdef inline void add_term(double* total, double term) noexcept nogil:
    """Adds the term to total[0], and keeps the rounding error in total[1] (Neumaier's sum)."""
    cdef double high = total[0], added = high + term
    if fabs(added) < INFINITY:
        total[1] += (high - added) + term if fabs(high) >= fabs(term) else (term - added) + high
    total[0] = added


def accumulate(double[:, ::1] totals, const int64_t[::1] members, const int64_t[::1] edges, const double[:] terms,
               double[::1] running):
    """Adds each series' terms, other than NaN, to its total. May fill in the total after each term."""
    cdef Py_ssize_t s, t
    cdef double total[2]
    with nogil:
        for s in range(members.shape[0]):
            total[0], total[1] = totals[members[s], 0], totals[members[s], 1]
            for t in range(edges[s], edges[s + 1]):
                if not isnan(terms[t]):
                    add_term(total, terms[t])
                if running is not None:
                    running[t] = total[0] + total[1]
            totals[members[s], 0], totals[members[s], 1] = total[0], total[1]
