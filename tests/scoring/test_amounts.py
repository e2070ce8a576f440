"""Points, quantiles and losses with no learning rate: against amounts_oracle.py, and by their properties."""

import copy
import itertools
import pickle
import select
from pathlib import Path
from typing import Any, NamedTuple

import amounts_oracle as oracle
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import esp_cli

CLOSE = {"rtol": 1e-9, "atol": 1e-10}
LEVELS = {"squared": None, "absolute": np.array([0.5]), "quantile": np.array([0.1, 0.5, 0.75]), "loss": None}
KINDS, AMOUNTS = list(LEVELS), list(LEVELS)[:3]
OPTIONS = {
    "squared": {"as_": "point", "outcome": "y"},
    "absolute": {"as_": "point", "outcome": "y", "loss": "absolute"},
    "quantile": {"as_": "quantile", "outcome": "y"},
    "loss": {"as_": "loss", "eta": "auto"},
}
each_kind, each_amount = pytest.mark.parametrize("kind", KINDS), pytest.mark.parametrize("kind", AMOUNTS)


class Log(NamedTuple):
    kind: str
    x: Any  # [row, expert, level]
    y: Any

    @property
    def names(self):
        return [str(e + 1) for e in range(self.x.shape[1])]

    @property
    def frame(self):
        suffixes = [f"_{level}" for level in LEVELS["quantile"]] if self.kind == "quantile" else [""]
        cells = pd.DataFrame(self.x.reshape(len(self.x), -1), columns=[e + s for e in self.names for s in suffixes])
        return cells if self.kind == "loss" else cells.assign(y=self.y)

    def run(self, command, model="auto", **options):
        return getattr(esp_cli, command)(self.frame, model, **OPTIONS[self.kind] | options)

    def solve(self, model="auto", **options):
        x, y = (self.x[:, :, 0], None) if self.kind == "loss" else (self.x, self.y)
        return oracle.solve(x, y, LEVELS[self.kind], model, **options)

    def metrics(self, forecast):
        known = ~np.isnan(forecast[:, 0] + self.y)
        forecast, y = forecast[known], self.y[known]
        if self.kind == "quantile":
            return {"coverage": np.mean((forecast[:, 0] <= y) & (y <= forecast[:, -1]))}
        errors = forecast[:, 0] - y
        return {} if self.kind == "loss" else {"rmse": np.sqrt(np.mean(errors**2)), "mae": np.mean(abs(errors))}


def draw(kind, seed=0, rows=30, experts=4, untidy=True):
    """An untidy log has absurd forecasts, gaps, a silent row, a row of agreement and rows that wait."""
    random = np.random.default_rng(seed)
    y = 10 + random.normal(size=rows).cumsum()
    errors = random.normal(size=experts) + random.standard_t(3, (rows, experts)) * random.uniform(0.3, 2, experts)
    spread = np.sort(random.normal(size=(rows, experts, 3))) if kind == "quantile" else 0
    x = (y[:, None] + errors)[:, :, None] + spread
    if untidy:
        x[[0, 7, 20], [1, 2, 0], -1] += 500
        x[15, 1, 0] -= 900
        x[9] = x[9, 0]
        is_gap = random.random((rows, experts)) < 0.15
        is_gap[0] = False
        x[is_gap, random.integers(x.shape[2])] = np.nan
        x[5], y[[12, -2, -1]] = np.nan, np.nan
    return Log(kind, x, y)


def forecasts(rows):
    return rows.filter(regex="^forecast").to_numpy()


def weights(rows):
    return rows.filter(regex="^w_").to_numpy()


