/* The natural logarithm, within one unit in the last place.
 *
 * NumPy's is vectorised only for AVX-512. Elsewhere it is over twice as slow as this, and rounds differently. */
#pragma once
#include <float.h>

#include "vectors.h"

typedef unsigned long long bits __attribute__((vector_size(8 * LANES)));

#define ROOT_HALF_BITS 0x3fe6a09e667f3bcdULL
#define LOG2_HIGH 0x1.62e42feep-1 /* so short that its product with an exponent is exact */
#define LOG2_LOW 0x1.a39ef35793c76p-33

/* x = 2^k (1 + f) with 1 + f within √2 of 1, and log(1 + f) = 2 atanh s = 2s + 2s³/3 + ... for s = f / (2 + f). */
INLINE vec log_of_normal(vec x) {
    const bits biased = ((bits)x - ROOT_HALF_BITS + (1023ULL << 52)) >> 52;
    const vec k = (vec)(biased | (bits)((vec){0} + 0x1p52)) - (0x1p52 + 1023);
    const vec f = (vec)((bits)x - ((biased - 1023) << 52)) - 1;
    const vec s = f / (2 + f), s2 = s * s, s4 = s2 * s2, half_square = 0.5 * f * f;
    const vec odd = 2. / 3 + s4 * (2. / 7 + s4 * (2. / 11 + s4 * (2. / 15 + s4 * (2. / 19))));
    const vec even = 2. / 5 + s4 * (2. / 9 + s4 * (2. / 13 + s4 * (2. / 17 + s4 * (2. / 21))));
    /* 2s = f - f²/2 + s f²/2, which leaves the division's rounding error in a small term. */
    const vec small = s * (half_square + (s2 * odd + s4 * even)) + k * LOG2_LOW;
    return k * LOG2_HIGH + (f - (half_square - small));
}

/* Takes the logarithms of packed probabilities. Gaps and packed logarithms stay as they are. A number's result does not
 * depend on its position or its neighbours. */
CHOSEN_AT_RUN_TIME static void logs_of_packed(const double *packed, double *logs, ptrdiff_t count) {
    mask normal = {-1, -1, -1, -1};
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        const vec x = *(const vec *)(packed + i);
        normal &= (mask)(x >= DBL_MIN) & (mask)(x <= DBL_MAX);
        *(vec *)(logs + i) = log_of_normal(x);
    }
    for (i = any(~normal) ? 0 : i; i < count; i++) {
        const double x = packed[i];
        if (!(x >= DBL_MIN && x <= DBL_MAX)) logs[i] = x == 0 ? -INFINITY : x > 0 ? log(x) : x;
        else if (i >= count - count % LANES) logs[i] = log_of_normal((vec){x, x, x, x})[0];
    }
}
