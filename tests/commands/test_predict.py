"""--predict gives the rows that a later full run gives, where those have seen the same outcomes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import esp_cli
from esp_cli import EspError, EspWarning, UsageError

pytestmark = pytest.mark.filterwarnings("error")

DAYS = 14
KEYS = {"by": "site", "time": "day"}
LONG = {"names_from": "name", "values_from": "value"}
KINDS = {
    "binary": {"outcome": "y"},
    "event": {"outcome": "y", "event": "wet"},
    "classes": {"outcome": "y"},
    "odds": {"outcome": "y", "as_": "odds"},
    "point": {"outcome": "y", "as_": "point"},
    "quantile": {"outcome": "y", "as_": "quantile"},
    "prob": {},
    "logloss": {"as_": "logloss"},
    "loss": {"as_": "loss", "eta": 2},
    "scaled": {"as_": "loss", "eta": "auto"},
}
POINT = KINDS["point"] | KEYS


def wide(kind="point", experts="ABC"):
    """Two sites' rows. The last day is the one to predict."""
    rng = np.random.default_rng(5)
    rows = pd.DataFrame({"site": ["north", "south"] * DAYS, "day": np.repeat(np.arange(DAYS), 2)})
    size = len(rows)
    outcomes = {"binary": [0, 1], "event": ["wet", "dry"], "classes": list("HDX"), "odds": list("HDX")}
    if "outcome" in KINDS[kind]:
        rows["y"] = rng.choice(outcomes[kind], size) if kind in outcomes else rng.normal(20, 3, size)
    for spread, expert in enumerate(experts, 1):
        if kind in ("classes", "odds"):
            chances = rng.dirichlet([4, 4, 4], size)
            rows[[f"{expert}_{name}" for name in "HDX"]] = chances if kind == "classes" else 0.97 / chances
        elif kind == "quantile":
            middle = rows.y + rng.normal(0, spread, size)
            rows[[f"{expert}_{level}" for level in (0.1, 0.5, 0.9)]] = np.add.outer(middle.to_numpy(), [-2, 0, 3])
        elif kind == "point":
            rows[expert] = rows.y + rng.normal(0, spread, size)
        else:
            rows[expert] = rng.uniform(0.05, 0.95, size)
    return rows


def long(rows):
    labels = [name for name in ("site", "day", "due", "y") if name in rows]
    return rows.melt(labels, var_name="name").dropna(subset="value")


def split(rows):
    """The log, and the rows of the last day without their outcomes."""
    is_last = rows.day == DAYS - 1
    return rows[~is_last], rows[is_last].drop(columns="y", errors="ignore")


def assert_as_later(result, past, future, **options):
    full = esp_cli.mix(pd.concat([past, future], ignore_index=True), **options)
    expected = full[full.day.isin(future.day)].reset_index(drop=True)
    numbers = [name for name in expected if name not in ("site", "day", "due", "y")]
    assert list(result.site) == list(expected.site)
    assert result[numbers].drop(columns=["row", "cum_loss", "regret"]).notna().any(axis=1).all()
    assert_frame_equal(result[numbers], expected[numbers], check_like=True, rtol=1e-12, atol=1e-14)


def check(past, future, **options):
    assert_as_later(esp_cli.mix(past, predict=future, **options), past, future, **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_long", [False, True])
def test_every_kind_of_cell(kind, is_long):
    rows = long(wide(kind)) if is_long else wide(kind)
    check(*split(rows), weights=True, **KINDS[kind], **KEYS, **(LONG if is_long else {}))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("binary", {"calibrate": True}),
        ("classes", {"calibrate": True}),
        ("quantile", {"calibrate": True}),
        ("quantile", {"model": "median"}),
        ("quantile", {"levels": [0.1, 0.9]}),
        ("point", {"levels": [0.1, 0.9]}),
        ("point", {"jobs": 2}),
        ("point", {"experts": "C,A"}),
        ("binary", {"model": "universal-share"}),
    ],
)
@pytest.mark.parametrize("timing", [{}, {"delay": 3}, {"known_at": "due"}])
def test_every_outcome_is_known_whatever_the_timing(kind, options, timing):
    rows = wide(kind)
    if "known_at" in timing:
        rows["due"] = rows.day // 2 * 2 + 3
    past, future = split(rows)
    options = KINDS[kind] | KEYS | options | timing
    result = esp_cli.mix(past, predict=future.drop(columns=["day", "due"], errors="ignore"), **options)

    # In the full run, the last of four such rows comes after every outcome.
    later = pd.concat([future.assign(day=day) for day in range(100, 104)])
    if "due" in later:
        later["due"] = 200
    full = esp_cli.mix(pd.concat([past, later], ignore_index=True), **options)
    expected = full[full.day == 103].filter(regex="^forecast").reset_index(drop=True)
    assert expected.notna().all(axis=None)
    assert_frame_equal(result.filter(regex="^forecast"), expected, rtol=1e-12, atol=0)


