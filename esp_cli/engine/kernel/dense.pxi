# The shortcut for a graph whose arcs fill much of a matrix: plain doubles, while every node holds 0 or at least
# 2^-128. With the limits on cells in diagonal.h and on arcs in graph.py, nothing underflows.

cdef extern from "dense.h" nogil:
    const double LEAST_PASSED_ON "1e-200"
    void times_matrix(const double* before, const double* matrix, double* after, Py_ssize_t size)

ctypedef struct Dense:
    const double* matrix
    double* before
    double* after


cdef Dense prepare_dense(Walker walker, matrix) except *:
    """Lays a graph's matrix out by vectors of columns, and allocates the shortcut's two rows."""
    padded = np.zeros((walker.nodes, (walker.nodes + LANES - 1) // LANES * LANES))
    padded[:, :walker.nodes] = matrix
    by_vectors = padded.reshape(walker.nodes, -1, LANES).swapaxes(0, 1).ravel()
    walker.memory.append(by_vectors)
    return Dense(reals(by_vectors), walker.allocate(walker.nodes), walker.allocate(walker.nodes + LANES))


cdef inline bint is_moderate(double p) noexcept nogil:
    return LEAST_CELL <= p <= GREATEST_CELL or p == 0


cdef inline double dense_row(Walker graph, const Dense* z, Row row) noexcept nogil:
    """Advances the masses and returns the row's probability, or returns 0 and leaves the row to graph.pxi."""
    cdef Py_ssize_t node, a
    cdef xfloat* mass = graph.mass
    cdef double p, share, speaking = 0, abstaining = 0, joint = 0
    for node in range(graph.nodes):
        z.before[node] = 0
        if live(mass[node]):
            p, share = cell(row, graph.emits[node]), mass[node].m
            if mass[node].e != 0 or not (is_moderate(p) or isnan(p)):
                return 0
            z.before[node] = share * p
            if isnan(p):
                abstaining += share
            else:
                speaking += share
                joint += share * p
    if joint < LEAST_CELL:
        return 0
    cdef double mean = joint / speaking, scale = 1 / (joint + abstaining * mean)
    if abstaining:
        for node in range(graph.nodes):
            if isnan(z.before[node]):
                z.before[node] = mass[node].m * mean
    times_matrix(z.before, z.matrix, z.after, graph.nodes)
    for node in range(graph.nodes):
        if graph.emits[node] == SILENT and z.after[node]:
            if z.after[node] < LEAST_PASSED_ON:
                return 0
            for a in range(graph.first[node], graph.first[node + 1]):
                z.after[graph.target[a]] += z.after[node] * graph.base[a]
            z.after[node] = 0
    for node in range(graph.nodes):
        mass[node] = to_xfloat(z.after[node] * scale)
    graph.span = Span(0, graph.nodes)
    return mean
