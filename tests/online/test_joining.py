"""--joining: against time_oracle.py, and by its properties."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from support import time_oracle
from support.paths import DATA
from support.timed_checks import CLOSE, check, check_runs
from support.timed_logs import KINDS, LONG, NESTED, draw, each_model, long_form

import esp_cli

pytestmark = pytest.mark.filterwarnings("ignore:.* goes to experts who did not speak")
PRIOR = [1, 3, 0.5, 8]


@each_model
def test_every_model(model):
    assert check(draw("logprob", 4, None, late=True, hostile=True), model, joining=True)
    assert check(draw("binary", 1, "horizons", late=True), model, PRIOR, joining=True)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_cell(kind):
    assert check(draw(kind, 2, None, late=True), "auto", joining=True, delay=2)
    assert check(draw(kind, 3, "lagged", late=True), "auto", [2, 0, 1, 1e-9], joining=True)


@pytest.mark.parametrize("model", ["auto", "universal-share", NESTED[0]], ids=time_oracle.spelled)
def test_it_changes_nothing_if_all_speak_on_the_first_row(model):
    log = draw("binary", timing=None)
    log.x[0] = 0.4
    joining = log.run("mix", model, weights=True, joining=True)
    assert_frame_equal(joining, log.run("mix", model, weights=True, joining=False), **CLOSE)


@pytest.mark.parametrize("kind", ["binary", "point"])
@pytest.mark.parametrize("timing", [None, "horizons"])
def test_no_row_depends_on_who_comes_later(kind, timing):
    log = draw(kind, timing=timing, late=True)
    first = log.speaks[:, 3].argmax()
    rows = log.run("mix", "auto", joining=True)
    without = log._replace(x=log.x[:, :3]).run("mix", "auto", joining=True)
    assert_frame_equal(rows[:first], without[:first], **CLOSE)
    assert abs(rows.forecast[first] - without.forecast[first]) > 0
    assert list(log.run("posterior", "auto", kind="predictive", joining=True)["4"][:first]) == [0] * first


def segment_ends(sequence):
    """The index of each segment's last row."""
    return [t for t, expert in enumerate(sequence) if sequence[t + 1 : t + 2] != (expert,)]


def naming_cost(sequence, has_joined, prior):
    """The cost of naming each segment's expert, among those who have joined by the segment's end."""
    return sum(math.log(has_joined[t] @ prior / prior[sequence[t]]) for t in segment_ends(sequence))


def switching_costs(switch_times, rows):
    """Each model's bound in nats, without the naming cost. A switch's time is the number of rows before it."""
    switches = len(switch_times)
    stays = rows - 1 - switches
    segments = switches + 1
    at_the_best_rate = -sum(count * math.log(count / (rows - 1)) for count in (switches, stays) if count)
    return {
        "bayes": math.inf if switches else 0,
        "fixed-share:alpha=0.1": -switches * math.log(0.1) - stays * math.log(0.9),
        "decreasing-share": math.log(rows * math.prod(switch_times)),
        "switch": math.log(2**segments * math.perm(max(switch_times, default=0) + 1, segments)),
        "run-length": segments * math.log(8 * rows / segments * math.log2(rows / segments + 1) ** 2),
        "universal-share": math.log(2 * rows**0.5) + at_the_best_rate,
    }


def test_the_bounds_hold_against_every_sequence_of_those_who_have_joined():
    random = np.random.default_rng(0)
    rows = 5
    prior = np.array([1, 4, 0.5])
    logs = np.log(random.random((12, rows, 3))) * random.choice([1, 30], (12, 1, 1))  # [series, row, expert]
    first_rows = random.integers(rows, size=(12, 1, 3)) * [0, 1, 1]
    logs[np.arange(rows)[:, None] < first_rows] = np.nan
    frame = pd.DataFrame(logs.reshape(-1, 3), columns=list("ABC")).assign(s=np.repeat(np.arange(12), rows))
    options = {"as_": "logprob", "by": "s", "joining": True, "prior_weights": dict(zip("ABC", prior, strict=True))}
    losses = {model: esp_cli.mix(frame, model, summary=True, **options).loss for model in switching_costs([], rows)}

    slack = []
    for series, log in enumerate(logs):
        has_joined = ~np.isnan(log)
        for sequence in itertools.product(range(3), repeat=rows):
            if not has_joined[np.arange(rows), sequence].all():
                continue
            loss_and_naming = naming_cost(sequence, has_joined, prior) - log[np.arange(rows), sequence].sum()
            switch_times = [end + 1 for end in segment_ends(sequence)[:-1]]
            for model, cost in switching_costs(switch_times, rows).items():
                slack.append(loss_and_naming + cost - losses[model][series])
    assert -1e-9 < np.min(slack) < 1e-3


