# How the loops see rows of cells, and how a long loop lets Ctrl-C through.

cdef extern from "rows.h" nogil:
    const int LANES
    ctypedef struct vec:
        pass
    ctypedef struct Rows:
        const char* cells
        const char* shift
        const char* schedule
        Py_ssize_t cells_step, shift_step, schedule_step, trace_step, predicted_step
        char* trace
        double* probability
        double* predicted
    const char* cells_at(const Rows* rows, Py_ssize_t t)
    double shift_at(const Rows* rows, Py_ssize_t t)
    const double* schedule_at(const Rows* rows, Py_ssize_t t)

ctypedef struct Row:  # one row's cells, which lie `step` bytes apart
    const char* first
    Py_ssize_t step
    Py_ssize_t count


cdef inline Row row_of(const double[:, :] cells, Py_ssize_t t) noexcept nogil:
    return Row(<const char*>&cells[t, 0], cells.strides[1], cells.shape[1])

cdef inline double cell(Row row, Py_ssize_t e) noexcept nogil:
    return (<const double*>(row.first + e * row.step))[0]

cdef inline bint anyone_spoke(Row row) noexcept nogil:
    cdef Py_ssize_t e
    for e in range(row.count):
        if not isnan(cell(row, e)):
            return True
    return False


cdef const int* integers(const int[::1] array) except NULL:
    return &array[0]

cdef const double* reals(const double[::1] array) except NULL:
    return &array[0]


cdef enum:
    WORK_BETWEEN_LOOKS = 1 << 24  # in steps of a few nanoseconds

cdef int look_for_signals(int64_t* work, int64_t more) except -1 nogil:
    """Counts a loop's work, and lets Ctrl-C through every so often."""
    work[0] += more
    if work[0] >= WORK_BETWEEN_LOOKS:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0
