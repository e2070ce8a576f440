/* The shortcut for graphs made of bands: plain doubles, four experts at a time.
 *
 * A row may take it only while every state with prior weight holds at least TINY, before and after the row. Whatever
 * underflows inside such a row is then far below one rounding error. Other rows go to graph.pxi. */
#pragma once
#include "exponential.h"
#include "rows.h"

#define TINY 1e-120
#define SMALL 4 /* the most vectors in a band for which the state is kept in registers */

enum { SHARED, APART, WITH_MEMORY, TEMPERED, DECAYING }; /* as Wiring in graph.py */

/* One series' state on a graph of bands. In the formulas x is the mass, p a cell, P the row's probability, v the
 * posterior and w the prior weights. */
typedef struct {
    ptrdiff_t count, experts, vectors; /* the bands; the experts; ceil(experts / LANES), padded with weight 0 */
    int wiring;
    double least;                      /* the smallest share of the shared hub that a state gets */
    double temper, loss_decay;         /* as in Graph */
    const double *enter;               /* per band */
    const ptrdiff_t *offset;           /* per lane: where its cell is in a row, in bytes */
    ptrdiff_t adjacent;                /* how many vectors of cells lie side by side, and so need no gathering */
    vec *weights, *cell, *share, *leaving, *shown; /* per vector */
    vec *mass, *smoothed;              /* [vector][band] */
    double *exponent, *gain;           /* per band: its true mass is mass * gain, gain = 2^(256 exponent) */
} Bands;

/* Returns 2^(256 exponent), or 0 for a band that is too light to count. */
INLINE double band_gain(double exponent) { return exponent == 0 ? 1 : exponent == -1 ? 0x1p-256 : 0; }

/* Returns vector v of a row's cells. */
INLINE vec read_cells(const Bands *z, const char *row, ptrdiff_t v) {
    vec p = v < z->adjacent ? ((const vec *)row)[v] : gather(row, z->offset + v * LANES);
    return only(~(mask)(p < 0), p); /* a packed logarithm counts as 0 here */
}

/* Σ x[b] and Σ factor[b] * x[b] at once. */
INLINE vec plain_and_weighted(const vec *x, const double *factor, ptrdiff_t count, vec *weighted) {
    vec even = x[0], odd = {0}, even_weighted = factor[0] * x[0], odd_weighted = {0};
    for (ptrdiff_t b = 1; b + 1 < count; b += 2) {
        odd += x[b], odd_weighted += factor[b] * x[b];
        even += x[b + 1], even_weighted += factor[b + 1] * x[b + 1];
    }
    if (count % 2 == 0) even += x[count - 1], even_weighted += factor[count - 1] * x[count - 1];
    if (count > 2) even += odd, even_weighted += odd_weighted;
    *weighted = even_weighted;
    return even;
}

/* Credits the abstainers in z->cell. Returns the row's probability: NaN if nobody spoke, 0 if too small. */
INLINE double credit_gaps(const Bands *z) {
    vec speaking = {0}, joint = {0};
    mask anyone = {0};
    for (ptrdiff_t v = 0; v < z->vectors; v++) {
        mask spoke = (mask)(z->cell[v] == z->cell[v]);
        anyone |= spoke;
        speaking += only(spoke, z->share[v]);
        joint += only(spoke, z->share[v] * z->cell[v]);
    }
    if (any(anyone) && sum(joint) < TINY) return 0;
    double mean = sum(joint) / sum(speaking), credit = isnan(mean) ? 1 : mean;
    for (ptrdiff_t v = 0; v < z->vectors; v++) {
        mask spoke = (mask)(z->cell[v] == z->cell[v]);
        z->cell[v] = either(spoke, z->cell[v], (vec){0} + credit);
    }
    return mean;
}

/* Σ leave(b) x(b,e) for one vector of experts. Two bands work it out again, because keeping it would take the
 * registers that hold their state. */
INLINE vec leaving_mass(const Bands *z, ptrdiff_t count, ptrdiff_t v, const double *leave) {
    return count == 2 ? weighted(z->mass + 2 * v, leave, 2) : z->leaving[v];
}

