/* The shortcut for a graph in which no mass moves between experts or rates: bayes and the overconfident models.
 *
 * State (g, e) says that expert e is right, except on a share slip(g) of the rows, where the safe one speaks.
 * The states drift apart without limit. So each expert has an exponent, and each of its states has another
 * one, relative to that. What is left out of a sum is then far below one rounding error. */
#pragma once
#include "rows.h"

/* A row with a cell or a probability outside these two goes to graph.pxi. */
#define LEAST_CELL 1e-30
#define GREATEST_CELL 1e30

typedef struct {
    ptrdiff_t count, experts, vectors; /* the rates; the experts but the safe one; ceil(experts / LANES) */
    const double *trust, *slip;        /* per rate; slip is NULL if there is no safe expert */
    const ptrdiff_t *offset;           /* per lane: where its cell is in a row, in bytes */
    ptrdiff_t safe_offset;
    vec *mass, *exponent, *gain;       /* [vector][rate]: the mass is mass * 2^(256 exponent); see gain_of */
    vec *trusted, *safe;               /* per vector: Σ mass * gain * trust, and the same with slip */
    vec *expert_exponent, *expert_gain, *cell;
} Diagonal;

/* Returns 2^(256 exponent), or 0 for a state that is too light to count. */
INLINE double gain_of(double exponent) {
    return exponent == 0 ? 1 : exponent == -1 ? 0x1p-256 : exponent == 1 ? 0x1p256 : 0;
}

/* Brings the mantissas of one vector back to between 2^-128 and 2^128. */
static void carry(const Diagonal *z, ptrdiff_t at) {
    double *mass = (double *)(z->mass + at), *exponent = (double *)(z->exponent + at), *gain = (double *)(z->gain + at);
    for (int i = 0; i < LANES; i++) {
        if (mass[i] >= 0x1p128) mass[i] *= 0x1p-256, exponent[i] += 1;
        else if (mass[i] == 0) mass[i] = 1, exponent[i] = -INFINITY; /* a mantissa in range is left alone */
        else if (mass[i] < 0x1p-128) mass[i] *= 0x1p256, exponent[i] -= 1;
        gain[i] = gain_of(exponent[i]);
    }
}

/* Sets the exponent of each expert in vector v to that of its heaviest state. */
static void anchor(const Diagonal *z, ptrdiff_t v) {
    for (int i = 0; i < LANES; i++) {
        double *exponent = (double *)(z->exponent + v * z->count) + i, *gain = (double *)(z->gain + v * z->count) + i;
        double top = -INFINITY, *expert_exponent = (double *)(z->expert_exponent + v) + i;
        for (ptrdiff_t g = 0; g < z->count; g++) top = fmax(top, exponent[g * LANES]);
        for (ptrdiff_t g = 0; g < z->count; g++) {
            if (top > -INFINITY) exponent[g * LANES] -= top;
            gain[g * LANES] = gain_of(exponent[g * LANES]);
        }
        *expert_exponent += top;
        ((double *)(z->expert_gain + v))[i] = gain_of(*expert_exponent);
    }
}

/* Adds up the states of vector v. With `is_row`, it first multiplies each by trust * ratio + slip * safe. */
INLINE void sweep(const Diagonal *z, ptrdiff_t v, int is_row, vec ratio, double safe, mask is_live) {
    vec *mass = z->mass + v * z->count, *gain = z->gain + v * z->count, trusted_sum = {0}, safe_sum = {0};
    const double *trust = z->trust, *slip = z->slip;
    const vec safe_cell = either(is_live, (vec){0} + safe, (vec){0} + 1);
    for (ptrdiff_t g = 0, count = z->count; g < count; g++) {
        vec m = mass[g];
        if (is_row) {
            if (slip) m *= trust[g] * ratio + slip[g] * safe_cell;
            else m *= ratio;
            mass[g] = m;
            if (__builtin_expect(any((mask)(m < 0x1p-128) | (mask)(m >= 0x1p128)), 0)) {
                carry(z, v * count + g);
                m = mass[g];
            }
        }
        m *= gain[g];
        trusted_sum += m * trust[g];
        if (slip) safe_sum += m * slip[g];
    }
    z->trusted[v] = trusted_sum, z->safe[v] = safe_sum;
}

