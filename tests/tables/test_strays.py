"""Columns that are no forecasts are found by their numbers, and poor forecasters are left in peace."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.reading import average, warns

POINT = {"as_": "point", "outcome": "y"}
ROWS = 60
T = np.arange(ROWS)


def noise(seed):
    return np.random.default_rng(seed).normal(size=ROWS)


def log(sizes=1):
    signal = 80 + 10 * np.sin(T / 4)
    columns = {"y": signal + 2 * noise(0), "A": signal + noise(1), "B": signal + noise(2)}
    return pd.DataFrame({name: column * sizes for name, column in columns.items()})


@pytest.mark.parametrize("sizes", [1, 10 ** (T // 15)])
@pytest.mark.parametrize("column", [1 + T // 20, 1.7e12 + 864e5 * T, 0.5 + noise(3) / 9, -300 + noise(3)])
def test_a_column_far_from_the_outcomes_is_named(column, sizes):
    frame = log(sizes).assign(C=column)
    with warns("nowhere near.*: 'C'. .*exclude=.*experts="):
        rows = average(frame, **POINT)
    assert_allclose(rows.forecast, (frame.A + frame.B + frame.C) / 3, rtol=1e-12)
    assert_allclose(average(frame, experts="A,B,C", **POINT).forecast, rows.forecast, rtol=1e-12)
    assert_allclose(average(frame, exclude="C", **POINT).forecast, (frame.A + frame.B) / 2, rtol=1e-12)
    average(frame[:19], **POINT)


def test_a_far_expert_is_named_in_series_with_different_experts():
    lines = log().assign(C=2.5, t=T, s=T // 10).melt(["t", "s", "y"]).query("variable != 'A' or s > 1")
    with warns("nowhere near.*: 'C'"):
        average(lines, names_from="variable", values_from="value", time="t", by="s", **POINT)


def test_small_batches_are_judged_together(block_size):
    block_size(1)
    with warns("nowhere near.*: 'C'"):
        average(log().assign(C=2.5), **POINT)


@pytest.mark.parametrize(
    "frame",
    [
        log().assign(C=lambda log: log.A + 500),
        log().assign(C=lambda log: log.A * 2),
        log().assign(C=lambda log: log.A / 2),
        log().assign(C=130.0),
        log().assign(C=80 + 60 * noise(3)),
        log(10 ** (T // 15)).assign(C=lambda log: log.y.mean()),
        log().assign(fit_ets=lambda log: log.y + 9 + noise(3), fit_arima=lambda log: log.y - 9 + noise(4)),
        log().assign(model_1=lambda log: log.A + 9, model_2=lambda log: log.B - 9),
        pd.DataFrame({"y": 5 * (T % 15 == 0), "zero": 0, "rate": 0.3 + noise(1) / 99}).eval("rate_shrunk = rate * .9"),
        pd.DataFrame({"y": (3 + T % 2) * (T % 20 > 0), "zero": 0, "rate": 3.3}),
        pd.DataFrame({"y": 0 * T, "zero": 0, "rate": 0.3}),
    ],
)
def test_poor_forecasters_bring_no_warning(frame):
    assert_allclose(average(frame, **POINT).forecast, frame.drop(columns="y").mean(axis=1), rtol=1e-12)


@pytest.mark.parametrize(
    ("low", "high"), [("A_lower", "A_upper"), ("lo.A", "hi.A"), ("fitMin", "fitMax"), ("Lo 80", "Hi 80")]
)
def test_the_ends_of_an_interval_are_named(low, high):
    frame = log().assign(**{low: lambda log: log.A - 3, high: lambda log: log.A + 4})
    with warns(f"never cross: '{low}', '{high}'") as warnings:
        average(frame, **POINT)
    assert len(warnings) == 1
    assert_allclose(average(frame, exclude=[low, high], **POINT).forecast, (frame.A + frame.B) / 2, rtol=1e-12)
    average(frame, experts=["A", "B", low, high], **POINT)


def test_an_interval_around_a_probability_is_named():
    chances = 0.5 + noise(1) / 10
    with warns("never cross: 'p_lo', 'p_hi'"):
        average({"p": chances, "p_lo": chances - 0.1, "p_hi": chances + 0.1, "y": T % 2}, outcome="y")


def test_columns_that_show_levels_get_only_one_warning():
    frame = log().assign(A_p10=lambda log: log.A - 3, A_p90=lambda log: log.A + 3)
    with warns("end in levels.*'A_p10', 'A_p90'") as warnings:
        average(frame, **POINT)
    assert len(warnings) == 1
