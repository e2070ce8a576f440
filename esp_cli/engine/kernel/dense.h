/* The vectorised loop of dense.pxi. */
#include "vectors.h"

/* after = before · matrix, where the matrix is stored as [vector of columns][row]. */
CHOSEN_AT_RUN_TIME static void times_matrix(const double *before, const double *matrix, double *after, ptrdiff_t size) {
    const vec *columns = (const vec *)matrix;
    for (ptrdiff_t first = 0; first < size; first += LANES, columns += size) {
        *(vec *)(after + first) = weighted(columns, before, size);
    }
}
