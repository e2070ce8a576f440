# The shortcut for a graph in which no mass moves: node e is expert e's. The experts drift apart without
# limit, so each keeps its own exponent, and those below 2^-384 are left out of the sums.

cdef extern from *:
    # With the cells and their mean inside these, what is left out is far below one rounding error.
    const double LEAST_CELL "1e-30"
    const double GREATEST_CELL "1e30"


cdef inline bint is_moderate(double cell) noexcept nogil:
    return LEAST_CELL <= cell <= GREATEST_CELL or cell == 0


cdef inline double still_row(wide* mass, const char* row, Py_ssize_t step, Py_ssize_t experts) noexcept nogil:
    """Advances the masses and returns the row's probability, or returns 0 and leaves the row to graph.pxi."""
    cdef Py_ssize_t e
    cdef double p, share, scale, spoken = 0, joint = 0
    for e in range(experts):
        p = (<const double*>(row + e * step))[0]
        if is_moderate(p):
            share = mass[e].m * band_gain(mass[e].e)
            spoken += share
            joint += share * p
        elif not isnan(p):
            return 0
    if joint < LEAST_CELL:
        return 0
    scale = spoken / joint
    for e in range(experts):
        p = (<const double*>(row + e * step))[0]
        share = mass[e].m * p * scale
        if LOW <= share < HIGH:
            mass[e].m = share
        elif not isnan(p):
            mass[e] = tidy(share, mass[e].e) if share else zero()
    return joint / spoken
