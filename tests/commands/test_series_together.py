"""Many series in one call give exactly the rows of each series alone, however they are cut into cohorts."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import esp_cli
from esp_cli.online import planner

pytestmark = pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")

LONG = {"by": "s", "time": "t", "names_from": "expert", "values_from": "p", "outcome": "y"}
# Each series' experts, its rows, and how many of the last wait for their outcome.
SERIES = {
    "all": ("ABCDE", 1, 0),
    "s0": ("ABCDE", 40, 0),
    "s1": ("ABC", 17, 2),
    "s2": ("ABD", 31, 0),
    "s3": ("ABC", 3, 3),
    "s4": ("BCE", 2, 0),
    "s5": ("AB", 24, 1),
    "s6": ("ABD", 17, 0),
}
MODELS = {
    "auto": {"model": "auto"},
    "nested": {"model": "switch(bayes(A,C),fixed-share(B,D))"},
    "guard": {"model": "fixed-share", "guard": "overconfident", "safe": 0.5},
    "prior-weights": {"model": "switch", "prior_weights": {"A": 3, "D": 0.25}},
    "delay": {"model": "auto", "delay": 2},
    "grid": {"model": "universal-share"},
    "exact": {"model": "universal-share:method=exact"},
    "run-length": {"model": "run-length"},
    "variable-share": {"model": "variable-share"},
    "losses": {"model": "auto", "as_": "loss", "eta": 2, "outcome": None},
    "safe": {"model": "universal-overconfident"},
}
ONLINE = {
    "mix": partial(esp_cli.mix, weights=True),
    "mix-summary": partial(esp_cli.mix, summary=True),
    "pending": partial(esp_cli.mix, pending=True),
    "filtered": partial(esp_cli.posterior, kind="filtered"),
    "next": partial(esp_cli.posterior, next=True),
}
HINDSIGHT = {
    "smoothed": partial(esp_cli.posterior, kind="smoothed"),
    "map": esp_cli.map,
    "marginal": partial(esp_cli.map, marginal=True, per_row=True),
    "changes": partial(esp_cli.posterior, of="models", changes=True),
    "rates": partial(esp_cli.posterior, of="rates"),
    "samples": partial(esp_cli.map, samples=3, probability=True),
    "bound": esp_cli.bound,
    "compare": esp_cli.compare,
}
COMMANDS = ONLINE | HINDSIGHT
REFUSED = {(command, "delay") for command in ("smoothed", "map", "marginal", "bound")} | {("pending", "losses")}
# These add little to the passes of the other commands, so a few models serve.
FEW = dict.fromkeys(("pending", "filtered", "marginal", "mix-summary"), ("auto", "nested", "delay", "losses"))
FEW |= dict.fromkeys(("changes", "samples"), ("auto", "nested", "guard", "exact", "safe"))
FEW["rates"] = ("grid", "safe")
CASES = [(name, model) for name in COMMANDS for model in FEW.get(name, MODELS) if (name, model) not in REFUSED]


def long_log():
    """Every series lists its experts in one order, so that its sums alone are taken in the same order."""
    random = np.random.default_rng(12)
    lines = []
    for name, (experts, rows, waiting) in SERIES.items():
        for t in range(rows):
            outcome = np.nan if t >= rows - waiting else float(random.random() < 0.6)
            for expert in experts:
                is_gap = t % 11 == 7 or (t > 0 and random.random() < 0.15)
                lines.append((name, t, expert, np.nan if is_gap else random.uniform(0.02, 0.98), outcome))
    return pd.DataFrame(lines, columns=["s", "t", "expert", "p", "y"])


LOG = long_log()
assert_same = partial(pd.testing.assert_frame_equal, check_exact=True)


def run(command, model, log=LOG, **more):
    return COMMANDS[command](log, **LONG | MODELS[model] | more)


def rows_of(result, name):
    return result[result.s == name].reset_index(drop=True)


def in_order(result):
    return result.sort_values("s", kind="stable", ignore_index=True)


@pytest.mark.parametrize(("command", "model"), CASES)
def test_series_together_give_the_rows_of_each_alone(command, model):
    together = run(command, model)
    assert together.s.nunique() >= 3
    # An option may name only experts that the log has, so there a series runs beside one row that has them all.
    beside = ["all"] if model in ("nested", "prior-weights") else []
    for name in list(SERIES)[1:]:
        alone = rows_of(run(command, model, LOG[LOG.s.isin([name, *beside])]), name)
        among_others = rows_of(together, name)
        assert among_others.drop(columns=alone.columns).isna().all(axis=None)
        assert_same(among_others[alone.columns], alone, check_dtype=False)


@pytest.fixture
def cohorts(monkeypatch):
    """The number of members in each cohort that is made."""
    sizes = []
    make = planner.CohortPlanner.cohort

    def counting(self, model, names, expert_indices, lengths):
        sizes.append(len(expert_indices))
        return make(self, model, names, expert_indices, lengths)

    monkeypatch.setattr(planner.CohortPlanner, "cohort", counting)
    return sizes


@pytest.mark.parametrize("command", [command for command in COMMANDS if command != "rates"])
@pytest.mark.parametrize("model", ["auto", "nested"])
def test_the_cut_into_cohorts_changes_no_bit(command, model, cohorts, monkeypatch):
    expected = run(command, model)
    assert max(cohorts) > 1
    for cells, jobs in (100, 1), (planner._CELLS_PER_COHORT, 2), (1, 2):
        cohorts.clear()
        monkeypatch.setattr(planner, "_CELLS_PER_COHORT", cells)
        assert_same(run(command, model, jobs=jobs), expected)
    assert set(cohorts) == {1}


def test_the_cut_changes_only_the_rounding_of_a_pooled_ranking_and_jobs_no_bit(monkeypatch):
    """The sums over the series are taken cohort by cohort."""
    expected = run("compare", "auto", pool=True)
    for cells in (planner._CELLS_PER_COHORT, 100, 1):
        monkeypatch.setattr(planner, "_CELLS_PER_COHORT", cells)
        one_job = run("compare", "auto", pool=True, jobs=1)
        assert_same(one_job, expected, check_exact=False, rtol=1e-13, atol=0)
        assert_same(run("compare", "auto", pool=True, jobs=2), one_job)


@pytest.mark.parametrize("model", ["auto", "delay", "guard", "exact"])
def test_interleaved_series_in_small_batches_give_the_same_rows(model, block_size):
    random = np.random.default_rng(3)
    cells = np.where(random.random((200, 3)) < 0.1, np.nan, random.uniform(0.02, 0.98, (200, 3)))
    log = pd.DataFrame(cells, columns=list("ABC")).assign(s=[f"s{random.integers(1 + t // 25)}" for t in range(200)])
    mix = partial(esp_cli.mix, by="s", weights=True, **MODELS[model])
    alone = pd.concat([mix(rows.reset_index(drop=True)) for _, rows in log.groupby("s")], ignore_index=True)
    block_size(16)
    assert_same(in_order(mix(log)), alone)


@pytest.mark.parametrize("new_rows", [False, True], ids=["whole-log", "new-rows"])
@pytest.mark.parametrize("model", ["auto", "nested", "guard", "prior-weights", "delay", "exact", "run-length"])
def test_runs_under_a_state_give_the_rows_of_one_run(model, new_rows, tmp_path, monkeypatch):
    """Series begin on different days, and each run cuts the cohorts in its among_others way."""
    log = LOG.dropna(subset="y")
    day = log.t + log.s.map({"s2": 12, "s4": 30, "s6": 21}).fillna(0)
    expected = {command: in_order(run(command, model, log)) for command in ("mix", "mix-summary", "next")}
    resuming = {"state": tmp_path / "state", "new_rows": new_rows}
    parts = []
    start = 0
    for stop, cells, jobs in (10, 1 << 18, 1), (20, 1, 2), (31, 100, 1), (99, 1 << 18, 2):
        monkeypatch.setattr(planner, "_CELLS_PER_COHORT", cells)
        given = log[(day < stop) & (day >= (start if new_rows else 0))]
        parts.append(run("mix", model, given, jobs=jobs, **resuming))
        start = stop
    assert [part.s.nunique() for part in parts] == [4, 4, 5, 4]
    # An unscored row at the end of a series is not in the state, so the next run writes it again.
    written = pd.concat(parts, ignore_index=True)
    once = expected.pop("mix")
    assert_same(in_order(written[written.loss.notna() | ~written.duplicated()])[once.columns], once)
    for command, whole in expected.items():
        assert_same(in_order(run(command, model, given, **resuming)), whole)
