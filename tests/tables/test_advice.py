"""A doubtful run keeps its result and warns once, and each remedy leads to the right number in silence."""

import ast
import re
from math import log, nan

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.reading import average, gives, refusal

LONG = {"names_from": "m", "values_from": "p", "time": "t"}


def offered(keyword, message):
    """The value that a message gives for a keyword, as Python would read it."""
    return ast.literal_eval(re.search(rf"{keyword}('[^']*'|[^\s.,]\S*[^\s.]|\d)", message)[1])


@pytest.fixture(params=["wide", "long"])
def table(request, write):
    """Writes rows of an outcome y and experts' cells, in either layout, and gives the options that read them."""

    def make(experts, *rows):
        if request.param == "wide":
            lines = [("y", experts), *rows]
            layout = {}
        else:
            lines = [("t", "y", "m", "p")]
            for t, (outcome, *cells) in enumerate(rows):
                lines += [(t, outcome, expert, cell) for expert, cell in zip(experts.split(","), cells, strict=True)]
            layout = LONG
        text = "".join(",".join(map(str, line)) + "\n" for line in lines)
        return {"data": write(text), "outcome": "y", **layout}

    return make


@pytest.mark.parametrize(
    ("yes", "no", "odd"),
    [
        ("yes", "no", "void"),
        ("yes", "no", "maybe"),
        ("Y", "N", "X"),
        ("yes", "no", "y"),
        ("1", "0", "0.5"),
        ("1", "0", "-1"),
        ("win", "loss", "Postponed"),
        ("rain", "dry", "?"),
        ("rain", "dry", "rain."),
    ],
)
def test_an_outcome_that_may_have_no_result_is_not_counted_against_the_event_in_silence(table, yes, no, odd):
    given = table("A", (yes, 0.9), (no, 0.2), (odd, 0.7)) | {"event": yes}
    message = gives([0.9, 0.8, 0.3], warning=re.escape(repr(odd)), **given)
    gives([0.9, 0.8], where=offered("where=", message), **given)
    gives([0.9, 0.8, 0.3], classes=[yes, no, odd], **given)
    assert "none of the classes" in refusal(classes=[yes, no], **given)


def test_such_an_outcome_is_found_far_into_the_log_and_named_once(table, block_size):
    block_size(1000)
    rows = [("yes", 0.9), ("no", 0.2)] * 6000 + [("void", 0.5)] * 2500
    gives([0.9, 0.8] * 6000 + [0.5] * 2500, warning="'void'", event="yes", **table("A", *rows))


@pytest.mark.parametrize("outcomes", ["H D A", "1 X 2", "1 -1 -1", "2 1 1", "T H H", "N S E", "+ - -", "spam ham eggs"])
def test_an_event_among_ordinary_classes_is_silent(table, outcomes):
    rows = zip(outcomes.split(), [0.9, 0.2, 0.7], strict=True)
    gives([0.9, 0.8, 0.3], event=outcomes.split()[0], **table("A", *rows))


@pytest.mark.parametrize("amounts", [(1, 0, 2.4), (1, 0, 3), (1, 2.5, 2.5)])
def test_an_event_on_amounts(table, amounts):
    given = table("A", *zip(amounts, [0.9, 0.2, 0.7], strict=True)) | {"event": "1"}
    message = gives([0.9, 0.8, 0.3], warning="'y' may hold amounts", **given)
    gives([0.9, 0.8, 0.3], classes=offered("classes=", message), **given)


def test_none_may_be_the_opposite_of_the_event(table):
    given = table("A", ("rain", 0.9), ("none", 0.2)) | {"event": "rain"}
    gives([0.9, nan], warning="'none'.*classes=.*na=", **given)
    gives([0.9, 0.8], classes="rain,none", **given)
    gives([0.9, nan], na="none", **given)


def test_an_event_may_be_absent_from_new_rows_or_be_confirmed(write):
    job = {"outcome": "y", "event": "wet", "time": "t", "state": "s", "new_rows": True, "exclude": "B"}
    gives([0.9], write("t,y,A,B\n1,wet,0.9,0.5\n"), **job)
    totals = average(write("t,y,A\n2,dry,0.2\n"), summary=True, **job)
    assert_allclose(totals.loss, [-log(0.9 * 0.8)], rtol=1e-12, atol=0)
    gives([0.8], "log.csv", outcome="y", event="wet", classes="wet,dry")
    assert "not among classes=" in refusal("log.csv", outcome="y", event="rain", classes="wet,dry")


@pytest.mark.parametrize("experts", ["up,down", "up_prob,down_prob", "P(up),P(down)", "bull,bear"])
def test_the_other_class_is_no_expert_on_the_event(table, experts):
    given = table(experts, ("up", 0.9, 0.1), ("down", 0.2, 0.8), ("up", 0.7, 0.3)) | {"event": "up"}
    ours, other = experts.split(",")
    gives([0.5] * 3, warning=re.escape(other) + ".*experts=", **given)
    gives([0.9, 0.8, 0.7], experts=ours, **given)
    gives([0.5] * 3, experts=experts, **given)


@pytest.mark.parametrize("order", ["a,b,c,d", "a,c,b,d"])
def test_both_sides_of_a_match_are_not_two_experts(order):
    frame = pd.DataFrame({"a": [0.9, 0.2, 0.7], "b": [0.1, 0.8, 0.3], "c": [0.5, 0.4, 0.9], "d": [0.5, 0.6, 0.1]})
    gives([0.5] * 3, frame[order.split(",")], "'a', 'b' sum to 1.*'c', 'd'")
    gives([0.7, 0.3, 0.8], frame, experts="a,c")


