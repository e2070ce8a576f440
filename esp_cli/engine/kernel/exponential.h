/* exp(x) and exp(x) - 1, four at a time, within a few units in the last place for |x| <= 700. */
#pragma once
#include "logarithm.h"

/* x = k log 2 + r with |r| <= (log 2) / 2. Returns exp(r) - 1 by its Taylor series, and gives 2^k. */
INLINE vec reduced_expm1(vec x, vec *power_of_two) {
    const vec rounded = x * 0x1.71547652b82fep0 + 0x1.8p52, k = rounded - 0x1.8p52;
    *power_of_two = (vec)(((bits)rounded + 1023) << 52);
    const vec r = (x - k * LOG2_HIGH) - k * LOG2_LOW, r2 = r * r, r4 = r2 * r2;
    const vec low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    const vec middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    const vec high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    return r + r2 * (low + r4 * (middle + r4 * high));
}

/* Returns exp(x), and gives exp(x) - 1 in `minus_one`. */
INLINE vec exp_and_expm1(vec x, vec *minus_one) {
    vec power_of_two;
    const vec rest = reduced_expm1(x, &power_of_two) * power_of_two;
    *minus_one = rest + (power_of_two - 1);
    return rest + power_of_two;
}

INLINE vec exp_of_moderate(vec x) {
    vec unused;
    return exp_and_expm1(x, &unused);
}

/* Packs log probabilities of at most 0 in place. A gap stays NaN. See arrays.py. */
CHOSEN_AT_RUN_TIME static void pack_logs(double *logs, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        const size_t bytes = sizeof(double) * (count - i < LANES ? count - i : LANES);
        vec v = {0};
        if (bytes == sizeof v) v = *(vec *)(logs + i);
        else memcpy(&v, logs + i, bytes);
        const mask is_plain = (mask)(v >= -690);
        v = either(is_plain, exp_of_moderate(only(is_plain, v)), only(~(mask)(v == -INFINITY), v));
        if (bytes == sizeof v) *(vec *)(logs + i) = v;
        else memcpy(logs + i, &v, bytes);
    }
}
