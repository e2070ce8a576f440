/* The medians of several short lists at once. A sorting network has no branch that the processor could mispredict. */
#pragma once
#include "vectors.h"

#define LISTS 16

INLINE void exchange(double *restrict lower, double *restrict upper) {
    for (int list = 0; list < LISTS; list++) {
        const double a = lower[list], b = upper[list];
        lower[list] = a < b ? a : b;
        upper[list] = a > b ? a : b;
    }
}

/* Batcher's merge exchange (Knuth's Algorithm 5.2.2M) on each column of values[length][LISTS]. */
INLINE void sort_lists(double *values, ptrdiff_t length) {
    ptrdiff_t half = 1;
    while (2 * half < length) half *= 2;
    for (ptrdiff_t p = half; p > 0; p /= 2) {
        ptrdiff_t first = 0, distance = p;
        for (ptrdiff_t q = half; q >= p; q /= 2) {
            for (ptrdiff_t start = first; start + distance < length; start += 2 * p)
                for (ptrdiff_t i = start; i < start + p && i + distance < length; i++)
                    exchange(values + i * LISTS, values + (i + distance) * LISTS);
            first = p;
            distance = q - p;
        }
    }
}

/* List i has the counts[i] numbers values[0][i], values[1][i] and so on. An empty one has the median NaN. */
CHOSEN_AT_RUN_TIME static void medians_of_lists(double *values, const ptrdiff_t *counts, ptrdiff_t lists,
                                                double *medians) {
    ptrdiff_t longest = 0;
    for (ptrdiff_t list = 0; list < lists; list++) longest = counts[list] > longest ? counts[list] : longest;
    for (ptrdiff_t list = 0; list < lists; list++)
        for (ptrdiff_t i = counts[list]; i < longest; i++) values[i * LISTS + list] = INFINITY;
    sort_lists(values, longest);
    for (ptrdiff_t list = 0; list < lists; list++) {
        const ptrdiff_t count = counts[list];
        medians[list] = count ? (values[count / 2 * LISTS + list] + values[(count - 1) / 2 * LISTS + list]) / 2 : NAN;
    }
}
