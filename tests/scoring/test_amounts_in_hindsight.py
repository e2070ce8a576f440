"""Amounts under bound, map and compare."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support import amounts_oracle
from support.amount_logs import CLOSE, LEVELS, OPTIONS, Log, draw, each_amount, each_kind, three_series

import esp_cli


@each_amount
@pytest.mark.parametrize("prior", [None, [1, 3, 2, 0, 1]])
@pytest.mark.parametrize("model", ["auto", "auto:version=1"])
def test_the_bound_of_auto(kind, prior, model):
    log = draw(kind, seed=2, experts=5)
    expected = log.solve(model, prior=prior)
    gains = amounts_oracle.regret(expected.loss, expected.clipped_losses)[-1]
    best = np.nanargmax(gains)
    loss = np.nansum(expected.loss)
    actual = log.run("bound", model, prior_weights=expected.on_logs["prior_weights"])
    assert_allclose(
        actual[["loss", "comparator_loss", "regret", "bound"]],
        [[loss, loss - gains[best], gains[best], expected.bound(best)]],
        **CLOSE,
    )
    assert actual.comparator[0].startswith("best clipped expert, in ")


@each_amount
@pytest.mark.parametrize("model", ["auto", "auto:version=1"])
def test_the_bound_holds_on_heavy_tails(kind, model):
    random = np.random.default_rng(1)
    shape = (40 * 60, 3, 3 if kind == "quantile" else 1)
    x = np.sort(random.standard_cauchy(shape) ** 3)
    y = random.standard_cauchy(shape[0]) ** 3
    x[random.random(shape[:2]) < 0.1] = np.nan
    actual = esp_cli.bound(Log(kind, x, y).frame.assign(s=np.arange(len(y)) // 60), model, by="s", **OPTIONS[kind])
    assert len(actual) == 40
    assert (actual.regret <= actual.bound).all()
    assert actual.holds.all(skipna=False)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
@pytest.mark.parametrize("growth", [1, 1.2])
def test_the_bound_holds_against_an_adversary(loss, growth):
    """The outcome is always the forecast of the expert furthest from the combination."""
    combiner = esp_cli.Combiner(["1", "2"], as_="point", loss=loss)
    x = np.outer(growth ** np.arange(80), [-1, 2])
    y = []
    for row in x:
        y.append(row[abs(row - combiner.predict(row)).argmax()])
        combiner.update(row, y[-1])
    actual = Log(loss, x[:, :, None], np.array(y)).run("bound").iloc[0]
    assert_allclose(actual.regret, combiner.regret, **CLOSE)
    assert actual.regret <= actual.bound


@pytest.mark.parametrize("names", ["A", "ABC"])
def test_experts_who_agree_leave_no_regret(names):
    cells = {name: [0.1, 0.7, 0.3] for name in names}
    actual = esp_cli.bound(cells | {"y": [0.3, 0.2, 0.9]}, as_="point", outcome="y").iloc[0]
    assert_allclose([actual.loss, actual.regret, actual.bound], [0.65, 0, 0], rtol=0, atol=1e-15)
    assert actual.holds


@each_kind
@pytest.mark.parametrize("model", ["switch", "bayes(fixed-share:alpha=0.1,fixed-mix)"])
def test_other_bounds_are_on_the_scaled_cells(kind, model):
    log = draw(kind)
    expected = log.solve(model)
    actual = log.run("bound", model)
    plain = esp_cli.bound(expected.logs, **expected.on_logs)
    assert list(actual.comparator) == [f"{name}, on scaled losses in nats" for name in plain.comparator]
    numbers = ["comparator_loss", "loss", "regret", "prior_cost", "bound"]
    assert_allclose(actual[numbers], plain[numbers], **CLOSE)


@each_kind
@pytest.mark.parametrize(("model", "marginal"), [("switch", False), ("switch", True), ("auto", True)])
def test_map_follows_the_scaled_cells_and_reports_the_experts_own_losses(kind, model, marginal):
    log = draw(kind)
    expected = log.solve(model)
    path = esp_cli.map(expected.logs, per_row=True, marginal=marginal, **expected.on_logs).expert
    assert list(log.run("map", model, per_row=True, marginal=marginal).expert[expected.scored]) == list(path)
    losses = expected.losses[expected.scored][np.arange(len(path)), path.astype(int) - 1]
    # An abstainer is credited with the model's loss.
    credited = np.where(np.isnan(losses), expected.loss[expected.scored], losses)
    segment_numbers = (path != path.shift()).cumsum()
    segment_losses = pd.Series(credited).groupby(segment_numbers).sum()
    assert_allclose(log.run("map", model, marginal=marginal).loss, segment_losses, **CLOSE)


@each_kind
def test_map_of_a_nested_model_reports_its_childrens_losses(kind):
    log = draw(kind, untidy=False)
    model = "fixed-share:alpha=0.1(fixed-mix(1,2),fixed-mix(3,4))"
    log.x[:15, :2] += 20
    log.x[15:, 2:] += 20
    means = np.vstack([log.x[:15, 2:].mean(axis=1), log.x[15:, :2].mean(axis=1)])
    losses = means[:, 0] if kind == "loss" else amounts_oracle.loss(means, log.y, LEVELS[kind])
    actual = log.run("map", model)
    assert (list(actual.expert), list(actual.end)) == (["fixed-mix(3,4)", "fixed-mix(1,2)"], [15, 30])
    assert_allclose(actual.loss, [losses[:15].sum(), losses[15:].sum()], **CLOSE)
    joint = esp_cli.map(log.solve(model).logs, model, as_="logprob", summary=True).log_joint
    assert_allclose(log.run("map", model, summary=True)[["loss", "log_joint"]], [[losses.sum(), joint[0]]], **CLOSE)


def entrants(log, models, **options):
    """The forecasts [row, level] and the losses [row] of each expert, model and baseline, by its name."""
    x = amounts_oracle.tidy(log.x)
    forecasts = {name: x[:, expert] for expert, name in enumerate(log.names)}
    forecasts |= {model: log.solve(model, **options).forecast for model in models}
    if log.kind == "loss":
        return {name: (forecast, forecast[:, 0]) for name, forecast in forecasts.items()}
    forecasts["median"] = np.ma.median(np.ma.masked_invalid(x), axis=1).filled(np.nan)
    levels = LEVELS[log.kind]
    return {name: (forecast, amounts_oracle.loss(forecast, log.y, levels)) for name, forecast in forecasts.items()}


@each_kind
@pytest.mark.parametrize("delay", [0, 2])
def test_compare(kind, delay):
    log = draw(kind)
    models = ["auto", "switch", "fixed-mix", "bayes(auto,fixed-mix)"]
    expected = entrants(log, models, delay=delay)
    actual = log.run("compare", models, delay=delay).set_index("name")
    best = min((expected[model][1] for model in models), key=np.nansum)
    assert set(actual.index[actual.kind != "oracle"]) == set(expected)
    assert list(actual.index[actual.kind == "baseline"]) == ([] if kind == "loss" else ["median"])
    for name, (forecast, losses) in expected.items():
        excess = (losses - best)[~np.isnan(losses)]
        numbers = {"rows": len(excess), "loss": np.nansum(losses), "excess": excess.sum()} | log.metrics(forecast)
        assert_allclose(actual.loc[name, list(numbers)].astype(float), list(numbers.values()), **CLOSE)
    credited = np.array([np.where(np.isnan(expected[name][1]), best, expected[name][1]) for name in log.names])
    oracles = actual.loss[actual.kind == "oracle"]
    assert len(oracles) == 4  # the best fixed mix has no exact method
    limits = [np.nansum(credited, axis=1).min(), np.nansum(credited.min(axis=0))]
    assert_allclose([oracles["best expert"], oracles.min()], limits, **CLOSE)


@each_amount
def test_compare_pools_the_rows_and_not_the_series_metrics(kind):
    logs = [draw(kind, 0), draw(kind, 1, rows=50)]
    logs[0].x[:, 3] = np.nan
    frame = pd.concat([log.frame.assign(s=f"s{i}") for i, log in enumerate(logs)], ignore_index=True)
    actual = esp_cli.compare(frame, "auto", by="s", pool=True, **OPTIONS[kind]).set_index("name")
    first, second = (entrants(log, ["auto"]) for log in logs)
    both = Log(kind, None, frame.y.to_numpy())
    for name in first:
        forecast = np.concatenate([first[name][0], second[name][0]])
        losses = np.concatenate([first[name][1], second[name][1]])
        numbers = {"loss": np.nansum(losses), "mean_loss": np.nanmean(losses)} | both.metrics(forecast)
        assert_allclose(actual.loc[name, list(numbers)].astype(float), list(numbers.values()), **CLOSE)


@each_amount
@pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
def test_an_expert_who_never_spoke_has_no_rank_or_metric(kind):
    log = draw(kind)
    log.x[:, 3] = np.nan
    actual = log.run("compare").set_index("name")
    assert actual.rows["4"] == 0
    assert actual.loc["4"].drop(["kind", "rows"]).isna().all()
    assert_allclose(actual.loss["auto"], np.nansum(log.solve().loss), **CLOSE)


def test_ties_count_as_covered():
    """Counts often equal a quantile on which all agree, and a weighted mean must not round away from it."""
    y = np.arange(1, 41) % 13
    cells = {f"{e}_{level}": y + e * (level > 0.5) for e in range(7) for level in (0.1, 0.9)}
    assert (esp_cli.compare(cells | {"y": y}, **OPTIONS["quantile"]).query("kind != 'oracle'").coverage == 1).all()


@pytest.mark.parametrize("pool", [False, True])
def test_a_standard_error_survives_where_its_square_overflows(pool):
    frame = three_series("squared")
    numbers = ["loss", "excess", "excess_se"]
    huge = frame.assign(**{name: frame[name] * 2.0**300 for name in "1234y"})
    before = esp_cli.compare(frame, "auto", by="s", pool=pool, **OPTIONS["squared"])
    after = esp_cli.compare(huge, "auto", by="s", pool=pool, **OPTIONS["squared"])
    assert_allclose(after[numbers] / 2.0**600, before[numbers], equal_nan=False, **CLOSE)


def test_compare_under_missing_drop_scores_all_on_the_same_rows():
    log = draw("squared")
    is_whole = ~np.isnan(log.x[:, :, 0].sum(axis=1) + log.y)
    dropped = log.run("compare", missing="drop")
    assert_frame_equal(dropped, Log("squared", log.x[is_whole], log.y[is_whole]).run("compare"), rtol=1e-12)
