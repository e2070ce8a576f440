"""The verdict, view and plot of `compare` follow --against, --per, --scores and --alert."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import esp_cli
from esp_cli.commands.dispatch import make_report
from esp_cli.options import collect
from esp_cli.output.terminal.show import show
from esp_cli.resume import Session

POINTS = {"as_": "point", "outcome": "y"}
OWN_OPTIONS = {"model": ["fixed-mix"], "pool": False, "against": None, "per": None, "scores": False, "alert": False}


class Terminal(io.BytesIO):
    def isatty(self):
        return True


@pytest.fixture
def view(monkeypatch):
    def shown(log, width=80, **keywords):
        monkeypatch.setenv("COLUMNS", str(width))
        monkeypatch.setenv("NO_COLOR", "1")
        own = {name: keywords.pop(name, default) for name, default in OWN_OPTIONS.items()}
        options = collect(keywords)._replace(plot_buffer_cells=0)
        sink = Terminal()
        show(make_report("compare", log, options, Session(), **own), sink)
        text = sink.getvalue().decode()
        assert max(map(len, text.splitlines())) <= width
        return text

    return shown


def words(text):
    return " ".join(text.split())


def steady(rows=40):
    """On each row `new` loses 1, `old` 4, `bad` 16, and their mean 49/9."""
    return pd.DataFrame({"y": np.zeros(rows), "new": 1.0, "old": 2.0, "bad": 4.0})


def sites(times, count=3):
    return pd.concat([steady(times).assign(site=f"s{site}", t=range(times)) for site in range(count)])


def quantiles():
    levels = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
    columns = {f"{name}_{level}": centre + level for name, centre in (("low", 0), ("high", 5)) for level in levels}
    return pd.DataFrame({"y": np.linspace(0, 6, 30), **columns})


def test_the_verdict_is_about_the_one_named(view):
    shown = words(view(steady(), against="old", **POINTS))
    assert "Excess loss over old" in shown
    assert shown.endswith(
        "The expert new wins, 120 squared units ahead of old, which is more than noise (standard error 0)."
    )
    assert "The expert new wins, 120 squared units ahead of old" in words(view(steady(), against="new", **POINTS))
    shown = words(view(steady(), against="bad", **POINTS))
    assert shown.endswith("old, median and fixed-mix are also ahead of bad by more than noise.")


def test_an_excluded_expert_is_not_called_the_experts_own(view):
    assert ". new wins, 120 squared units ahead of old" in words(view(steady(), against="new", exclude="new", **POINTS))


def test_a_reference_with_few_rows_is_ranked_and_proves_nothing(view):
    log = steady().assign(old=[2.0] * 5 + [None] * 35)
    shown = words(view(log, against="old", **POINTS))
    assert re.search(r"\d old expert 5 ", shown)
    assert shown.endswith(
        "15 squared units ahead of old on the 5 rows that both answered, on too few rows to tell that from noise."
    )


def test_the_reference_is_shown_however_many_outrank_it(view):
    log = pd.DataFrame({"y": np.zeros(30)} | {f"e{error}": float(error) for error in range(1, 21)})
    shown = view(log, 120, against="e20", **POINTS)
    assert len(re.findall(r"(?m)^ *\d* *e20  ", shown)) == 2  # in the table, and as a bar
    assert "Not shown: 4 more experts" in shown


@pytest.mark.parametrize(
    ("log", "keywords", "ending"),
    [
        (sites(10), {"time": "t"}, "That rests on only 10 times, and treats the series as independent."),
        (sites(20), {"time": "t"}, "which is more than noise (standard error 0)."),
        (sites(20).drop(columns="t"), {}, "treats the series as independent, except on rows with the same number."),
    ],
)
def test_a_real_lead_says_what_it_takes_on_trust(view, log, keywords, ending):
    keywords = keywords | POINTS | {"by": "site", "against": "old"}
    assert words(view(log, pool=True, **keywords)).endswith(ending)
    assert words(view(log, **keywords)).endswith(f"{ending} That is over all 3 series.")


def test_each_value_of_per_has_its_own_table_and_verdict(view):
    log = sites(30, count=2).assign(half=lambda log: np.where(log.t < 25, "early", "late"))
    log = log.assign(new=np.where(log.t < 25, 1.0, 3.0), old=np.where(log.t < 25, 2.0, 1.0))
    log.loc[log.t >= 25, "bad"] = 5.0
    shown = words(view(log, by="site", time="t", per=("half",), against="old", **POINTS))
    assert re.search(r"half=late [a-z_ ]+ 1 old expert 10 ", shown)
    assert "half=early: The expert new wins, 150 squared units ahead of old, which is more than noise" in shown
    assert re.search(r"half=late: The expert old wins, 80 squared units ahead of \S+, on too few rows", shown)
    assert shown.endswith("That is over all rows.")


def test_a_ranking_without_the_reference_says_so(view):
    log = steady().assign(half=["early"] * 20 + ["late"] * 20, old=[2.0] * 20 + [None] * 20)
    shown = words(view(log, per=("half",), against="old", **POINTS))
    assert "half=late: There is nothing to compare, since old scored none of these rows." in shown


@pytest.mark.parametrize("name", ["rank", "ahead", "bias"])
def test_a_key_column_is_not_taken_for_a_result(view, name):
    log = steady().assign(**{name: ["u", "v"] * 20})
    assert "lert" not in view(log, per=(name,), **POINTS)
    assert len(esp_cli.plot(esp_cli.compare(log, "fixed-mix", per=name, **POINTS)).axes) == 2


@pytest.mark.parametrize("width", [40, 80, 120])
def test_every_score_is_shown_at_any_width(view, width):
    keywords = {"as_": "quantile", "outcome": "y", "against": "low", "scores": True, "alert": True}
    shown = view(quantiles(), width, **keywords)
    table = esp_cli.compare(quantiles(), "fixed-mix", **keywords).set_index("name")
    cells = {cell for line in shown.splitlines() if line.startswith("high ") for cell in line.split()}
    assert {f"{score:.4f}" for score in table.loc["high", "coverage":"underprediction"]} <= cells
    assert re.search(r"(?m)^rank .* ahead$", shown)


def test_the_alert_is_worded_and_marked(view):
    draw = np.random.default_rng(5).normal
    log = pd.DataFrame({"y": 0.0, "old": draw(size=300), "twin": draw(size=300), "new": draw(0, 0.3, 300)})
    keywords = {"against": "old", "alert": True, **POINTS}
    assert "Alert: new is reliably ahead of old" in words(view(log, model=[], **keywords))
    calm = words(view(log.drop(columns="new"), model=[], **keywords))
    assert re.search(r"No alert: no challenger is reliably ahead of old, .* is not a challenger\.$", calm)
    (axes,) = esp_cli.plot(esp_cli.compare(log, **keywords)).axes
    assert [label.get_text() for label in axes.get_yticklabels() if "★" in label.get_text()] == ["new ★"]


def test_the_plot_has_a_chart_for_each_value_of_per():
    figure = esp_cli.plot(
        esp_cli.compare(sites(5, count=8), "fixed-mix", time="t", by="site", per="site", against="old", **POINTS)
    )
    assert figure.get_suptitle() == "Ranking per site, against old (the first 6 of 8 rankings)"
    assert [axes.get_title(loc="left") for axes in figure.axes] == [f"site=s{site}" for site in range(6)]
    assert figure.axes[-1].get_xlabel().startswith("excess loss over old")


def test_the_plot_stacks_the_parts_of_the_interval_score():
    table = esp_cli.compare(quantiles(), "fixed-mix", as_="quantile", outcome="y", scores=True)
    _, axes = esp_cli.plot(table).axes
    ends = [bar.get_x() + bar.get_width() for bar in axes.containers[-1]]
    assert_allclose(ends, table.mean_loss[table.kind != "oracle"], rtol=1e-12)


@pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
def test_an_infinite_loss_on_an_unshared_row_is_no_win(view):
    log = pd.DataFrame({"A": [0] + [0.8] * 30, "B": [0] + [0.3] * 30, "C": [None] + [0.4] * 30})
    assert "The expert A is 20.8 nats ahead of C on the 30 rows" in words(view(log, against="A"))


def test_only_the_rows_that_both_answered_count_as_evidence(view):
    log = steady().assign(new=[1.0] * 26 + [None] * 14, old=[None] * 12 + [2.0] * 28)
    shown = words(view(log, against="old", **POINTS))
    assert "42 squared units ahead of old on the 14 rows that both answered, on too few rows" in shown