def test_outcomes_in_the_file_are_not_learned_from():
    rows = wide()
    past, future = rows[rows.day < 10], rows[rows.day >= 10]
    assert_as_later(esp_cli.mix(past, predict=future, **POINT), past, future.drop(columns="y"), **POINT)
    assert set(esp_cli.mix(past, predict=future.assign(y="soon"), **POINT).y) == {"soon"}


def test_scores_in_the_file_are_not_learned_from():
    result = esp_cli.mix({"A": [0.9], "B": [0.1]}, "bayes", predict={"A": [0.2, 0.4], "B": [0.7, 0.5]})
    np.testing.assert_allclose(np.exp(-result.loss), [0.25, 0.41], rtol=1e-12)


@pytest.mark.parametrize("kind", ["binary", "classes", "quantile", "prob"])
@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("timing", [{}, {"known_at": "day"}])
def test_a_newcomer_needs_joining(kind, is_long, timing):
    past, future = split(wide(kind))
    past = past.drop(columns=past.filter(regex="^C").columns)
    options = KINDS[kind] | KEYS | timing | (LONG if is_long else {})
    if is_long:
        past, future = long(past), long(future)
    with pytest.raises(EspError, match=r"does not fit the log.*new: 'C'.*joining"):
        esp_cli.mix(past, predict=future, **options)
    check(past, future, joining=True, weights=True, **options)
    check(past, future, experts="A,B", **options)


def test_absent_experts_abstain():
    past, future = split(wide())
    future = future[["C", "day", "A", "site"]]
    with pytest.warns(EspWarning, match="no columns for 'B'"):
        check(past, future, weights=True, **POINT)
    check(past, future.assign(B=np.nan), weights=True, missing="error", **POINT)
    check(long(past), long(future), weights=True, **POINT, **LONG)


@pytest.mark.parametrize("is_long", [False, True])
def test_new_series_start_from_the_prior_with_one_warning(is_long):
    past, future = split(wide())
    future = pd.concat([future, future.assign(site=["up", "west"])])
    options = POINT | (LONG if is_long else {})
    if is_long:
        past, future = long(past), long(future)
    with pytest.warns(EspWarning, match="series 'up', nor of 1 more") as caught:
        result = esp_cli.mix(past, predict=future, **options)
    assert len(caught) == 1
    assert_as_later(result, past, future, **options)


@pytest.mark.parametrize(
    ("in_log", "in_file"),
    [
        (["01", "02"], [1, 2]),
        ([1, 2], ["01", "2.0"]),
        ([1.0, 2.0], [1, 2]),
        (["1", "01"], ["1", "01"]),
        ([True, False], ["TRUE", "FALSE"]),
        (pd.to_datetime(["2024-01-31", "2024-02-01"]), ["2024/01/31", "2024-02-01T00:00"]),
        (["a", None], pd.Categorical(["a", None])),
    ],
)
def test_keys_are_matched_by_meaning(in_log, in_file):
    past, future = split(wide())
    expected = esp_cli.mix(past, predict=future, **POINT).forecast
    past = past.assign(site=list(in_log) * (DAYS - 1))
    result = esp_cli.mix(past, predict=future.assign(site=in_file)[::-1], **POINT)
    assert list(result.forecast) == list(expected[::-1])


def test_outcomes_from_another_table_and_a_comparison():
    past, future = split(wide("binary"))
    expected = esp_cli.mix(past, predict=future, outcome="y", **KEYS).forecast
    outcomes = past[["site", "day", "y"]]
    joined = esp_cli.mix(past.drop(columns="y"), predict=future, outcomes_from=outcomes, outcome="y", **KEYS)
    compared = esp_cli.mix(past, predict=future.assign(y=0.5), outcome="y>0", **KEYS)
    assert list(joined.forecast) == list(compared.forecast) == list(expected)


