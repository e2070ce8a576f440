/* The shortcut of blend.pxi: plain doubles, four experts at a time. */
#include "vectors.h"

/* No product of two numbers between these underflows or overflows. */
#define LEAST_FACTOR 1e-100
#define GREATEST_FACTOR 1e100

/* Four numbers from `first` on that lie `step` bytes apart, with `padding` in place of those past `left`. */
INLINE vec load_lanes(const char *first, ptrdiff_t step, ptrdiff_t left, double padding) {
#define LANE(i) (i < left ? *(const double *)(first + i * step) : padding)
    return (vec){*(const double *)first, LANE(1), LANE(2), LANE(3)};
#undef LANE
}

/* Writes a vector from `first` on, but no more than `left` of its numbers. */
INLINE void store_lanes(double *first, ptrdiff_t left, vec v) {
    if (left >= LANES) *(vec *)first = v;
    else {
        first[0] = v[0];
        if (left > 1) first[1] = v[1];
        if (left > 2) first[2] = v[2];
    }
}

/* Returns the weighted mean of the cells that are not gaps, or 0 for a row that needs xfloats. Where they are not NULL,
 * it fills in `used`, the weights renormalised over those who spoke, and `filtered`, the weights given the row. */
CHOSEN_AT_RUN_TIME static double blend_moderate(const double *weights, const char *cells, ptrdiff_t step,
                                                ptrdiff_t count, double *used, double *filtered) {
    vec speaking = {0}, joint = {0};
    mask extreme = {0};
    for (ptrdiff_t e = 0; e < count; e += LANES) {
        const vec x = load_lanes((const char *)(weights + e), sizeof(double), count - e, 0);
        const vec p = load_lanes(cells + e * step, step, count - e, NAN);
        extreme |= (mask)(x < 0) | (mask)(p < 0) | (mask)(p > GREATEST_FACTOR); /* a negative number is a logarithm */
        speaking += only((mask)(p == p), x), joint += only((mask)(p == p), x * p);
    }
    const double all_speaking = sum(speaking), all_joint = sum(joint);
    if (any(extreme) || !(all_joint >= LEAST_FACTOR)) return 0;
    for (ptrdiff_t e = 0; e < count && (used || filtered); e += LANES) {
        const vec x = load_lanes((const char *)(weights + e), sizeof(double), count - e, 0);
        const vec p = load_lanes(cells + e * step, step, count - e, NAN);
        if (used) store_lanes(used + e, count - e, only((mask)(p == p), x / all_speaking));
        if (filtered)
            store_lanes(filtered + e, count - e, either((mask)(p == p), x * (p * (all_speaking / all_joint)), x));
    }
    return all_joint / all_speaking;
}