def check_rows(log, expected, model="auto", **options):
    rows = log.run("mix", model, weights=True, **options)
    assert_allclose(rows.loss, expected.loss, **CLOSE)
    assert_allclose(rows.cum_loss, np.nancumsum(expected.loss), **CLOSE)
    assert_allclose(rows.regret, np.fmax.reduce(expected.regret, axis=1), **CLOSE)
    speaks = ~np.isnan(expected.weights[:, 0])
    assert_allclose(weights(rows)[speaks], expected.weights[speaks], **CLOSE)
    assert "mix_loss" not in rows
    if log.kind != "loss":
        assert_allclose(forecasts(rows), expected.forecast, **CLOSE)


@each_kind
@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize("model", ["auto", "fixed-share:alpha=0.1"])
def test_rows_totals_and_weights(kind, model, delay):
    log = draw(kind, seed=delay)
    check_rows(log, expected := log.solve(model, delay=delay), model, delay=delay)

    totals, metrics = log.run("mix", model, summary=True, delay=delay).iloc[0], log.metrics(expected.forecast)
    assert (totals.rows, totals.best_expert) == (expected.scored.sum(), log.names[expected.regret[-1].argmax()])
    assert list(totals.index[list(totals.index).index("regret") + 1 :]) == list(metrics)
    numbers = {"loss": np.nansum(expected.loss), "regret": expected.regret[-1].max()} | metrics
    assert_allclose(totals[list(numbers)].astype(float), list(numbers.values()), **CLOSE)

    predictive, filtered = (
        log.run("posterior", model, kind=own, delay=delay)[log.names] for own in ("predictive", "filtered")
    )
    assert_allclose(predictive[expected.scored], expected.predictive[expected.scored], **CLOSE)
    assert_allclose(predictive[-2:], expected.predictive[-2:], **CLOSE)
    assert_allclose(filtered[expected.scored], expected.filtered, **CLOSE)


@each_kind
@pytest.mark.parametrize("delay", [0, 3])
def test_the_next_weights(kind, delay):
    log = draw(kind)
    coming = log.run("posterior", next=True, delay=delay)
    assert_allclose(coming[log.names].iloc[0], log.solve(delay=delay).next, **CLOSE)


@each_kind
def test_smoothing_runs_on_the_scaled_cells(kind):
    expected = (log := draw(kind)).solve()
    smoothed = esp_cli.posterior(expected.logs, **expected.on_logs)[log.names]
    assert_allclose(log.run("posterior")[log.names][expected.scored], smoothed, **CLOSE)


@each_kind
@pytest.mark.parametrize("experts", [40, 41])
def test_many_experts_with_ties(kind, experts):
    log = draw(kind, experts=experts)
    log.x[::2] = log.x[::2].round()
    check_rows(log, log.solve())


@each_amount
@pytest.mark.parametrize("model", ["auto", "bayes"])
def test_a_given_rate(kind, model):
    check_rows(log := draw(kind), log.solve(model, eta=0.002), model, eta=0.002)


@each_kind
def test_an_expert_of_prior_weight_0_has_no_part(kind):
    log, prior = draw(kind, seed=2, experts=5), [1, 3, 2, 0, 1]
    given = dict(zip(log.names, prior, strict=True))
    check_rows(log, expected := log.solve(prior=prior), prior_weights=given)
    assert_allclose(log.run("posterior", next=True, prior_weights=given)[log.names].iloc[0], expected.next, **CLOSE)
    log.x[:, 3] *= 1e6
    assert_allclose(log.run("mix", prior_weights=given).loss, expected.loss, **CLOSE)


@each_amount
def test_only_an_outermost_auto_clips_and_hedges(kind):
    log = draw(kind)
    check_rows(log, log.solve("bayes(auto,fixed-mix)"), "bayes(auto,fixed-mix)")
    assert_array_equal(log.run("mix", "auto:version=1").loss, log.run("mix", None).loss)


