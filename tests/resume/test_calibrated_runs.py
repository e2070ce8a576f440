"""However a log is cut into blocks, runs or series, calibration, intervals and the median give the same bits."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support.calibrated_logs import FAMILIES, ROWS, TIMINGS, crossed
from support.program import line_from, read_csv
from support.timed_logs import LONG, expert_columns, long_form

import esp_cli
from esp_cli.online import cohort

each_family = pytest.mark.parametrize("family", FAMILIES)
each_timing = pytest.mark.parametrize("timing", TIMINGS)
RESULTS = "^(i|loss|cum_loss|regret|forecast.*)$"
EXACT = {"check_exact": True}
# A state that is widened for a newcomer has summed its weights over fewer experts, which changes their rounding.
ROUNDED = {"rtol": 1e-10, "atol": 1e-12}


def assert_same_rows(actual, expected, tolerance=EXACT):
    tables = (rows.filter(regex=RESULTS).reset_index(drop=True) for rows in (actual, expected))
    assert_frame_equal(*tables, check_dtype=False, **tolerance)


def rows_of_runs(frame, cuts, state, new_rows, widens=False, **options):
    """Each row as it was last given, by runs that end at the `cuts`. If a state `widens`, late columns come late."""
    runs = []
    for first, stop in itertools.pairwise([0, *cuts, len(frame)]):
        part = frame[:stop]
        if widens:
            part = part.drop(columns=[name for name in expert_columns(part) if part[name].isna().all()])
        part = part[first if new_rows else 0 :].reset_index(drop=True)
        runs.append(esp_cli.mix(part, state=state, new_rows=new_rows, **options))
    return pd.concat(runs).drop_duplicates("i", keep="last").sort_values("i")


@each_family
@each_timing
@pytest.mark.parametrize("new_rows", [False, True])
def test_runs_give_the_rows_and_totals_of_one_run(tmp_path, family, timing, new_rows):
    log, options = crossed(family, timing)
    state = tmp_path / "state"
    cuts = [1, 3, 4, 11, 24]
    assert_same_rows(rows_of_runs(log.frame, cuts, state, new_rows, **options), esp_cli.mix(log.frame, **options))
    totals = esp_cli.mix(log.frame, summary=True, state=state, **options)
    assert_frame_equal(totals, esp_cli.mix(log.frame, summary=True, **options), check_exact=True)


@each_family
@pytest.mark.parametrize("timing", ["joining", "lagged-joining"])
@pytest.mark.parametrize("new_rows", [False, True])
def test_a_newcomers_column_may_come_in_a_later_run(tmp_path, family, timing, new_rows):
    log, options = crossed(family, timing)
    rows = rows_of_runs(log.frame, [1, 4, 7, 13], tmp_path / "state", new_rows, widens=True, **options)
    assert_same_rows(rows, esp_cli.mix(log.frame, **options), ROUNDED)


def test_a_round_may_be_cut_before_the_row_that_makes_its_record_lapse(tmp_path):
    log, options = crossed("points", "rounds")
    log.x[:] = np.minimum(log.x, 30)
    log.y[:3] = 1e6
    times = np.searchsorted([1, 2, 3, 15, 20, 30], np.arange(ROWS), "right")
    frame = log._replace(times=times, known_at=times).frame
    whole = esp_cli.mix(frame, **options)
    widths = whole["forecast_0.9"] - whole["forecast_0.1"]
    assert widths[14] > 1e4
    assert widths[39] < 100
    assert_same_rows(rows_of_runs(frame, range(4, 32), tmp_path / "state", new_rows=True, **options), whole)


@each_family
@pytest.mark.parametrize("timing", ["at-once", "delay", "joining"])
def test_blocks_of_any_size_give_the_same_rows(block_size, family, timing):
    log, options = crossed(family, timing)
    options = options | {"time": None, "keep": "t,i"}
    whole = esp_cli.mix(log.frame, **options)
    block_size(3)
    assert_same_rows(esp_cli.mix(log.frame, **options), whole)


@each_family
@each_timing
def test_series_side_by_side_in_either_layout_give_their_own_rows(family, timing):
    logs = [crossed(family, timing, seed) for seed in range(3)]
    options = logs[0][1]
    frames = [log.frame.assign(s=f"s{seed}") for seed, (log, _) in enumerate(logs)]
    alone = pd.concat([esp_cli.mix(frame, **options) for frame in frames])
    table = pd.concat(frames).sort_values("i", kind="stable", ignore_index=True)
    wide = esp_cli.mix(table, by="s", jobs=2, **options)
    assert_same_rows(wide.sort_values(["s", "i"]), alone)
    long = esp_cli.mix(long_form(table), by="s", **options | LONG)
    assert_same_rows(long.sort_values(["s", "i"]), alone[alone.i != 5])  # Nobody speaks on that row.


@each_family
@each_timing
def test_a_waiting_row_has_the_forecast_that_is_later_scored(tmp_path, family, timing):
    log, options = crossed(family, timing)
    frame = log.frame
    waiting = frame[:21].assign(y=frame.y.where(frame.i < 20))
    issued = esp_cli.mix(waiting, pending=True, state=tmp_path / "state", **options).query("i == 20")
    scored = esp_cli.mix(frame, state=tmp_path / "state", **options).query("i == 20")
    assert scored.loss.notna().all()
    assert_same_rows(issued.filter(regex="^forecast"), scored.filter(regex="^forecast"))


@each_family
def test_joining_may_be_added_to_a_state(tmp_path, family):
    log, options = crossed(family, "at-once")
    log.x[0] = log.x[0, 0]  # The first three speak from the start, so that it is as if they had all joined.
    log.x[:25, 3] = np.nan
    frame = log.frame
    first = frame[:20].drop(columns=frame.filter(regex="^4").columns)
    esp_cli.mix(first, state=tmp_path / "state", **options)
    resumed = esp_cli.mix(frame, state=tmp_path / "state", joining=True, **options)
    whole = esp_cli.mix(frame, joining=True, **options)[20:].reset_index(drop=True)
    assert_frame_equal(resumed, whole, rtol=1e-10, atol=1e-12)


@each_family
@each_timing
def test_compare_ranks_the_losses_of_mix(family, timing):
    logs = [crossed(family, timing, seed) for seed in range(2)]
    table = pd.concat([log.frame.assign(s=f"s{seed}") for seed, (log, _) in enumerate(logs)], ignore_index=True)
    options = logs[0][1] | {"by": "s", "levels": None}
    by_series = esp_cli.compare(table, **{"model": "auto"} | options).query("kind == 'model'")
    pooled = esp_cli.compare(table, pool=True, **{"model": "auto"} | options).query("kind == 'model'").set_index("name")
    model = options.get("model", "auto")
    assert set(pooled.index) == {model, f"{model}+calibrated"}
    assert pooled.loss.nunique() == 2 or (family, timing) == ("quantiles", "lagged-joining")  # None has a say yet.
    for name, calibrate in ((model, False), (f"{model}+calibrated", True)):
        losses = esp_cli.mix(table, summary=True, **options | {"calibrate": calibrate}).loss
        assert by_series[by_series.name == name].loss.tolist() == pytest.approx(losses.tolist(), rel=1e-12)
        assert pooled.loss[name] == pytest.approx(losses.sum(), rel=1e-12)


@each_family
@pytest.mark.parametrize("timing", ["rounds", "lagged-joining"])
def test_a_block_may_be_learned_in_windows_that_cut_its_rounds(monkeypatch, family, timing):
    log, options = crossed(family, timing)
    whole = esp_cli.mix(log.frame, **options)
    monkeypatch.setattr(cohort, "_CELLS_AT_ONCE", 60)
    assert_same_rows(esp_cli.mix(log.frame, **options), whole)


@pytest.mark.parametrize("family", ["points", "event"])
def test_compare_calibrates_auto_by_default_in_blocks_of_any_size(monkeypatch, family):
    log, options = crossed(family, "at-once")
    options = {name: value for name, value in options.items() if name not in ("model", "levels")}
    expected = esp_cli.mix(log.frame, "auto", summary=True, **options).loss[0]
    monkeypatch.setattr(cohort, "_CELLS_AT_ONCE", 100)
    losses = esp_cli.compare(log.frame, **options).set_index("name").loss
    assert losses.filter(like="+calibrated").to_dict() == pytest.approx({"auto+calibrated": expected}, rel=1e-12)


@pytest.mark.parametrize("family", ["points", "quantiles", "event", "classes"])
@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.filterwarnings("ignore:.* of the weight goes to experts who did not speak")
def test_posterior_keeps_up_a_state_that_mix_calibrates(tmp_path, family, new_rows):
    log, options = crossed(family, "lagged-joining")
    frame = log.frame
    plain = options | {"calibrate": False, "levels": None}
    resuming = {"state": tmp_path / "state", "new_rows": new_rows}

    def rows(first, stop):
        return frame[first if new_rows else 0 : stop].reset_index(drop=True)

    esp_cli.mix(rows(0, 15), **options | resuming)
    weights = esp_cli.posterior(rows(15, 25), next=True, **plain | resuming)
    assert_frame_equal(weights, esp_cli.posterior(frame[:25], next=True, **plain), check_exact=True)
    assert_same_rows(esp_cli.mix(rows(25, ROWS), **options | resuming), esp_cli.mix(frame, **options)[25:])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"calibrate": False}, "calibrate.* was given and is now not given"),
        ({"levels": None}, "levels.* was '0.1,0.9' and is now not given"),
        ({"levels": [0.2, 0.8]}, "levels.* was '0.1,0.9' and is now '0.2,0.8'"),
        ({"model": "auto:version=1"}, "model.* was"),
    ],
)
def test_a_state_refuses_other_corrections_until_it_is_rebuilt(tmp_path, change, words):
    log, options = crossed("points", "at-once")
    esp_cli.mix(log.frame[:20], state=tmp_path / "state", **options)
    with pytest.raises(esp_cli.EspError, match=words):
        esp_cli.mix(log.frame, state=tmp_path / "state", **options | change)
    with pytest.warns(esp_cli.EspWarning, match="scoring the whole log again"):
        rebuilt = esp_cli.mix(log.frame, state=tmp_path / "state", rebuild=True, **options | change)
    assert_same_rows(rebuilt, esp_cli.mix(log.frame, **options | change))


ARGUMENTS = ["mix", "--as", "point", "--outcome", "y", "--calibrate", "--levels", "0.1,0.9"]


def test_an_appended_file_has_the_scored_rows_of_one_run(esp, write):
    log, options = crossed("points", "rounds")
    frame = log.frame.dropna(subset="y")
    for stop in (13, ROWS):
        name = write(frame[:stop].to_csv(index=False))
        esp.text(*ARGUMENTS, name, "--time", "t,i", "--known-at", "k", "--state", "state", "-o", "out.csv", "--append")
    assert_same_rows(read_csv("out.csv"), esp_cli.mix(frame, **options).dropna(subset="loss"))


def test_a_live_pipe_answers_each_row_as_one_run_does(esp, write):
    log, options = crossed("points", "delay")
    text = log.frame.drop(columns=["t", "i"])[:20].dropna(subset="y").to_csv(index=False)
    header, *lines = text.encode().splitlines(keepends=True)
    with esp.start(*ARGUMENTS, "--delay", 3) as process:
        process.stdin.write(header + lines[0])
        answers = [line_from(process), line_from(process)]
        for line in lines[1:]:
            process.stdin.write(line)
            answers.append(line_from(process))
    expected = esp_cli.mix(write(text), **options | {"time": None})
    assert_same_rows(read_csv(write("".join(answers), "out.csv")), expected)