/* x(b,e) <- stay(b) v(b,e) + enter(b) w(e) Σ leave(b') v(b',e'), where v = x p / P. */
INLINE int step_shared(const Bands *z, ptrdiff_t count, vec seen, vec scale, const double *stay) {
    vec hub = stay[count] * seen; /* a lone band has all the mass, which spares the sum */
    if (count > 1) {
        hub = leaving_mass(z, count, 0, stay + count) * z->cell[0];
        for (ptrdiff_t v = 1; v < z->vectors; v++) hub += leaving_mass(z, count, v, stay + count) * z->cell[v];
        hub = sum_in_every_lane(hub);
    }
    if (!((count == 1 ? stay[count] : hub[0] * scale[0]) * z->least >= 2 * TINY)) return 0;
    const double *restrict enter = z->enter;
    for (ptrdiff_t v = 0; v < z->vectors; v++) {
        if (count <= 2) { /* each row waits for the last one's division, so the scale comes last */
            vec *x = z->mass + v * count;
            for (ptrdiff_t b = 0; b < count; b++)
                x[b] = (x[b] * (stay[b] * z->cell[v]) + enter[b] * z->weights[v] * hub) * scale;
            continue;
        }
        vec *x = z->mass + v * count, ratio = z->cell[v] * scale, fresh = z->weights[v] * hub * scale;
#pragma GCC unroll 4
        for (ptrdiff_t b = 0; b < count; b++) x[b] = x[b] * stay[b] * ratio + enter[b] * fresh;
    }
    return 1;
}

/* x(b,e) <- stay(b) v(b,e) + leave(b) w(e) Σ v(b,e'). Bands drift apart, so each has its own exponent. */
INLINE void step_apart(const Bands *z, ptrdiff_t count, vec scale, const double *stay, const double *leave) {
    const ptrdiff_t vectors = z->vectors;
    vec *ratio = z->cell, *weights = z->weights;
    for (ptrdiff_t v = 0; v < vectors; v++) ratio[v] *= scale;
    for (ptrdiff_t b = 0; b < count; b++) {
        vec *x = z->mass + b, held = x[0] * ratio[0];
        for (ptrdiff_t v = 1; v < vectors; v++) held += x[v * count] * ratio[v];
        double total = sum(held), kept = stay[b], fresh = leave[b] * total;
        if (__builtin_expect(total < 0x1p-128 || total >= 0x1p128, 0)) {
            double factor = total < 1 ? 0x1p256 : 0x1p-256;
            kept *= factor, fresh *= factor;
            z->gain[b] = band_gain(z->exponent[b] += total < 1 ? -1 : 1);
        }
        for (ptrdiff_t v = 0; v < vectors; v++) x[v * count] = x[v * count] * ratio[v] * kept + weights[v] * fresh;
    }
}

/* Band 0 forecasts and band 1 is the memory. Each becomes a different blend of v, band 1 and w. */
INLINE int step_with_memory(const Bands *z, vec scale, const double *schedule) {
    const double *now = schedule, *later = schedule + 3;
    mask small = {0};
    for (int commit = 0; commit < 2; commit++) {
        for (ptrdiff_t v = 0; v < z->vectors; v++) {
            vec *x = z->mass + 2 * v, seen = x[0] * z->cell[v] * scale, w = z->weights[v];
            vec next = now[0] * seen + now[1] * x[1] + now[2] * w;
            vec memory = later[0] * seen + later[1] * x[1] + later[2] * w;
            if (commit) x[0] = next, x[1] = memory;
            else small |= ((mask)(next < TINY) | (mask)(memory < TINY)) & (mask)(w > 0);
        }
        if (any(small)) return 0;
    }
    return 1;
}

/* Makes z->shown the one band's state, unless some part of it is too small. */
INLINE int commit_shown(const Bands *z) {
    mask small = {0};
    for (ptrdiff_t v = 0; v < z->vectors; v++) small |= ~(mask)(z->shown[v] >= TINY) & (mask)(z->weights[v] > 0);
    if (any(small)) return 0;
    for (ptrdiff_t v = 0; v < z->vectors; v++) z->mass[v] = z->shown[v];
    return 1;
}

/* x <- v^temper w^(1 - temper), which is left unnormalised. */
INLINE int step_tempered(const Bands *z, vec scale) {
    for (ptrdiff_t v = 0; v < z->vectors; v++) {
        const vec w = z->weights[v], seen = z->share[v] * z->cell[v] * scale;
        const vec ratio = either((mask)(w > 0), seen / w, (vec){0} + 1);
        const mask is_normal = (mask)(z->cell[v] >= TINY) & (mask)(ratio >= 1e-300);
        z->shown[v] = only(is_normal, w * exp_of_moderate(z->temper * log_of_normal(ratio)));
    }
    return commit_shown(z);
}