def test_numbers_worked_by_hand():
    """Errors of 1 and 9 give d = (0, 8) and s = 4, so the likelihoods are 1 and 1/e."""
    rows = esp_cli.mix({"y": [10, np.nan], "A": [11, 20], "B": [7, 30]}, "bayes", as_="point", outcome="y")
    assert_allclose(rows.forecast, [9, (20 + 30 / np.e) / (1 + 1 / np.e)], **CLOSE)
    interval = {"y": [12], "A_0.1": [4], "A_0.5": [7], "A_0.9": [9]}
    score = (5 / 2 + 0.1 * (5 + 3 / 0.1)) / 1.5  # the weighted interval score
    assert_allclose(esp_cli.mix(interval, as_="quantile", outcome="y").loss, [score], **CLOSE)


@each_amount
@pytest.mark.parametrize("delay", [0, 2])
def test_no_forecast_depends_on_its_own_or_a_later_outcome(kind, delay):
    log = draw(kind, untidy=False)
    log.x[[10, 12], 0] += 300
    before = forecasts(log.run("mix", delay=delay))
    for row in (0, 10, 25):
        after = forecasts(log._replace(y=log.y + 200 * (np.arange(30) >= row)).run("mix", delay=delay))
        assert_array_equal(after[: row + delay + 1], before[: row + delay + 1])
        assert (after[row + delay + 1 :] != before[row + delay + 1 :]).any()


@each_kind
@pytest.mark.parametrize(("factor", "shift"), [(1e-60, 0), (1e90, 0), (1.8, 32)])
def test_a_change_of_units_changes_no_weight(kind, factor, shift):
    log = draw(kind)
    before = log.run("mix", weights=True)
    after = Log(kind, log.x * factor + shift, log.y * factor + shift).run("mix", weights=True)
    assert_allclose(weights(after), weights(before), **CLOSE)
    assert_allclose((forecasts(after) - shift) / factor, forecasts(before), **CLOSE)


def three_series(kind):
    frames = [draw(kind, seed).frame.assign(s=f"s{seed}", t=np.arange(30)) for seed in range(3)]
    return pd.concat(frames).sort_values("t", kind="stable", ignore_index=True)


@each_kind
@pytest.mark.parametrize("delay", [0, 2])
def test_series_blocks_and_jobs_change_no_bit(kind, delay, block_size):
    frame, options = three_series(kind), OPTIONS[kind] | {"model": "auto", "weights": True, "delay": delay}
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
    resumed, parts = options | {"state": tmp_path / "state", "new_rows": new_rows}, []
    for start, stop in itertools.pairwise([0, 1, 8, 9, 21, 28]):
        part = frame[(frame.t >= start * new_rows) & (frame.t < stop + (kind != "loss"))]
        part = part if kind == "loss" else part.assign(y=part.y.where(part.t < stop))
        parts.append(esp_cli.mix(part, weights=True, **resumed).query(f"{start} <= t < {stop}"))
    whole = esp_cli.mix(frame[frame.t < 28], weights=True, **options)
    assert_frame_equal(pd.concat(parts).sort_values(["s", "t"], ignore_index=True), whole, check_exact=True)
    totals = esp_cli.mix(frame[frame.t >= 28 * new_rows], summary=True, **resumed)
    assert_frame_equal(totals, esp_cli.mix(frame, summary=True, **options), check_exact=True)


@pytest.mark.parametrize(("kind", "mode"), [("squared", []), ("quantile", ["--new-rows"])])
def test_appended_output_is_that_of_one_run(esp, kind, mode):
    log = draw(kind, untidy=False)
    log.x[22, 0] += 300
    frame = log.frame.assign(t=np.arange(30))
    arguments = ["mix", "log.csv", "--as", OPTIONS[kind]["as_"], "--outcome", "y", "--time", "t", "--delay", "1"]
    for part in (frame[:21].assign(y=frame.y[:20]), frame[20 * len(mode) :]):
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
            assert select.select([process.stdout], [], [], 30)[0], "no answer"
            answers.append(process.stdout.readline().decode().strip().split(","))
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
    options |= {"levels": LEVELS[kind].tolist()} if kind == "quantile" else {}
    combiner, expected = esp_cli.Combiner(log.names, "auto", delay=delay, **options), log.solve(delay=delay)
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


