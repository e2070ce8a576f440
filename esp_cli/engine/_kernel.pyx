"""The compiled loops, whose parts are in kernel/. They see arrays only, and release the GIL.

Most take the rows of many series at once: series s has the rows from edges[s] up to edges[s + 1].
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, NAN, exp, expm1, fabs, floor, isfinite, isnan, ldexp, log, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

import numpy as np

include "kernel/xfloat.pxi"
include "kernel/rows.pxi"
include "kernel/blend.pxi"
include "kernel/graph.pxi"
include "kernel/bands.pxi"
include "kernel/diagonal.pxi"
include "kernel/dense.pxi"
include "kernel/forward.pxi"
include "kernel/smoothing.pxi"
include "kernel/regret.pxi"
include "kernel/joining.pxi"
include "kernel/rounds.pxi"
include "kernel/one_row.pxi"
include "kernel/decoding.pxi"
include "kernel/oracles.pxi"
include "kernel/variance.pxi"
