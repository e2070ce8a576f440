# Moves a state between a Walker and the shortcut in bands.h. Node b·k + e is expert e in band b.

cdef extern from "bands.h" nogil:
    const double TINY
    const int APART, WITH_MEMORY
    ctypedef struct Bands:
        Py_ssize_t count, experts, vectors, adjacent
        int wiring
        double least, temper, loss_decay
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
    double band_gain(double exponent)
    void bands_predict(const Bands* z, double* weights)
    Py_ssize_t bands_forward(const Bands* z, const Rows* rows, Py_ssize_t t, Py_ssize_t stop)
    void bands_backward(const Bands* z, const Rows* rows, Py_ssize_t t, double* change)


cdef Py_ssize_t* lane_offsets(Walker walker, Py_ssize_t experts, Py_ssize_t cell_step) except NULL:
    """Returns where each lane's cell is in a row, in bytes. The padding reads the first cell."""
    cdef Py_ssize_t* offset = <Py_ssize_t*>walker.allocate(experts + LANES)
    cdef Py_ssize_t e
    for e in range(experts):
        offset[e] = e * cell_step
    return offset


cdef Bands prepare_bands(Walker walker, bands, Py_ssize_t cell_step) except *:
    """Allocates the shortcut's arrays for a graph's `bands`. The walker keeps them alive."""
    cdef Bands z
    z.count, z.experts, z.wiring, z.least = len(bands.enter), walker.experts, bands.wiring, bands.least
    z.temper, z.loss_decay = walker.temper, walker.loss_decay
    z.vectors = (z.experts + LANES - 1) // LANES
    z.enter, z.offset = reals(bands.enter), lane_offsets(walker, z.experts, cell_step)
    z.adjacent = z.experts // LANES if cell_step == sizeof(double) else 0
    z.weights = walker.allocate_vectors((5 + 2 * z.count) * z.vectors)
    memcpy(z.weights, reals(bands.weights), z.experts * sizeof(double))
    z.cell, z.share, z.leaving = z.weights + z.vectors, z.weights + 2 * z.vectors, z.weights + 3 * z.vectors
    z.shown, z.mass = z.weights + 4 * z.vectors, z.weights + 5 * z.vectors
    z.smoothed = z.mass + z.count * z.vectors
    z.exponent = walker.allocate(2 * z.count)
    z.gain = z.exponent + z.count
    return z


cdef inline double* lane(vec* vectors, Py_ssize_t count, Py_ssize_t b, size_t e) noexcept nogil:
    """Points to expert e's number in band b, among vectors that are laid out as [vector][band]."""
    return <double*>(vectors + e // LANES * count + b) + e % LANES


cdef bint enter_bands(const Bands* z, const xfloat* mass) noexcept nogil:
    """Copies the nodes' mass into the shortcut. Returns False if some part of it is too small for that."""
    cdef Py_ssize_t b, e, first = 0
    cdef const double* weights = <const double*>z.weights
    cdef double x
    while first + 1 < z.experts and weights[first] == 0:
        first += 1
    for b in range(z.count):
        z.exponent[b] = mass[first].e if z.wiring == APART else 0
        z.gain[b] = 0 if z.wiring == WITH_MEMORY and b == 1 else band_gain(z.exponent[b])
        for e in range(z.experts):
            x = to_double(xfloat(mass[e].m, mass[e].e - z.exponent[b])) if live(mass[e]) else 0
            if not (TINY <= x <= 1 / TINY if weights[e] else not live(mass[e])):
                return False
            lane(z.mass, z.count, b, e)[0] = x
        mass += z.experts
    return True


cdef void leave_bands(const Bands* z, xfloat* mass) noexcept nogil:
    """Copies the shortcut's state back to the nodes' mass."""
    cdef Py_ssize_t b, e
    for b in range(z.count):
        for e in range(z.experts):
            mass[e] = to_xfloat(lane(z.mass, z.count, b, e)[0])
            mass[e].e += z.exponent[b]
        mass += z.experts


cdef void move_smoothed(const Bands* z, double* smoothed, bint inwards) noexcept nogil:
    """Copies the nodes' smoothed probabilities into the shortcut if `inwards`, and otherwise out of it."""
    cdef Py_ssize_t b, e
    for b in range(z.count):
        for e in range(z.experts):
            if inwards:
                lane(z.smoothed, z.count, b, e)[0] = smoothed[b * z.experts + e]
            else:
                smoothed[b * z.experts + e] = lane(z.smoothed, z.count, b, e)[0]
