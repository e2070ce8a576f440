/* Four doubles at a time, in whatever instructions the processor has. This is C because Cython has no vectors. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <string.h>

#define LANES 4
#define INLINE static inline __attribute__((always_inline))
#if defined(__x86_64__) && defined(__GLIBC__) && __has_attribute(target_clones)
#define CHOSEN_AT_RUN_TIME __attribute__((target_clones("avx2", "default")))
#else
#define CHOSEN_AT_RUN_TIME
#endif

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long mask __attribute__((vector_size(8 * LANES)));

INLINE double sum(vec v) { return (v[0] + v[2]) + (v[1] + v[3]); }
INLINE int any(mask m) { return (m[0] | m[1] | m[2] | m[3]) != 0; }
INLINE vec only(mask wanted, vec v) { return (vec)(wanted & (mask)v); }

INLINE vec gather(const char *row, const ptrdiff_t *at) {
    return (vec){*(const double *)(row + at[0]), *(const double *)(row + at[1]),
                 *(const double *)(row + at[2]), *(const double *)(row + at[3])};
}

#define CHAINS 3 /* vectors multiplied side by side, to hide each one's wait for its last product */

INLINE void multiply_vectors(double *products, const char *cells, ptrdiff_t rows, ptrdiff_t row_step,
                             const ptrdiff_t *at, int vectors, int adjacent, double least) {
    vec product[CHAINS];
    mask small[CHAINS] = {{0}};
    for (int v = 0; v < vectors; v++) product[v] = ((vec *)products)[v];
    for (const char *row = cells; rows--; row += row_step) {
        for (int v = 0; v < vectors; v++) {
            product[v] *= v < adjacent ? *(const vec *)(row + at[v * LANES]) : gather(row, at + v * LANES);
            small[v] |= (mask)(product[v] < least);
        }
    }
    for (int v = 0; v < vectors; v++) ((vec *)products)[v] = (vec)((mask)product[v] | small[v]);
}

/* Multiplies each column's cells into its product. One that ever falls below `least`, or meets a gap, ends as NaN. */
CHOSEN_AT_RUN_TIME static void multiply_columns(double *products, const char *cells, ptrdiff_t rows, ptrdiff_t row_step,
                                                ptrdiff_t columns, ptrdiff_t column_step, double least) {
    for (ptrdiff_t first = 0; first < columns; first += CHAINS * LANES) {
        ptrdiff_t at[CHAINS * LANES], left = columns - first;
        for (int i = 0; i < CHAINS * LANES; i++) at[i] = (first + (i < left ? i : 0)) * column_step;
#define MULTIPLY(vectors, adjacent) multiply_vectors(products + first, cells, rows, row_step, at, vectors, adjacent, least)
        if (left <= LANES) MULTIPLY(1, 0);
        else if (left <= 2 * LANES) MULTIPLY(2, 0);
        else if (column_step != sizeof(double)) MULTIPLY(3, 0);
        else if (left < 3 * LANES) MULTIPLY(3, 2);
        else MULTIPLY(3, 3);
    }
}

/* Whether every number is from low to high, and so none is NaN. */
CHOSEN_AT_RUN_TIME static int all_between(const double *numbers, ptrdiff_t count, double low, double high) {
    mask inside = {-1, -1, -1, -1};
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        vec x = *(const vec *)(numbers + i);
        __builtin_prefetch(numbers + i + 512);
        inside &= (mask)(x >= low) & (mask)(x <= high);
    }
    for (; i < count; i++) inside[0] &= -(numbers[i] >= low && numbers[i] <= high);
    return !any(~inside);
}
