"""Outcomes in another file that are missing, yet to come, or dated there."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support.reading import average, refusal, warns

import esp_cli

pytestmark = pytest.mark.filterwarnings("error::esp_cli.errors.EspWarning")
POINT = {"as_": "point", "outcome": "y"}
LONG = POINT | {"names_from": "team", "values_from": "v", "time": "t"}
DAYS = pd.date_range("2024-03-01", periods=40).strftime("%Y-%m-%d").tolist()
WIDE = pd.DataFrame({"t": DAYS, "site": "port", "A": 1.5, "B": 4.5})
SEEN = WIDE[["t", "site"]].assign(y=2)


def with_a_third_team(day):
    lines = WIDE.melt(["t", "site"], var_name="team", value_name="v")
    return pd.concat([lines, pd.DataFrame({"t": [day], "site": "Port 2", "team": "C", "v": 2.5})], ignore_index=True)


@pytest.mark.parametrize("key_is_time", [True, False])
def test_a_team_without_outcomes_is_named_unless_it_is_the_newest(key_is_time):
    def run(day, **options):
        log = with_a_third_team(day)
        seen = SEEN
        if not key_is_time:
            log = log.assign(question="q" + log.t.str.replace("-", "x"))
            seen = SEEN.assign(question="q" + SEEN.t.str.replace("-", "x")).drop(columns="t")
        return average(log, outcomes_from=seen, by="site", **LONG, **options)

    with warns("any row of the expert 'C' or of the series 'Port 2'"):
        run(DAYS[3])
    assert run(DAYS[3], where="team!=C").loss.sum() == 40
    assert run(DAYS[-1]).loss.sum() == 40


def test_a_wide_expert_and_a_series_are_judged_over_all_batches(block_size):
    block_size(16)
    log = WIDE.assign(C=[2.5] + [np.nan] * 39)
    with warns("any row of the expert 'C', although"):
        average(log, outcomes_from=SEEN[1:], by="site", **POINT)
    log.loc[38, "C"] = 2.5
    average(log, outcomes_from=SEEN[1:], by="site", **POINT)


def test_a_new_row_that_was_passed_over_is_reported(write):
    options = POINT | {"outcomes_from": SEEN.drop(5), "state": "s", "new_rows": True, "time": "t"}
    average(WIDE[:5], **options)
    with warns("any new row of the log"):
        average(WIDE[5:6], **options)
    assert average(WIDE[5:6], **options | {"outcomes_from": SEEN}).loss.tolist() == [1]


@pytest.mark.parametrize("day", [DAYS[0], DAYS[-1]])
def test_a_date_that_is_no_snapshot_is_doubted(day):
    with warns("39 of the 40 rows .* drops their outcomes"):
        average(WIDE, outcomes_from=SEEN.assign(as_of=DAYS), where=f"as_of={day}", **POINT)


def test_an_old_snapshot_is_not_doubted():
    seen = pd.concat([SEEN[:5].assign(as_of=DAYS[5]), SEEN.assign(as_of=DAYS[-1], y=9)])
    assert average(WIDE, outcomes_from=seen, where=f"as_of={DAYS[5]}", **POINT).loss.sum() == 5


@pytest.mark.parametrize("lines", ["", "2024-02-01,port,2\n"])
def test_a_first_round_waits_and_its_state_goes_on(write, lines):
    options = POINT | {"time": "t", "by": "site", "state": "s"}
    seen = write("t,site,y\n" + lines, "seen.csv")
    assert average(WIDE[:1], outcomes_from=seen, **options).forecast.tolist() == [3]
    assert average(WIDE[:2], outcomes_from=SEEN, **options).loss.tolist() == [1, 1]
    with warns("nothing is scored or learned"):
        average(WIDE, outcomes_from=seen, **POINT)


def test_later_rows_with_other_keys_are_still_refused():
    assert "No value of" in refusal(WIDE[5:6], outcomes_from=SEEN[:2].assign(site="dock"), **POINT)


def test_a_first_round_of_classes_needs_their_names(write):
    log = write("t,team,kind,v\n1,A,up,0.75\n1,A,down,0.25\n1,B,up,0.25\n1,B,down,0.75\n")
    options = {"outcomes_from": write("t,y\n", "seen.csv"), "outcome": "y", "time": "t"}
    options |= {"names_from": "team,kind", "values_from": "v"}
    assert "nothing shows its classes" in refusal(log, **options)
    assert average(log, classes="up,down", **options).filter(like="up").to_numpy().tolist() == [[0.5]]


@pytest.mark.parametrize("is_long", [False, True])
def test_known_at_from_the_outcomes_gives_what_the_joined_log_does(is_long):
    random = np.random.default_rng(4)
    log = WIDE.assign(A=random.random(40), B=random.random(40))
    seen = SEEN[:35].assign(
        y=random.random(35), came=pd.to_datetime(DAYS[:35]) + pd.to_timedelta(np.arange(35) % 4, "D")
    )
    options = POINT | {"time": "t"}
    expected = esp_cli.mix(log.merge(seen, how="left"), known_at="came", **options)
    if is_long:
        log = log.melt(["t", "site"], var_name="team", value_name="v")
        options = LONG
    actual = esp_cli.mix(log, outcomes_from=seen[::-1], known_at="Came", **options)
    assert_frame_equal(actual[["forecast", "loss"]], expected[["forecast", "loss"]], check_exact=True)


def test_known_at_from_the_outcomes_must_be_one_time():
    options = POINT | {"time": "t", "known_at": "came"}
    twice = pd.concat([SEEN.assign(came=DAYS), SEEN.assign(came=DAYS[-1])])
    assert "two outcomes" in refusal(WIDE, outcomes_from=twice, **options)
    assert "no time at which" in refusal(WIDE, outcomes_from=SEEN.assign(came=[None, *DAYS[1:]]), **options)
    assert "no column 'came'" in refusal(WIDE, outcomes_from=SEEN, **options)


def test_where_may_order_a_column_of_each_file():
    log = WIDE[:3].assign(case=list("abc"))
    seen = {"case": list("ab"), "came": [DAYS[1], DAYS[0]], "y": [2, 2]}
    options = POINT | {"outcomes_from": seen, "time": "t", "known_at": "came"}
    assert "before the forecast's own time" in refusal(log, **options)
    assert average(log, where="came>=t", **options).t.tolist() == [DAYS[0], DAYS[2]]