def test_a_class_pair_that_begins_after_the_first_rows_is_found(table):
    rows = [(1, 0.5, "", "")] * 12_000 + [(1, 0.5, 1 - p, p) for p in (0.875, 0.75, 0.625)]
    given = table("A,m_0,m_1", *rows)
    gives([0.5] * 12_003, warning="'m_0', 'm_1' sum to 1", **given)
    gives([0.5] * 12_000 + [0.6875, 0.625, 0.5625], experts="A,m_1", **given)


def test_constant_experts_may_sum_to_one():
    gives([0.5] * 4, pd.DataFrame({"low": [0.2, 0.8, 0.8, 0.2], "high": [0.8, 0.2, 0.2, 0.8]}))


def test_numbered_columns_of_a_file_without_a_header_are_no_classes(write):
    rows = "".join(f"1,{f'{p},' * 9}{1 - p}\n" for p in (0.75, 0.5))
    gives([0.7, 0.5], write(rows), outcome="1")


def test_a_pattern_does_not_drop_experts_beside_a_class_pair_in_silence(write):
    given = {"data": write("y,good,m_0,m_1\n1,0.8,0.6,0.4\n0,0.3,0.5,0.5\n"), "outcome": "y"}
    gives([0.4, 0.5], warning="'good'.*exclude=.*beside 'm_1'", experts="*", **given)
    assert re.search("'good'.*exclude=.*beside 'm_1'", refusal(**given))
    gives([0.6, 0.6], experts="good,m_1", **given)
    gives([0.4, 0.5], experts="*", exclude="good", **given)
    gives([0.4, 0.5], experts="m*", **given)


def test_a_pattern_does_not_drop_an_expert_who_lacks_a_class_in_silence(table):
    given = table("a_H,a_D,a_A,b_H,b_A", ("H", 0.5, 0.3, 0.2, 0.6, 0.4), ("D", 0.5, 0.3, 0.2, 0.6, 0.4))
    given["classes"] = "H,D,A"
    gives([0.5, 0.3], warning="'b_H', 'b_A'", experts="*", **given)
    gives([0.5, 0.3], experts="a", **given)


@pytest.mark.parametrize("slip", ["Bb", "Z*"])
def test_an_exclusion_that_matches_nothing(table, slip):
    given = table("A,B", (1, 0.9, 0.5), (0, 0.2, 0.4))
    gives([0.7, 0.7], warning=f"exclude=: '{re.escape(slip)}'", exclude=slip, **given)
    gives([0.9, 0.8], exclude="B", **given)


@pytest.mark.parametrize(("experts", "options"), [("coin,model", {}), ("prob1,prob2", {"experts": "prob1"})])
def test_a_tie_is_left_out_by_its_row(table, experts, options):
    given = table(experts, (1, 0.5, 0.9), (0, 0.4, 0.6), (0.5, 0.6, 0.4)) | options
    message = refusal(**given)
    assert "'0.5'" in message
    assert "na=" not in message
    gives([0.5, 0.6] if options else [0.7, 0.5], where=offered("where=", message), **given)


def test_na_for_a_tie_also_blanks_forecasts(table):
    given = table("coin,model", (1, 0.5, 0.9), (0.5, 0.6, 0.4))
    message = gives([0.9, nan], warning="blanks every forecast", na="0.5", **given)
    gives([0.7], where=offered("where=", message), **given)


def test_a_win_flag_beside_both_teams_chances_is_pointed_to_experts(write):
    data = write("prob1,prob2,y\n0.7,0.3,1\n0.4,0.6,0\n")
    message = refusal(data, outcome="y")
    assert "experts=" in message
    assert "na=" not in message
    gives([0.7, 0.6], data, outcome="y", experts="prob1")


def test_columns_beside_the_odds_are_pointed_to_experts(write):
    data = write("goals,y,aH,aA\n2,H,1.25,5\n0,A,2,2\n")
    message = refusal(data, outcome="y")
    assert "among 'a' with experts=" in message
    assert "classes=" not in message
    message = refusal(data, outcome="y", experts="a")
    assert 'as_="odds"' in message
    gives([0.8, 0.5], data, outcome="y", experts="a", as_="odds")


def test_a_repeated_mark_for_a_gap_is_not_taken_for_another_scale(write):
    data = write("A,B\n0.5,-0.01\n0.25,-0.01\n0.5,0.7\n")
    message = refusal(data)
    assert "logprob" not in message
    gives([0.5, 0.25, 0.6], data, na=offered("na=", message))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "options", [{}, {"outcome": "y"}, {"as_": "loss"}, {"eta": 1}, {"outcome": "y", "as_": "loss", "eta": 1}]
)
def test_point_forecasts_come_to_a_stop(sign, options):
    message = refusal(sign * pd.DataFrame({"y": [20.5, 21.5], "A": [19.5, 22.5], "B": [18.5, 23.5]}), **options)
    assert 'as_="point"' in message
    assert "na=" not in message
    assert "event=" not in message


def test_a_clash_names_the_column_that_tells_the_lines_apart(write):
    data = write("t,m,site,horizon,p\n1,a,x,0,0.5\n1,a,x,1,0.25\n")
    assert "differ in 'horizon'. " in refusal(data, **LONG)
    gives([0.5], data, where="horizon=0", **LONG)


def test_a_line_without_an_expert_can_be_left_out(write):
    data = write("t,m,p\n1,a,0.5\n1,,0.25\n")
    gives([0.5], data, where=offered("where=", refusal(data, **LONG)), **LONG)
