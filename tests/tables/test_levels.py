"""How logs of points and quantiles are read, what is refused, and the errors that lead to them."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.reading import average, refusal

import esp_cli
from esp_cli.errors import collected_warnings

CLOSE = {"rtol": 1e-12, "atol": 0}
POINT = {"as_": "point", "outcome": "y"}
QUANTILE = {"as_": "quantile", "outcome": "y"}
LONG = {"names_from": ["m", "q"], "values_from": "v", "time": "t"}
LEVELS = (0.1, 0.5, 0.9)
CELLS = {"A": [[1, 2, 4], [2, 3, 5]], "B": [[3, 6, 8], [0, 1, 3]]}  # [row, level]
OUTCOMES = [5, 7]
MEANS = [[2, 4, 6], [1, 2, 4]]
LOSSES = [2 * (0.3 + 0.5 + 0.1) / 3, 2 * (0.6 + 2.5 + 2.7) / 3]
POINTS = pd.DataFrame({"y": [20.5, 21.5], "A": [19.5, 22.5], "B": [18.5, 23.5]})
SQUARES = [1.5**2, 1.5**2]


def wide(suffixes=("_0.1", "_0.5", "_0.9")):
    """CELLS in the wide layout, with these endings for the levels' columns."""
    columns = {"y": OUTCOMES}
    for expert, rows in CELLS.items():
        for index, suffix in enumerate(suffixes):
            columns[expert + suffix] = [row[index] for row in rows]
    return pd.DataFrame(columns)


def long():
    """CELLS in the long layout."""
    lines = []
    for expert, rows in CELLS.items():
        for t, row in enumerate(rows):
            lines += [(t, OUTCOMES[t], expert, level, cell) for level, cell in zip(LEVELS, row, strict=True)]
    return pd.DataFrame(lines, columns=["t", "y", "m", "q", "v"])


def reads_right(data, **options):
    rows = average(data, weights=True, **QUANTILE | options)
    assert list(rows.filter(regex="^(forecast|w)_")) == ["forecast_0.1", "forecast_0.5", "forecast_0.9", "w_A", "w_B"]
    assert_allclose(rows.filter(like="forecast_"), MEANS, **CLOSE)
    assert_allclose(rows.loss, LOSSES, **CLOSE)


def offered(keyword, message):
    """The last value that a message gives for a keyword."""
    return ast.literal_eval(re.findall(rf'{keyword}=("[^"]*")', message)[-1])


@pytest.mark.parametrize(
    "suffixes",
    [
        ("_0.1", "_0.5", "_0.9"),
        ("_q0.1", "_q0.5", "_q0.9"),
        ("_.10", "_q0.500", "_9e-1"),
        ("_0,1", "_0,5", "_0,9"),
        ("_0.09999999999999998", "_0.5", "_0.9000000000000001"),
        ("-lo-80", "", "-hi-80"),
        ("-lo-80.0", "-median", "-hi-80.0"),
    ],
)
def test_names_of_levels(suffixes):
    frame = wide(suffixes)
    reads_right(frame)
    reads_right(frame.iloc[:, [3, 1, 6, 0, 2, 5, 4]], levels=LEVELS)


def test_nixtlas_levels_are_computed_in_decimal():
    rows = average(wide(("-lo-99.9", "-lo-70", "-hi-95")), weights=True, **QUANTILE)
    assert list(rows.filter(like="forecast_")) == ["forecast_0.0005", "forecast_0.15", "forecast_0.975"]


def test_nixtlas_intervals_are_no_point_forecasts():
    frame = wide(("-lo-80", "", "-hi-80")).assign(unique_id="s", ds=pd.date_range("2024", periods=2))
    rows = average(frame.assign(cutoff=frame.ds[0]), weights=True, by="unique_id", time="ds", **POINT)
    assert list(rows.filter(regex="^w_")) == ["w_A", "w_B"]
    assert_allclose(rows.loss, [1, 25], **CLOSE)


@pytest.mark.parametrize("kind", [float, np.float32, str, "category"])
def test_the_long_layout(kind):
    reads_right(long().astype({"q": kind}), **LONG)


def test_the_long_layout_with_decimal_commas(write):
    reads_right(write(long().astype({"v": float, "y": float}).to_csv(index=False, sep=";", decimal=",")), **LONG)


def test_long_lines_in_any_order_give_the_numbers_of_the_wide_layout():
    lines = long().sample(frac=1, random_state=0)
    assert_allclose(esp_cli.mix(lines, **QUANTILE, **LONG).loss, esp_cli.mix(wide(), **QUANTILE).loss, **CLOSE)
    medians = average(lines, weights=True, where="q=0.5", **POINT, **LONG | {"names_from": "m"})
    assert_allclose(medians.loss, [1, 25], **CLOSE)


