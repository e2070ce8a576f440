/* Four doubles at a time, in whatever instructions the processor has. This is C because Cython has no vectors. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <string.h>

#define LANES 4
#define INLINE static inline __attribute__((always_inline))
/* Clang refuses a clone that passes vectors to the functions below, although they are always inlined. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define CHOSEN_AT_RUN_TIME __attribute__((target_clones("avx2", "default")))
#else
#define CHOSEN_AT_RUN_TIME
#endif

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long mask __attribute__((vector_size(8 * LANES)));

INLINE double sum(vec v) { return (v[0] + v[2]) + (v[1] + v[3]); }
INLINE vec sum_in_every_lane(vec v) {
    v += (vec){v[2], v[3], v[0], v[1]};
    return v + (vec){v[1], v[0], v[3], v[2]};
}
INLINE int any(mask m) { return (m[0] | m[1] | m[2] | m[3]) != 0; }
INLINE vec only(mask wanted, vec v) { return (vec)(wanted & (mask)v); }
INLINE vec either(mask first, vec a, vec b) { return (vec)((first & (mask)a) | (~first & (mask)b)); }

INLINE vec gather(const char *row, const ptrdiff_t *at) {
    return (vec){*(const double *)(row + at[0]), *(const double *)(row + at[1]),
                 *(const double *)(row + at[2]), *(const double *)(row + at[3])};
}

/* Σ factor[b] * x[b], in two interleaved sums to hide the latency of addition. */
INLINE vec weighted(const vec *x, const double *factor, ptrdiff_t count) {
    vec even = factor[0] * x[0];
    if (count == 1) return even;
    vec odd = factor[1] * x[1];
    for (ptrdiff_t b = 2; b + 1 < count; b += 2) {
        even += factor[b] * x[b];
        odd += factor[b + 1] * x[b + 1];
    }
    if (count % 2) even += factor[count - 1] * x[count - 1];
    return even + odd;
}