@pytest.mark.parametrize(("kind", "timing", "delay"), [("logprob", None, 3), ("point", "lagged", 0)])
def test_windows_change_no_bit(monkeypatch, kind, timing, delay):
    log = draw(kind, timing=timing, rows=800)
    log.x[:255, 1] = log.x[:256, 2] = log.x[:600, 3] = np.nan
    whole = log.run("mix", "auto", weights=True, joining=True, delay=delay)
    monkeypatch.setattr("esp_cli.online.cohort._CELLS_AT_ONCE", 1)
    assert_frame_equal(log.run("mix", "auto", weights=True, joining=True, delay=delay), whole, check_exact=True)


def test_series_are_apart_and_compare_agrees():
    logs = [draw("binary", seed, None, late=True) for seed in range(3)]
    frame = pd.concat([log.frame.assign(s=s) for s, log in enumerate(logs)], ignore_index=True)
    options = logs[0].options | {"by": "s", "joining": True}
    models = ["auto", "soft-bayes"]
    ranking = esp_cli.compare(frame, models, jobs=2, **options)
    for model in models:
        expected = [log.run("mix", model, joining=True).loss.sum() for log in logs]
        assert_allclose(ranking.loss[ranking.name == model], expected, **CLOSE)
        assert_allclose(esp_cli.mix(long_form(frame), model, summary=True, **options | LONG).loss, expected, **CLOSE)


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize(
    ("kind", "timing", "options"),
    [
        ("logprob", "rounds", {"model": "auto"}),
        ("binary", None, {"model": "universal-share:horizon=50", "delay": 2}),
        ("quantile", "lagged", {}),
        ("point", None, {"delay": 2, "by": "s", **LONG}),
        ("binary", "lagged", {"model": "past-share", "by": "s", **LONG}),
    ],
)
def test_newcomers_between_runs_give_the_rows_of_one(tmp_path, kind, timing, options, new_rows):
    log = draw(kind, timing=timing)
    for expert, first_row in ((2, 3), (3, 10)):
        log.x[:first_row, expert] = np.nan
        log.x[first_row, expert] = log.x[first_row, 0] / 2
    if timing is not None:
        times = np.arange(18) // 4
        log = log._replace(times=times, known_at=times + 1 if timing == "lagged" else times)
    frame = long_form(log.frame.assign(s=np.arange(18) % 2)) if "by" in options else log.frame
    check_runs(frame, [2, 3, 7, 10, 11, 13], tmp_path / "s", new_rows, joining=True, **log.options | options)


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize(("kind", "timing"), [("binary", None), ("point", "lagged")])
def test_a_state_names_the_option_and_takes_it(tmp_path, kind, timing, new_rows):
    log = draw(kind, timing=timing)
    log.x[0] = log.x[0, 0] * [[1], [0.9], [0.8], [1]]
    log.x[:12, 3] = np.nan
    options = log.options | {"model": "auto", "state": tmp_path / "s", "new_rows": new_rows}
    esp_cli.mix(log.frame[:12].drop(columns="4"), **options)
    frame = log.frame[12 if new_rows else 0 :].reset_index(drop=True)
    with pytest.raises(esp_cli.EspError, match=r"new: '?4.*Add joining"):
        esp_cli.mix(frame, **options)
    rows = esp_cli.mix(frame, joining=True, **options)
    assert_frame_equal(rows, log.run("mix", "auto", joining=True)[12:].reset_index(drop=True), **CLOSE)


@pytest.mark.parametrize("model", ["auto", "bayes", "forgetting", "variable-share", "universal-share:horizon=100"])
def test_it_may_be_added_to_a_version_1_state(tmp_path, model):
    state = tmp_path / "s"
    state.write_bytes((DATA / "states" / "1" / f"{model.split(':')[0]}.state").read_bytes())
    header, *lines = (DATA / "states" / "log.csv").read_text().splitlines()
    lines = [f"{line},{0.3 if i > 24 else ''}" for i, line in enumerate(lines)]
    log = tmp_path / "log.csv"
    log.write_text("\n".join([f"{header},new", *lines, ""]))
    options = {"model": model, "outcome": "y", "by": "s", "time": "t", "weights": True}
    resumed = esp_cli.mix(log, state=state, joining=True, **options)
    old = esp_cli.mix(DATA / "states" / "log.csv", **options).merge(resumed[["s", "row"]])
    resumed = old[["s", "row"]].merge(resumed)
    has_joined = resumed.w_new.groupby(resumed.s).cummax() > 0
    assert_allclose(resumed.loss[~has_joined], old.loss[~has_joined], **CLOSE)
    firsts = resumed[has_joined].groupby("s").head(1)
    assert_allclose(firsts.w_new.min(), 1 / 4, **CLOSE)