def test_long_lines_without_a_level_are_refused():
    lines = pd.concat([long().astype({"q": str}), long()[:1].assign(q="mean")], ignore_index=True)
    assert re.search("'A_mean'.* no level.*where=", refusal(lines, **QUANTILE, **LONG))
    reads_right(lines, where="q!=mean", **LONG)


@pytest.mark.parametrize(("data", "layout"), [(wide(), {}), (long(), LONG)])
def test_levels_picks_some(data, layout):
    rows = average(data, weights=True, levels="0.90,.1", **QUANTILE, **layout)
    assert list(rows.filter(like="forecast_")) == ["forecast_0.1", "forecast_0.9"]
    assert_allclose(rows.loss, [0.3 + 0.1, 0.6 + 2.7], **CLOSE)
    assert "no quantile at 0.25" in refusal(data, levels=[0.25, 0.5], **QUANTILE, **layout)


@pytest.mark.parametrize(
    ("data", "layout"),
    [(wide().assign(**{"B_0.99": 50}), {}), (pd.concat([long(), long()[-1:].assign(q=0.99)], ignore_index=True), LONG)],
)
def test_differing_levels_are_refused_with_those_in_common(data, layout):
    message = refusal(data, **QUANTILE, **layout)
    assert "'A' has no quantile at 0.99" in message
    reads_right(data, levels=offered("levels", message), **layout)


@pytest.mark.parametrize("choice", [{"exclude": "C"}, {"exclude": "C_*"}, {"experts": "A,B"}])
def test_experts_are_chosen_by_their_own_names(choice):
    reads_right(wide().assign(**{"C_0.5": 9.5}), **choice)


@pytest.mark.parametrize(("name", "problem"), [("C", "no level"), ("A_1.5", "no level"), ("A_q0.50", "at one level")])
def test_a_column_that_is_no_further_quantile_is_refused(name, problem):
    frame = wide().assign(**{name: 9.5})
    assert re.search(f"'{name}'.*{problem}.*exclude=", refusal(frame, **QUANTILE))
    reads_right(frame, exclude=name)


@pytest.mark.parametrize(("data", "layout"), [(wide().replace({8: np.nan}), {}), (long().query("v != 8"), LONG)])
def test_an_expert_that_lacks_a_level_on_a_row_abstains(data, layout):
    rows = average(data, weights=True, **QUANTILE, **layout)
    assert_allclose(rows.filter(like="forecast_"), [CELLS["A"][0], MEANS[1]], **CLOSE)
    assert list(average(data, weights=True, missing="drop", **QUANTILE, **layout).loss.isna()) == [True, False]
    assert "missing" in refusal(data, missing="error", **QUANTILE, **layout)


@pytest.mark.parametrize("command", [esp_cli.mix, esp_cli.compare, esp_cli.bound, esp_cli.map])
def test_crossing_quantiles_are_sorted_with_one_warning(command, block_size):
    block_size(1)
    with collected_warnings() as warnings:
        actual = command(wide(("_0.9", "_0.1", "_0.5")), **QUANTILE)
    assert len(warnings) == 1
    assert re.search("row 1, column 'A_0.9'.*sorted", warnings[0])
    assert_frame_equal(actual, command(wide(), **QUANTILE), check_exact=True)


def test_one_level_has_no_coverage():
    totals = esp_cli.mix(wide(), "fixed-mix", summary=True, levels=0.5, **QUANTILE)
    assert_allclose(totals[["loss", "coverage"]], [[1 + 5, np.nan]], **CLOSE)


def test_quantiles_read_as_points_get_a_warning():
    with pytest.warns(esp_cli.EspWarning, match='as_="quantile"'):
        average(wide(), weights=True, **POINT)
    assert_allclose(average(wide(), weights=True, experts="A_0.5,B_0.5", **POINT).loss, [1, 25], **CLOSE)


def counts(rows):
    return pd.DataFrame(np.random.default_rng(0).poisson(4, (rows, 3)), columns=["y", "A", "B"])


def test_counts_are_ordinary():
    frame = counts(40).assign(B=lambda log: log.B + 0.5)
    assert_allclose(average(frame, weights=True, **POINT).forecast, (frame.A + frame.B) / 2, **CLOSE)


