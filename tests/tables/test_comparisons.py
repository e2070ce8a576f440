"""--outcome and --where with >, >=, < and <=. The expected losses are the plain average's, worked out by hand."""

import datetime
from math import log

import numpy as np
import pandas as pd
import pytest
from support.reading import average, refusal

from esp_cli.errors import EspWarning

pytestmark = pytest.mark.filterwarnings("error::esp_cli.errors.EspWarning")
GAMES = "A,B,home,away\n0.7,0.5,10,9\n0.4,0.2,2,2\n0.1,0.3,0,1\n0.5,0.5,1,\n"


def kept(data, *where, **options):
    return "".join(average(data, where=where, experts="A", **options).name)


@pytest.mark.parametrize(
    ("outcome", "given"),
    [
        ("home>away", [0.6, 0.7, 0.8]),
        (" HOME >= away", [0.6, 0.3, 0.8]),
        ("home<away", [0.4, 0.7, 0.2]),
        ("home<=away", [0.4, 0.3, 0.2]),
    ],
)
def test_two_columns_are_compared_as_numbers_and_a_blank_waits(write, outcome, given):
    rows = average(write(GAMES), outcome=outcome, weights=True)
    np.testing.assert_allclose(rows.loss, [*-np.log(given), np.nan], rtol=1e-12)
    assert list(rows.filter(like="w_")) == ["w_A", "w_B"]


@pytest.mark.parametrize("outcome", ["mm>0.1", "0.1<mm", "mm>=2e-1"])
def test_a_single_float_is_compared_as_it_was_written(outcome):
    frame = pd.DataFrame({"A": [0.9, 0.2], "mm": np.array([0.2, 0.1], np.float32)})
    assert average(frame, outcome=outcome).loss.tolist() == pytest.approx([-log(0.9), -log(0.8)], rel=1e-12)


def test_in_the_long_layout_one_line_may_carry_the_amount(write):
    path = write("t;who;p;mm\n1;A;0,9;\n1;B;0,7;2,5\n2;A;0,1;0\n2;B;0,3;0\n")
    rows = average(path, outcome="mm>0", names_from="who", values_from="p", time="t")
    assert rows.loss.tolist() == pytest.approx([-log(0.8)] * 2, rel=1e-12)


def test_names_and_values_with_an_operator_keep_their_meaning(write):
    path = write("name,A,x>0,x,size,n>\na,0.9,0,5,>5,1\nb,0.2,1,5,7,2\n")
    assert average(path, outcome="x>0", experts="A").loss.tolist() == pytest.approx([-log(0.1), -log(0.2)], rel=1e-12)
    actual = [kept(path, where, as_="prob") for where in ("x>0=1", "size=>5", "n>=1", "x>0>0")]
    assert actual == ["b", "a", "a", "b"]


@pytest.mark.parametrize(
    ("outcome", "words"),
    [("home>awy", "Did you mean 'away'"), ("1>0", "same on every row"), ("home>abs(away)", "neither a column nor")],
)
def test_a_comparison_has_only_columns_and_numbers(write, outcome, words):
    assert words in refusal(write(GAMES), outcome=outcome)


def test_a_numbered_column_is_not_taken_for_a_number():
    array = np.array([[0.9, 3.0], [0.2, 0.5]])
    assert "outcome='2>+1'" in refusal(array, outcome="2>1")
    assert average(array, outcome="2>+1").loss.tolist() == pytest.approx([-log(0.9), -log(0.8)], rel=1e-12)


def test_a_word_among_the_amounts_is_refused_until_it_is_dropped(write):
    path = write("A,mm\n0.9,1.5\n0.5,T\n")
    message = refusal(path, outcome="mm>0")
    assert "line 3, column 'mm'" in message
    assert "where='mm!=T'" in message
    assert average(path, outcome="mm>0", where="mm!=T").loss.tolist() == pytest.approx([-log(0.9)], rel=1e-12)


def test_an_outcome_of_amounts_leads_to_a_comparison(write):
    assert "outcome='mm>0'" in refusal(write("A,mm\n0.9,1.5\n0.5,0\n"), outcome="mm")