/* Sets the exponents of vector v afresh, and adds up its states again. */
CHOSEN_AT_RUN_TIME static void anchor_and_add(const Diagonal *z, ptrdiff_t v) {
    anchor(z, v);
    sweep(z, v, 0, (vec){0}, 0, (mask){0});
}

/* Writes each expert's packed weight. Unlike a row's probability, it stays exact however small it is. */
static void diagonal_predict(const Diagonal *z, double *weights) {
    const double *trusted = (double *)z->trusted, *safe = (double *)z->safe, *gain = (double *)z->expert_gain;
    const double *exponent = (double *)z->expert_exponent;
    double total = 0, safe_total = 0;
    for (ptrdiff_t e = 0; e < z->experts; e++) total += trusted[e] * gain[e], safe_total += safe[e] * gain[e];
    total += safe_total;
    for (ptrdiff_t e = 0; e < z->experts; e++) {
        weights[e] = trusted[e] / total;
        if (exponent[e] == 0 || trusted[e] == 0) continue;
        int power;
        const double mantissa = frexp(weights[e], &power), twos = power + 256 * exponent[e];
        weights[e] = twos > -996 ? ldexp(mantissa, (int)twos) : log(mantissa) + twos * M_LN2;
    }
    if (z->slip) weights[z->experts] = safe_total / total;
}

/* Runs from row t, and returns the first row that it did not take. */
CHOSEN_AT_RUN_TIME static ptrdiff_t diagonal_forward(const Diagonal *diagonal, const Rows *rows, ptrdiff_t t,
                                                     ptrdiff_t stop) {
    const Diagonal copy = *diagonal, *z = &copy;
    for (; t < stop; t++) {
        if (rows->predicted) diagonal_predict(diagonal, rows->predicted + t * rows->predicted_step);
        const char *row = cells_at(rows, t);
        const double safe = z->slip ? *(const double *)(row + z->safe_offset) : NAN;
        vec speaking = {0}, joint = {0}, safe_share = {0};
        mask extreme = {0};
        for (ptrdiff_t v = 0; v < z->vectors; v++) {
            const vec p = z->cell[v] = gather(row, z->offset + v * LANES), share = z->trusted[v] * z->expert_gain[v];
            const mask spoke = (mask)(p == p);
            extreme |= ((mask)(p < LEAST_CELL) & (mask)(p != 0)) | (mask)(p > GREATEST_CELL);
            speaking += only(spoke, share), joint += only(spoke, share * p);
            safe_share += z->safe[v] * z->expert_gain[v];
        }
        if (any(extreme) || (safe < LEAST_CELL && safe != 0) || safe > GREATEST_CELL) break;
        double all_speaking = sum(speaking), all_joint = sum(joint);
        if (safe == safe) all_speaking += sum(safe_share), all_joint += sum(safe_share) * safe;
        if (all_joint < LEAST_CELL) break;
        const double scale = all_speaking / all_joint;
        rows->probability[t] = all_joint / all_speaking;
        for (ptrdiff_t v = 0; v < z->vectors; v++) {
            const mask is_live = (mask)(z->expert_exponent[v] > -INFINITY),
                       moves = is_live & (mask)(z->cell[v] == z->cell[v]);
            const vec ratio = either(moves, z->cell[v] * scale, (vec){0} + 1); /* abstainers get the mean */
            sweep(z, v, 1, ratio, safe == safe ? safe * scale : 1, is_live);
            const vec total = z->trusted[v] + z->safe[v];
            if (any(is_live & ((mask)(total < 0x1p-130) | (mask)(total > 0x1p160)))) anchor_and_add(diagonal, v);
        }
    }
    return t;
}
