"""Outcomes that nobody had yet: the warning, and advice that does not lead to them."""

import numpy as np
import pandas as pd
import pytest
from support.reading import average, gives, refusal, warns

import esp_cli
from esp_cli.tables.formats import limits

POINT = {"as_": "point", "outcome": "y"}
LONG = {"names_from": "model", "values_from": "value"}
LEAK = "nobody had yet"


def backtest(steps, origin="cutoff", target="ds", stride=None, form="%Y-%m-%d"):
    """Three windows of so many daily steps. By default each begins where the one before it ends."""
    days = [(window * (stride or steps), step) for window in range(3) for step in range(1, steps + 1)]
    made, lead = (pd.to_timedelta(column, unit="D") for column in np.transpose(days))
    made = pd.Timestamp("2023-03-01") + made
    times = {target: made + lead, origin: made}
    if form:
        times = {name: column.strftime(form) for name, column in times.items()}
    return pd.DataFrame(times).assign(y=5.0, A=5.5, B=7.5)


def lengthened(frame):
    return frame.melt([name for name in frame if name not in ("A", "B")], var_name="model")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", None])
@pytest.mark.parametrize(
    ("origin", "target"), [("cutoff", "ds"), ("Forecast Date", "targetDate"), ("issued", "valid_time")]
)
def test_later_steps_of_a_window_are_doubted_and_the_remedy_holds_the_weights(origin, target, form):
    frame = backtest(5, origin, target, form=form)
    options = {**POINT, "experts": ["A", "B"]}
    with warns(f"{LEAK}.*{origin}.*known_at=.{target}"):
        esp_cli.mix(frame, **options)
    rows = esp_cli.mix(frame, **options, time=origin, known_at=target, date_format=form)
    assert list(rows.forecast[:5]) == [6.5] * 5
    assert rows.forecast.iloc[-1] < 6.5


@pytest.mark.parametrize("timing", [{"time": "ds"}, {"time": "cutoff,ds"}, {"time": "ds", "known_at": "ds"}])
@pytest.mark.parametrize("is_long", [False, True])
def test_only_several_steps_are_doubted(timing, is_long):
    layout, options = (lengthened, LONG) if is_long else (pd.DataFrame, {})
    esp_cli.mix(layout(backtest(1)), **POINT, **timing, **options)
    with warns(LEAK):
        esp_cli.compare(layout(backtest(3)), **POINT, **timing, **options)


def test_the_warning_replaces_that_of_tied_times_whose_advice_would_leak():
    with warns(LEAK) as caught:
        esp_cli.mix(backtest(4, stride=1), **POINT, time="cutoff")
    assert len(caught) == 1
    with warns(LEAK):
        esp_cli.mix(backtest(4, stride=1), **POINT, time="cutoff", known_at="cutoff")


def test_one_named_column_is_compared_with_the_time():
    for origin, target, time in [("day", "target_date", "day"), ("origin", "day", "day")]:
        frame = backtest(2, origin, target, stride=1).iloc[1::2]
        with warns(LEAK):
            esp_cli.mix(frame, **POINT, time=time)


def test_series_do_not_learn_from_each_other():
    frame = backtest(2, stride=2).assign(step=[1, 2] * 3)
    esp_cli.mix(frame, **POINT, time="ds", by="step")
    with warns("take 'cutoff' out of"):
        esp_cli.mix(frame.drop(columns="step"), **POINT, time="ds", by="cutoff")


def test_delay_hindsight_waiting_rows_and_later_runs_are_silent(tmp_path):
    frame = backtest(3)
    esp_cli.mix(frame, **POINT, time="ds", delay=0)
    esp_cli.posterior(frame, "bayes", **POINT, time="ds")
    esp_cli.mix(frame[2:6].assign(y=[5.0, None, None, None]), **POINT, time="ds")
    with warns(LEAK):
        esp_cli.mix(frame[:6], **POINT, time="ds", state=tmp_path / "state")
    esp_cli.mix(frame, **POINT, time="ds", state=tmp_path / "state")


@pytest.mark.parametrize(
    ("name", "values"),
    [("week_start", "2023-02-27"), ("origin", ["JFK", "LHR"] * 3), ("cutoff", 0.5), ("origin", [3, 1, 2] * 2)],
)
def test_other_labels_are_not_judged(name, values):
    frame = backtest(2).drop(columns="cutoff").assign(t=range(10, 16), **{name: values})
    for time in ("ds", "t"):
        esp_cli.mix(frame, **POINT, time=time, experts=["A", "B"])


def test_a_leak_from_one_batch_into_the_next_is_found(write, monkeypatch):
    monkeypatch.setattr(limits, "BATCH_CELLS", 1)
    for step, expectation in [(1, None), (2, LEAK)]:
        files = [write(f"cutoff,ds,A,B\n{day},{day + step},0.5,0.25\n", f"{day}.csv") for day in range(1, 5)]
        gives([0.375] * 4, files, expectation, experts=["A", "B"])


def test_advice_on_order_and_layout_names_both_columns():
    both = "time=.cutoff.*known_at=.ds"
    with warns(f"run backwards.*{both}"):
        average(backtest(3)[::-1], **POINT, delay=0)
    with warns(f"looks long.*{both}"):
        average(lengthened(backtest(3)), **POINT, delay=0)


def test_a_team_that_dates_its_files_differently_is_named(write):
    seen = write("end,y\n13,1\n23,1\n33,1\n", "seen.csv")
    for team, late in [("a", 0), ("b", 1), ("c", 0)]:
        write("day,end,p\n" + "".join(f"{day + late},{day + 2},0.5\n" for day in (11, 21, 31)), f"hub/{team}/1.csv")
    options = {"names_from": "@folder", "values_from": "p", "outcomes_from": seen, "outcome": "y"}
    options |= {"time": "day", "known_at": "end"}
    message = gives([0.5] * 6, "hub", "'12' for 'b', where others have '11'", **options)
    assert "'end'" not in message
    gives([0.5] * 3, "hub", **options, exclude="b")


def test_known_at_in_a_smaller_unit_is_doubted():
    frame = pd.DataFrame({"t": 1_700_000_000 + np.arange(3), "A": 0.5, "B": 0.25})
    gives([0.375] * 3, frame.assign(k=1000 * frame.t), "nothing is learned", time="t", known_at="k")
    gives([0.375] * 3, frame.assign(k=frame.t + 86_400), time="t", known_at="k")


def test_an_ambiguous_known_at_is_blamed_and_a_format_settles_it(write):
    log = write("t,k,A,B\n2024-03-01,02/03/2024,0.75,0.25\n2024-03-04,05/03/2024,0.75,0.25\n")
    assert "column 'k'" in refusal(log, time="t", known_at="k", matching="%d/%m/%Y")
    rows = esp_cli.mix(log, "bayes", time="t", known_at="k", date_format="%d/%m/%Y")
    assert list(np.exp(-rows.loss)) == pytest.approx([0.5, 0.625], rel=1e-12)


def test_the_advice_for_tied_times_leaves_out_a_column_that_only_breaks_ties():
    games = pd.DataFrame({"date": "2024-03-01", "league": ["east", "east", "west"], "A": 0.75, "B": 0.25})
    with warns("known_at='date',"):
        esp_cli.mix(games, "bayes", time="date,league")
    rows = esp_cli.mix(games, "bayes", time="date,league", known_at="date")
    assert list(np.exp(-rows.loss)) == pytest.approx([0.5] * 3, rel=1e-12)