def test_where_compares_numbers_and_drops_blanks(write):
    path = write("name,n,A\na,9,0.5\nb,10,0.5\nc,,0.5\nd,-1,0.5\n")
    assert [kept(path, where) for where in ("n>9", "n>=9", "n<9", "n <= 9.0")] == ["b", "ab", "d", "ad"]


def test_where_tells_long_whole_numbers_apart():
    assert kept({"name": ["a", "b"], "t": [2**60, 2**60 + 1], "A": [0.5, 0.5]}, f"t>{2**60}") == "b"


@pytest.mark.parametrize(
    "days",
    [
        ["2023-12-31", "2024-01-02", "2024-02-01"],
        ["31/12/23", "02/01/24", "01/02/24"],
        ["12/31/2023", "1/2/2024", "2/1/2024"],
        ["31 Dec 2023", "2 Jan 2024", "1 Feb 2024"],
        [20231231, 20240102, 20240201],
        [datetime.date(2023, 12, 31), datetime.date(2024, 1, 2), datetime.date(2024, 2, 1)],
        pd.to_datetime(["2023-12-31", "2024-01-02", "2024-02-01"]).tz_localize("Asia/Tokyo"),
    ],
)
def test_where_compares_dates_however_they_are_stored(days):
    data = {"name": list("abc"), "day": days, "A": [0.5] * 3}
    assert [kept(data, where) for where in ("day>=2024-01-02", "day>2024-01-02", "day<2024-01-15")] == ["bc", "c", "ab"]


def test_an_ambiguous_date_is_settled_by_a_later_row_or_by_its_format(block_size):
    block_size(1)
    data = {"name": list("abc"), "day": ["01/02/2024", "01/03/2024", "01/13/2024"], "A": [0.5] * 3}
    assert kept(data, "day<2024-01-10") == "ab"
    data = {name: column[:2] for name, column in data.items()}
    assert "date_format=" in refusal(data, where="day<2024-02-10")
    assert kept(data, "day<2024-02-10", date_format="%d/%m/%Y") == "a"
    assert "not plainly a number or a date" in refusal(data, where="day<02/10/2024")


def test_a_cell_that_cannot_be_compared_matters_only_if_it_is_kept(write):
    path = write("name,kind,level,A\na,q,0.5,0.5\nb,pmf,high,0.5\n")
    assert "line 3, column 'level'" in refusal(path, where="level>0.1", experts="A")
    assert kept(path, "level>0.1", "kind=q") == "a"


def test_where_does_not_compare_two_columns_in_silence(write):
    with pytest.warns(EspWarning, match="not with another column"):
        average(write(GAMES), outcome="home>away", where="home!=away")


def test_a_state_knows_its_comparison_and_its_limits(write):
    path = write(GAMES)
    average(path, outcome="home>away", where="home<50", state="s")
    assert average(path, outcome="home > away", where="home < 50", state="s").row.tolist() == [4]
    assert "'home>=away'" in refusal(path, outcome="home>=away", where="home<50", model="fixed-mix", state="s")
    assert "'home<=50'" in refusal(path, outcome="home>away", where="home<=50", model="fixed-mix", state="s")


def test_a_live_pipe_is_answered_row_by_row(esp, write):
    write("day,mm\n1,2.5\n2,0\n", "obs.csv")
    with esp.start("mix", "-m", "fixed-mix", "--outcome", "mm>0", "--outcomes-from", "obs.csv") as run:
        run.stdin.write(b"day,A,B\n1,0.9,0.7\n")
        header, first = (run.stdout.readline().decode().split(",") for _ in range(2))
        run.stdin.write(b"2,0.5,0.3\n")
        second = run.stdout.readline().decode().split(",")
        run.stdin.close()
        assert (run.wait(), run.stderr.read()) == (0, b"")
    assert [float(row[header.index("loss")]) for row in (first, second)] == pytest.approx(
        [-log(0.8), -log(0.6)], rel=1e-12
    )
