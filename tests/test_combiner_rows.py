"""The forms in which a Combiner takes a row."""

import math

import numpy as np
import pandas as pd
import pytest

from esp_cli import Combiner, UsageError

GAPS = [None, np.nan, pd.NA, np.ma.masked]


@pytest.mark.parametrize("dtype", [float, int])
def test_a_masked_cell_is_a_gap(dtype):
    row = np.ma.masked_equal(np.array([10, -99], dtype), -99)
    assert Combiner(["a", "b"], as_="point").predict(row) == 10


@pytest.mark.parametrize("gap", GAPS)
def test_one_gap_stands_for_all_of_an_experts_levels(gap):
    bands = Combiner(["a", "b"], as_="quantile", levels=[0.1, 0.9])
    assert bands.predict({"a": [1, 2], "b": gap}) == {0.1: 1, 0.9: 2}
    assert bands.predict([[1, 2], gap]) == {0.1: 1, 0.9: 2}
    assert bands.predict([[1, 2], [gap, 7]]) == {0.1: 1, 0.9: 2}


def test_a_masked_row_of_a_matrix_is_a_gap():
    bands = Combiner(["a", "b"], as_="quantile", levels=[0.1, 0.9])
    assert bands.predict(np.ma.masked_less([[1.0, 2.0], [-9.0, -9.0]], 0)) == {0.1: 1, 0.9: 2}


@pytest.mark.parametrize("as_", ["prob", "point"])
def test_a_masked_outcome_is_unknown(as_):
    combiner = Combiner(["a", "b"], as_=as_)
    assert math.isnan(combiner.update([0.2, 0.6], np.ma.masked))
    assert combiner.weights == pytest.approx({"a": 0.5, "b": 0.5}, rel=1e-12, abs=0)


@pytest.mark.parametrize("experts", [["a", "b"], []])
def test_an_expert_who_is_named_twice_is_refused(experts):
    combiner = Combiner(experts, as_="point", joining=True)
    with pytest.raises(UsageError, match="'a' twice"):
        combiner.update(pd.Series([1, 2, 9], ["a", "b", "a"]), 1)
    assert combiner.experts == tuple(experts)


def test_levels_are_known_as_they_were_given():
    levels = [0.1, 0.1 + 0.2, 0.9]
    bands = Combiner(["a"], as_="quantile", levels=levels)
    assert bands.predict({"a": dict(zip(levels, [1, 2, 3], strict=True))}) == {0.1: 1, 0.3: 2, 0.9: 3}
    with pytest.raises(UsageError, match="twice"):
        bands.predict({"a": {0.3: 1, 0.1 + 0.2: 2}})
