# Moves a state between a Walker and the shortcut in diagonal.h. See `diagonal` and `diagonal_with_safe` in graph.py.

cdef extern from "diagonal.h" nogil:
    const double LEAST_CELL, GREATEST_CELL
    ctypedef struct Diagonal:
        Py_ssize_t count, experts, vectors, safe_offset
        const double* trust
        const double* slip
        const Py_ssize_t* offset
        vec* mass
        vec* exponent
        vec* gain
        vec* trusted
        vec* safe
        vec* expert_exponent
        vec* expert_gain
        vec* cell
    void anchor_and_add(const Diagonal* z, Py_ssize_t v)
    void diagonal_predict(const Diagonal* z, double* weights)
    Py_ssize_t diagonal_forward(const Diagonal* z, const Rows* rows, Py_ssize_t t, Py_ssize_t stop)


cdef Diagonal prepare_diagonal(Walker walker, diagonal, Py_ssize_t cell_step) except *:
    """Allocates the shortcut's arrays for a graph's `diagonal`. The walker keeps them alive."""
    cdef Diagonal z
    z.count, z.trust = len(diagonal.trust), reals(diagonal.trust)
    z.slip = NULL
    if diagonal.slip is not None:
        z.slip = reals(diagonal.slip)
    z.experts = walker.experts - (z.slip != NULL)
    z.vectors = (z.experts + LANES - 1) // LANES
    z.offset, z.safe_offset = lane_offsets(walker, z.experts, cell_step), z.experts * cell_step
    z.mass = walker.allocate_vectors((3 * z.count + 5) * z.vectors)
    z.exponent = z.mass + z.count * z.vectors
    z.gain = z.exponent + z.count * z.vectors
    z.trusted = z.gain + z.count * z.vectors
    z.safe, z.cell = z.trusted + z.vectors, z.trusted + 2 * z.vectors
    z.expert_exponent, z.expert_gain = z.trusted + 3 * z.vectors, z.trusted + 4 * z.vectors
    return z


cdef void enter_diagonal(const Diagonal* z, const xfloat* mass) noexcept nogil:
    """Copies the nodes' mass into the shortcut. With a safe expert, a state is the sum of its three nodes."""
    cdef Py_ssize_t g, e, v, node
    cdef xfloat held
    for e in range(z.vectors * LANES):
        (<double*>z.expert_exponent)[e] = 0
        for g in range(z.count):
            node = 3 * (g * z.experts + e)
            if e >= z.experts:
                held = zero()
            else:
                held = plus(mass[node], plus(mass[node + 1], mass[node + 2])) if z.slip else mass[e]
            lane(z.mass, z.count, g, e)[0], lane(z.exponent, z.count, g, e)[0] = held.m if live(held) else 1, held.e
    for v in range(z.vectors):
        anchor_and_add(z, v)


cdef void leave_diagonal(const Diagonal* z, xfloat* mass) noexcept nogil:
    """Copies the shortcut's state back to the nodes' mass.

    With a safe expert, a state's mass goes to its silent node, because splitting it between the other two would round.
    """
    cdef Py_ssize_t g, e, node
    cdef xfloat held
    for g in range(z.count):
        for e in range(z.experts):
            held = xfloat(lane(z.mass, z.count, g, e)[0], lane(z.exponent, z.count, g, e)[0])
            held.e += (<double*>z.expert_exponent)[e]
            node = 3 * (g * z.experts + e) if z.slip else e
            mass[node] = held if live(held) else zero()
            if z.slip:
                mass[node + 1] = mass[node + 2] = zero()