@pytest.mark.parametrize(
    "model", ["universal-mix", "switch:method=ml", "universal-share:method=exact", "bayes(overconfident)"]
)
def test_a_model_that_cannot_take_newcomers_is_refused(model):
    with pytest.raises(esp_cli.UsageError, match=r"cannot join this model.*such as auto, switch or fixed-share"):
        draw("binary", timing=None).run("mix", model, joining=True)


@pytest.mark.parametrize(
    ("command", "options"), [("map", {}), ("bound", {}), ("posterior", {}), ("mix", {"guard": "fixed-mix"})]
)
def test_what_it_does_not_go_with(command, options):
    with pytest.raises(esp_cli.UsageError, match=r"Leave (joining\S*|one of the two) out"):
        draw("binary", timing=None).run(command, "switch", joining=True, **options)


def spoken(log):
    """Yields each row as a mapping of those who speak, with its outcome."""
    for forecasts, speaks, outcome in zip(log.x, log.speaks, log.y, strict=True):
        if forecasts.shape[1] == 1:
            forecasts = forecasts[:, 0]
        yield {log.names[expert]: forecasts[expert] for expert in np.flatnonzero(speaks)}, outcome


@pytest.mark.parametrize(
    ("kind", "model", "experts", "options"),
    [
        ("binary", "auto", [], {"prior_weights": {"2": 3, "4": 8}}),
        ("binary", time_oracle.spelled(NESTED[0]), ["3"], {"delay": 2}),
        ("point", "auto", [], {"delay": 1}),
        ("quantile", "auto", ["4", "1"], {"levels": [0.1, 0.5, 0.75]}),
    ],
)
def test_a_combiner_takes_new_keys_as_experts(kind, model, experts, options):
    log = draw(kind, timing=None, late=True)
    log = log._replace(y=np.nan_to_num(log.y))
    options = options | {"joining": True, "as_": KINDS[kind].get("as_")}
    rows = log.run("mix", model, **options)
    combiner = esp_cli.Combiner(experts, model, **options)
    for t, (row, y) in enumerate(spoken(log)):
        forecast = combiner.predict(row)
        if kind == "quantile":
            forecast = list(forecast.values())
        assert_allclose(forecast, rows.filter(regex="^forecast").iloc[t], **CLOSE)
        assert_allclose(combiner.update(row, y if kind != "binary" else int(y)), rows.loss[t], **CLOSE)
        if t % 3 == 0:
            combiner = pickle.loads(pickle.dumps(combiner))
    coming = log.run("posterior", model, next=True, **options)[log.names].iloc[0]
    assert_allclose([combiner.weights[name] for name in log.names], coming, **CLOSE)
    assert_allclose([combiner.loss, combiner.regret], rows[["cum_loss", "regret"]].iloc[-1], **CLOSE)


def test_a_combiner_may_begin_with_nobody():
    combiner = pickle.loads(pickle.dumps(esp_cli.Combiner([], joining=True)))
    assert_array_equal([combiner.predict({}), combiner.update({}, 1)], [np.nan, np.nan])
    assert (combiner.experts, combiner.weights, combiner.loss, combiner.regret) == ((), {}, 0, 0)
    assert combiner.update({"a": 0.5, "b": None}, 1) == math.log(2)
    assert combiner.weights == {"a": 1, "b": 0}


def test_neither_a_prediction_nor_a_bad_row_lets_anyone_in():
    combiner = esp_cli.Combiner(["a"], "bayes", joining=True)
    for _ in range(3):
        combiner.update({"a": 0.5}, 1)
    before = pickle.dumps(combiner)
    assert combiner.predict({"a": 0.5, "b": 0.25}) == 0.375
    for row, outcome in [({"b": 1.5}, 1), ({"b": 0.5}, 7), ({"a": 0, "b": 0}, 1), ({"b": "high"}, 1)]:
        with pytest.raises(esp_cli.EspError):
            combiner.update(row, outcome)
    assert (combiner.experts, pickle.dumps(combiner)) == (("a",), before)
