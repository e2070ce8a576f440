"""A block's arrays are freed as soon as it is done with. The garbage collector runs too seldom to be relied on."""

import gc

import numpy as np
import pandas as pd
import pytest

import esp_cli
from esp_cli.online.update import ModelPass, Update
from esp_cli.scoring.forecasts import Forecasts

KINDS = {
    "scores": {"exclude": "y"},
    "probabilities": {"outcome": "y"},
    "losses": {"exclude": "y", "as_": "loss", "eta": "auto"},
    "points": {"outcome": "y", "as_": "point"},
}


@pytest.mark.parametrize("timing", [{}, {"by": "id"}, {"delay": 1}, {"time": "t", "known_at": "t", "joining": True}])
@pytest.mark.parametrize("kind", KINDS)
def test_no_block_is_left_in_a_reference_cycle(kind, timing):
    draw = np.random.default_rng(0)
    log = pd.DataFrame(draw.uniform(0.1, 0.9, (30, 2)), columns=["A", "B"])
    log = log.assign(y=draw.integers(2, size=30), t=range(30), id=[1, 2] * 15)
    options = KINDS[kind] | timing
    gc.collect(0)
    gc.disable()
    try:
        esp_cli.mix(log, "auto", weights=True, **options)
        esp_cli.posterior(log, "auto", kind="filtered", **options)
        esp_cli.compare(log, "auto", **options)
        young = gc.get_objects(0)
    finally:
        gc.enable()
    assert [type(instance).__name__ for instance in young if type(instance) in (ModelPass, Update, Forecasts)] == []
