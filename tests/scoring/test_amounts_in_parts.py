"""Amounts give the same rows however a log is split: into series, blocks, runs, or a Combiner's updates."""

import copy
import itertools
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.amount_logs import CLOSE, LEVELS, OPTIONS, Log, draw, each_kind, forecasts, three_series
from support.program import line_from

import esp_cli


@each_kind
@pytest.mark.parametrize("delay", [0, 2])
def test_series_blocks_and_jobs_change_no_bit(kind, delay, block_size):
    frame = three_series(kind)
    options = OPTIONS[kind] | {"model": "auto", "weights": True, "delay": delay}
    whole = esp_cli.mix(frame, by="s", **options)
    alone = draw(kind, 1).run("mix", weights=True, delay=delay)
    assert_frame_equal(whole[whole.s == "s1"][alone.columns].reset_index(drop=True), alone, check_exact=True)
    for rows, jobs in [(2, 1), (17, 3)]:
        block_size(rows)
        assert_frame_equal(esp_cli.mix(frame, by="s", jobs=jobs, **options), whole, check_exact=True)


@each_kind
@pytest.mark.parametrize(("delay", "new_rows"), [(0, False), (2, False), (2, True)])
def test_a_state_changes_no_bit(kind, delay, new_rows, tmp_path):
    """Each run but the last ends in rows that wait, and the next brings their outcomes."""
    frame = three_series(kind).query("t not in (5, 12)")
    options = OPTIONS[kind] | {"model": "auto", "by": "s", "time": "t", "delay": delay}
    resumed = options | {"state": tmp_path / "state", "new_rows": new_rows}
    parts = []
    for start, stop in itertools.pairwise([0, 1, 8, 9, 21, 28]):
        part = frame[frame.t >= start] if new_rows else frame
        if kind == "loss":  # Losses have no outcome to wait for.
            part = part[part.t < stop]
        else:
            part = part[part.t <= stop]
            part = part.assign(y=part.y.where(part.t < stop))
        parts.append(esp_cli.mix(part, weights=True, **resumed).query(f"{start} <= t < {stop}"))
    whole = esp_cli.mix(frame[frame.t < 28], weights=True, **options)
    assert_frame_equal(pd.concat(parts).sort_values(["s", "t"], ignore_index=True), whole, check_exact=True)
    totals = esp_cli.mix(frame[frame.t >= 28] if new_rows else frame, summary=True, **resumed)
    assert_frame_equal(totals, esp_cli.mix(frame, summary=True, **options), check_exact=True)


@pytest.mark.parametrize(("kind", "mode"), [("squared", []), ("quantile", ["--new-rows"])])
def test_appended_output_is_that_of_one_run(esp, kind, mode):
    log = draw(kind, untidy=False)
    log.x[22, 0] += 300
    frame = log.frame.assign(t=np.arange(30))
    arguments = ["mix", "log.csv", "--as", OPTIONS[kind]["as_"], "--outcome", "y", "--time", "t", "--delay", "1"]
    for part in (frame[:21].assign(y=frame.y[:20]), frame[20:] if mode else frame):
        part.to_csv("log.csv", index=False)
        esp.text(*arguments, "--state", "state", "--append", "-o", "out.csv", *mode)
    frame.to_csv("log.csv", index=False)
    assert Path("out.csv").read_text() == esp.text(*arguments)


@pytest.mark.parametrize("change", [{"loss": "absolute"}, {"eta": 1}, {"model": "switch"}])
def test_a_state_keeps_its_method(change, tmp_path):
    draw("squared", untidy=False).run("mix", state=tmp_path / "state")
    with pytest.raises(esp_cli.EspError, match=next(iter(change))):
        draw("squared", untidy=False).run("mix", state=tmp_path / "state", **change)


@pytest.mark.parametrize("kind", ["squared", "quantile"])
def test_a_live_pipe_is_answered_row_by_row(esp, kind):
    log = draw(kind, rows=5, untidy=False)
    header, *lines = log.frame.to_csv(index=False, lineterminator="\n").splitlines(keepends=True)
    with esp.start("mix", "--as", OPTIONS[kind]["as_"], "--outcome", "y") as process:
        answers = []
        for text in (header + lines[0], "", *lines[1:]):
            process.stdin.write(text.encode())
            answers.append(line_from(process).strip().split(","))
        process.stdin.close()
        assert process.wait(30) == 0
    assert_allclose(
        forecasts(pd.DataFrame(answers[1:], columns=answers[0])).astype(float), log.solve().forecast, **CLOSE
    )


@each_kind
@pytest.mark.parametrize("delay", [0, 2])
def test_a_combiner_through_copies_and_pickles(kind, delay):
    log = draw(kind)
    log = Log(kind, log.x[~np.isnan(log.y)], log.y[~np.isnan(log.y)])
    options = {name: value for name, value in OPTIONS[kind].items() if name != "outcome"}
    if kind == "quantile":
        options["levels"] = LEVELS[kind].tolist()
    combiner = esp_cli.Combiner(log.names, "auto", delay=delay, **options)
    expected = log.solve(delay=delay)
    for t, (x, y) in enumerate(zip(log.x if kind == "quantile" else log.x[:, :, 0], log.y, strict=True)):
        if t % 4 == 0:
            combiner = pickle.loads(pickle.dumps(combiner)) if t % 8 else copy.deepcopy(combiner)
        if kind != "loss":
            forecast = combiner.predict(x)
            by_level = [forecast[level] for level in LEVELS[kind]] if kind == "quantile" else [forecast]
            assert_allclose(by_level, expected.forecast[t], **CLOSE)
            assert np.isnan(combiner.update(x, np.nan))
        assert_allclose(combiner.update(x, None if kind == "loss" else y), expected.loss[t], **CLOSE)
    assert_allclose([combiner.loss, combiner.regret], [np.nansum(expected.loss), expected.regret[-1].max()], **CLOSE)
    assert_allclose(list(combiner.weights.values()), expected.next, **CLOSE)


@pytest.mark.parametrize(("row", "outcome"), [([1, np.inf], 1), ([1, 2], np.inf), ([1, 2], "high"), ([1, 2], None)])
def test_a_row_that_a_combiner_refuses_changes_nothing(row, outcome):
    combiner = esp_cli.Combiner(["A", "B"], as_="point")
    combiner.update([3, 5], 3.5)
    before = pickle.dumps(combiner)
    with pytest.raises(esp_cli.EspError, match=r"finite|need their outcome"):
        combiner.update(row, outcome)
    assert pickle.dumps(combiner) == before