/* Expert e keeps the share exp(-loss_decay max(0, its loss)) of v(e), and the rest is drawn afresh. */
INLINE int step_decaying(const Bands *z, vec scale, double shift) {
    vec hub = {0};
    for (ptrdiff_t v = 0; v < z->vectors; v++) {
        const vec seen = z->share[v] * z->cell[v] * scale,
                  exponent = z->loss_decay * (log_of_normal(z->cell[v]) + shift);
        if (any((mask)(z->cell[v] < TINY) | (mask)(exponent < -700))) return 0;
        vec given;
        z->shown[v] = seen * exp_and_expm1(only((mask)(exponent < 0), exponent), &given);
        hub -= seen * given;
    }
    hub = sum_in_every_lane(hub);
    for (ptrdiff_t v = 0; v < z->vectors; v++) z->shown[v] += z->weights[v] * hub;
    return commit_shown(z);
}

/* Fills in z->share, each expert's weight, and for a shared hub z->leaving. */
INLINE void weigh_bands(const Bands *z, ptrdiff_t count, int wiring, const double *leave) {
    vec total = {0};
    for (ptrdiff_t v = 0; v < z->vectors; v++) {
        const vec *x = z->mass + v * count;
        z->share[v] = wiring == SHARED ? plain_and_weighted(x, leave, count, z->leaving + v)
                                      : weighted(x, z->gain, count);
        if (wiring == TEMPERED) total += z->share[v];
    }
    for (ptrdiff_t v = 0; wiring == TEMPERED && v < z->vectors; v++) z->share[v] /= sum_in_every_lane(total);
}

/* Writes the experts' weights for the coming row. */
CHOSEN_AT_RUN_TIME static void bands_predict(const Bands *z, double *weights) {
    weigh_bands(z, z->count, z->wiring, z->gain);
    memcpy(weights, z->share, z->experts * sizeof(double));
}

/* Learns from row t up to `stop`, and returns the first row that it did not take. A step function returns 0 for a row
 * that it cannot take. z and r are the caller's local copies, which no store can alias. */
INLINE ptrdiff_t run(const Bands *z, const Rows r, ptrdiff_t t, ptrdiff_t stop, ptrdiff_t count, int wiring) {
    for (; t < stop; t++) {
        const double *stay = schedule_at(&r, t), *leave = stay + count;
        for (ptrdiff_t v = 0; v < z->vectors; v++) z->cell[v] = read_cells(z, cells_at(&r, t), v);
        if (count > 1 || wiring != SHARED) weigh_bands(z, count, wiring, leave);
        vec joint = z->share[0] * z->cell[0];
        for (ptrdiff_t v = 1; v < z->vectors; v++) joint += z->share[v] * z->cell[v];
        vec seen = sum_in_every_lane(joint);
        double mean = seen[0];
        if (__builtin_expect(!(mean >= TINY && mean <= 1 / TINY), 0)) {
            if (isnan(mean)) mean = credit_gaps(z);
            if (mean < TINY || mean > 1 / TINY) break;
            seen = (vec){0} + (isnan(mean) ? 1 : mean);
        }
        const vec scale = 1 / seen;
        if (r.predicted) {
            for (ptrdiff_t v = 0; v < z->vectors; v++) z->shown[v] = z->share[v];
            memcpy(r.predicted + t * r.predicted_step, z->shown, z->experts * sizeof(double));
        }
        if (r.trace) {
            for (ptrdiff_t i = 0; i < count * z->vectors; i++) ((vec *)(r.trace + t * r.trace_step))[i] = z->mass[i];
        }
        if (wiring == APART) step_apart(z, count, scale, stay, leave);
        if (wiring == SHARED && !step_shared(z, count, seen, scale, stay)) break;
        if (wiring == WITH_MEMORY && !step_with_memory(z, scale, stay)) break;
        if (wiring == TEMPERED && !step_tempered(z, scale)) break;
        if (wiring == DECAYING && !step_decaying(z, scale, isnan(mean) ? 0 : shift_at(&r, t))) break;
        r.probability[t] = mean;
    }
    return t;
}

/* Calls `run` on a state so small that, with its sizes known to the compiler, it stays in registers. */
INLINE ptrdiff_t run_small(Bands z, const Rows *rows, ptrdiff_t t, ptrdiff_t stop, ptrdiff_t count, ptrdiff_t vectors) {
    vec mass[2 * SMALL], cell[SMALL], share[SMALL], leaving[SMALL], *kept = z.mass;
    for (ptrdiff_t i = 0; i < count * vectors; i++) mass[i] = kept[i];
    z.vectors = vectors, z.mass = mass, z.cell = cell, z.leaving = leaving, z.adjacent = 0;
    z.share = count == 1 ? mass : share;
    t = run(&z, *rows, t, stop, count, SHARED);
    for (ptrdiff_t i = 0; i < count * vectors; i++) kept[i] = mass[i];
    return t;
}

