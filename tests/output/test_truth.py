"""Views and plots say nothing false on logs with gaps, zeros and many experts."""

import gc
import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import QuadMesh
from numpy.testing import assert_allclose
from support.paths import ROOT

import esp_cli
from esp_cli.commands.dispatch import make_report
from esp_cli.options import collect
from esp_cli.output.terminal.show import show
from esp_cli.resume import Session

ASCII = {"LC_ALL": "C", "COLUMNS": "80"}
# The best expert speaks only in the middle third, and one never does.
VISITOR = pd.DataFrame({"visitor": [None] * 10 + [0.99] * 10 + [None] * 10, "B": 0.3, "C": 0.2, "never": np.nan})
ZEROS = "A,B,C\n" + "0.0,0.0,.2\n" + ".9,0.0,.2\n" * 30


def words(text):
    return " ".join(text.split())


def strips(text):
    return dict(reversed(re.findall(r"(?m)^(\w+) +\|(.*)\|$", text)))


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def caption(axes):
    return words(axes.get_xlabel())


def mix_view(log, pending=False, **keywords):
    options = collect(keywords)._replace(plot_buffer_cells=0)
    unused = {"summary": False, "weights": False, "scores": False, "latest": False, "predict": None, "as_expert": None}
    report = make_report("mix", log, options, Session(), model=None, pending=pending, **unused)
    sink = io.BytesIO()
    show(report, sink)
    return sink.getvalue().decode()


@pytest.mark.parametrize("command", ["map", "posterior", "mix --weights"])
def test_a_strip_marks_silence(esp, command):
    finished = esp(*command.split(), "-m", "bayes", "--format", "table", stdin=VISITOR.to_csv(index=False), env=ASCII)
    assert re.fullmatch(r"-{22,24}[.:+#]{23,26}-{22,24}", strips(finished.out)["visitor"])
    assert "never" not in strips(finished.out)


@pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
def test_a_plot_gives_weight_only_to_those_who_spoke():
    (axes,) = esp_cli.plot(esp_cli.posterior(VISITOR, "fixed-mix", kind="predictive")).axes
    shares, silence = (mesh.get_array() for mesh in axes.collections if isinstance(mesh, QuadMesh))
    assert [label.get_text() for label in axes.get_yticklabels()] == ["visitor", "B", "C"]
    assert_allclose(shares[:, [0, 15]], [[0, 1 / 3], [1 / 2, 1 / 3], [1 / 2, 1 / 3]], rtol=0, atol=1e-12)
    assert (~silence.mask).sum(axis=1).tolist() == [20, 0, 0]
    assert "1 that never spoke" in caption(axes)


@pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
def test_next_weights_are_drawn_among_the_latest_speakers():
    (axes,) = esp_cli.plot(esp_cli.posterior(VISITOR, "fixed-mix", next=True)).axes
    assert [bar.get_width() for bar in axes.patches] == [0.5, 0.5]
    assert "2 did not speak on the latest row. They hold 50%" in caption(axes)


def test_mix_draws_forecasts_their_reliability_and_each_experts_excess_loss():
    log = pd.DataFrame({"A": [0.9, 0.9, None, 0.1], "B": [0.6, 0.6, 0.35, 0.6], "y": [1, 0, 1, 1]})
    over_time, reliability, excess = esp_cli.plot(esp_cli.mix(log, "fixed-mix", outcome="y")).axes
    assert_allclose(lines(over_time)["forecast"], [0.75, 0.75, 0.35, 0.35], rtol=1e-13)
    assert lines(over_time)["outcome"].tolist() == [1, 0, 1, 1]
    assert_allclose(reliability.lines[-1].get_xydata(), [[0.35, 1], [0.75, 0.5]], rtol=1e-13)
    totals = np.cumsum(np.log([0.75 / 0.9, 0.25 / 0.1, 1, 0.35 / 0.1]))
    assert_allclose(lines(excess)["A"], [*totals[:2], np.nan, totals[3]], rtol=1e-13)