def test_conditions_on_the_time_the_outcome_or_an_absent_column_cut_only_the_log():
    past, future = split(wide())
    where = ["day<9", "y>17", "checked=yes", "site=south"]
    result = esp_cli.mix(past.assign(checked="yes"), predict=future.assign(y=np.nan), where=where, **POINT)
    assert_as_later(result, past.query("day<9 and y>17 and site=='south'"), future[future.site == "south"], **POINT)


def test_a_condition_that_leaves_nothing_is_refused():
    past, future = split(wide())
    with pytest.raises(EspError, match=r"no row that passes.*'day<9'"):
        esp_cli.mix(past, predict=future, where="day<9", by="site", **KINDS["point"])


@pytest.mark.parametrize("is_long", [False, True])
def test_rows_without_a_time_keep_their_order(is_long):
    rows = wide().assign(due=lambda rows: rows.day + 1)
    past = rows[rows.day < 12]
    future = rows[rows.day >= 12].drop(columns=["y", "day"])[::-1]
    options = POINT | {"known_at": "due"}
    expected = esp_cli.mix(past, predict=future.assign(day=12), **options).set_index(["site", "due"]).forecast
    if is_long:
        result = esp_cli.mix(long(past), predict=long(future), **options, **LONG)
    else:
        result = esp_cli.mix(past, predict=future, **options)
    keys = list(zip(future.site, future.due, strict=True))
    assert list(zip(result.site, result.due, strict=True)) == keys
    assert list(result.forecast) == list(expected[keys])


def test_a_long_file_with_a_row_per_series_needs_no_time():
    past, future = split(long(wide()))
    result = esp_cli.mix(past, predict=future.drop(columns="day"), **POINT, **LONG)
    assert_as_later(result, past, future, **POINT, **LONG)


def test_align_lines_up_with_the_frame():
    rows = wide()
    past, future = rows[rows.day < 10], rows[rows.day >= 10][::-1]
    expected = esp_cli.mix(rows.assign(y=past.y), align=True, **POINT).forecast[future.index]
    pd.testing.assert_series_equal(esp_cli.mix(past, predict=future, align=True, **POINT).forecast, expected)


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize("is_long", [False, True])
def test_a_state_learns_newer_rows_and_is_not_saved(tmp_path, new_rows, is_long):
    past, future = split(long(wide("classes")) if is_long else wide("classes"))
    options = KINDS["classes"] | KEYS | (LONG if is_long else {})
    state = tmp_path / "state"
    esp_cli.mix(past[past.day < 12], state=state, **options)
    saved = state.read_bytes()
    recent = past[(past.day == 12) | (not new_rows)]
    assert_as_later(
        esp_cli.mix(recent, predict=future, state=state, new_rows=new_rows, **options), past, future, **options
    )
    assert state.read_bytes() == saved


def test_a_file_that_does_not_fit_is_named():
    past, future = split(wide("quantile"))
    options = KINDS["quantile"] | KEYS
    with pytest.raises(EspError, match="has no column 'site'"):
        esp_cli.mix(past, predict=future.drop(columns="site"), **options)
    with pytest.raises(EspError, match=r"'B' has no quantile at 0\.9"):
        esp_cli.mix(past, predict=future.drop(columns="B_0.9"), **options)
    with pytest.raises(EspError, match="no forecast to combine"):
        esp_cli.mix(long(past), predict=long(future.filter(regex="site|day|5")), **options, **LONG)


@pytest.mark.parametrize("other", [{"summary": True}, {"pending": True}, {"latest": True}, {"scheduler": "local"}])
def test_options_that_cannot_go_with_it(other):
    past, future = split(wide())
    with pytest.raises(UsageError, match="predict"):
        esp_cli.mix(past, predict=future, **POINT, **other)


def test_the_program_writes_only_its_output(esp, write):
    write("A,B,y\n0.9,0.1,1\n")
    write("A,B\n0.2,0.7\n", "next.csv")
    write("A,B\n0.2,7\n", "bad.csv")
    command = "mix", "log.csv", "--outcome", "y", "-m", "bayes", "--state", "st", "--predict"
    assert esp.table(*command, "next.csv").forecast[0] == pytest.approx(0.25, rel=1e-12)
    assert "would replace the input" in esp.fails(2, *command, "next.csv", "-o", "next.csv")
    assert "--predict by itself" in esp.fails(2, *command, "next.csv", "-o", "out.csv", "--append")
    assert "bad.csv, line 2, column 'B'" in esp.fails(1, *command, "bad.csv", "-o", "out.csv")
    assert not Path("st").exists()
    assert not Path("out.csv").exists()
