"""--outcomes-from and --on, against losses worked out by hand and against logs that pandas has joined."""

import datetime
from math import log
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support.outcome_tables import LOG, LOSSES, SEEN, losses
from support.reading import refusal

import esp_cli
from esp_cli.errors import EspWarning

pytestmark = pytest.mark.filterwarnings("error::esp_cli.errors.EspWarning")
DAYS = pd.to_datetime(["2024-01-30", "2024-02-01", "2024-02-02"])


@pytest.fixture
def apart():
    """A shuffled log, its outcomes in another order and with the last days missing, and the two joined."""
    random = np.random.default_rng(1)
    log = pd.MultiIndex.from_product([list("xyz"), range(30)], names=["site", "t"]).to_frame(index=False)
    seen = log[log.t < 27].assign(y=random.integers(2, size=81)).sample(frac=1, random_state=2)
    log = log.assign(A=random.random(90), B=random.random(90)).sample(frac=1, random_state=3)
    return log, seen, log.merge(seen, how="left").set_axis(log.index)


@pytest.mark.parametrize("command", ["mix", "posterior", "map", "bound", "compare"])
@pytest.mark.parametrize("is_long", [False, True])
def test_every_command_gives_what_the_joined_log_does(apart, block_size, command, is_long):
    block_size(16)
    log, seen, joined = apart
    options = {"outcome": "y", "by": "site", "time": "t", "model": "switch"}
    expected = getattr(esp_cli, command)(joined, **options)
    if is_long:
        log = log.melt(["site", "t"])
        options = options | {"names_from": "variable", "values_from": "value"}
    actual = getattr(esp_cli, command)(log, outcomes_from=seen, jobs=2, **options)
    columns = actual.columns.difference(["y", "index"])
    assert_frame_equal(actual[columns], expected[columns], check_exact=True)


def test_aligned_results_follow_the_log(apart):
    log, seen, joined = apart
    actual = esp_cli.mix(
        log, "fixed-mix", outcome="y", outcomes_from=seen, where="t>=5", time="t", by="site", align=True
    )
    mean = (joined.A + joined.B) / 2
    pd.testing.assert_series_equal(actual.loss, -np.log(abs(1 - joined.y - mean)).where(log.t >= 5), check_names=False)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["2024-01-30", "2024-02-01", "2024-02-02"], DAYS),
        (DAYS.date, ["30/01/2024", "01/02/2024", "02/02/2024"]),
        (["1/30/24", "2/1/24", "2/2/24"], ["2024-01-30T00:00:00Z", "2024-02-01T00:00:00Z", "2024-02-02T00:00:00Z"]),
        ([20240130, 20240201, 20240202], DAYS.tz_localize("Asia/Tokyo")),
        (DAYS.tz_localize("UTC"), DAYS.tz_localize("UTC").tz_convert("America/Lima")),
        (["01/02/2024", "01/03/2024", "01/04/2024"], ["1/2/2024", "1/3/2024", "1/4/2024"]),
        (["06", "US", "10"], ["6", " US", "1e1"]),
        (["06", "07", "10"], [6.0, 7.0, 10.0]),
        (np.array([0.1, -0.0, 2], np.float32), ["0.10", "0", "2"]),
        ([2**60, 2**60 + 1, 2**60 + 2], [f"{2**60}", f"{2**60 + 1}.0", "x"]),
        ([f"{10**20}", f"{10**20 + 1}", f"{10**20 + 2}"],) * 2,
        (DAYS[0] + pd.to_timedelta([0, 1, 2], "ns"),) * 2,
        (pd.Categorical(list("bac")), list("bac")),
        ([True, False, None], ["TRUE", "False", "x"]),
    ],
)
def test_keys_match_however_they_are_stored(ours, theirs):
    log = {"k": ours, "A": [0.9, 0.5, 0.2], "B": [0.7, 0.3, 0.2]}
    assert losses(log, pd.DataFrame({"key": theirs, "y": [1, 0, 1]}).iloc[[1, 0]], on="k=key") == LOSSES


def test_an_ambiguous_date_is_not_guessed(write):
    seen = write("day,y\n02/01/2024,0\n01/01/2024,1\n", "seen.csv")
    assert "date_format=" in refusal(write(LOG), outcomes_from=seen, outcome="y")
    assert losses(write(LOG), seen, date_format="%d/%m/%Y") == LOSSES


def test_clocks_with_and_without_a_zone_are_doubted():
    hours = pd.date_range("2024-01-01 10:00", periods=3, freq="h")
    with pytest.warns(EspWarning, match="time zones"):
        losses({"t": hours, "A": [0.5] * 3}, {"t": hours.tz_localize("Europe/Paris"), "y": [1, 0, 1]})