def test_quantiles_are_a_band():
    result = esp_cli.mix(ROOT / "sample_data/seattle-high-quantiles.csv", as_="quantile", outcome="high")
    band = esp_cli.plot(result).axes[0].collections[0].get_paths()[0].vertices[:, 1]
    forecasts = result.filter(like="forecast_").to_numpy()
    assert (band.min(), band.max()) == (np.nanmin(forecasts[:, 0]), np.nanmax(forecasts[:, -1]))


def test_one_segment_comes_with_its_evidence():
    _, excess = esp_cli.plot(esp_cli.map({"A": [0.9] * 5, "B": [0.3] * 5})).axes
    assert_allclose(lines(excess)["B"], np.log(3) * np.arange(1, 6), rtol=1e-13)


def test_map_says_when_it_names_models_and_shows_the_experts_too(esp):
    shown = esp.text("map", ROOT / "sample_data/elnino.csv", "-m", "auto", "-q", "--format", "table", env=ASCII)
    assert "--marginal" in shown
    assert {"climatology", "last_month"} <= set(strips(shown))


def test_compare_explains_infinite_losses_and_the_floor_tells_them_apart(esp):
    finished = esp("compare", "-m", "fixed-mix", stdin=ZEROS)
    assert (finished.returncode, finished.err.count("\n"), "--floor" in finished.err) == (0, 1, True)
    losses = esp.table("compare", "-m", "fixed-mix", "--floor", "1e-3", stdin=ZEROS).set_index("name").loss
    assert_allclose(losses[["A", "B"]], [-np.log(1e-3) - 30 * np.log(0.9), -31 * np.log(1e-3)], rtol=1e-12)


def test_experts_with_few_rows_stand_apart_and_are_not_said_to_do_worse():
    log = pd.DataFrame(np.where(np.eye(40), 0.9, np.nan)).add_prefix("lucky").assign(A=0.2, B=0.3)
    (axes,) = esp_cli.plot(esp_cli.compare(log, model=["bayes(A,B)"])).axes
    assert axes.get_yticklabels()[0].get_text() == "B"
    assert "40 experts answered under half of the rows" in caption(axes)
    assert "no better" not in caption(axes)


def test_a_logarithmic_axis_is_announced():
    log = {"A": [0.5] * 200, "B": [0.499] * 200, "awful": [1e-200] * 200}
    (axes,) = esp_cli.plot(esp_cli.compare(log, model=["bayes", "switch"])).axes
    assert axes.get_xscale() == "symlog"
    assert "logarithmic beyond" in caption(axes)


def test_compare_by_series_ends_with_the_verdict_of_the_pool(esp):
    log = "site,A,B\n" + "x,.9,.1\n" * 30 + "y,.2,.6\n" * 40
    each, pooled = (
        words(esp.text("compare", "--by", "site", "--format", "table", *more, stdin=log)) for more in ([], ["--pool"])
    )
    assert each.endswith(pooled.rpartition("Losses in nats. ")[2] + " That is over all 2 series.")


def test_a_narrow_screen_drops_labels_before_results(esp):
    log = "referee,ground,home,away,A,B,y\n" + ("a rather long name," * 4 + ".9,.4,1\n") * 3
    shown = esp.text("mix", "--outcome", "y", "--format", "table", stdin=log, env=ASCII)
    assert {"loss", "regret", "forecast"} <= set(shown.splitlines()[1].split())
    assert "No room for home, away" in shown


@pytest.mark.parametrize("function", [esp_cli.mix, esp_cli.posterior, esp_cli.map, esp_cli.bound, esp_cli.compare])
def test_any_result_can_be_plotted_and_saved(function, tmp_path):
    log = pd.DataFrame({"day": [3, 1, 2, 1], "site": list("xxxy"), "A": 0.9, "B": 0.2, "y": [1, 0, 1, 1]})
    figure = esp_cli.plot(function(log, outcome="y", by="site", time="day"))
    figure.savefig(tmp_path / "out.png", dpi=30)
    assert {"site=x", "site=y"} <= {axes.get_title("left") for axes in figure.axes}


