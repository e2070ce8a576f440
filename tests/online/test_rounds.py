"""--known-at: against time_oracle.py, and by its properties."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from support import time_oracle
from support.timed_checks import CLOSE, check, check_runs
from support.timed_logs import AMOUNTS, KINDS, LONG, NESTED, Log, draw, each_model, long_form

import esp_cli

pytestmark = pytest.mark.filterwarnings("ignore:.* goes to experts who did not speak")
ROUND = {"as_": "logprob", "time": "t", "known_at": "t"}
GAMES = pd.DataFrame({"t": [1, 1, 2], "k": [1, 2, 2], "A": [0.9, 0.6, 0.7], "B": [0.2, 0.3, 0.4], "y": [1, 0, 1]})
TIMED = {"outcome": "y", "time": "t", "known_at": "k"}
METHODS = [
    "universal-share:method=exact",
    "universal-mix",
    "universal-mix:method=ml",
    "switch:method=ml",
    "run-length:method=trim:keep=0.9",
    "bayes(switch:method=ml,bayes:method=trim)",
]


def results(rows):
    return rows.drop(columns=["t", "i", "k", "y"], errors="ignore")


@each_model
def test_every_model(model):
    assert check(draw("binary", 1, "lagged"), model, prior=[1, 3, 0.5, 8])
    assert check(draw("logprob", 4, "horizons", hostile=True), model)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_cell(kind):
    assert check(draw(kind, 2, "horizons"), "auto")
    assert check(draw(kind, 3, "rounds"), "switch", prior=[2, 0, 1, 1])


@pytest.mark.parametrize("scale", ["prob", "logprob"])
def test_where_each_gave_a_zero_those_with_the_fewest_are_kept(scale):
    cells = np.array([[0, 0.5, 0], [0.1, 0, 0], [0.3, 0.2, 0.9]])
    with np.errstate(divide="ignore"):
        log = pd.DataFrame(cells if scale == "prob" else np.log(cells), columns=list("ABC")).assign(t=1)
    weights = esp_cli.posterior(log, "bayes", next=True, **ROUND | {"as_": scale})
    assert_allclose(weights[list("ABC")].iloc[0], np.array([0.03, 0.1, 0]) / 0.13, **CLOSE)


def test_a_zero_is_left_out_of_the_loss_that_variable_share_gives_up_for():
    x = np.array([[-np.inf, -3], [-2, -np.inf], [-1, -0.5], [-1, -2]])[:, :, None]
    times = np.array([1, 1, 1, 2])
    assert check(Log("logprob", x, np.zeros(4), times, known_at=times), "variable-share:alpha=0.2")


@pytest.mark.parametrize(("times", "is_alive"), [([1, 2, 3, 4], False), ([1, 1, 3, 4], True)])
def test_a_childs_zero_ends_it_only_in_a_round_of_one_row(times, is_alive):
    x = np.log([[1, 0.5], [0.4, 0.3], [0.9, 0.1], [0.6, 0.2]])
    x[0, 0] = -np.inf
    log = Log("logprob", x[:, :, None], np.zeros(4), np.array(times), known_at=np.array(times))
    model = ("fixed-mix", ("bayes", 0), 1)
    assert check(log, model)
    assert_allclose(log.run("mix", model).loss[3], -np.log(0.1 + 0.3 * is_alive), **CLOSE)


@pytest.mark.parametrize("known_at", [[1, 2, 3], [1, 3, 3], [3, 2, 3]])
def test_probability_zero_is_an_error(known_at):
    x = np.array([[-np.inf, -1], [-1, -1], [-1, -np.inf]])[:, :, None]
    log = Log("logprob", x, np.zeros(3), np.arange(1, 4), np.array(known_at))
    assert check(log, "bayes") == (known_at == [3, 2, 3])


@pytest.mark.parametrize("model", ["auto", *METHODS])
def test_unique_times_change_nothing_and_a_lag_is_a_delay(model):
    log = draw("binary", timing=None)
    log = log._replace(x=log.x[log.scored], y=log.y[log.scored], times=np.arange(log.scored.sum()))
    for delay in (0, 3):
        timed = log._replace(known_at=log.times + delay)
        for command, options in [("mix", {"weights": True}), ("posterior", {"kind": "filtered"})]:
            actual = timed.run(command, model, **options)
            expected = log.run(command, model, delay=delay, **options)
            assert_frame_equal(results(actual), results(expected), **CLOSE)


@pytest.mark.parametrize("kind", AMOUNTS)
def test_unique_times_change_nothing_for_amounts(kind):
    log = draw(kind, timing=None)
    timed = log._replace(known_at=log.times)
    assert_frame_equal(
        results(timed.run("mix", "auto", weights=True)), results(log.run("mix", "auto", weights=True)), **CLOSE
    )
    assert_frame_equal(
        results(timed.run("posterior", "auto", kind="filtered")),
        results(log.run("posterior", "auto", kind="filtered")),
        **CLOSE,
    )


@pytest.mark.parametrize("model", METHODS)
def test_each_method_learns_from_a_rounds_product(model):
    """Without gaps, a round is one row whose cells are the products."""
    cells = pd.DataFrame(np.log(np.random.default_rng(0).random((20, 3))), columns=list("ABC"))
    log = cells.assign(t=np.arange(20) // 3)
    model = model.partition("(")[0]
    actual = esp_cli.posterior(log, model, kind="predictive", **ROUND).groupby("t").last()
    expected = esp_cli.posterior(log.groupby("t").sum().reset_index(drop=True), model, kind="predictive", as_="logprob")
    assert_allclose(actual[list("ABC")], expected[list("ABC")], **CLOSE)


@pytest.mark.parametrize("kind", ["binary", "point"])
def test_no_forecast_rests_on_an_outcome_that_was_not_known(kind):
    log = draw(kind, timing="horizons", rows=30)
    before = log.run("mix", "auto").forecast
    for now in log.times[[4, 10, 16]]:
        after = log._replace(y=np.where(log.known_at >= now, 1 - log.y, log.y)).run("mix", "auto").forecast
        assert_array_equal(after[log.times <= now], before[log.times <= now])
        assert not after.equals(before)


@pytest.mark.parametrize("model", ["auto", NESTED[0], "universal-mix:method=ml"], ids=time_oracle.spelled)
def test_the_order_within_a_round_does_not_matter(model):
    log = draw("binary", timing="lagged", rows=30)
    options = log.options | {"model": time_oracle.spelled(model), "time": "t", "keep": "i", "align": True}
    shuffled = esp_cli.mix(log.frame.sample(frac=1, random_state=0), **options).sort_index()
    assert_allclose(shuffled.loss, esp_cli.mix(log.frame, **options).loss, **CLOSE)


@pytest.mark.parametrize("kind", ["logprob", "quantile"])
@pytest.mark.parametrize("timing", ["rounds", "lagged", "horizons"])
def test_windows_change_no_bit(monkeypatch, kind, timing):
    log = draw(kind, timing=timing, rows=900)
    options = {"by": "s", "weights": True, **log.options}
    frame = log.frame.assign(s=(np.arange(900) % 7 == 0) * 1)
    whole = esp_cli.mix(frame, "auto", **options)
    monkeypatch.setattr("esp_cli.online.cohort._CELLS_AT_ONCE", 1)
    assert_frame_equal(esp_cli.mix(frame, "auto", **options), whole, check_exact=True)


@pytest.mark.parametrize("kind", ["binary", "point"])
def test_series_are_apart(kind):
    logs = [draw(kind, seed, timing) for seed, timing in enumerate(["rounds", "horizons", "lagged"])]
    frame = pd.concat([log.frame.assign(s=s) for s, log in enumerate(logs)]).sort_values("i", ignore_index=True)
    options = logs[0].options | {"model": "auto", "by": "s"}
    rows = esp_cli.mix(frame, **options)
    assert_frame_equal(esp_cli.mix(frame, jobs=2, **options), rows, check_exact=True)
    coming = esp_cli.posterior(frame, next=True, **options)
    for s, log in enumerate(logs):
        assert_array_equal(rows.forecast[rows.s == s], log.run("mix", "auto").forecast)
        assert_array_equal(coming[coming.s == s][log.names], log.run("posterior", "auto", next=True)[log.names])


@pytest.mark.parametrize("kind", ["binary", "point"])
def test_compare_and_the_summary_have_the_losses_of_mix(kind):
    log = draw(kind, timing="horizons")
    models = ["auto", "switch", "soft-bayes"]
    ranking = esp_cli.compare(log.frame, models, **log.options).set_index("name")
    expected = [log.run("mix", model).loss.sum() for model in models]
    assert_allclose(ranking.loss[models], expected, **CLOSE)
    assert_allclose(log.run("mix", "auto", summary=True).loss, expected[0], **CLOSE)


def test_in_the_long_layout_it_is_part_of_a_rows_key():
    log = draw("point", rows=30)
    log = log._replace(times=np.arange(30) // 3, known_at=np.arange(30) // 3 + np.arange(30) % 3)
    lines = long_form(log.frame).drop(columns="i").sample(frac=1, random_state=0).reset_index(drop=True)
    rows = esp_cli.mix(lines, **log.options | LONG | {"time": "t"})
    expected = log.run("mix", "auto").dropna(subset="forecast")
    assert_allclose(rows[["t", "k", "loss", "forecast"]], expected[["t", "k", "loss", "forecast"]], **CLOSE)


def test_a_line_may_leave_it_to_the_other_lines_of_its_row():
    lines = GAMES.assign(t=[0, 1, 2]).drop(columns="y").melt(["t", "k"], var_name="expert")
    lines.loc[1, ["k", "value"]] = np.nan
    rows = esp_cli.mix(lines, time="t", known_at="k", **LONG)
    expected = esp_cli.mix(lines.dropna(), time="t", known_at="k", **LONG)
    assert_array_equal(rows[["k", "loss"]], expected[["k", "loss"]])


def days(numbers):
    return pd.Timestamp("2024-01-28") + pd.to_timedelta(numbers, "D")


FORMS = {
    "date": lambda numbers: days(numbers).dt.date,
    "timestamp": lambda numbers: days(numbers).astype("datetime64[ms]"),
    "iso": lambda numbers: days(numbers).dt.strftime("%Y-%m-%d"),
    "iso with a time": lambda numbers: days(numbers).dt.strftime("%Y-%m-%dT%H:%M"),
    "day first": lambda numbers: days(numbers).dt.strftime("%d/%m/%Y"),
    "int": lambda numbers: numbers,
    "float": lambda numbers: numbers * 1.0,
    "digits": lambda numbers: numbers.astype(str),
    "weeks": lambda numbers: "week " + numbers.astype(str),
}


@pytest.mark.parametrize(
    ("time", "known_at"),
    [
        ("date", "timestamp"),
        ("timestamp", "iso"),
        ("iso with a time", "date"),
        ("day first", "day first"),
        ("int", "float"),
        ("digits", "int"),
        ("weeks", "weeks"),
    ],
)
def test_the_two_times_may_differ_in_form(tmp_path, time, known_at):
    log = draw("binary", timing="lagged", rows=30)
    frame = log.frame.assign(t=FORMS[time](log.frame.t), k=FORMS[known_at](log.frame.k))
    assert_array_equal(esp_cli.mix(frame, **log.options).loss, log.run("mix", "switch").loss)
    check_runs(frame, [13], tmp_path / "s", True, **log.options)


def test_two_columns(tmp_path):
    log = draw("binary", timing="lagged", rows=30)
    frame = log.frame.assign(t=log.times % 4, k=log.known_at % 4, year=log.times // 4, known_in=log.known_at // 4)
    options = log.options | {"time": ["year", "t", "i"], "known_at": ["known_in", "k"]}
    assert_array_equal(esp_cli.mix(frame, **options).loss, log.run("mix", "switch").loss)
    check_runs(frame, [13, 20], tmp_path / "s", True, **options)


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize(
    ("kind", "timing", "model"),
    [("logprob", "rounds", "auto"), ("point", "lagged", "auto"), ("binary", "lagged", "universal-mix")],
)
def test_any_runs_give_the_rows_of_one(tmp_path, kind, timing, model, new_rows):
    log = draw(kind, timing=timing)
    frame = log.frame.assign(s=(np.arange(18) % 5 == 2) * 1)
    check_runs(frame, [1, 2, 4, 5, 6, 9, 10, 13, 17], tmp_path / "s", new_rows, model=model, by="s", **log.options)


def test_filtered_weights_do_not_wait_for_the_rest_of_their_round(tmp_path):
    log = draw("point")
    check_runs(log.frame, [3, 4, 7, 11], tmp_path / "s", False, esp_cli.posterior, kind="filtered", **log.options)


@pytest.mark.parametrize("new_rows", [False, True])
def test_outcomes_that_come_later_are_scored_on_the_forecast_that_was_shown(tmp_path, new_rows):
    log = draw("point", timing="lagged")
    log = log._replace(y=np.nan_to_num(log.y, nan=10))
    options = log.options | {"state": tmp_path / "s", "new_rows": new_rows}
    expected = log.run("mix", "auto")
    frame = log.frame
    first = 0
    for now in np.unique(log.times):
        is_known = frame.k < now
        seen = frame.assign(y=frame.y.where(is_known), k=frame.k.where(is_known))[frame.t <= now]
        rows = esp_cli.mix(seen[first if new_rows else 0 :].reset_index(drop=True), **options)
        assert_allclose(rows.forecast, expected.forecast[rows.i], **CLOSE)
        scored_ids = rows.i[rows.loss.notna()]
        if len(scored_ids):
            first = max(first, scored_ids.max() + 1)
    assert first > 10


@pytest.mark.parametrize("first", [0, 3])
def test_a_state_refuses_an_outcome_that_overtakes(tmp_path, first):
    log = draw("logprob")._replace(times=np.arange(18) // 3, known_at=np.arange(18) // 3 + np.arange(18) % 3)
    frame = log.frame.assign(s=np.arange(18) % 3)
    options = log.options | {"keep": "s", "state": tmp_path / "s"}
    if first:
        esp_cli.mix(frame[:first], **options)
    with pytest.raises(esp_cli.EspError, match=r"row 4: this outcome is known before.*without state.*horizon in by"):
        esp_cli.mix(frame, **options)
    assert check(log, "switch")
    check_runs(frame, [7], tmp_path / "other", False, by="s", **log.options)


def test_a_state_notices_a_changed_time(tmp_path):
    log = draw("binary")
    log.run("mix", "switch", state=tmp_path / "s")
    with pytest.raises(esp_cli.EspError, match="history has changed"):
        log._replace(known_at=log.known_at + 1).run("mix", "switch", state=tmp_path / "s")
    with pytest.raises(esp_cli.EspError, match=r"known_at.* was 'k' and is now not given"):
        log.run("mix", "switch", state=tmp_path / "s", known_at=None, keep="k")


def test_an_outcome_known_before_its_forecast_is_refused():
    early = GAMES.assign(k=[1, 0, 2])
    with pytest.raises(esp_cli.EspError, match=r"row 2, column 'k'.*known at '0', before .* '1'.*where"):
        esp_cli.mix(early, **TIMED)
    assert list(esp_cli.mix(early, where="k!=0", **TIMED).t) == [1, 2]


@pytest.mark.parametrize("layout", [{}, LONG], ids=["wide", "long"])
def test_only_a_waiting_row_may_leave_it_blank(layout):
    def run(frame):
        lines = frame.melt(["t", "k", "y"], var_name="expert") if layout else frame
        return esp_cli.mix(lines, **TIMED, **layout).forecast

    with pytest.raises(esp_cli.EspError, match=r"row 3, column 'k'.*has an outcome, but no time"):
        run(GAMES.assign(k=[1, 2, None]))
    assert_array_equal(run(GAMES.assign(k=[1, 2, None], y=[1, 0, None])), run(GAMES))


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        (esp_cli.mix, {"time": None}, "needs time"),
        (esp_cli.mix, {"delay": 1}, "Give one"),
        (esp_cli.mix, {"known_at": "k,t"}, "columns"),
        (esp_cli.map, {}, "known_at"),
        (esp_cli.bound, {}, "known_at"),
        (esp_cli.posterior, {}, "smoothing.*known_at"),
    ],
)
def test_what_it_does_not_go_with(command, options, message):
    with pytest.raises(esp_cli.UsageError, match=message):
        command(GAMES, **TIMED | options)


def test_ties_get_one_warning_that_either_remedy_ends(tmp_path):
    games = GAMES.drop(columns="k")
    options = {"outcome": "y", "time": "t"}
    with pytest.warns(esp_cli.EspWarning, match=r"row 2 has the same time.*known_at='t'.*add delay") as caught:
        tied = esp_cli.mix(games, state=tmp_path / "s", **options)
    assert len(caught) == 1
    assert esp_cli.mix(games, state=tmp_path / "s", **options).empty
    assert_frame_equal(esp_cli.mix(games, delay=0, **options), tied)
    assert_allclose(esp_cli.mix(games, known_at="t", **options).forecast[:2], [0.55, 0.45], **CLOSE)


@pytest.mark.parametrize(("change", "options"), [({"y": [1, None, 1]}, {}), ({"s": list("pqp")}, {"by": "s"})])
def test_a_tie_with_a_waiting_row_or_another_series_is_none(recwarn, change, options):
    esp_cli.mix(GAMES.drop(columns="k").assign(**change), outcome="y", time="t", **options)
    assert not recwarn


def test_under_a_delay_a_childs_zero_does_not_count_before_it_is_known():
    losses = esp_cli.mix({"A": [0.0, 0.9, 0.8], "B": [0.5, 0.6, 0.7]}, "fixed-mix(bayes(A),B)", delay=1).loss
    assert_allclose(np.exp(-losses), [0.5 / 2, (0.9 + 0.6) / 2, 0.7 / 2], rtol=1e-13)