@pytest.mark.parametrize("model", ["auto", "switch"])
def test_combined_quantiles_never_cross(model):
    random = np.random.default_rng(0)
    log = Log("quantile", random.standard_cauchy((500, 5, 3)).round(1) ** 3, random.normal(size=500))
    with pytest.warns(esp_cli.EspWarning, match="cross"):
        assert (np.diff(forecasts(log.run("mix", model)), axis=1) >= 0).all()


@each_amount
@pytest.mark.parametrize("size", [1e4, 1e99])
def test_one_absurd_forecast_does_little_harm(kind, size):
    log = draw(kind, rows=300, experts=5, untidy=False)
    before = log.run("mix").loss.sum()
    for row in (0, 150):
        x = log.x.copy()
        x[row, 0] += size
        assert log._replace(x=x).run("mix").loss.sum() < 1.15 * before
    assert log._replace(x=x).run("mix", "fixed-mix").loss.sum() > 3 * before


def test_a_lone_expert_who_foresees_spikes_is_not_clipped_after_the_first():
    log = draw("squared", rows=200, experts=5, untidy=False)
    log.x[49::50, 0] += 1000
    log.y[49::50] += 1000
    rows = log.run("mix", weights=True)
    is_mean = np.isclose(rows.forecast, (weights(rows) * log.x[:, :, 0]).sum(axis=1), **CLOSE)
    assert list(is_mean[49::50]) == [False, True, True, True]


def test_verbose_counts_the_clipped_cells(esp):
    done = esp("mix", "--as", "point", "--outcome", "y", "-v", stdin="y,A,B,C\n2,1,2,900\n2,1,2,3\n2,-900,2,3\n")
    assert "cells clipped: 2\n" in done.err


@each_amount
@pytest.mark.parametrize("prior", [None, [1, 3, 2, 0, 1]])
def test_the_bound_of_auto(kind, prior):
    log = draw(kind, seed=2, experts=5)
    expected = log.solve(prior=prior)
    gains = oracle.regret(expected.loss, expected.clipped_losses)[-1]
    best, loss = np.nanargmax(gains), np.nansum(expected.loss)
    bound = oracle.bound(expected.hedge_regrets, best, expected.scored.sum(), 4 if prior else 5)
    found = log.run("bound", None, prior_weights=expected.on_logs["prior_weights"])
    assert_allclose(
        found[["loss", "comparator_loss", "regret", "bound"]], [[loss, loss - gains[best], gains[best], bound]], **CLOSE
    )
    assert found.comparator[0].startswith("best clipped expert, in ")


