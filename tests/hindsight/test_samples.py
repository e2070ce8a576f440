"""map --samples and posterior --changes: long logs, tiny weights, seeds and sizes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support import oracle, sequences
from support.random_logs import random_log

import esp_cli
from esp_cli.commands import samples
from esp_cli.engine import chain

LOGS = {"as_": "logprob"}


def draw(log, model, count, **options):
    return sequences.drawn(esp_cli.map(log, model, samples=count, per_row=True, **LOGS, **options), log.columns)


@pytest.mark.parametrize(("count", "wrong_rate", "untied"), [(sequences.SAMPLES, 0.37, 2000), (300_000, 0.32, 9000)])
def test_slightly_wrong_samplers_fail_the_check_that_the_right_one_passes(count, wrong_rate, untied):
    log = random_log(1, 5, 2)
    solution = sequences.solved(oracle.fixed_share(0.3), log, [0.5, 0.5])
    posterior = sequences.normalised(solution.joint)
    right = draw(log, "fixed-share:alpha=0.3", count)
    assert sequences.surprise(right, posterior) < sequences.MOST_SURPRISE

    at_another_rate = draw(log, f"fixed-share:alpha={wrong_rate}", count)
    assert sequences.surprise(at_another_rate, posterior) > sequences.MOST_SURPRISE
    # This one has the right weights on every row, but a few samples have lost the ties between their rows.
    right[:untied] = np.random.default_rng(0).permuted(right[:untied], axis=0)
    assert sequences.surprise(right, posterior) > sequences.MOST_SURPRISE


@pytest.mark.parametrize("hostile", [False, True])
@pytest.mark.parametrize("model", ["switch", "run-length", "universal-share", "variable-share"])
def test_the_mean_of_many_samples_is_the_smoothed_weights_and_the_changes(model, hostile, monkeypatch):
    monkeypatch.setattr(chain, "WORKING_BYTES", 1)  # The backward pass then has many checkpoints.
    log = random_log(4, 300, 5, hostile)
    expected = esp_cli.posterior(log, model, changes=True, **LOGS)
    drawn = draw(log, model, 1000)
    counts = np.column_stack([(drawn[..., None] == np.arange(5)).sum(axis=0), sequences.is_change(drawn).sum(axis=0)])
    chances = expected[[*log.columns, "change"]].to_numpy()
    assert (abs(counts - 1000 * chances) <= 4.5 * np.sqrt(1000 * chances * (1 - chances).clip(0)) + 3).all()
    totals = sequences.is_change(drawn).sum(axis=1)
    assert abs(totals.mean() - expected.change.sum()) < 4 * totals.std() / np.sqrt(1000)


def test_an_expert_far_below_the_smallest_double_is_drawn_throughout():
    log = pd.DataFrame([(-0.1, -1.1)] * 2000 + [(-1.1, -0.1)] * 3000, columns=["A", "B"])
    assert (draw(log, "bayes", 20) == 1).all()
    assert (esp_cli.posterior(log, "bayes", changes=True, **LOGS).change == 0).all()


def test_a_change_whose_prior_is_far_below_the_smallest_double_is_placed_exactly():
    """Two changes are certain, at a prior of 1e-600. The first is on row 2 or 3, at odds of 3 to 1."""
    log = pd.DataFrame([(0, -5000), np.log([0.25, 0.75]), (-5000, 0), (0, -5000)], columns=["A", "B"])
    model = "fixed-share:alpha=1e-300"
    assert_allclose(esp_cli.posterior(log, model, changes=True, **LOGS).change, [0, 0.75, 0.25, 1], rtol=1e-12, atol=0)
    drawn = draw(log, model, 4000)
    assert (drawn[:, [0, 2, 3]] == [0, 1, 0]).all()
    assert_allclose(drawn[:, 1].mean(), 0.75, rtol=0, atol=0.03)


def panel(hostile):
    logs = [random_log(seed, rows, 3, hostile).assign(s=f"s{seed}") for seed, rows in enumerate([150, 7, 90, 1, 130])]
    return pd.concat(logs, ignore_index=True)


@pytest.mark.parametrize("hostile", [False, True])
@pytest.mark.parametrize("model", ["switch", "run-length", "universal-share", "run-length:method=exact"])
def test_draws_depend_only_on_the_seed_and_the_series(model, hostile, monkeypatch, block_size):
    def sampled(log, count=6, **options):
        return esp_cli.map(log, model, samples=count, by="s", **LOGS, **options)

    log = panel(hostile)
    together = sampled(log)
    assert_frame_equal(sampled(log, seed=0, jobs=3), together, check_exact=True)
    assert not sampled(log, seed=1).equals(together)
    alone = pd.concat([sampled(rows) for _, rows in log.groupby("s")], ignore_index=True)
    assert_frame_equal(alone, together, check_exact=True)
    assert_frame_equal(sampled(log, 2), together[together["sample"] <= 2].reset_index(drop=True), check_exact=True)

    block_size(11)
    monkeypatch.setattr(chain, "WORKING_BYTES", 1)
    monkeypatch.setattr(samples, "_ENTRIES_PER_PASS", 4 * len(log))
    monkeypatch.setattr(samples, "_ENTRIES_PER_TABLE", 3 * len(log))
    assert_frame_equal(sampled(log), together, check_exact=True)


@pytest.mark.parametrize("model", ["switch", "switch(bayes(e2,e0),e1)"])
def test_a_long_table_gives_a_series_the_same_draws_whoever_is_listed_first(model):
    wide = panel(hostile=False).assign(t=lambda log: log.index)
    lines = wide.melt(["s", "t"], ["e2", "e0", "e1"], var_name="name", value_name="p")
    options = {"model": model, "samples": 3, "by": "s", "time": "t", "prior_weights": "e1=4", **LOGS}
    actual = esp_cli.map(lines, names_from="name", values_from="p", **options)
    assert_frame_equal(actual, esp_cli.map(wide, **options), check_exact=True)


def test_series_with_the_same_rows_get_different_draws():
    log = pd.concat([random_log(0, 50, 3).assign(s=name) for name in "ab"])
    table = esp_cli.map(log, "fixed-mix", samples=1, per_row=True, by="s", **LOGS)
    assert list(table.expert[:50]) != list(table.expert[50:])


def test_segments_rows_and_summary_tell_of_the_same_samples():
    log = random_log(0, 30, 3)
    log.iloc[[0, 12, 29]] = np.nan
    options = {"model": "fixed-share:alpha=0.3", "samples": 4, "seed": 9, **LOGS}
    rows = esp_cli.map(log, per_row=True, probability=True, **options)
    segments = esp_cli.map(log, probability=True, **options)
    summary = esp_cli.map(log, summary=True, **options)
    assert list(rows) == ["sample", "row", "expert", "probability"]
    assert list(rows.row[rows.expert.isna()]) == list(rows.row[rows.probability.isna()]) == [1, 13, 30] * 4

    scored = rows.dropna()
    assert list(scored.expert) == list(segments.expert.repeat(segments.rows))
    cells = scored.row - 1, [log.columns.get_loc(name) for name in scored.expert]
    smoothed = esp_cli.posterior(log, options["model"], **LOGS)[log.columns].to_numpy()
    assert_allclose(scored.probability, smoothed[cells], rtol=0, atol=1e-14)
    means = scored.probability.groupby(segments.index.repeat(segments.rows)).mean()
    assert_allclose(segments.probability, means, rtol=0, atol=1e-14)
    assert list(summary.segments) == list(segments.groupby("sample").size())
    assert_allclose(summary.loss, -log.to_numpy()[cells].reshape(4, -1).sum(axis=1), rtol=1e-13, atol=0)
    assert summary.log_joint.isna().all()


@pytest.mark.parametrize("form", [{}, {"summary": True}, {"per_row": True}])
def test_too_many_samples_are_refused_with_a_number_that_works(form, monkeypatch):
    monkeypatch.setattr(samples, "_MOST_LINES", 1000)
    options = {"model": "fixed-mix", **LOGS, **form}
    log = random_log(0, 50, 3)
    with pytest.raises(esp_cli.UsageError, match="too many samples") as refusal:
        esp_cli.map(log, samples=10**12, **options)
    most = int(str(refusal.value).split("at most ")[1].split(",")[0])
    assert 900 < len(esp_cli.map(log, samples=most, **options)) < 1100


def test_the_program_streams_rows_of_any_number_of_samples(esp, write):
    with esp.start("map", write("A,B\n1,0\n1,0\n"), "-m", "switch", "--samples", 10**12, "--per-row") as run:
        lines = [run.stdout.readline() for _ in range(4)]
        run.kill()
    assert lines == [b"sample,row,expert\n", b"1,1,A\n", b"1,2,A\n", b"2,1,A\n"]


def test_more_experts_than_a_draw_can_name_are_refused(monkeypatch):
    monkeypatch.setattr(chain, "_MOST_SAMPLED_EXPERTS", 2)
    with pytest.raises(esp_cli.UsageError, match="at most 2 experts"):
        draw(random_log(0, 3, 3), "switch", 1)
