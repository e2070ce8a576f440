# The corrections of probabilities. calibration_of_chances.py has the method and its symbols.
#
# A correction's parameters are a β for each class, and then a. A snapshot has those of every correction.

cdef enum:  # These are the rows of a correction's state, after which comes the matrix H.
    BEFORE_ROUND = 0
    AFTER_ROUND = 1
    GRADIENT_SUM = 2
    CURVATURE = 3

cdef extern from *:
    const double PRIOR_CURVATURE "10.0"
    const double LONGEST_STEP "0.25"

SOFTMAX_ROWS = CURVATURE


cdef inline void softmax(const double* logs, const double* parameters, Py_ssize_t classes,
                         double* chances) noexcept nogil:
    """Writes softmax((1 + a)·ℓ + β)."""
    cdef Py_ssize_t c
    cdef double greatest = -INFINITY, total = 0
    for c in range(classes):
        chances[c] = (1 + parameters[classes]) * logs[c] + parameters[c]
        greatest = max(greatest, chances[c])
    for c in range(classes):
        chances[c] = 1 if chances[c] == greatest else exp(chances[c] - greatest)
        total += chances[c]
    for c in range(classes):
        chances[c] /= total


cdef inline void solve(const double* matrix, const double* vector, Py_ssize_t size, double* factors,
                       double* solution) noexcept nogil:
    """Solves a symmetric positive definite system, of which it reads the lower triangle, by Gaussian elimination."""
    cdef Py_ssize_t i, j, k
    cdef double entry
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i * size + j]
            for k in range(j):
                entry -= factors[k * size + i] * factors[j * size + k]
            if j < i:  # The lower triangle gets L, and the upper one D·Lᵀ.
                factors[j * size + i] = entry
                factors[i * size + j] = entry * factors[j * size + j]
            else:
                factors[i * size + i] = 1 / entry
        solution[i] = vector[i]
        for k in range(i):
            solution[i] -= factors[i * size + k] * solution[k]
    for i in range(size - 1, -1, -1):
        solution[i] *= factors[i * size + i]
        for k in range(i + 1, size):
            solution[i] -= factors[k * size + i] * solution[k]


cdef inline void add_gradient(const double* logs, const double* chances, Py_ssize_t outcome, Py_ssize_t classes,
                              double* gradient, double* state) noexcept nogil:
    """Adds a row's g to the round's sum, and g·gᵀ to H."""
    cdef Py_ssize_t i, j, size = classes + 1
    gradient[classes] = 0
    for i in range(classes):
        gradient[i] = (i == outcome) - chances[i]
        gradient[classes] += gradient[i] * logs[i]
    for i in range(size):
        state[GRADIENT_SUM * size + i] += gradient[i]
        for j in range(i + 1):
            state[(CURVATURE + i) * size + j] += gradient[i] * gradient[j]


cdef inline void begin_round(double* state, Py_ssize_t size, double memory) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(size):
        state[BEFORE_ROUND * size + i] = state[AFTER_ROUND * size + i]
        state[GRADIENT_SUM * size + i] = 0
        for j in range(i + 1):
            state[(CURVATURE + i) * size + j] *= memory
        state[(CURVATURE + i) * size + i] += (1 - memory) * PRIOR_CURVATURE


cdef inline void end_round(double* state, Py_ssize_t size, double* factors, double* step) noexcept nogil:
    cdef Py_ssize_t i
    cdef double squares = 0, shrink = 1
    solve(state + CURVATURE * size, state + GRADIENT_SUM * size, size, factors, step)
    for i in range(size):
        squares += step[i] * step[i]
    if squares > LONGEST_STEP * LONGEST_STEP:
        shrink = LONGEST_STEP / sqrt(squares)
    for i in range(size):
        state[AFTER_ROUND * size + i] = state[BEFORE_ROUND * size + i] + shrink * step[i]


def correct_chances(timing, const double[:, ::1] logs, const int64_t[::1] outcomes, const double[::1] memories,
                    double[:, :, :, ::1] states, double[:, ::1] snapshots, double[:, :, ::1] corrected):
    """Learns from the scored rows' ℓ [row, class], and fills in the corrected chances [row, correction, class].

    `states` are [member, correction, row of the state, parameter].
    """
    cdef ScoredRows scored = ScoredRows(timing)
    cdef Py_ssize_t s, i, t, member, slot, number, classes = logs.shape[1], size = classes + 1
    cdef Py_ssize_t corrections = memories.shape[0]
    cdef bint begins_round, ends_round
    cdef double* state
    cdef double[::1] factors = np.empty(size * size), scratch = np.empty(size)
    cdef unsigned char[::1] is_issued = np.zeros(logs.shape[0], np.uint8)
    with nogil:
        for s in range(scored.members.shape[0]):
            member = scored.members[s]
            slot = scored.first_slots[s] - 1
            for number in range(corrections):
                memcpy(&snapshots[slot + 1, number * size], &states[member, number, AFTER_ROUND, 0], 8 * size)
            for i in range(scored.edges[s], scored.edges[s + 1]):
                t = scored.rows[i]
                begins_round = scored.slots[t] != slot
                ends_round = scored.ends_round(s, i)
                slot = scored.slots[t]
                is_issued[t] = scored.forecast_slots[t] == slot
                for number in range(corrections):
                    state = &states[member, number, 0, 0]
                    if begins_round:
                        begin_round(state, size, memories[number])
                    softmax(&logs[t, 0], state + BEFORE_ROUND * size, classes, &corrected[t, number, 0])
                    add_gradient(&logs[t, 0], &corrected[t, number, 0], outcomes[t], classes, &scratch[0], state)
                    if ends_round:
                        end_round(state, size, &factors[0], &scratch[0])
                        memcpy(&snapshots[slot + 1, number * size], state + AFTER_ROUND * size, 8 * size)
        # The other rows wait for their outcome, or were forecast before the latest rounds were known.
        for t in range(logs.shape[0]):
            for number in range(0 if is_issued[t] else corrections):
                state = &snapshots[scored.forecast_slots[t], number * size]
                softmax(&logs[t, 0], state, classes, &corrected[t, number, 0])
