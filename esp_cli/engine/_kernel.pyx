"""The compiled loops. They see arrays only, and release the GIL. Each part is in kernel/."""

from libc.math cimport INFINITY, NAN, exp, expm1, fabs, floor, isnan, ldexp, log, pow
from libc.stdlib cimport qsort
from libc.string cimport memcpy

import numpy as np

include "kernel/wide.pxi"
include "kernel/blend.pxi"
include "kernel/graph.pxi"
include "kernel/bands.pxi"
include "kernel/still.pxi"
include "kernel/passes.pxi"
include "kernel/tally.pxi"
include "kernel/paths.pxi"
