"""A table that is too wide for the screen keeps its answer."""

import re

import pandas as pd
import pytest

from esp_cli.output.terminal.cell_text import number_text

LEVELS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99)
TIMES = [f"2025-01-{day:02} 12:30:00" for day in range(1, 31)]


@pytest.fixture
def view(esp):
    def shown(command, log):
        return esp.text(*command.split(), "--format", "table", stdin=log.to_csv(index=False))

    return shown


def table_of(shown):
    """The headings and rows, without the notes and charts below them."""
    return shown.partition("\n\n")[0].partition("No room")[0]


def quantile_log(last_outcome=None):
    """Both experts give 1000 times the level, so any combination does too."""
    quantiles = {f"{expert}_{level}": 1000 * level for expert in "AB" for level in LEVELS}
    return pd.DataFrame({"time": TIMES[:3], "y": [400, 600, last_outcome], "town": list("xyz"), **quantiles})


def shares_log():
    """Of 30 experts, e20 is best at first and e25 at the end. e00 is always hopeless."""
    log = pd.DataFrame({"time": TIMES} | {f"e{number:02}": 0.01 for number in range(30)})
    return log.assign(e00=1e-100, e20=[0.9] * 15 + [0.01] * 15, e25=[0.01] * 15 + [0.9] * 15)


def test_waiting_rows_keep_the_time_the_median_and_both_ends_of_an_interval(view):
    log = pd.concat([quantile_log(), quantile_log().tail(1).assign(time=TIMES[3])])
    table = table_of(view("mix --pending --as quantile --outcome y --time time", log))
    cells = table.splitlines()[-1].split()
    assert TIMES[3] in table
    assert {"10.0000", "500.000", "990.000"} <= set(cells)
    assert ("25.0000" in cells) == ("975.000" in cells)
    assert "loss" not in table


def test_it_is_said_that_no_row_waits(view):
    shown = view("mix --pending --as quantile --outcome y", quantile_log(last_outcome=500))
    assert table_of(shown) == "No row is waiting for its outcome."


def test_weights_keep_the_time_and_the_leaders(view):
    table = table_of(view("mix --weights --time time", shares_log()))
    assert TIMES[-1] in table
    assert "e20" in table
    assert "e25" in table


def test_the_posterior_keeps_an_early_leader_and_rounds_what_is_negligible(view):
    table = table_of(view("posterior", shares_log()))
    assert "e20" in table
    assert "e25" in table
    assert "e00" not in table
    assert not re.search(r"\de-\d", table)


def test_the_next_weights_keep_no_expert_for_coming_first(view):
    log = shares_log().head(10)
    log = pd.concat([log.assign(site="x"), log.head(2).assign(site="y")])
    table = table_of(view("posterior --next --by site -m bayes --time time", log))
    assert "e20" in table
    assert "e00" not in table


def test_an_expert_keeps_its_time_and_median(view):
    table = table_of(view("mix --as quantile --outcome y --time time --as-expert ours", quantile_log()))
    assert TIMES[2] in table
    assert "500.000" in table


def test_a_plan_has_no_empty_columns(esp):
    shown = esp.text("bound", "--plan", "1000x5", "--format", "table")
    assert shown.splitlines()[0].split() == ["model", "comparator", "segments", "bound"]


def test_the_names_of_comparators_stay_whole(esp):
    shown = esp.text("bound", "-m", "auto", "--format", "table", stdin="A,B\n" + ".9,.2\n" * 20)
    assert "run-length: best partition" in table_of(shown)
    assert not re.search("[…~]", shown)


def test_large_amounts_are_printed_plainly(view):
    log = pd.DataFrame({"A": 1000.0, "B": 1300.0, "y": ["1010.123456789012"] * 5})
    shown = view("mix --as point --outcome y", log)
    assert "1010.12 " in shown
    assert "e+0" not in shown


@pytest.mark.parametrize(
    ("value", "text"), [(30071.4, "+30071"), (-9999.7, "-10000"), (1.23456, "+1.235"), (2e15, "+2e+15")]
)
def test_a_charts_number_keeps_its_whole_digits(value, text):
    assert number_text(value, "+") == text
