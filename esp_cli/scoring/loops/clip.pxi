# The loops of clipping.py.


def track_outcomes(timing, const double[:] outcomes, double[::1] latest, double[:, ::1] snapshots):
    """Keeps each member's `latest` learned outcome, which is also what a snapshot holds."""
    cdef ScoredRows scored = ScoredRows(timing)
    cdef Py_ssize_t s, i, t, member
    with nogil:
        for s in range(scored.members.shape[0]):
            member = scored.members[s]
            snapshots[scored.first_slots[s], 0] = latest[member]
            for i in range(scored.edges[s], scored.edges[s + 1]):
                t = scored.rows[i]
                latest[member] = outcomes[t]
                snapshots[scored.slots[t] + 1, 0] = outcomes[t]


def track_errors(timing, const double[:, ::1] medians, const double[:] outcomes, double[:, ::1] errors,
                 double[:, :, ::1] records, double[:, ::1] snapshots):
    """A member's `errors` are its count of rows, each level's E, and each level's R. A snapshot is max(10 E, 2 R).

    With `records` [member, level], R is a record's top. Without them it is the plain maximum of version 1.
    """
    cdef ScoredRows scored = ScoredRows(timing)
    cdef Py_ssize_t s, i, t, level, member, levels = medians.shape[1]
    cdef double error, root_of_count
    cdef double* count
    cdef double* typical
    cdef double* greatest
    cdef Record* record
    with nogil:
        for s in range(scored.members.shape[0]):
            member = scored.members[s]
            count = &errors[member, 0]
            typical = count + 1
            greatest = typical + levels
            for level in range(levels):
                snapshots[scored.first_slots[s], level] = max(10 * typical[level], 2 * greatest[level])
            for i in range(scored.edges[s], scored.edges[s + 1]):
                t = scored.rows[i]
                count[0] += 1
                root_of_count = sqrt(count[0])
                for level in range(levels):
                    error = fabs(medians[t, level] - outcomes[t])
                    typical[level] += (error - typical[level]) / root_of_count
                    if records is None:
                        greatest[level] = max(greatest[level], error)
                    else:
                        record = <Record*>&records[member, level, 0]
                        add_to_record(record, error, INFINITY, 64)
                        greatest[level] = record.top
                        typical[level] = min(typical[level], record.top)
                    snapshots[scored.slots[t] + 1, level] = max(10 * typical[level], 2 * greatest[level])


def clip(double[:, :, ::1] forecasts, const double[:, ::1] medians, const double[::1] tie_breakers,
         const double[:, ::1] snapshots, const int64_t[::1] slots):
    """Clips each forecast to its median ± max(10 a, the snapshot's reach), in place. Returns how many it moved."""
    cdef Py_ssize_t t, e, level, moved = 0, moved_before, experts = forecasts.shape[1], levels = forecasts.shape[2]
    cdef double median, reach, tie_breaker
    cdef bint is_beyond_reach
    cdef double* first
    cdef double[::1] scratch = np.zeros((experts + 1) * LISTS)
    with nogil:
        for t in range(forecasts.shape[0]):
            moved_before = moved
            tie_breaker = NAN if tie_breakers is None else tie_breakers[t]
            for level in range(levels):
                first = &forecasts[t, 0, level]
                median = medians[t, level]
                reach = snapshots[slots[t], level]
                is_beyond_reach = False
                for e in range(experts):
                    is_beyond_reach |= fabs(first[e * levels] - median) > reach
                if not is_beyond_reach:  # Then the median deviation a cannot matter.
                    continue
                reach = max(reach, 10 * median_deviation(first, levels, experts, tie_breaker, median, &scratch[0]))
                for e in range(experts):
                    if fabs(first[e * levels] - median) > reach:
                        first[e * levels] = median + reach if first[e * levels] > median else median - reach
                        moved += 1
            if moved > moved_before:
                for e in range(experts):
                    sort_levels(&forecasts[t, e, 0], levels)
    return moved


cdef double median_deviation(const double* first, Py_ssize_t step, Py_ssize_t experts, double tie_breaker,
                             double median, double* scratch) noexcept nogil:
    cdef Py_ssize_t i, count = gather(first, step, experts, tie_breaker, scratch)
    cdef double deviation
    for i in range(count):
        scratch[i * LISTS] = fabs(scratch[i * LISTS] - median)
    medians_of_lists(scratch, &count, 1, &deviation)
    return deviation
