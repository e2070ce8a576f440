# Moves a state between a Walker and the shortcut in bands.h. Node b·k + e is expert e in band b.

cdef extern from "bands.h" nogil:
    const double TINY
    const int LANES, APART, REMEMBERING
    ctypedef struct vec:
        pass
    ctypedef struct Bands:
        Py_ssize_t count, experts, vectors
        int wiring
        double least
        const double* enter
        const Py_ssize_t* offset
        vec* weights
        vec* cell
        vec* share
        vec* leaving
        vec* shown
        vec* mass
        vec* smoothed
        double* exponent
        double* gain
    ctypedef struct Rows:
        const char* cells
        const char* clock
        Py_ssize_t cells_step, clock_step, trace_step
        char* trace
        double* probability
        double* predictive
    double band_gain(double exponent)
    Py_ssize_t bands_forward(const Bands* z, const Rows* rows, Py_ssize_t t, Py_ssize_t stop)
    void bands_backward(const Bands* z, const Rows* rows, Py_ssize_t t)


cdef Bands prepare_bands(Walker walker, bands, Py_ssize_t cell_step) except *:
    cdef Bands z
    cdef const double[::1] weights = bands.weights
    z.count, z.experts, z.wiring, z.least = len(bands.enter), walker.experts, bands.wiring, bands.least
    z.vectors = (z.experts + LANES - 1) // LANES
    z.enter = reals(bands.enter)
    cdef Py_ssize_t e, width = z.vectors * LANES
    cdef double* space = walker.allocate((6 + 2 * z.count) * width + 2 * z.count + 8)
    space += (-<size_t>space % 64) // 8  # so that no vector straddles two cache lines
    cdef Py_ssize_t* offset = <Py_ssize_t*>(space + 3 * width)
    for e in range(z.experts):
        space[e], offset[e] = weights[e], e * cell_step
    z.offset = offset
    z.weights, z.cell, z.share = <vec*>space, <vec*>(space + width), <vec*>(space + 2 * width)
    z.leaving, z.shown, z.mass = <vec*>(space + 4 * width), <vec*>(space + 5 * width), <vec*>(space + 6 * width)
    z.smoothed = z.mass + z.count * z.vectors
    z.exponent = <double*>(z.smoothed + z.count * z.vectors)
    z.gain = z.exponent + z.count
    return z


cdef inline double* lane(const Bands* z, vec* vectors, Py_ssize_t b, Py_ssize_t e) noexcept nogil:
    return <double*>(vectors + e // LANES * z.count + b) + e % LANES


cdef bint enter_bands(const Bands* z, const wide* mass) noexcept nogil:
    """Copies the state in, unless some part of it is too small for the shortcut."""
    cdef Py_ssize_t b, e
    cdef double x
    for b in range(z.count):
        z.exponent[b] = mass[b * z.experts].e if z.wiring == APART else 0
        z.gain[b] = 0 if z.wiring == REMEMBERING and b == 1 else band_gain(z.exponent[b])
        for e in range(z.experts):
            x = narrow(wide(mass[b * z.experts + e].m, mass[b * z.experts + e].e - z.exponent[b]))
            if not TINY <= x <= 1 / TINY:
                return False
            lane(z, z.mass, b, e)[0] = x
    return True


cdef void leave_bands(const Bands* z, wide* mass) noexcept nogil:
    cdef Py_ssize_t b, e
    for b in range(z.count):
        for e in range(z.experts):
            mass[b * z.experts + e] = widen(lane(z, z.mass, b, e)[0])
            mass[b * z.experts + e].e += z.exponent[b]


cdef void move_smoothed(const Bands* z, double* smoothed, bint inwards) noexcept nogil:
    cdef Py_ssize_t b, e
    for b in range(z.count):
        for e in range(z.experts):
            if inwards:
                lane(z, z.smoothed, b, e)[0] = smoothed[b * z.experts + e]
            else:
                smoothed[b * z.experts + e] = lane(z, z.smoothed, b, e)[0]
