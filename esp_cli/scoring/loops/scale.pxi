# The loop of scaling.py.


def scale(timing, const double[:, ::1] losses, double[:, ::1] scales, double[:, ::1] records, double[:, ::1] logs):
    """Fills in the scored rows' log likelihoods. A member's scale is N and s. Version 1 has no `records`."""
    cdef ScoredRows scored = ScoredRows(timing)
    cdef Py_ssize_t s, i, t, e, member, experts = losses.shape[1]
    cdef double typical, counted, divisor
    cdef double* row
    cdef Record* record = NULL
    cdef double[::1] mean_excess = np.empty(losses.shape[0])
    with nogil:
        for i in range(scored.rows.shape[0]):
            t = scored.rows[i]
            mean_excess[t] = write_excess(&losses[t, 0], experts, &logs[t, 0])
    cdef const double[:, ::1] median_excess = medians(np.asarray(logs)[:, :, None])
    with nogil:
        for s in range(scored.members.shape[0]):
            member = scored.members[s]
            for i in range(scored.edges[s], scored.edges[s + 1]):
                t = scored.rows[i]
                if not mean_excess[t] > 0:
                    continue
                typical = counted = median_excess[t, 0] or mean_excess[t]
                if records is not None:
                    record = <Record*>&records[member, 0]
                    counted = add_to_record(record, typical, 4, 16)
                scales[member, 0] += 1
                scales[member, 1] += (counted - scales[member, 1]) / sqrt(scales[member, 0])
                if records is not None:
                    scales[member, 1] = min(scales[member, 1], record.top)
                divisor = 2 * scales[member, 1] * (typical / counted)
                row = &logs[t, 0]
                for e in range(experts):
                    row[e] = 0 - row[e] / divisor
                for e in range(experts):
                    row[e] = -1e250 if row[e] < -1e250 else row[e]  # No sum of these overflows.


cdef inline double write_excess(const double* losses, Py_ssize_t experts, double* excess) noexcept nogil:
    """Writes each loss less the row's least, or 0 where only rounding sets them apart. Returns their mean."""
    cdef Py_ssize_t e, count = 0
    cdef double least = INFINITY, total = 0
    for e in range(experts):
        least = min(least, losses[e])
    for e in range(experts):
        excess[e] = 0 if losses[e] - least <= 1e-9 * fabs(losses[e]) else losses[e] - least
    for e in range(experts):
        if not isnan(excess[e]):
            total += excess[e]
            count += 1
    return total / count
