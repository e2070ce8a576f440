"""The compiled loops, whose parts are in kernel/. They see arrays only.

All release the GIL, except two quick ones for which getting it back would cost more than the loop.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, exp, expm1, fabs, floor, isnan, ldexp, log, pow
from libc.stdlib cimport qsort
from libc.string cimport memcpy

import numpy as np

include "kernel/wide.pxi"
include "kernel/blend.pxi"
include "kernel/graph.pxi"
include "kernel/bands.pxi"
include "kernel/still.pxi"
include "kernel/dense.pxi"
include "kernel/passes.pxi"
include "kernel/tally.pxi"
include "kernel/paths.pxi"
