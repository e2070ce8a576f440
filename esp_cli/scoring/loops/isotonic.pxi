# The loop of `miscalibration` in scores.py.

from libc.stdint cimport uint64_t

ctypedef struct Pool:
    double rows
    double events

ctypedef union Chance:
    uint64_t bits
    double value


cdef int by_key(const void* first, const void* second) noexcept nogil:
    return ((<uint64_t*>first)[0] > (<uint64_t*>second)[0]) - ((<uint64_t*>first)[0] < (<uint64_t*>second)[0])


def miscalibration(const int64_t[::1] edges, uint64_t[::1] keys):
    """A key is a chance's bits, and then a bit that is 1 if the event did not happen. It sorts each series' keys.

    Among equal chances the events come first, so pooling adjacent violators gives them all one fitted value.
    """
    cdef Py_ssize_t s, t, count
    cdef double brier
    cdef Chance chance
    cdef Pool pool
    cdef double[:, ::1] stack = np.empty((np.diff(edges).max(initial=1), 2))
    cdef Pool* pools = <Pool*>&stack[0, 0]
    result = np.full(edges.shape[0] - 1, np.nan)
    cdef double[::1] scores = result
    with nogil:
        for s in range(edges.shape[0] - 1):
            for t in range(edges[s] + 1, edges[s + 1]):
                if keys[t - 1] > keys[t]:
                    qsort(&keys[edges[s]], edges[s + 1] - edges[s], sizeof(uint64_t), by_key)
                    break
            brier = 0
            count = 0
            for t in range(edges[s], edges[s + 1]):
                chance.bits = keys[t] >> 1
                pool = Pool(1, 1 - <int>(keys[t] & 1))
                brier += (chance.value - pool.events) * (chance.value - pool.events)
                while count and pools[count - 1].events * pool.rows >= pool.events * pools[count - 1].rows:
                    count -= 1
                    pool = Pool(pool.rows + pools[count].rows, pool.events + pools[count].events)
                pools[count] = pool
                count += 1
            for t in range(count):
                brier -= pools[t].events * (1 - pools[t].events / pools[t].rows)
            if count:
                scores[s] = max(brier, 0) / (edges[s + 1] - edges[s])
    return result
