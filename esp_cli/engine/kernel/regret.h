/* The vectorised loops of regret.pxi. */
#include "vectors.h"

#define CHAINS 3 /* vectors multiplied side by side, to hide each one's wait for its last product */

/* Multiplies the rows' cells into so many vectors of products, for multiply_columns. */
INLINE void multiply_vectors(double *products, const char *cells, ptrdiff_t rows, ptrdiff_t row_step,
                             const ptrdiff_t *at, int vectors, int adjacent, const double *extra, double *extra_product,
                             double least) {
    vec product[CHAINS];
    mask small[CHAINS] = {{0}};
    double extra_total = extra ? *extra_product : 1, extra_least = extra_total;
    for (int v = 0; v < vectors; v++) product[v] = ((vec *)products)[v];
    for (ptrdiff_t t = 0; t < rows; t++) {
        const char *row = cells + t * row_step;
        for (int v = 0; v < vectors; v++) {
            product[v] *= v < adjacent ? *(const vec *)(row + at[v * LANES]) : gather(row, at + v * LANES);
            small[v] |= (mask)(product[v] < least);
        }
        if (extra)
            extra_total *= extra[t], extra_least = extra_least < extra_total ? extra_least : extra_total;
    }
    for (int v = 0; v < vectors; v++) ((vec *)products)[v] = (vec)((mask)product[v] | small[v]);
    if (extra) *extra_product = extra_least < least ? NAN : extra_total;
}

/* Multiplies each column's cells into its product, and an extra column's into *extra_product.
 * A product that ever falls below `least`, or meets a gap, ends as NaN. */
CHOSEN_AT_RUN_TIME static void multiply_columns(double *products, const char *cells, ptrdiff_t rows, ptrdiff_t row_step,
                                                ptrdiff_t columns, ptrdiff_t column_step, const double *extra,
                                                double *extra_product, double least) {
    for (ptrdiff_t first = 0; first < columns; first += CHAINS * LANES, extra = NULL) {
        ptrdiff_t at[CHAINS * LANES], left = columns - first;
        for (int i = 0; i < CHAINS * LANES; i++) at[i] = (first + (i < left ? i : 0)) * column_step;
#define MULTIPLY(vectors, adjacent) \
    multiply_vectors(products + first, cells, rows, row_step, at, vectors, adjacent, extra, extra_product, least)
        if (left <= LANES) MULTIPLY(1, 0);
        else if (left <= 2 * LANES) MULTIPLY(2, 0);
        else if (column_step != sizeof(double)) MULTIPLY(3, 0);
        else if (left < 3 * LANES) MULTIPLY(3, 2);
        else MULTIPLY(3, 3);
    }
}

#define STREAMS 4 /* parts read side by side, which memory delivers faster than one */

/* Whether every number is from low to high, and so none is NaN. */
CHOSEN_AT_RUN_TIME static int all_between(const double *numbers, ptrdiff_t count, double low, double high) {
    mask inside = {-1, -1, -1, -1};
    const ptrdiff_t part = count / (STREAMS * LANES) * LANES;
    for (ptrdiff_t i = 0; i < part; i += LANES) {
        for (int stream = 0; stream < STREAMS; stream++) {
            const vec x = *(const vec *)(numbers + stream * part + i);
            inside &= (mask)(x >= low) & (mask)(x <= high);
        }
    }
    for (ptrdiff_t i = STREAMS * part; i < count; i++) inside[0] &= -(numbers[i] >= low && numbers[i] <= high);
    return !any(~inside);
}
