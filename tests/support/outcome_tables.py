"""A tiny log whose outcomes are in a table of their own, for the tests of --outcomes-from."""

import numpy as np
import pytest

from .reading import average

LOG = "day,A,B\n2024-01-01,0.9,0.7\n2024-01-02,0.5,0.3\n2024-01-03,0.2,0.2\n"
SEEN = "day,y\n2024-01-02,0\n2024-01-01,1\n"
LOSSES = pytest.approx(-np.log([0.8, 0.6, np.nan]), rel=1e-12, nan_ok=True)


def losses(data, outcomes, outcome="y", **options):
    """The plain average's loss on each row of `data`, whose outcomes are looked up in `outcomes`."""
    return average(data, outcomes_from=outcomes, outcome=outcome, **options).loss.tolist()
