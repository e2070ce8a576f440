"""--state: any split of a log into runs gives the rows of one run."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from support.cases import CASES, case_id
from support.random_logs import random_log

import esp_cli
from esp_cli.priors.models import auto
from esp_cli.resume.format import VERSION

LONG = {"names_from": "model", "values_from": "p"}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dated(rows=24, seed=0, **more):
    """A random log with three silent rows, and its times in column t."""
    log = random_log(seed, rows, 3, **more).clip(lower=-900)
    log.iloc[[5, 10, 11]] = np.nan
    return log.assign(t=np.arange(rows) + 100)


def scored(runs):
    """The scored rows of these runs, in one table."""
    return pd.concat(runs).dropna(subset="loss").reset_index(drop=True)


def assert_splits_agree(log, cuts, new_rows, **options):
    """Checks that runs which end at `cuts` give the rows, totals and next weights of one run. Returns its rows."""
    whole = scored([esp_cli.mix(log, weights=True, state="one.state", **options)])
    starts = [0, *cuts] if new_rows else [0] * (len(cuts) + 1)
    parts = [log[start:stop] for start, stop in zip(starts, [*cuts, len(log)], strict=True)]
    runs = [esp_cli.mix(part, weights=True, state="split.state", new_rows=new_rows, **options) for part in parts]
    order = [name for name in ("t", "s") if name in whole]
    assert_frame_equal(
        scored(runs).sort_values(order, ignore_index=True),
        whole.sort_values(order, ignore_index=True),
        check_exact=True,
        check_dtype=False,
    )
    for command, flag in ((esp_cli.mix, "summary"), (esp_cli.posterior, "next")):
        one, split = (command(log, state=f"{name}.state", **{flag: True}, **options) for name in ("one", "split"))
        assert_frame_equal(split, one, check_exact=True)
    return whole


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize("case", CASES, ids=case_id)
@pytest.mark.filterwarnings("ignore:.* of the weight goes to experts who did not speak")
def test_every_model_resumes_to_the_last_bit(case, new_rows):
    log = dated(hostile=True, safe=case.safe)
    options = case.options | {"time": "t"}
    whole = assert_splits_agree(log, [1, 6, 11, 11, 12], new_rows, **options)
    assert_frame_equal(whole, scored([esp_cli.mix(log, weights=True, **options)]), rtol=0, atol=1e-9)


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"model": "auto"},
        {"model": "bayes(switch(e0,e1),universal-mix:method=ml,e2)", "delay": 3},
        {"model": "run-length:method=trim", "delay": 30},
        {"guard": "fixed-share", "safe": 0.5},
        {"as_": "loss", "eta": 0.3},
    ],
    ids=str,
)
def test_nesting_delay_and_other_losses_resume(options, new_rows):
    assert_splits_agree(dated(), [2, 11, 17], new_rows, **{"as_": "logprob", "time": "t"} | options)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.integers(1, 35), max_size=4).map(sorted), st.booleans(), st.sampled_from([0, 2]))
def test_any_split_of_many_series(cuts, new_rows, delay):
    for old in Path().glob("*.state"):
        old.unlink()
    log = pd.concat([dated(12, seed).assign(s=f"0{seed}") for seed in range(3)]).sort_values("t", kind="stable")
    assert_splits_agree(log.reset_index(drop=True), cuts, new_rows, as_="logprob", by="s", time="t", delay=delay)


@pytest.mark.parametrize("rows", [1, 5])
def test_history_is_recognised_across_blocks(rows, block_size):
    block_size(rows)
    assert_splits_agree(dated().assign(s=list("ab") * 12), [7, 20], False, as_="logprob", by="s")


@pytest.mark.filterwarnings("ignore:.* of the weight goes to experts who did not speak")
def test_in_the_long_layout_an_expert_may_sit_the_new_rows_out():
    lines = dated().melt("t", var_name="model", value_name="p").sort_values("t", kind="stable", ignore_index=True)
    lines = lines[(lines.model != "e0") | (lines.t < 115)].reset_index(drop=True)
    assert_splits_agree(lines, [45], True, as_="logprob", time="t", experts="e0,e1,e2", model="switch(e2,e0)", **LONG)


def test_experts_and_classes_are_matched_by_name():
    log = pd.DataFrame({"y": list("uvuv"), "a_u": 0.3, "a_v": 0.7, "b_u": [0.9, 0.5, 0.2, 0.6]}).eval("b_v = 1 - b_u")
    esp_cli.mix(log[:3], outcome="y", state="s")
    resumed = esp_cli.mix(log[log.columns[::-1]], outcome="y", state="s", weights=True)
    assert_frame_equal(
        resumed, esp_cli.mix(log, outcome="y", weights=True)[3:].reset_index(drop=True), check_exact=True
    )


def test_pending_rows_may_change_freely():
    log = pd.DataFrame({"A": [0.8, 0.6, 0.3], "B": 0.5, "y": [1, 0, 1]})
    esp_cli.mix(log.assign(y=[1, None, None], A=[0.8, 0.1, 0.1]), outcome="y", state="s")
    assert list(esp_cli.mix(log, outcome="y", state="s").loss) == list(esp_cli.mix(log, outcome="y").loss[1:])


def test_new_rows_skips_the_old_with_a_count_and_needs_unique_times():
    log = dated()
    options = {"as_": "logprob", "time": "t", "state": "s", "new_rows": True}
    esp_cli.mix(log[:9], **options)
    with pytest.warns(esp_cli.EspWarning, match="skipped 3 rows"):
        assert list(esp_cli.mix(log[6:13], **options).row) == [10, 11, 12, 13]
    with pytest.raises(esp_cli.EspError, match="row 3 has the same time as the DataFrame, row 2"):
        esp_cli.mix(log.iloc[[14, 15, 15]].reset_index(drop=True), **options)


def test_a_few_new_rows_keep_their_columns_roles(write):
    options = {"time": "d", "state": "s", "new_rows": True}
    esp_cli.mix(write("d,note,A,B\n31/01/2024,x,0.5,0.25\n"), **options)
    assert list(esp_cli.mix(write("d,note,A,B\n01/02/2024,,1,0.25\n"), **options).row) == [2]


def test_waiting_rows_that_are_not_sent_again_keep_their_numbers_and_their_place_in_the_queue():
    log = np.exp(random_log(0, 8, 2)).assign(t=range(8), y=[1, 0, 1, 1, 0, np.nan, np.nan, np.nan])
    options = {"outcome": "y", "time": "t", "delay": 3}
    for part in (log[:7].assign(y=log.y[:4]), log[4:5]):
        esp_cli.mix(part, state="s", new_rows=True, **options)
    last = esp_cli.mix(log[7:], state="s", new_rows=True, **options)
    assert_frame_equal(last, esp_cli.mix(log, **options)[7:].reset_index(drop=True), check_exact=True)


@pytest.mark.parametrize("delay", [0, 3])
def test_a_waiting_row_keeps_its_number_between_rows_that_are_sent_again(delay):
    log = np.exp(random_log(0, 9, 2)).assign(t=range(9), y=[1, 0, 1, np.nan, 0, np.nan, np.nan, np.nan, 1])
    options = {"outcome": "y", "time": "t", "delay": delay}
    esp_cli.mix(log[:8].assign(y=log.y[:2]), state="s", new_rows=True, **options)
    for sent in ([2, 4, 6], [8]):
        expected = esp_cli.mix(log[: sent[-1] + 1], **options).loc[sent].reset_index(drop=True)
        actual = esp_cli.mix(log.loc[sent].reset_index(drop=True), state="s", new_rows=True, **options)
        assert_frame_equal(actual, expected, check_exact=True)
    assert esp_cli.mix(log, state="s", **options).empty  # the whole log has the same history


@pytest.mark.parametrize("sent", [[], [5], [4, 6]])
def test_the_next_row_comes_after_all_waiting_rows_whichever_are_sent_again(sent):
    log = np.exp(random_log(0, 7, 2)).assign(t=range(7), y=[1, 0, 1, 1, np.nan, np.nan, np.nan])
    options = {"outcome": "y", "time": "t", "delay": 4, "next": True}
    esp_cli.posterior(log, state="s", **options)
    actual = esp_cli.posterior(log.loc[sent], state="s", new_rows=True, **options)
    assert_frame_equal(actual, esp_cli.posterior(log, **options), check_exact=True)


def test_new_rows_remembers_which_part_of_a_date_comes_first(write):
    def add(*dates):
        log = write("d,A\n" + "".join(f"{date},0.5\n" for date in dates))
        return list(esp_cli.mix(log, time="d", state="s", new_rows=True).d)

    add("25/12/2023", "10/01/2024")
    assert add("01/03/2024", "05/02/2024") == ["05/02/2024", "01/03/2024"]
    with pytest.raises(esp_cli.EspError, match="not a date like the others"):
        add("03/14/2024")


def test_new_rows_warns_of_a_series_that_pandas_has_respelled(write):
    options = {"by": "s", "time": "t", "state": "s", "new_rows": True}
    esp_cli.mix(write("s,t,A\n1,1,0.5\n"), **options)
    with pytest.warns(esp_cli.EspWarning, match="two series"):
        esp_cli.mix(write("s,t,A\n1.0,2,0.5\n"), **options)


def test_new_rows_in_json_lines_may_leave_keys_out_or_be_none_at_all(write):
    lines = ['{"t":1,"A":0.5,"B":0.4,"y":1}\n', '{"t":2,"A":0.3,"y":0}\n', "", '{"t":3,"B":0.6}\n']
    runs = [esp_cli.mix(write(line, "new.jsonl"), outcome="y", time="t", state="s", new_rows=True) for line in lines]
    whole = esp_cli.mix(write("".join(lines)), outcome="y", time="t")
    assert list(pd.concat(runs).forecast) == list(whole.forecast)


@pytest.mark.parametrize(
    ("before", "after", "options"),
    [
        ("A,C\n.9,x\n", "A,C\n.9,.5\n", {}),
        ("A,note\n.9,\n", "A,note\n.9,\n.8,holiday\n", {}),
        ("y,a_u,a_v\nu,.5,.5\n", "y,a_u,a_v,a_w\nu,.5,.4,.1\n", {"outcome": "y"}),
    ],
)
def test_a_rebuild_reads_the_log_afresh(write, before, after, options):
    esp_cli.mix(write(before), state="s", **options)
    with pytest.warns(esp_cli.EspWarning, match="again"):
        replayed = esp_cli.mix(write(after), state="s", rebuild=True, **options)
    assert_frame_equal(replayed, esp_cli.mix("log.csv", **options), check_exact=True)


def test_a_series_that_only_ever_waited_is_forgotten(write):
    for name in ("typo", "right"):
        totals = esp_cli.mix(write(f"g,A,y\nx,.5,1\n{name},.5,\n"), by="g", outcome="y", state="s", summary=True)
    assert list(totals.g) == ["x", "right"]


def edited(log, row, column, value):
    log = log.copy()
    log.loc[row, column] = value
    return log


BASE = np.exp(random_log(0, 30, 3)).assign(t=np.arange(30.0) * 2, y=[0.0, 1.0] * 15, s=list("aab") * 10)
BASE.loc[12, "y"] = np.nan
OPTIONS = {"outcome": "y", "by": "s", "time": "t"}


@pytest.mark.parametrize(
    ("log", "options", "named"),
    [
        (edited(BASE, 4, "e1", 0.123), {}, "series 'a' has changed: the cells of 'e1', in row 4"),
        (edited(BASE, 5, "e2", np.nan), {}, "series 'b' has changed: the cells of 'e2', in row 2"),
        (edited(BASE, 0, "y", 1.0), {}, "the outcome, in row 1"),
        (edited(BASE, 12, "y", 1.0), {}, "rows that are scored.* in row 9"),
        (edited(BASE, 3, "t", 7.0), {}, "the time, in row 3"),
        (edited(BASE, [0, 9], "e0", 0.5), {}, "'e0', in more than one of rows 1 to 14"),
        (BASE.drop(1), {}, "history of the series 'a' has changed"),
        (BASE[:15], {}, "it had 14 rows, but the input has 10"),
        (BASE[BASE.s == "a"], {}, "series 'b' has changed: it had 6 rows"),
        (BASE.rename(columns={"e2": "x"}), {}, r"experts have changed \(new: 'x'; gone: 'e2'\)"),
        (BASE, {"model": "switch:theta=0.6"}, "model= was 'switch' and is now 'switch:theta=0.6'"),
        (BASE, {"floor": 0.01}, "floor= was not given and is now '0.01'"),
        (BASE, {"prior_weights": "e0=2"}, "prior_weights="),
        (BASE, {"delay": 1}, "delay="),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_change_is_named_and_only_rebuild_gets_past_it(log, options, named):
    esp_cli.mix(BASE[:20], state="s", **OPTIONS)
    before = Path("s").read_bytes()
    log = log.reset_index(drop=True)
    with pytest.raises(esp_cli.EspError, match=f"{named}.*rebuild=True"):
        esp_cli.mix(log, state="s", **OPTIONS, **options)
    assert Path("s").read_bytes() == before
    with pytest.warns(esp_cli.EspWarning, match=named):
        replayed = esp_cli.mix(log, state="s", rebuild=True, weights=True, **OPTIONS, **options)
    assert_frame_equal(replayed, esp_cli.mix(log, weights=True, **OPTIONS, **options), check_exact=True)
    assert esp_cli.mix(log, state="s", rebuild=True, **OPTIONS, **options).loss.count() == 0


def test_another_spelling_other_units_and_a_new_series_are_no_change():
    esp_cli.mix(BASE[BASE.s == "a"].reset_index(drop=True), "fixed-share", state="s", **OPTIONS)
    rows = esp_cli.mix(BASE, " fixed-share:alpha=1e-2() ", state="s", as_="prob", units="bits", rebuild=True, **OPTIONS)
    assert list(rows.s) == ["b"] * 10


def test_a_models_file_counts_by_its_contents(write):
    esp_cli.mix(BASE[:9], f"run-length:lengths=@{write('0.5 0.5', 'a.txt')}", state="s", **OPTIONS)
    esp_cli.mix(BASE[:9], f"run-length:lengths=@{write('.5, .5', 'b.txt')}", state="s", **OPTIONS)
    with pytest.raises(esp_cli.EspError, match="model= was"):
        esp_cli.mix(BASE, f"run-length:lengths=@{write('0.4 0.6', 'a.txt')}", state="s", **OPTIONS)


def test_a_state_keeps_the_version_of_auto_that_it_began_with(monkeypatch):
    expected = esp_cli.mix(BASE, "auto", summary=True, **OPTIONS)
    esp_cli.mix(BASE[:9], "auto", state="s", **OPTIONS)
    monkeypatch.setitem(auto.RECIPES, 99, "bayes")
    monkeypatch.setattr(vars(auto.Auto)["version"], "default", 99)
    assert abs(esp_cli.mix(BASE, "auto", summary=True, **OPTIONS).loss[0] - expected.loss[0]) > 0
    assert_frame_equal(esp_cli.mix(BASE, "auto", summary=True, state="s", **OPTIONS), expected, check_exact=True)


def test_a_damaged_or_newer_state_is_refused_and_left_alone():
    esp_cli.mix(BASE, state="s", **OPTIONS)
    good = Path("s").read_bytes()
    newer = good[:-32].replace(b"esp-state %d" % VERSION, b"esp-state %d" % (VERSION + 1))
    flipped = (good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(0, len(good), 97))
    for content in (b"", good[:-1], good + b"\n", newer + hashlib.sha256(newer).digest(), *flipped):
        Path("s").write_bytes(content)
        with pytest.raises(esp_cli.EspError, match="Upgrade" if content.startswith(newer) else "damaged"):
            esp_cli.mix(BASE, state="s", rebuild=True, **OPTIONS)
        assert Path("s").read_bytes() == content


@pytest.mark.parametrize("model", ["switch", "auto", "universal-share:horizon=30000", "variable-share"])
def test_the_state_does_not_grow_with_the_log(model):
    for rows in (100, 30_000):
        esp_cli.mix(np.random.default_rng(0).random((rows, 3)), model, state=f"{rows}.state", summary=True, delay=2)
    assert Path("100.state").stat().st_size == Path("30000.state").stat().st_size


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        (esp_cli.posterior, {"state": "s"}, 'kind="filtered"'),
        (esp_cli.map, {"state": "s"}, "no state="),
        (esp_cli.mix, {"new_rows": True, "time": "t"}, "need state="),
        (esp_cli.mix, {"state": "s", "new_rows": True}, "needs time="),
        (esp_cli.mix, {"state": "s", "new_rows": True, "time": "t", "rebuild": True}, "cannot go with"),
    ],
)
def test_what_cannot_resume(command, options, message):
    with pytest.raises(esp_cli.UsageError, match=message):
        command(dated(), as_="logprob", **options)


@pytest.mark.parametrize("how", [{}, {"guard": "fixed-mix", "safe": 0.5}, {"guard": "fixed-mix", "safe": "B"}])
def test_a_state_may_begin_on_a_long_log_without_lines(how, write):
    how = how | {"by": "site", "time": "day", "names_from": "expert", "values_from": "p", "state": "state"}
    header = "site,day,expert,p\n"
    assert esp_cli.mix(write(header), summary=True, **how).empty
    (loss,) = esp_cli.mix(write(header + "x,1,A,0.25\nx,1,B,0.75\n"), summary=True, **how).loss
    assert loss == pytest.approx(np.log(2), rel=1e-13)
