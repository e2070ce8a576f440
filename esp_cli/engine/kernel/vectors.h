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

/* Multiplies each column's cells into its product. One that ever falls below `least`, or meets a gap, ends as NaN. */
CHOSEN_AT_RUN_TIME static void multiply_columns(double *products, const char *cells, ptrdiff_t rows, ptrdiff_t row_step,
                                                ptrdiff_t columns, ptrdiff_t column_step, double least) {
    for (ptrdiff_t first = 0; first < columns; first += LANES) {
        ptrdiff_t at[LANES];
        for (int i = 0; i < LANES; i++) at[i] = (first + i < columns ? first + i : first) * column_step;
        vec product = *(vec *)(products + first);
        mask small = {0};
        if (column_step == sizeof(double) && first + LANES <= columns) {
            for (ptrdiff_t t = 0; t < rows; t++) small |= (mask)((product *= *(const vec *)(cells + t * row_step + at[0])) < least);
        } else {
            for (ptrdiff_t t = 0; t < rows; t++) small |= (mask)((product *= gather(cells + t * row_step, at)) < least);
        }
        *(vec *)(products + first) = (vec)((mask)product | small);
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