def test_a_plot_shows_the_data_as_they_were_and_is_not_kept_beyond_its_result():
    cells = np.array([[0.9, 0.3]] * 3)
    result = esp_cli.mix(cells, "fixed-mix", align=True)
    cells[:] = 0.5
    assert_allclose(lines(esp_cli.plot(result).axes[0])["2"], np.log(2) * np.arange(1, 4), rtol=1e-13)
    with pytest.raises(esp_cli.UsageError, match="not a copy or a part"):
        esp_cli.plot(result.head(2))
    identity = id(result)
    del result
    gc.collect()
    assert identity not in esp_cli.api._excerpts


@pytest.mark.parametrize("command", ["posterior", "posterior --next"])
def test_a_narrow_table_keeps_those_who_spoke_though_the_absent_weigh_more(esp, command):
    log = pd.DataFrame(np.nan, range(20), [f"absent{i}" for i in range(30)]).assign(last=0.1, leader=0.9)
    finished = esp(*command.split(), "-m", "bayes", "--format", "table", stdin=log.to_csv(index=False), env=ASCII)
    assert finished.out.splitlines()[0].split()[-2:] == ["last", "leader"]


def test_a_view_draws_no_outcome_between_two_rows():
    shown = mix_view({"A": [4.0, 5, 6], "B": [6.0, 5, 4], "y": [9.0, 1, 8]}, as_="point", outcome="y")
    chart = re.findall(r"(?m)^ *(\S*) \|(.*)\|$", shown)[:8]
    assert sum(marks.count("o") for _, marks in chart) == 3
    assert (chart[0][0], chart[-1][0]) == ("9", "1")


def test_a_view_counts_the_logs_series_and_not_only_those_that_it_shows():
    log = {"site": list("xyzyz"), "A": [0.9] * 5, "B": [0.2] * 5, "y": [1, 1, 1, None, None]}
    assert "5 rows, 3 series, 2 experts" in mix_view(log, pending=True, outcome="y", by="site")


def test_a_label_called_forecast_date_is_not_drawn_as_a_forecast():
    log = {"forecast_date": ["2024-01-01", "2024-01-08"], "A": [0.9, 0.8], "B": [0.1, 0.2], "y": [1, None]}
    (axes,) = esp_cli.plot(esp_cli.mix(log, "fixed-mix", outcome="y", time="forecast_date", pending=True)).axes
    assert set(lines(axes)) == {"earlier forecasts", "outcome", "forecast"}
    assert list(lines(axes)["forecast"]) == [pytest.approx(0.5)]


def test_a_planned_bound_is_labelled_in_its_own_units():
    (axes,) = esp_cli.plot(esp_cli.bound(plan=(100, 4), model="bayes", as_="loss", eta=2)).axes
    assert lines(axes)["bayes"][0] == pytest.approx(np.log(4) / 2)
    assert "(cell units)" in axes.get_ylabel()


@pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
@pytest.mark.parametrize(
    ("how", "titles"),
    [
        ({"next": True}, [f"site={site}" for site in "abcdef"]),
        ({"kind": "predictive"}, [f"site={site}, from row 3 on" for site in "hgfedcb"]),
    ],
)
def test_a_resumed_plot_knows_who_spoke_in_each_series_that_it_draws(how, titles, tmp_path):
    old = pd.DataFrame({"site": list("abcdefgh") * 2, "A": [0.9] * 8 + [None] * 8, "B": 0.3, "C": 0.1})
    for log in (old, pd.concat([old, old[:8:-1]])):  # the new rows come in another order, and series a has none
        result = esp_cli.posterior(log, "bayes", by="site", state=tmp_path / "state", **how)
    weight_map, *panels = esp_cli.plot(result).axes
    assert [axes.get_title("left") for axes in panels] == titles
    assert [label.get_text() for label in weight_map.get_yticklabels()] == ["B", "C"]


@pytest.mark.parametrize(("model", "names_models"), [("auto", True), ("switch", False)])
@pytest.mark.filterwarnings("ignore:auto is a switch over")
def test_under_a_guard_map_still_says_whether_it_names_models(model, names_models):
    axes = esp_cli.plot(esp_cli.map({"A": [0.9] * 3, "B": [0.3] * 3}, model, guard="bayes", safe=0.5)).axes[0]
    assert ("--marginal" in caption(axes)) == names_models
