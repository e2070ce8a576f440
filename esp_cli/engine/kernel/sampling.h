/* Draws paths backwards through the shortcut of bands.h. */
#pragma once
#include <stdint.h>

#include "bands.h"

/* One sample's path: its node on the row after the one at hand, and its own stream of random numbers. */
typedef struct {
    int64_t node;
    uint64_t stream;
} Path;

/* A uniform number in [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014). */
INLINE double uniform(uint64_t *stream) {
    uint64_t z = *stream += 0x9e3779b97f4a7c15ULL;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
    return (int64_t)((z ^ (z >> 31)) >> 11) * 0x1p-53;
}

/* The mass that leaves the bands from `low` up to `high` after the row, for the hub that they share. */
INLINE double hub_mass(const Bands *z, const vec *x, const double *leave, ptrdiff_t low, ptrdiff_t high) {
    vec leaving = {0};
    for (ptrdiff_t v = 0; v < z->vectors; v++)
        leaving += weighted(x + v * z->count + low, leave + low, high - low) * z->cell[v];
    return sum(leaving);
}

/* The node that a path left for that hub. `mark` is uniform below the hub's mass. */
INLINE int64_t node_before_hub(const Bands *z, const vec *x, const double *leave, ptrdiff_t low, ptrdiff_t high,
                               double mark) {
    int64_t node = -1;
    for (ptrdiff_t e = 0; e < z->experts; e++) {
        const double *mass = (const double *)(x + e / LANES * z->count) + e % LANES;
        const double ratio = ((const double *)z->cell)[e];
        for (ptrdiff_t b = low; b < high; b++) {
            const double leaving = mass[b * LANES] * ratio * leave[b];
            if (leaving > 0) node = b * z->experts + e;
            if ((mark -= leaving) < 0) return node;
        }
    }
    return node; /* Rounding has left a trace of the mark, which goes to the last node that has any mass. */
}

/* Moves each path back to its node on row t. A path either stayed in its node, or came through a hub. */
CHOSEN_AT_RUN_TIME static void bands_draw(const Bands *bands, const Rows *rows, ptrdiff_t t, const int *emits,
                                          Path *paths, ptrdiff_t samples) {
    const Bands copy = *bands, *z = &copy;
    const double *stay = schedule_at(rows, t), *leave = stay + z->count;
    const vec *x = (const vec *)(rows->trace + t * rows->trace_step);
    const int is_shared = z->wiring == SHARED;
    read_ratios(z, rows, t);
    const double shared_hub = is_shared ? hub_mass(z, x, leave, 0, z->count) : 0;
    for (ptrdiff_t i = 0; i < samples; i++) {
        const size_t e = emits[paths[i].node];
        const ptrdiff_t b = (uint32_t)paths[i].node / (uint32_t)z->experts;
        const double hub = is_shared ? shared_hub : hub_mass(z, x, leave, b, b + 1);
        const double mass = ((const double *)(x + e / LANES * z->count + b))[e % LANES];
        const double stayed = stay[b] * mass * ((const double *)z->cell)[e];
        const double entered = ((const double *)z->weights)[e] * (is_shared ? z->enter[b] : 1) * hub;
        if (uniform(&paths[i].stream) * (stayed + entered) < stayed || entered == 0) continue;
        const double mark = uniform(&paths[i].stream) * hub;
        paths[i].node = node_before_hub(z, x, leave, is_shared ? 0 : b, is_shared ? z->count : b + 1, mark);
    }
}
