"""What the reader leaves out is named in one warning, whose remedy gives the right loss in silence."""

import warnings
from math import log

import numpy as np
import pandas as pd
import pytest

import esp_cli
from esp_cli.tables.formats import limits

PAST = limits.SAMPLE_ROWS + 500


def lines(text):
    return text.replace("|", "\n") + "\n"


def loss(data, **options):
    """Of the even mixture, which can be worked out by hand. Any warning fails the test."""
    return esp_cli.mix(data, model="fixed-mix", summary=True, **options).loss.sum()


def doubted(words, data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        actual = loss(data, **options)
    assert len(caught) == 1, [str(warning.message) for warning in caught]
    assert caught[0].category is esp_cli.EspWarning
    assert words in str(caught[0].message)
    return actual


def of(*probabilities):
    return pytest.approx(-sum(map(log, probabilities)), rel=1e-11, abs=0)


@pytest.fixture
def files(write):
    return lambda *texts: [write(lines(text), f"{i}.csv") for i, text in enumerate(texts)]


@pytest.mark.parametrize(
    ("header", "options", "words", "kept"),
    [
        ("s,A,B,Y", {}, "1.csv: there is no column 'y' for outcome=", [0.7]),
        ("site,A,B,y", {"by": "s"}, "no column 's' for by=", [0.7, 0.3]),
        ("site,A,B,y", {"where": "s=n"}, "no row there passes", [0.7]),
        ("site,A,B,y", {"where": "s!=x"}, "every row there passes", [0.7, 0.3]),
        ("s,A,b,y", {}, "its 'b' is not used", [0.7, 0.2]),
        ("s,A,Bee,y", {}, "its 'Bee' is not used", [0.7, 0.2]),
        ("s,C,D,y", {}, "no column of any expert", [0.7]),
    ],
)
def test_a_later_file_renames_a_column(files, header, options, words, kept):
    first = "s,A,B,y|n,0.8,0.6,1"
    options = {"outcome": "y", "experts": "A,B"} | options
    assert doubted(words, files(first, header + "|n,0.8,0.6,0"), **options) == of(*kept)
    assert loss(files(first, "s,A,B,y|n,0.8,0.6,0"), **options) == of(0.7, 0.3)


def test_experts_may_come_or_go_but_both_at_once_may_be_a_renaming(files):
    assert loss(files("A,B|0.8,0.6", "A|0.5", "A,C|0.2,0.4")) == of(0.7, 0.5, 0.3)
    renamed = files("A,B|0.8,0.6", "A,C|0.2,0.4")
    assert doubted("lacks 'B' and brings 'C'", renamed) == of(0.7, 0.3)
    assert loss(renamed, experts="*") == of(0.7, 0.3)
    assert loss(renamed, experts="A,B", exclude="C") == of(0.7, 0.2)


@pytest.mark.parametrize("blank", ["-", "not yet"])
@pytest.mark.parametrize("options", [{}, {"experts": "*"}])
def test_an_expert_that_begins_late(files, blank, options):
    data = files("A,C" + f"|0.5,{blank}" * PAST + "|0.5,0.9" + f"|0.5,{blank}" * 100)
    assert doubted(f"na='{blank}'", data, **options) == of(*[0.5] * (PAST + 101))
    assert loss(data, na=blank, **options) == of(0.7, *[0.5] * (PAST + 100))
    assert loss(data, keep="C", **options) == of(*[0.5] * (PAST + 101))


@pytest.mark.parametrize("start", ["", "0.0"])
def test_an_outcome_that_shows_itself_late(files, start):
    data = files("A,y" + f"|0.25,{start}" * PAST + "|0.25,1|0.25,0")
    doubted("only whole numbers", data)
    assert loss(data, outcome="y") == of(0.25, *[0.75] * (1 + PAST * bool(start)))


@pytest.mark.parametrize("where", [1, PAST // 2, PAST])
def test_a_total_row_anywhere(files, where):
    rows = [f"{i},0.5" for i in range(PAST)]
    rows.insert(where, "TOTAL,7")
    data = files("t,A|" + "|".join(rows))
    assert doubted("where='t!=TOTAL'", data, as_="logloss") == pytest.approx(PAST / 2 + 7, rel=1e-11, abs=0)
    assert loss(data, as_="logloss", where="t!=TOTAL") == pytest.approx(PAST / 2, rel=1e-11, abs=0)


def test_a_total_may_end_any_file_and_may_be_an_ordinary_word(files):
    doubted("'Total'", files("d,A,B|mon,.5,.5|Total,.5,.5", "d,A,B|tue,.5,.5"))
    assert loss(files("word,A,B|the,.5,.5|total,.5,.5|is,.5,.5")) == of(0.5, 0.5, 0.5)


@pytest.mark.parametrize("pattern", [None, "%Y-%m-%d", "%d/%m/%Y"])
@pytest.mark.parametrize("by", [None, "s"])
def test_dates_that_run_backwards_late_and_between_chunks(write, block_size, pattern, by):
    block_size(PAST // 3)
    days = pd.date_range("1980-01-01", periods=PAST).append(pd.DatetimeIndex(["1990-05-20"]))
    frame = pd.DataFrame({"d": days.strftime(pattern) if pattern else days, "A": 0.5, "B": 0.3})
    frame["s"] = np.arange(len(frame)) % 7
    options = {"by": by, "exclude": None if by else "s"}
    assert loss(frame[:-1], **options) == of(*[0.4] * PAST)
    doubted("add time='d'", frame, **options)
    assert loss(frame, time="d", delay=0, **options) == of(*[0.4] * (PAST + 1))


def test_dates_that_run_backwards_between_files(files):
    doubted("first at '2024-01-01'", files("d,A|2024-01-02,0.5", "d,A|2024-01-01,0.5"))


@pytest.mark.parametrize(
    ("values", "options"),
    [(["yes", "no"], {}), ([True, False], {}), (["Y", "N"], {}), ([1, 0], {"experts": "A,B"})],
)
def test_a_forgotten_outcome(values, options):
    frame = pd.DataFrame({"A": [0.9, 0.1], "B": [0.5, 0.3], "rain": values})
    assert doubted("outcome='rain'", frame, **options) == of(0.7, 0.2)
    assert loss(frame, outcome="rain", **options) == of(0.7, 0.8)
    assert loss(frame, as_="prob", **options) == of(0.7, 0.2)


def test_a_forgotten_outcome_with_classes(files):
    data = files("res,mH,mA|H,0.9,0.1|A,0.2,0.8")
    assert doubted("outcome='res'", data) == of(0.5, 0.5)
    assert loss(data, outcome="res") == of(0.9, 0.8)


def test_experts_who_never_share_a_row(files):
    data = files("A,B|0.9,|0.8,|,0.5|,0.4")
    assert doubted("no row has more than one expert", data) == of(0.9, 0.8, 0.5, 0.4)
    assert loss(data, experts="A") == of(0.9, 0.8)
    assert loss(files("A,B|0.9,|,0.5")) == of(0.9, 0.5)


def test_known_outcomes_that_go_unscored(files):
    data = files("y,A,B|1,,|0,,|1,,|1,0.8,0.6|,0.5,0.5")
    assert doubted("3 of the 4 rows", data, outcome="y") == of(0.7)
    assert loss(data, outcome="y", where="A!=") == of(0.7)
    data = files("A,B|0.5,|0.5,|0.5,|0.8,0.6")
    assert doubted('missing="abstain"', data, missing="drop") == of(0.7)
    assert loss(data) == of(0.5, 0.5, 0.5, 0.7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": ""}, "by='' has an empty name"),
        ({"time": ""}, "time='' has an empty name"),
        ({"keep": "s,"}, "keep='s,' has an empty name"),
        ({"exclude": ""}, "exclude='' has an empty name"),
        ({"na": "-,?"}, "na=['-', '?']"),
        ({"date_format": "%d/%m/%Y"}, "date_format="),
        *(({"where": f"s!={slip}"}, "Did you mean 'void'?") for slip in ("Void", "viod", "voids", "'void'")),
        ({"where": "s!=void,open"}, "one exact value"),
    ],
)
def test_an_option_that_does_nothing(files, options, words):
    assert doubted(words, files("s,A,B|done,0.8,0.6|void,0.2,0.4"), **options) == of(0.7, 0.3)


@pytest.mark.parametrize("where", ["s!=void", "s!=invalid", "s!=valid2", "s!="])
def test_a_filter_may_find_nothing_to_drop(files, where):
    assert loss(files("s,A,B|valid,0.8,0.6"), where=where) == of(0.7)


def test_a_filter_that_keeps_nothing_offers_the_nearest_value(files):
    with pytest.raises(esp_cli.EspError, match="Did you mean 'north'"):
        loss(files("s,A|north,0.5"), where="s=North")


@pytest.mark.parametrize("who", ["model", "team"])
def test_a_long_table_is_pointed_to_its_options(files, who):
    advice = f"names_from='{who}', values_from='p', time='day'"
    data = files(f"day,{who},p|1,A,0.5|1,B,0.3|2,A,0.4|2,B,0.8")
    assert doubted(advice, data) == of(0.5, 0.3, 0.4, 0.8)
    assert loss(data, names_from=who, values_from="p", time="day") == of(0.4, 0.6)
    assert loss(data, by=who) == loss(data, experts="p") == of(0.5, 0.3, 0.4, 0.8)
    for rows in ("p,lead|1,A,0.5,3|1,B,0.3,3|2,A,0.4,3|2,B,0.8,3", "p|1,A,-0.5|1,B,-0.3|2,A,-0.4|2,B,-0.8"):
        with pytest.raises(esp_cli.EspError, match=advice):
            loss(files(f"day,{who},{rows}"))


def test_verbose_prints_the_whole_account(esp, files):
    data = files("s,y,A,B,x|a,1,0.8,0.6,3|b,1,0.5,0.5,3", "s,y,A|a,,0.5|a,0,")
    finished = esp("mix", *data, "--outcome", "y", "--where", "s=a", "--exclude", "x", "--summary", "-v")
    for entry in (
        "1.csv: utf-8 text",
        "1.csv: lacks 'B'",
        "for cells: 'A', 'B'",
        "for nothing: 'x'",
        "dropped by --where: 1",
        "1 to score, 1 waiting, 1 known but unscored",
    ):
        assert finished.err.count(entry) == 1, finished.err
    assert "warning" not in finished.err


def test_daily_rows_are_read_in_silence(files):
    days = ["2024-01-01,done,0.8,0.6,1", "2024-01-02,done,,0.5,0", "2024-01-03,done,1,,1", "2024-01-04,done,,,1"]
    options = {"outcome": "y", "time": "d", "where": "s!=void", "state": "state", "new_rows": True}
    totals = [loss(files("d,s,A,B,y|" + day), **options) for day in days]
    assert totals[-1] == of(0.7, 0.5, 1)