@pytest.mark.parametrize("by", [None, "s"])
@pytest.mark.parametrize(
    ("column", "sign"),
    [
        (lambda log: log.index + 7, "rises by exactly 1"),
        (lambda log: log.y, "equals the outcome"),
        (lambda log: log.y.where(log.index != 3), "equals the outcome"),
    ],
)
def test_a_counter_or_a_copy_of_the_outcome_is_refused(column, sign, by):
    frame = counts(22).assign(C=column, s=["p", "q"] * 11)
    options = POINT | {"by": by}
    assert f"'C' {sign}" in refusal(frame, **options)
    for remedy in ({"exclude": "C"}, {"keep": "C"}):
        assert_allclose(average(frame, weights=True, **options, **remedy).forecast, (frame.A + frame.B) / 2, **CLOSE)
    means = frame[["A", "B", "C"]].mean(axis=1)
    assert_allclose(average(frame, weights=True, experts="A,B,C", **options).forecast, means, **CLOSE)
    assert_allclose(average(frame[:19], weights=True, **options).forecast, means[:19], **CLOSE)


def test_a_counter_within_each_series_is_refused():
    assert "'C' rises" in refusal(counts(30).assign(C=np.arange(30) // 3, s=list("pqr") * 10), by="s", **POINT)


def test_a_forecast_may_equal_an_outcome_that_never_moves():
    frame = counts(30).assign(y=[0] * 29 + [4], B=[0] * 29 + [np.nan])
    assert_allclose(average(frame, weights=True, **POINT).forecast, frame[["A", "B"]].mean(axis=1), **CLOSE)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("y;A;B\n20,5;19,5;18,5\n21,5;22,5;23,5\n", {}),
        ("y;A;B\n20,5;20;18\n21,5;22;24\n", {}),
        ('y,A,B\n"20,5",20,18\n"21,5",22,24\n', {"decimal": ","}),
        ("y;A;B\n1.020,5;1.020,0;1.018,0\n1.021,5;1.022,0;1.024,0\n", {"decimal": ","}),
    ],
)
def test_decimal_commas_in_the_outcome(write, text, options):
    assert_allclose(average(write(text), weights=True, **POINT, **options).loss, SQUARES, **CLOSE)


def test_an_ambiguous_outcome_is_refused(write):
    data = write('y,A\n"1,500",1400\n"2,250",2200\n')
    assert re.search("line 2, column 'y'.*decimal=", refusal(data, **POINT))
    assert_allclose(average(data, weights=True, decimal=".", **POINT).loss, [100**2, 50**2], **CLOSE)


@pytest.mark.parametrize("value", ["inf", "-inf", "1e999", "-1.1e100"])
@pytest.mark.parametrize(("header", "options"), [("y,A,B", POINT), ("y,A_0.1,A_0.9", QUANTILE)])
def test_infinite_and_overflowing_values_are_refused(write, value, header, options):
    for line, column in [(f"{value},1,2", "y"), (f"1,{value},2", "A")]:
        data = write(f"{header}\n1,1,2\n{line}\n")
        assert re.search(f"line 3, column '{column}.*finite.*1e100", refusal(data, **options))


@pytest.mark.parametrize("value", ["inf", "1e201"])
def test_an_infinite_loss_needs_a_rate(write, value):
    data = write(f"A,B\n{value},1.5\n0.5,2.5\n")
    message = refusal(data, as_="loss", eta="auto")
    assert re.search("line 2, column 'A'.*finite.*eta=1", message)
    assert_allclose(esp_cli.mix(data, "bayes", as_="loss", eta=1).loss[1], 2.5, **CLOSE)


def test_a_mark_for_an_unknown_outcome(write):
    data = write("y,A\n3,4\ntbd,2\n")
    assert re.search("line 3, column 'y'.*na=", refusal(data, **POINT))
    assert list(esp_cli.mix(data, na="tbd", pending=True, **POINT).forecast) == [2]


@pytest.mark.parametrize("options", [POINT, POINT | {"loss": "absolute"}, POINT | {"eta": 1e300}, QUANTILE])
def test_the_largest_and_smallest_values_give_finite_numbers(options):
    cells = np.random.default_rng(0).choice([1e100, -1e100, 1e-160, 5e-324, 0, 1.5], (15, 5))
    cells[0] = [0, 1e-160, 2e-160, 0, 3e-160]
    cells[:, 1:] = np.sort(cells[:, 1:].reshape(-1, 2, 2)).reshape(-1, 4)
    frame = pd.DataFrame(
        cells, columns=["y", *(["A_0.1", "A_0.9", "B_0.1", "B_0.9"] if options is QUANTILE else "ABCD")]
    )
    for actual in (
        esp_cli.mix(frame, weights=True, **options),
        esp_cli.mix(frame, summary=True, **options),
        esp_cli.posterior(frame, **options),
        esp_cli.map(frame, summary=True, **options),
        esp_cli.bound(frame, **options).drop(columns="prior_cost"),
        esp_cli.compare(frame, **options).query("kind != 'oracle'"),
    ):
        assert np.isfinite(actual.select_dtypes("number").to_numpy(float)).all(), actual