@each_amount
def test_the_bound_holds_on_heavy_tails(kind):
    random, shape = np.random.default_rng(1), (40 * 60, 3, 3 if kind == "quantile" else 1)
    x, y = np.sort(random.standard_cauchy(shape) ** 3), random.standard_cauchy(shape[0]) ** 3
    x[random.random(shape[:2]) < 0.1] = np.nan
    found = esp_cli.bound(Log(kind, x, y).frame.assign(s=np.arange(len(y)) // 60), by="s", **OPTIONS[kind])
    assert len(found) == 40
    assert (found.regret <= found.bound).all()
    assert found.holds.all()


@pytest.mark.parametrize("loss", ["squared", "absolute"])
@pytest.mark.parametrize("growth", [1, 1.2])
def test_the_bound_holds_against_an_adversary(loss, growth):
    """The outcome is always the forecast of the expert furthest from the combination."""
    combiner, x, y = (
        esp_cli.Combiner(["1", "2"], as_="point", loss=loss),
        np.outer(growth ** np.arange(80), [-1, 2]),
        [],
    )
    for row in x:
        y.append(row[abs(row - combiner.predict(row)).argmax()])
        combiner.update(row, y[-1])
    found = Log(loss, x[:, :, None], np.array(y)).run("bound").iloc[0]
    assert_allclose(found.regret, combiner.regret, **CLOSE)
    assert found.regret <= found.bound


@pytest.mark.parametrize("names", ["A", "ABC"])
def test_experts_who_agree_leave_no_regret(names):
    cells = {name: [0.1, 0.7, 0.3] for name in names}
    found = esp_cli.bound(cells | {"y": [0.3, 0.2, 0.9]}, as_="point", outcome="y").iloc[0]
    assert_allclose([found.loss, found.regret, found.bound], [0.65, 0, 0], rtol=0, atol=1e-15)
    assert found.holds


@each_kind
@pytest.mark.parametrize("model", ["switch", "bayes(fixed-share:alpha=0.1,fixed-mix)"])
def test_other_bounds_are_on_the_scaled_cells(kind, model):
    expected = (log := draw(kind)).solve(model)
    found, plain = log.run("bound", model), esp_cli.bound(expected.logs, **expected.on_logs)
    assert list(found.comparator) == [f"{name}, on scaled losses in nats" for name in plain.comparator]
    numbers = ["comparator_loss", "loss", "regret", "prior_cost", "bound"]
    assert_allclose(found[numbers], plain[numbers], **CLOSE)


@each_kind
@pytest.mark.parametrize(("model", "marginal"), [("switch", False), ("switch", True), ("auto", True)])
def test_map_follows_the_scaled_cells_and_reports_the_experts_own_losses(kind, model, marginal):
    expected = (log := draw(kind)).solve(model)
    path = esp_cli.map(expected.logs, per_row=True, marginal=marginal, **expected.on_logs).expert
    assert list(log.run("map", model, per_row=True, marginal=marginal).expert[expected.scored]) == list(path)
    own = expected.losses[expected.scored][np.arange(len(path)), path.astype(int) - 1]
    own = np.where(np.isnan(own), expected.loss[expected.scored], own)  # an abstainer is credited with the model's
    spells = pd.Series(own).groupby((path != path.shift()).cumsum()).sum()
    assert_allclose(log.run("map", model, marginal=marginal).loss, spells, **CLOSE)


@each_kind
def test_map_of_a_nested_model_reports_its_childrens_losses(kind):
    log, model = draw(kind, untidy=False), "fixed-share:alpha=0.1(fixed-mix(1,2),fixed-mix(3,4))"
    log.x[:15, :2] += 20
    log.x[15:, 2:] += 20
    means = np.vstack([log.x[:15, 2:].mean(axis=1), log.x[15:, :2].mean(axis=1)])
    own = means[:, 0] if kind == "loss" else oracle.loss(means, log.y, LEVELS[kind])
    found = log.run("map", model)
    assert (list(found.expert), list(found.end)) == (["fixed-mix(3,4)", "fixed-mix(1,2)"], [15, 30])
    assert_allclose(found.loss, [own[:15].sum(), own[15:].sum()], **CLOSE)
    joint = esp_cli.map(log.solve(model).logs, model, as_="logprob", summary=True).log_joint
    assert_allclose(log.run("map", model, summary=True)[["loss", "log_joint"]], [[own.sum(), joint[0]]], **CLOSE)


def entrants(log, models, **options):
    """Each one's forecasts [row, level] and losses."""
    x = oracle.tidy(log.x)
    found = {name: x[:, e] for e, name in enumerate(log.names)}
    found |= {model: log.solve(model, **options).forecast for model in models}
    if log.kind == "loss":
        return {name: (own, own[:, 0]) for name, own in found.items()}
    found["median"] = np.ma.median(np.ma.masked_invalid(x), axis=1).filled(np.nan)
    return {name: (own, oracle.loss(own, log.y, LEVELS[log.kind])) for name, own in found.items()}


@each_kind
@pytest.mark.parametrize("delay", [0, 2])
def test_compare(kind, delay):
    log, models = draw(kind), ["auto", "switch", "fixed-mix", "bayes(auto,fixed-mix)"]
    expected, found = entrants(log, models, delay=delay), log.run("compare", models, delay=delay).set_index("name")
    best = min((expected[model][1] for model in models), key=np.nansum)
    assert set(found.index[found.kind != "oracle"]) == set(expected)
    assert list(found.index[found.kind == "baseline"]) == ["median"] * (kind != "loss")
    for name, (forecast, losses) in expected.items():
        excess = (losses - best)[~np.isnan(losses)]
        numbers = {"rows": len(excess), "loss": np.nansum(losses), "excess": excess.sum()} | log.metrics(forecast)
        assert_allclose(found.loc[name, list(numbers)].astype(float), list(numbers.values()), **CLOSE)
    credited = np.array([np.where(np.isnan(expected[name][1]), best, expected[name][1]) for name in log.names])
    oracles = found.loss[found.kind == "oracle"]
    assert len(oracles) == 4  # the best fixed mix has no exact method
    limits = [np.nansum(credited, axis=1).min(), np.nansum(credited.min(axis=0))]
    assert_allclose([oracles["best expert"], oracles.min()], limits, **CLOSE)


@each_amount
def test_compare_pools_the_rows_and_not_the_series_metrics(kind):
    logs = [draw(kind, 0), draw(kind, 1, rows=50)]
    logs[0].x[:, 3] = np.nan
    frame = pd.concat([log.frame.assign(s=f"s{i}") for i, log in enumerate(logs)], ignore_index=True)
    found = esp_cli.compare(frame, "auto", by="s", pool=True, **OPTIONS[kind]).set_index("name")
    first, second = (entrants(log, ["auto"]) for log in logs)
    both = Log(kind, None, frame.y.to_numpy())
    for name in first:
        forecast, losses = map(np.concatenate, zip(first[name], second[name], strict=True))
        numbers = {"loss": np.nansum(losses), "mean_loss": np.nanmean(losses)} | both.metrics(forecast)
        assert_allclose(found.loc[name, list(numbers)].astype(float), list(numbers.values()), **CLOSE)


@each_amount
@pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
def test_an_expert_who_never_spoke_has_no_rank_or_metric(kind):
    log = draw(kind)
    log.x[:, 3] = np.nan
    found = log.run("compare").set_index("name")
    assert found.rows["4"] == 0
    assert found.loc["4"].drop(["kind", "rows"]).isna().all()
    assert_allclose(found.loss["auto"], np.nansum(log.solve().loss), **CLOSE)


def test_ties_count_as_covered():
    """Counts often equal a quantile on which all agree, and a weighted mean must not round away from it."""
    y = np.arange(1, 41) % 13
    cells = {f"{e}_{level}": y + e * (level > 0.5) for e in range(7) for level in (0.1, 0.9)}
    assert (esp_cli.compare(cells | {"y": y}, **OPTIONS["quantile"]).query("kind != 'oracle'").coverage == 1).all()


@pytest.mark.parametrize("pool", [False, True])
def test_a_standard_error_survives_where_its_square_overflows(pool):
    frame, numbers = three_series("squared"), ["loss", "excess", "excess_se"]
    huge = frame.assign(**{name: frame[name] * 2.0**300 for name in "1234y"})
    before, after = (esp_cli.compare(own, "auto", by="s", pool=pool, **OPTIONS["squared"]) for own in (frame, huge))
    assert_allclose(after[numbers] / 2.0**600, before[numbers], equal_nan=False, **CLOSE)


def test_compare_under_missing_drop_scores_all_on_the_same_rows():
    log = draw("squared")
    is_whole = ~np.isnan(log.x[:, :, 0].sum(axis=1) + log.y)
    dropped = log.run("compare", missing="drop")
    assert_frame_equal(dropped, Log("squared", log.x[is_whole], log.y[is_whole]).run("compare"), rtol=1e-12)
