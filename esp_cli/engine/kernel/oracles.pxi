# What hindsight could have done: the best few segments, and the best fixed mix. Both take log likelihoods.

cdef extern from "oracles.h" nogil:
    const int BLOCK
    double dot_product(const double* x, const double* y, Py_ssize_t count)
    void mix_columns(const double** columns, const double* weights, Py_ssize_t count, Py_ssize_t rows, double* mixed)
    void mix_derivatives(const double** columns, const double* weights, Py_ssize_t count, Py_ssize_t rows,
                         double* scaled, double* pull, double* curvature)
    void partition_row(const double* logs, Py_ssize_t experts, Py_ssize_t vectors, Py_ssize_t t, vec* score,
                       vec* start, double* leader, int* chosen, int* began)

cdef enum:
    NEWTON_STEPS = 200
    NEWCOMERS = 16  # the experts that one round may add to those over which the best mix is sought


cdef class Partitioner:
    """Finds the sequences of least loss that have at most so many segments.

    It keeps its choices for one stretch of rows only, and works them out again from a checkpoint for any other.
    """

    cdef const double[:, :] logs
    cdef int[:, ::1] chosen, began  # [row of the stretch, layer]: the last segment of the best of layer + 1 segments
    cdef double[::1] state  # the scores, starts and leaders of partition_row, one after another
    cdef double[:, ::1] checkpoints  # [stretch]: the state before its first row
    cdef double[::1] row_logs, tops
    cdef Py_ssize_t stretch_rows, stretch, layers
    cdef int64_t work

    def __init__(self, const double[:, :] logs, Py_ssize_t longest, Py_ssize_t most):
        cdef Py_ssize_t layers = (max(min(most, longest), 1) + LANES - 1) // LANES * LANES
        self.logs, self.row_logs, self.tops = logs, np.empty(logs.shape[1]), np.empty(longest + 1)
        self.stretch_rows = min(max(256, 16 * logs.shape[1]), longest + 1)
        self.chosen, self.began = np.empty((2, self.stretch_rows, layers), np.int32)
        self.state = np.empty((2 * logs.shape[1] + 1) * layers + 1)
        self.checkpoints = np.empty((longest // self.stretch_rows + 1, self.state.shape[0]))

    def run(self, const int64_t[::1] edges, const int64_t[::1] limits, int[:, ::1] sequences):
        """Fills in sequences[i] for limits[i]. Of sequences that tie, it takes one with the fewest segments."""
        cdef Py_ssize_t s, i, first, count, used
        cdef double tie
        with nogil:
            for s in range(edges.shape[0] - 1):
                first, count = edges[s], edges[s + 1] - edges[s]
                if count:
                    self.fill(first, count)
                for i in range(limits.shape[0] if count else 0):
                    tie = self.trace(first, count, min(limits[i], self.layers), &sequences[i, first]) * (1 + 1e-14)
                    while (used := segment_count(&sequences[i, first], count)) > 1:
                        if self.trace(first, count, used - 1, NULL) > tie:
                            break
                        self.trace(first, count, used - 1, &sequences[i, first])

    cdef int fill(self, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        """Runs the dynamic programme on one series."""
        cdef Py_ssize_t i, stretch, leaders
        self.layers = (min(self.chosen.shape[1], count) + LANES - 1) // LANES * LANES
        leaders = 2 * self.layers * self.logs.shape[1]
        memset(&self.state[0], 0, leaders * sizeof(double))
        for i in range(self.layers + 1):
            self.state[leaders + i] = -INFINITY
        for stretch in range((count - 1) // self.stretch_rows + 1):
            memcpy(&self.checkpoints[stretch, 0], &self.state[0], self.state_bytes())
            self.advance(first, count, stretch)
        return 0

    cdef inline size_t state_bytes(self) noexcept nogil:
        return ((2 * self.logs.shape[1] + 1) * self.layers + 1) * sizeof(double)

    cdef int advance(self, Py_ssize_t first, Py_ssize_t count, Py_ssize_t stretch) except -1 nogil:
        """Takes the state over one stretch of a series, and keeps that stretch's choices."""
        cdef Py_ssize_t t, k = self.logs.shape[1], vectors = self.layers // LANES, begin = stretch * self.stretch_rows
        cdef double* score = &self.state[0]
        cdef double* start = score + self.layers * k
        cdef double* leader = start + self.layers * k
        for t in range(begin, min(begin + self.stretch_rows, count)):
            self.tops[t] = relative_row(row_of(self.logs, first + t), &self.row_logs[0])
            partition_row(&self.row_logs[0], k, vectors, t, <vec*>score, <vec*>start, leader,
                          &self.chosen[t - begin, 0], &self.began[t - begin, 0])
            look_for_signals(&self.work, k * vectors)
        self.stretch = stretch
        return 0

    cdef double trace(self, Py_ssize_t first, Py_ssize_t count, Py_ssize_t segments, int* sequence) except? -1 nogil:
        """Returns the loss, above each row's least, of the best sequence with at most so many segments.

        It writes that sequence out, unless `sequence` is NULL.
        """
        cdef Py_ssize_t layer, t, expert, stretch, last, began, stop = count
        cdef double loss[2]
        loss[0] = loss[1] = 0
        for layer in reversed(range(segments)):
            if not stop:
                break
            stretch = (stop - 1) // self.stretch_rows
            if stretch != self.stretch:
                memcpy(&self.state[0], &self.checkpoints[stretch, 0], self.state_bytes())
                self.advance(first, count, stretch)
            last = (stop - 1) % self.stretch_rows
            expert = self.chosen[last, layer]
            began = self.began[last, layer]
            for t in reversed(range(began, stop)):
                add_term(loss, (self.tops[t] if isfinite(self.tops[t]) else 0) - self.logs[first + t, expert])
                if sequence:
                    sequence[t] = expert
            stop = began
        return loss[0] + loss[1]


cdef inline Py_ssize_t segment_count(const int* sequence, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t t, segments = 1
    for t in range(1, count):
        segments += sequence[t] != sequence[t - 1]
    return segments


cdef class MixFinder:
    """Finds the fixed weighted mean of the experts that has the least log loss."""

    cdef double[::1, :] cells  # one series' likelihoods over each row's greatest, and in the last column their mean
    cdef double[::1] mixed, row_logs, pulls, weights, slack, gradient, step, scaled, curvature
    cdef size_t[::1] addresses
    cdef Py_ssize_t experts
    cdef int64_t work

    def __init__(self, Py_ssize_t longest, Py_ssize_t experts):
        self.experts, self.cells = experts, np.empty((longest + 1, experts + 1), order="F")
        self.mixed, self.addresses = np.empty(longest + 1), np.empty(experts + 1, np.uintp)
        self.row_logs, self.pulls, self.weights, self.slack, self.gradient, self.step = np.empty((6, experts + 1))
        self.scaled = self.curvature = np.empty(0)

    def run(self, const int64_t[::1] edges, const double[:, :] logs):
        """Returns the best mix's loss on each row."""
        cdef Py_ssize_t s, t, e, first, count
        cdef bint is_finite
        result = np.empty(logs.shape[0])
        cdef double[::1] losses = result
        with nogil:
            for s in range(edges.shape[0] - 1):
                first, count, is_finite = edges[s], edges[s + 1] - edges[s], True
                for t in range(count):
                    losses[first + t] = 0 - relative_row(row_of(logs, first + t), &self.row_logs[0])
                    is_finite &= isfinite(losses[first + t]) != 0
                    for e in range(self.experts):
                        self.cells[t, e] = self.row_logs[e]
                if count and is_finite:
                    self.solve(count)
                    logs_of_packed(&self.mixed[0], &self.cells[0, 0], count)
                    for t in range(count):
                        losses[first + t] -= self.cells[t, 0]
        return result

    cdef int solve(self, Py_ssize_t rows) except -1 nogil:
        """Leaves the best mix's likelihoods in `mixed`. It adds experts while one outside would improve it."""
        cdef const double** columns = <const double**>&self.addresses[0]
        cdef Py_ssize_t t, e, best, count = 1, before = 0, k = self.experts
        for e in range(k):
            pack_logs(&self.cells[0, e], rows)
            for t in range(rows):
                self.cells[t, e] = max(self.cells[t, e], 0)
            columns[e], self.weights[e], self.pulls[e] = &self.cells[0, e], 1.0 / k, 0
        mix_columns(columns, &self.weights[0], k, rows, &self.cells[0, k])
        columns[0] = &self.cells[0, k]  # the mean keeps every row above 0
        self.weights[0] = 1
        while count > before:
            mix_columns(columns, &self.weights[0], count, rows, &self.mixed[0])
            for t in range(rows):
                self.mixed[t] = 1 / self.mixed[t]
            for e in range(k):  # by concavity, no mix can gain more than rows · log(pull) on this one
                if self.pulls[e] >= 0:
                    self.pulls[e] = dot_product(&self.cells[0, e], &self.mixed[0], rows) / rows
            before = count
            while count < before + NEWCOMERS:
                best = 0
                for e in range(k):
                    best = e if self.pulls[e] > self.pulls[best] else best
                # Among few experts it is quicker to take them all at once, if any one is wanted.
                if not self.pulls[best] > (-1 if k <= NEWCOMERS and count > before else 1 + 1e-13):
                    break
                columns[count], self.pulls[best] = &self.cells[0, best], -1
                count += 1
            if count > before:
                self.newton(columns, count, rows)
        mix_columns(columns, &self.weights[0], count, rows, &self.mixed[0])
        return 0

    cdef int newton(self, const double** columns, Py_ssize_t count, Py_ssize_t rows) except -1 nogil:
        """Minimises Σw - mean log(cells · w) over w ≥ 0, where Σw comes out as 1, by a primal-dual method."""
        cdef Py_ssize_t i, j, _
        cdef double gap, residual, barrier, length = 0, worst, total = 0
        cdef double* w = &self.weights[0]
        cdef double* slack = &self.slack[0]
        cdef double* step = &self.step[0]
        cdef double* slack_step = &self.gradient[0]
        if self.curvature.shape[0] < count * count:
            with gil:
                self.curvature, self.scaled = np.empty(count * count), np.empty(count * BLOCK)
        cdef double* curvature = &self.curvature[0]
        for i in range(count):
            w[i], slack[i] = 1.0 / count, 1
        for _ in range(NEWTON_STEPS):
            mix_derivatives(columns, w, count, rows, &self.scaled[0], step, curvature)
            look_for_signals(&self.work, rows * count)
            gap = residual = worst = 0
            for i in range(count):
                step[i] = step[i] / rows - 1  # the negative gradient
                gap, residual = gap + w[i] * slack[i], max(residual, fabs(step[i] + slack[i]))
            if gap < 1e-15 and residual < 1e-12:
                break
            # Once whole steps succeed and the gradient fits, the barrier can fall ever faster.
            barrier = max(gap * (min(0.1, max(gap, residual)) if length > 0.9 else 0.1), 1e-17) / count
            for i in range(count):
                for j in range(i + 1):
                    curvature[i * count + j] /= rows
                curvature[i * count + i] += slack[i] / w[i] + 1e-14
                step[i] += barrier / w[i]
            solve_by_cholesky(curvature, step, count)
            for i in range(count):
                slack_step[i] = (barrier - slack[i] * step[i]) / w[i] - slack[i]
                worst = max(worst, -step[i] / w[i], -slack_step[i] / slack[i])
            length = min(1.0, max(0.99, min(1 - gap, 1 - 1e-6)) / max(worst, 1e-9))
            for i in range(count):
                w[i] += length * step[i]
                slack[i] += length * slack_step[i]
        for i in range(count):
            total += w[i]
        for i in range(count):
            w[i] /= total
        return 0


cdef void solve_by_cholesky(double* matrix, double* right, Py_ssize_t size) noexcept nogil:
    """Solves in place, given a symmetric matrix's lower triangle. Where it is singular, the solution gets 0."""
    cdef Py_ssize_t i, j, m
    cdef double total
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i * size + j]
            for m in range(j):
                total -= matrix[i * size + m] * matrix[j * size + m]
            if j < i:
                matrix[i * size + j] = total * matrix[j * size + j]
            else:  # the diagonal holds the factor's reciprocals
                matrix[i * size + i] = 1 / sqrt(total) if total > 1e-16 * matrix[i * size + i] else 0
        for m in range(i):
            right[i] -= matrix[i * size + m] * right[m]
        right[i] *= matrix[i * size + i]
    for i in reversed(range(size)):
        right[i] *= matrix[i * size + i]
        for m in range(i):
            right[m] -= matrix[i * size + m] * right[i]