def test_a_key_is_no_expert_and_the_files_outcome_replaces_the_logs(write):
    log = write("game,A,B,y\n7,0.9,0.7,0\n8,0.5,0.3,\n9,0.2,0.2,1\n")
    assert losses(log, write("game,y\n8,0\n7,1\n", "seen.csv")) == LOSSES


def test_a_shared_column_of_fractions_is_doubted_until_it_has_a_role():
    log = {"t": [1, 1], "lat": [0.5, 0.25], "A": [0.9, 0.2]}
    seen = {"t": [1, 1], "lat": [0.25, 0.5], "y": [0, 1]}
    with pytest.warns(EspWarning, match="'lat', read as forecasts"):
        assert "two outcomes" in refusal(log, outcomes_from=seen, outcome="y")
    assert losses(log, seen, keep="lat") == pytest.approx([-np.log(0.9), -np.log(0.8)], rel=1e-12)


def test_each_file_has_its_own_decimal_mark_and_may_call_its_column_value(write):
    log = write("t,who,value\n1,A,1.5\n1,B,2.5\n")
    seen = write("t;value\n1;2,5\n", "seen.csv")
    assert losses(log, seen, "value", as_="point", names_from="who", values_from="value", time="t") == [0.25]


def test_a_comparison_may_span_both_files(write):
    log = write("day,limit,A\n1,0.5,0.9\n1,5.5,0.2\n2,0.5,0.5\n")
    expected = pytest.approx([-np.log(0.9), -np.log(0.8), np.nan], rel=1e-12, nan_ok=True)
    assert losses(log, {"day": [1], "mm": [2.5]}, "mm>limit") == expected
    assert losses(log, {"day": [1, 1], "limit": [5.5, 0.5], "mm": [2.5, 2.5]}, "mm>limit") == expected


def test_repeated_and_blank_outcomes_are_no_clash(write):
    seen = write("day,y\n2024-01-01,\n2024-01-01,1\n2024-01-01,TRUE\n2024-01-02,0\n2024-01-02,0.0\n", "seen.csv")
    assert losses(write(LOG), seen) == LOSSES


def test_two_outcomes_are_shown_and_the_newest_is_offered(write):
    seen = write("day,as_of,y\n2024-01-01,v9,0\n2024-01-02,v10,0\n2024-01-01,v10,1\n", "seen.csv")
    message = refusal(write(LOG), outcomes_from=seen, outcome="y")
    assert "seen.csv, line 2: '2024-01-01,v9,0'\n  seen.csv, line 4: '2024-01-01,v10,1'" in message
    assert "where='as_of=v10'" in message
    assert losses(write(LOG), seen, where="as_of=v10") == LOSSES
    assert "Its values there are 'v9', 'v10'" in refusal(write(LOG), outcomes_from=seen, outcome="y", where="as_of=v11")


def test_a_join_that_matches_nothing_names_the_column_in_the_way(write):
    log = pd.read_csv(write(LOG)).assign(source="model")
    seen = pd.read_csv(write(SEEN, "seen.csv")).assign(source="gauge")
    assert "No value of 'source' is on both sides. If that is no key, give on='day'" in refusal(
        log, outcomes_from=seen, outcome="y"
    )
    assert losses(log, seen, on="day") == LOSSES
    assert 'on="COL=THEIRS"' in refusal(log[["A", "B"]], outcomes_from=seen, outcome="y")
    assert "the table of outcomes has no column 'A'" in refusal(log, outcomes_from=seen, outcome="y", on="A")


def test_a_fault_in_the_outcomes_is_placed_in_their_file(write):
    seen = write("day,y\n2023-01-01,?\n2024-01-01,1.5\n2024-01-02,T\n", "seen.csv")
    assert "seen.csv, line 4, column 'y': 'T' is not a number" in refusal(write(LOG), outcomes_from=seen, outcome="y>0")
    assert losses(write(LOG), seen, "y>0", where="y!=T")[0] == pytest.approx(-log(0.8), rel=1e-12)
    assert "from seen.csv, the outcome '1.5'" in refusal(write(LOG), outcomes_from=seen, outcome="y")


def test_rows_that_wait_are_silent_and_rows_that_were_passed_over_are_not():
    days = [datetime.date(2024, 1, day) for day in range(1, 11)]
    log = pd.DataFrame({"day": days * 2, "site": ["US"] * 10 + ["FR"] * 10, "A": 0.5})
    seen = log[["day", "site"]].assign(y=1)
    assert np.isnan(losses(log, seen[seen.day < days[2]], by="site")).sum() == 16
    assert np.isnan(losses(log, seen.assign(y=[0.5, 1] * 10), by="site", where="y!=0.5")).sum() == 10
    with pytest.warns(EspWarning, match="9 of the 20 rows .* day '2024-01-01', site 'US'"):
        losses(log, seen.replace("US", "USA"), by="site")


