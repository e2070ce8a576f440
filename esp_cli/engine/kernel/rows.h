/* The rows that a pass reads, and where it puts what it finds. */
#pragma once
#include "vectors.h"

typedef struct { /* Row t of x is at x + t * x_step bytes. */
    const char *cells, *shift, *schedule;
    ptrdiff_t cells_step, shift_step, schedule_step, trace_step;
    char *trace;          /* for the state before each row, if the backward pass will need it */
    double *probability;  /* per row */
    double *predicted;    /* for the experts' packed weights before each row, if they are wanted */
    ptrdiff_t predicted_step; /* in doubles */
} Rows;

INLINE const char *cells_at(const Rows *rows, ptrdiff_t t) { return rows->cells + t * rows->cells_step; }
INLINE double shift_at(const Rows *rows, ptrdiff_t t) { return *(const double *)(rows->shift + t * rows->shift_step); }
INLINE const double *schedule_at(const Rows *rows, ptrdiff_t t) {
    return (const double *)(rows->schedule + t * rows->schedule_step);
}
