"""compare --alert, and how often the alert and the verdict find a gap between equally good experts."""

import numpy as np
import pandas as pd
import pytest
from support import scorecard_oracle as oracle
from support.scorecard_logs import POINTS, as_points, equal_experts, sites

import esp_cli

POOLED = {"by": "s", "time": "t", "pool": True, "against": "A"}


def differences(seed, series, times, memory):
    """A log of losses. B's excess over A has a mean of 0, and a shock for all series that fades with this memory."""
    random = np.random.default_rng(seed)
    shocks = random.normal(size=times)
    for time in range(1, times):
        shocks[time] += memory * shocks[time - 1]
    excess = (shocks + random.normal(size=(series, times))).ravel()
    owners, row_times = np.indices((series, times)).reshape(2, -1)
    return pd.DataFrame({"s": owners, "t": row_times, "A": 20.5, "B": 20.5 + excess - excess.mean()})


def ahead(log, model="expert(A)", **options):
    return esp_cli.compare(log, model, as_="logloss", alert=True, **POOLED, **options).set_index("name").ahead


@pytest.mark.parametrize(("series", "times", "memory"), [(1, 20, -0.9), (1, 300, 0.7), (6, 100, 0), (6, 200, 0.5)])
@pytest.mark.parametrize(("model", "challengers"), [((), 1), (["switch", "bayes"], 3)])
def test_the_alert_fires_just_beyond_the_boundary(series, times, memory, model, challengers):
    log = differences(0, series, times, memory)
    lead_per_row = oracle.alert_boundary(log.B - log.A, log.s, log.t, challengers) / len(log)
    assert not ahead(log.assign(B=log.B - 0.9999 * lead_per_row), model)["B"]
    assert ahead(log.assign(B=log.B - 1.0001 * lead_per_row), model)["B"]


@pytest.mark.parametrize(("series", "times", "memory"), [(1, 19, -0.5), (50, 19, 0), (1, 40, 0.95)])
def test_no_lead_counts_on_fewer_than_twenty_effective_times(series, times, memory):
    log = differences(0, series, times, memory)
    assert oracle.alert_boundary(log.B - log.A, log.s, log.t, 1) == np.inf
    assert not ahead(log.assign(B=log.B - 10))["B"]


def test_only_the_other_experts_and_named_models_are_challengers():
    options = {**POINTS, "by": "site", "time": "week", "pool": True, "against": "A", "alert": True, "scores": True}
    for model, challengers in (((), {"B", "hub"}), ("switch", {"B", "hub", "switch"})):
        table = esp_cli.compare(sites(), model, **options)
        assert table.columns[-1] == "ahead"
        assert set(table.name[table.ahead.notna()]) == challengers


def test_an_alert_is_status_3_and_one_line_after_the_whole_table(esp, write):
    draw = np.random.default_rng(2).normal
    log = pd.DataFrame({"y": 0.0, "old": draw(size=300), "twin": draw(size=300), "new": draw(0, 0.5, 300)})
    arguments = ["compare", write(log.to_csv(index=False)), "--as", "point", "--outcome", "y", "--against", "old"]
    calm = esp.table(*arguments, "--alert", "--exclude", "new")
    assert list(calm.ahead.dropna()) == [False]
    loud = esp(*arguments, "--alert", "-q", "-o", "ranking.csv")
    assert (loud.returncode, loud.err) == (3, "esp: alert: 'new' is reliably ahead of 'old'.\n")
    assert dict(pd.read_csv("ranking.csv").set_index("name").ahead.dropna()) == {"new": True, "twin": False}


@pytest.mark.parametrize(
    ("options", "message"),
    [({"pool": True}, "needs against"), ({"against": "A"}, "needs pool"), ({"against": "A", "per": "phase"}, "per")],
)
def test_an_alert_needs_one_ranking_and_a_champion(options, message):
    with pytest.raises(esp_cli.EspError, match=message):
        esp_cli.compare(sites(), by="site", time="week", alert=True, **POINTS, **options)


@pytest.mark.parametrize("shared", [0, 0.64])
def test_few_logs_of_equal_experts_get_a_false_verdict(shared):
    """With `per`, one run ranks 100 logs, each of 30 series. A verdict calls two standard errors more than noise."""
    random = np.random.default_rng(0)
    logs = [as_points(equal_experts(random, 30, 50, shared)).assign(log=number) for number in range(100)]
    options = {**POINTS, "by": ["log", "s"], "time": "t", "per": "log", "against": "A"}
    lines = esp_cli.compare(pd.concat(logs), "fixed-mix", **options).query("name == 'B'")
    assert len(lines) == 100
    assert (lines.excess.abs() > 2 * lines.excess_se).sum() <= 11


@pytest.mark.parametrize("shared", [0, 0.64])
def test_daily_looks_seldom_raise_a_false_alarm(shared):
    """The boundary is always beyond 2.4 standard errors of independent days, so a smaller lead needs no look."""
    random = np.random.default_rng(1)
    days = np.arange(1, 366)
    naive_alarms = 0
    alarms = 0
    for _ in range(40):
        errors = equal_experts(random, 5, len(days), shared)
        daily_leads = (errors[..., 0] ** 2 - errors[..., 1] ** 2).sum(axis=0)
        leads = daily_leads.cumsum()
        variances = ((daily_leads**2).cumsum() - leads**2 / days) * days / np.maximum(days - 1, 1)
        is_suspect = (days >= 20) & (leads > 0)
        naive_alarms += (is_suspect & (leads**2 > 4 * variances)).any()
        for day in days[is_suspect & (leads**2 > 2.4**2 * variances)]:
            log = as_points(errors[:, :day] ** 2).drop(columns="y")
            if ahead(log, "fixed-mix")["B"]:
                alarms += 1
                break
    assert alarms <= 3 < naive_alarms
