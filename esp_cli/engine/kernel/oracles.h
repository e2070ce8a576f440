/* The vectorised loops of oracles.pxi and variance.pxi. */
#include "exponential.h"

#define BLOCK 64 /* rows that are summed separately, which keeps the rounding error of a long log small */

INLINE double dot(const double *x, const double *y, ptrdiff_t count) {
    vec even = {0}, odd = {0};
    ptrdiff_t i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        even += *(const vec *)(x + i) * *(const vec *)(y + i);
        odd += *(const vec *)(x + i + LANES) * *(const vec *)(y + i + LANES);
    }
    double total = sum(even + odd);
    for (; i < count; i++) total += x[i] * y[i];
    return total;
}

CHOSEN_AT_RUN_TIME static double dot_product(const double *x, const double *y, ptrdiff_t count) {
    return dot(x, y, count);
}

/* mixed[t] = Σ weights[j] * columns[j][first + t] */
INLINE void mix_block(const double *const *columns, const double *weights, ptrdiff_t count, ptrdiff_t first,
                      ptrdiff_t rows, double *restrict mixed) {
    for (ptrdiff_t t = 0; t < rows; t++) mixed[t] = 0;
    for (ptrdiff_t j = 0; j < count; j++) {
        const double *restrict column = columns[j] + first, weight = weights[j];
        for (ptrdiff_t t = 0; t < rows; t++) mixed[t] += weight * column[t];
    }
}

/* Writes the weighted sum of `count` columns for every row. */
CHOSEN_AT_RUN_TIME static void mix_columns(const double *const *columns, const double *weights, ptrdiff_t count,
                                           ptrdiff_t rows, double *mixed) {
    for (ptrdiff_t first = 0; first < rows; first += BLOCK) {
        mix_block(columns, weights, count, first, rows - first < BLOCK ? rows - first : BLOCK, mixed + first);
    }
}

/* With s(t, j) = columns[j][t] / mixed[t]: pull[j] = Σ s(t, j), and the lower triangle of Σ s(t, i) s(t, j).
 * `scaled` has room for BLOCK numbers per column. */
CHOSEN_AT_RUN_TIME static void mix_derivatives(const double *const *columns, const double *weights, ptrdiff_t count,
                                               ptrdiff_t rows, double *restrict scaled, double *pull,
                                               double *curvature) {
    double inverse[BLOCK];
    memset(pull, 0, count * sizeof(double)), memset(curvature, 0, count * count * sizeof(double));
    for (ptrdiff_t first = 0; first < rows; first += BLOCK) {
        const ptrdiff_t size = rows - first < BLOCK ? rows - first : BLOCK, padded = (size + 7) / 8 * 8;
        mix_block(columns, weights, count, first, size, inverse);
        for (ptrdiff_t t = 0; t < size; t++) inverse[t] = 1 / inverse[t];
        for (ptrdiff_t i = 0; i < count; i++) {
            const double *restrict column = columns[i] + first;
            for (ptrdiff_t t = 0; t < size; t++) scaled[i * BLOCK + t] = column[t] * inverse[t];
            for (ptrdiff_t t = size; t < padded; t++) scaled[i * BLOCK + t] = 0;
            pull[i] += dot(column, inverse, size);
            for (ptrdiff_t j = 0; j <= i; j++)
                curvature[i * count + j] += dot(scaled + i * BLOCK, scaled + j * BLOCK, padded);
        }
    }
}

/* One row of the best sequences of at most 1, 2, ... segments, with four such layers to a vector.
 * score and start are [vector of layers][expert]. leader[m + 1] is the best score in layer m, and leader[0] is -inf. */
CHOSEN_AT_RUN_TIME static void partition_row(const double *logs, ptrdiff_t experts, ptrdiff_t vectors, ptrdiff_t t,
                                             vec *score, vec *start, double *leader, int *chosen, int *began) {
    for (ptrdiff_t v = vectors - 1; v >= 0; v--) {
        const vec fewer = *(const vec *)(leader + v * LANES), now = (vec){0} + (double)t;
        vec top = (vec){0} - INFINITY, best = {0}, best_start = {0};
        for (ptrdiff_t e = 0, at = v * experts; e < experts; e++, at++) {
            const mask switches = (mask)(fewer > score[at]);
            const vec value = score[at] = either(switches, fewer, score[at]) + logs[e];
            const vec from = start[at] = either(switches, now, start[at]);
            const mask leads = e ? (mask)(value > top) : ~(mask){0};
            top = either(leads, value, top), best = either(leads, (vec){0} + (double)e, best);
            best_start = either(leads, from, best_start);
        }
        *(vec *)(leader + v * LANES + 1) = top;
        for (int i = 0; i < LANES; i++) chosen[v * LANES + i] = (int)best[i], began[v * LANES + i] = (int)best_start[i];
    }
}
