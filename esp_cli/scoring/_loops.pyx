"""The compiled loops of the scoring rules and their steps. They see only arrays, and release the GIL."""

include "loops/common.pxi"
include "loops/medians.pxi"
include "loops/clip.pxi"
include "loops/scale.pxi"
include "loops/blend.pxi"
include "loops/hedge.pxi"
include "loops/hedge_version_1.pxi"
include "loops/correct.pxi"
include "loops/softmax.pxi"
include "loops/isotonic.pxi"


def tidied(const double[:, :, :] values):
    """A copy in which each expert's levels are sorted, and one who lacks any level abstains."""
    cdef Py_ssize_t t, e, level, levels = values.shape[2]
    cdef bint is_in_order
    cdef double* forecast
    result = np.array(values, order="C")
    if levels == 1:
        return result
    cdef double[:, :, ::1] tidy = result
    with nogil:
        for t in range(values.shape[0]):
            for e in range(values.shape[1]):
                forecast = &tidy[t, e, 0]
                is_in_order = True
                for level in range(1, levels):
                    is_in_order &= forecast[level - 1] <= forecast[level]
                if not is_in_order:
                    tidy_one(forecast, levels)
    return result


cdef void tidy_one(double* forecast, Py_ssize_t levels) noexcept nogil:
    cdef Py_ssize_t level
    cdef bint has_gap = False
    for level in range(levels):
        has_gap |= isnan(forecast[level])
    if has_gap:
        for level in range(levels):
            forecast[level] = NAN
    sort_levels(forecast, levels)


def losses(const double[:, :, ::1] forecasts, const double[:] outcomes, const double[::1] taus):
    """Each one's loss [row, expert]: twice the mean pinball loss over the levels, or with none the squared error."""
    cdef Py_ssize_t t, e, experts = forecasts.shape[1], levels = forecasts.shape[2], count = taus.shape[0]
    cdef const double* tau = &taus[0] if count else NULL
    cdef const double* row
    cdef double* row_losses
    cdef double outcome
    result = np.empty((forecasts.shape[0], experts))
    cdef double[:, ::1] loss = result
    with nogil:
        for t in range(forecasts.shape[0]):
            row = &forecasts[t, 0, 0]
            row_losses = &loss[t, 0]
            outcome = outcomes[t]
            for e in range(experts):
                row_losses[e] = loss_of(row + e * levels, outcome, tau, count)
    return result