def test_without_dates_the_logs_order_shows_which_rows_wait():
    log = pd.DataFrame({"case": list("abcdefghij"), "A": 0.5})
    assert np.isnan(losses(log, {"case": list("zabc"), "y": [1] * 4})).sum() == 7
    with pytest.warns(EspWarning, match="8 of the 10 rows"):
        losses(log, {"case": list("aBCj"), "y": [1] * 4})


HUB = """day,horizon,output_type,output_type_id,model,value
2024-01-06,0,quantile,0.25,A,1
2024-01-06,0,quantile,0.5,A,4
2024-01-06,0,pmf,up,A,0.7
2024-01-06,0,pmf,down,A,0.3
"""
ORACLE = """day,horizon,output_type,output_type_id,oracle_value
2024-01-06,NA,quantile,NA,3
2024-01-06,0,pmf,up,0
2024-01-06,0,pmf,down,1
2024-01-06,1,pmf,up,1
"""


@pytest.mark.parametrize(
    ("options", "loss"),
    [
        ({"as_": "quantile", "where": ["output_type=quantile"]}, 0.25 * 2 + 0.5 * 1),
        ({"as_": "quantile", "where": ["horizon>=0", "output_type=quantile"]}, 1),
        ({"as_": "point", "names_from": "model", "where": ["output_type_id=0.5", "output_type=quantile"]}, 1),
        ({"outcome": "output_type_id", "where": ["output_type=pmf", "oracle_value=1"]}, -log(0.3)),
    ],
)
def test_a_hubs_oracle_serves_each_kind_of_forecast(write, options, loss):
    usual = {"outcome": "oracle_value", "names_from": "model,output_type_id", "values_from": "value", "time": "day"}
    assert losses(write(HUB), write(ORACLE, "oracle.csv"), **usual | options) == [pytest.approx(loss, rel=1e-12)]


def test_a_state_takes_late_outcomes_and_refuses_revised_ones(write):
    path = write(LOG)
    seen = write(SEEN, "seen.csv")
    assert losses(path, seen, state="s") == LOSSES
    assert losses(path, write(SEEN + "2024-01-03,1\n", "moved.csv"), state="s") == pytest.approx([-log(0.2)], rel=1e-12)
    write(SEEN.replace(",0", ",1") + "2024-01-03,1\n", seen)
    assert "has changed: the outcome, in row 2" in refusal(
        path, outcomes_from=seen, outcome="y", model="fixed-mix", state="s"
    )


def test_new_rows_may_all_be_waiting(write):
    options = {"state": "s", "new_rows": True, "time": "day"}
    seen = write(SEEN, "seen.csv")
    assert losses(write(LOG), seen, **options) == LOSSES
    last = write("day,A,B\n2024-01-03,0.2,0.2\n")
    assert np.isnan(losses(last, seen, **options)).tolist() == [True]
    assert "on= was 'day' and is now 'day=date'" in refusal(
        last, outcomes_from={"date": DAYS, "y": DAYS.day}, outcome="y", model="fixed-mix", on="day=date", **options
    )
    assert losses(last, write(SEEN + "2024-01-03,0\n", seen), **options) == pytest.approx([-log(0.8)], rel=1e-12)


def test_the_outcomes_are_not_written_over(esp, write):
    options = write(LOG), "--outcome", "y", "--outcomes-from", write(SEEN, "seen.csv")
    assert "would replace the input seen.csv" in esp.fails(2, "mix", *options, "-o", "seen.csv")
    assert "would replace the input" in refusal(
        "log.csv", outcomes_from=Path("seen.csv"), outcome="y", model="fixed-mix", state="seen.csv"
    )
    assert Path("seen.csv").read_text() == SEEN


def test_the_account_says_how_the_join_went(esp, write):
    finished = esp("mix", write(LOG), "--outcome", "y", "--outcomes-from", "-", "--encoding", "utf-8", "-v", stdin=SEEN)
    assert "outcomes from stdin: 2 lines; joined on 'day'" in finished.err
    assert "rows with a match in stdin: 2 of 3" in finished.err


def test_a_setting_for_the_logs_text_is_not_idle_beside_outcomes_in_memory(write):
    assert losses(write(LOG), pd.read_csv(write(SEEN, "seen.csv")), encoding="cp1250", delimiter=",") == LOSSES