@pytest.mark.parametrize(("data", "kind"), [(POINTS, POINT), (wide(), QUANTILE)])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": None}, "needs outcome="),
        ({"units": "bits"}, "Leave units= out"),
        ({"floor": 0.01}, "floor= is for probabilities"),
        ({"guard": "overconfident"}, "guard= is for probabilities"),
        ({"model": "overconfident", "safe": 0.5}, "a constant is no safe forecast"),
        ({"event": "1"}, "are for probabilities"),
        ({"classes": "1,2"}, "are for probabilities"),
        ({"eta": 0}, "auto or a number above 0"),
        ({"eta": "fast"}, "auto or a number above 0"),
    ],
)
def test_options_that_have_no_meaning_for_amounts(data, kind, options, message):
    assert message in refusal(data, error=esp_cli.UsageError, **kind | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (QUANTILE | {"loss": "absolute"}, 'goes with as_="point"'),
        ({"loss": "absolute"}, 'goes with as_="point"'),
        (POINT | {"loss": "absolut"}, "Did you mean 'absolute'"),
        ({"levels": 0.5}, 'as_="quantile"'),
        *((QUANTILE | {"levels": level}, "between 0 and 1") for level in (0, 1, "10,90", "low")),
        ({"eta": "auto"}, 'goes with as_="loss"'),
        ({"as_": "loss", "eta": "auto", "units": "bits"}, "Leave units= out"),
        ({"as_": "loss", "eta": "auto", "floor": 0.1}, "floor= is for probabilities"),
    ],
)
def test_options_that_belong_to_another_kind(options, message):
    assert message in refusal(POINTS, error=esp_cli.UsageError, **options)


def test_what_needs_data_or_levels_says_so():
    with pytest.raises(esp_cli.UsageError, match="depends on their size"):
        esp_cli.bound(plan=(100, 3), **POINT)
    with pytest.raises(esp_cli.UsageError, match="levels="):
        esp_cli.Combiner(["A", "B"], as_="quantile")


def test_a_column_can_be_the_safe_expert():
    rows = esp_cli.mix(POINTS, "overconfident:alpha=0.25", safe="B", **POINT)
    assert_allclose(rows.forecast[0], 0.75 * 19.5 + 0.25 * 18.5, **CLOSE)


@pytest.mark.parametrize(
    ("data", "options", "losses"),
    [
        (POINTS, {}, SQUARES),
        (POINTS, {"outcome": "y"}, SQUARES),
        (-POINTS, {"outcome": "y"}, SQUARES),
        (POINTS / 100, {"outcome": "y"}, np.divide(SQUARES, 100**2)),
        (POINTS * 2, {"outcome": "y"}, np.multiply(SQUARES, 4)),
        (POINTS.assign(A=[20, 22], B=[18.0, 24.0]), {"outcome": "y"}, SQUARES),
        (POINTS, {"as_": "loss"}, SQUARES),
        (POINTS, {"outcome": "y", "as_": "loss", "eta": "auto"}, SQUARES),
        (long().query("q == 0.5"), LONG | {"outcome": "y", "names_from": "m"}, [1, 25]),
        (wide(), {"outcome": "y"}, LOSSES),
        (long(), LONG | {"outcome": "y"}, LOSSES),
    ],
)
def test_errors_lead_to_the_kind_of_forecast(data, options, losses):
    remedy = {"as_": offered("as_", refusal(data, **options)), "outcome": "y", "eta": None}
    assert_allclose(average(data, weights=True, **options | remedy).loss, losses, **CLOSE)


@pytest.mark.parametrize(("names", "options"), [("AB", {}), ("AB", {"as_": "loss"}), (["A_error", "B_error"], {})])
def test_errors_lead_to_a_rate_that_needs_no_tuning(names, options):
    errors = dict(zip(names, ([2.5, 4.5], [3.5, 1.5]), strict=True))
    eta = offered("eta", refusal(errors, **options))
    loss = esp_cli.mix(errors, "bayes", as_="loss", eta=eta).loss  # s is 1/2 after the first row
    assert_allclose(loss, [3, (4.5 + 1.5 / np.e) / (1 + 1 / np.e)], **CLOSE)