#define TRY_SMALL(bands, size) \
    if (z.count == bands && z.vectors == size) return run_small(z, rows, t, stop, bands, size)

/* Runs from row t, and returns the first row that it did not take. */
CHOSEN_AT_RUN_TIME static ptrdiff_t bands_forward(const Bands *bands, const Rows *rows, ptrdiff_t t, ptrdiff_t stop) {
    const Bands z = *bands;
    if (z.wiring == APART) return run(&z, *rows, t, stop, z.count, APART);
    if (z.wiring == WITH_MEMORY) return run(&z, *rows, t, stop, 2, WITH_MEMORY);
    if (z.wiring == TEMPERED) return run(&z, *rows, t, stop, 1, TEMPERED);
    if (z.wiring == DECAYING) return run(&z, *rows, t, stop, 1, DECAYING);
    TRY_SMALL(1, 1); TRY_SMALL(1, 2); TRY_SMALL(1, 3); TRY_SMALL(1, SMALL);
    TRY_SMALL(2, 1); TRY_SMALL(2, 2); TRY_SMALL(2, 3); TRY_SMALL(2, SMALL);
    if (z.count == 1) {
        Bands lone = z;
        lone.share = z.mass; /* a lone band's mass is the experts' weights */
        return run(&lone, *rows, t, stop, 1, SHARED);
    }
    if (z.count == 2) return run(&z, *rows, t, stop, 2, SHARED);
    return run(&z, *rows, t, stop, z.count, SHARED);
}

/* Sets z->cell to row t's p / P, which turns the mass before the row into the posterior. */
INLINE void read_ratios(const Bands *z, const Rows *rows, ptrdiff_t t) {
    const double scale = isnan(rows->probability[t]) ? 1 : 1 / rows->probability[t];
    for (ptrdiff_t v = 0; v < z->vectors; v++) {
        vec cell = read_cells(z, cells_at(rows, t), v);
        z->cell[v] = either((mask)(cell == cell), cell * scale, (vec){0} + 1);
    }
}

/* Turns z->smoothed from row t+1's into row t's, as step_back in graph.pxi does, and sums it into z->share.
 * Unless `change` is NULL, it gets the probability that the two rows' experts differ: what passes through a hub, less
 * each expert's draws of itself. It serves SHARED and APART only. */
CHOSEN_AT_RUN_TIME static void bands_backward(const Bands *bands, const Rows *rows, ptrdiff_t t, double *change) {
    const Bands copy = *bands, *z = &copy;
    const ptrdiff_t count = z->count, vectors = z->vectors, group = z->wiring == SHARED ? count : 1;
    const double *stay = schedule_at(rows, t), *leave = stay + count;
    const vec *x = (const vec *)(rows->trace + t * rows->trace_step);
    vec changing = {0};
    read_ratios(z, rows, t);
    for (ptrdiff_t v = 0; v < vectors; v++) z->share[v] = (vec){0};
    for (ptrdiff_t low = 0; low < count; low += group) { /* the bands of one hub */
        vec leaving = {0}, returning = {0};
        for (ptrdiff_t v = 0; v < vectors; v++)
            leaving += z->leaving[v] = weighted(x + v * count + low, leave + low, group) * z->cell[v];
        const double hub = sum(leaving);
        for (ptrdiff_t v = 0; v < vectors; v++) {
            const vec padding = only((mask)(z->weights[v] == 0), (vec){0} + 1), ratio = z->cell[v];
            vec to_these_experts = {0};
            for (ptrdiff_t b = low, at = v * count + low; b < low + group; b++, at++) {
                vec entering = z->weights[v] * (z->wiring == SHARED ? z->enter[b] : 1);
                z->smoothed[at] /= stay[b] * x[at] * ratio + entering * hub + padding;
                returning += entering * z->smoothed[at];
                to_these_experts += entering * z->smoothed[at];
            }
            z->shown[v] = to_these_experts;
        }
        const double via_hub = sum(returning);
        for (ptrdiff_t v = 0; change && v < vectors; v++) changing += z->leaving[v] * (via_hub - z->shown[v]);
        for (ptrdiff_t v = 0; v < vectors; v++) {
            vec total = z->share[v], ratio = z->cell[v];
            for (ptrdiff_t b = low, at = v * count + low; b < low + group; b++, at++) {
                vec smoothed = x[at] * ratio * (stay[b] * z->smoothed[at] + leave[b] * via_hub);
                total += z->smoothed[at] = only((mask)(smoothed > 1e-300), smoothed); /* denormals are slow */
            }
            z->share[v] = total;
        }
    }
    if (change) *change = sum(changing);
}
