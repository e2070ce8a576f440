"""A summary has one entrant's totals over some rows. Those of several series pool into one."""

import numpy as np

from ..engine.arrays import Floats, Integers
from ..tables.values.grouping import factorize
from .errors import EXCESS, SHARED_ROWS, STANDARD_ERROR

# These columns follow those of `summarise`.
SHARED_LOSS, REFERENCE_LOSS = 5, 6  # Both are sums over the shared rows.
LOG_RATIOS, RATIOS = 7, 8  # The sum of the logarithms of the series' relative losses above 0, and their number.
SCORE_SUMS = slice(9, None)


def pooled(lines: Integers, summaries: Floats) -> tuple[Integers, Floats]:
    """The distinct lines in rising order, and the total of each one's summaries, as if those were independent."""
    codes, distinct_lines = factorize(lines)
    totals = np.stack([np.bincount(codes, column) for column in summaries.T], axis=1).astype(float)
    # Variances add. One shared row has no variance of its own, so its square stands in.
    errors = np.where(summaries[:, SHARED_ROWS] == 1, summaries[:, EXCESS], summaries[:, STANDARD_ERROR])
    totals[:, STANDARD_ERROR] = 0
    with np.errstate(over="ignore", invalid="ignore"):
        np.hypot.at(totals[:, STANDARD_ERROR], codes, errors)
    return distinct_lines, totals


def relative_losses(summaries: Floats) -> Floats:
    """The loss over the reference's, on the shared rows. NaN unless both are finite, and the reference's is above 0."""
    loss = summaries[:, SHARED_LOSS]
    reference = summaries[:, REFERENCE_LOSS]
    is_defined = np.isfinite(loss) & np.isfinite(reference) & (reference > 0)
    with np.errstate(over="ignore"):
        return np.asarray(loss / np.where(is_defined, reference, np.nan))


def relative_per_series(summaries: Floats) -> Floats:
    """The geometric mean of the series' relative losses, over those that are above 0."""
    counts = summaries[:, RATIOS]
    return np.asarray(np.exp(summaries[:, LOG_RATIOS] / np.where(counts, counts, np.nan)))
