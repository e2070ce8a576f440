"""An operator's year under --new-rows, where the whole log is gone and every remedy must work as it is worded."""

import fcntl
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support.cron_job import days, job_files

import esp_cli


@pytest.fixture(
    params=[("wide", False, "csv"), ("wide", True, "jsonl"), ("long", False, "jsonl"), ("long", True, "csv")],
    ids=["wide-csv", "wide-by-jsonl", "long-jsonl", "long-by-csv"],
)
def job(request, new_job):
    return new_job(*request.param)


# For what hardly depends on the layout.
two_jobs = pytest.mark.parametrize("job", [("wide", False, "csv"), ("long", True, "jsonl")], indirect=True, ids=str)


def test_a_newcomer_is_no_change_under_joining(job):
    job.reading += ["-m", "auto"]
    job.flags += ["--joining"]
    year = [days(1, 3), days(4, experts="CAB"), days(5, 6, "ABCD")]
    job.quietly(*year)
    job.assert_wrote(year, "--joining")


@pytest.mark.parametrize("remedy", [["--joining"], ["--exclude", "C"]], ids=" ".join)
def test_a_newcomer_is_refused_with_two_ways_on(job, remedy):
    year = [days(1, 3), days(4, experts="ABC"), days(5, experts="ABC")]
    job.quietly(year[0])
    mail = job.refuses(year[1])
    assert "new: 'C'" in mail
    assert remedy[0] in mail
    job.flags += remedy
    assert job.send(year[1]).count("warning") == ("--exclude" in remedy)
    job.quietly(year[2])
    job.assert_wrote(year, *remedy)


def test_a_newcomer_under_weights_goes_on_in_a_new_file(job):
    job.flags += ["--joining", "--weights"]
    year = [days(1, 3), days(4, experts="ABC"), days(5, experts="ABC")]
    job.quietly(year[0])
    assert f"move {job.out} away and add --rotate" in job.refuses(year[1])
    job.rotate()
    job.flags += ["--rotate"]
    job.quietly(*year[1:])
    (added,) = set(job.read(job.out)) - set(job.read(Path(f"{job.out}.1")))
    job.assert_wrote(year, "--joining", "--weights", ignore=[added])
    whole = job.one_run(year, "--joining", "--weights")
    assert sorted(job.read(job.out)[added]) == pytest.approx(sorted(whole[added][whole.row > 3]), rel=1e-12)


@pytest.mark.parametrize("flags", [["--weights"], ["--experts", "A,B,C"], ["--joining"]], ids=" ".join)
def test_an_expert_retires_with_one_warning_and_returns(job, flags):
    job.flags += flags
    year = [days(1, 2, "ABC"), days(3, experts="AC"), days(4, experts="AC"), days(5, experts="ABC"), days(6, 6, "AC")]
    mails = list(map(job.send, year))
    assert ["lack 'B'" in mail for mail in mails] == [False, not job.is_long, False, False, not job.is_long]
    assert mails[0] == mails[2] == mails[3] == ""
    job.assert_wrote(year, *flags)


def test_an_excluded_expert_abstains_with_one_warning_until_it_is_let_in_again(job):
    job.quietly(days(1, 2, "ABC"))
    job.flags = ["--exclude", "B"]
    mail = job.send(days(3, experts="ABC"))
    assert (mail.count("warning"), "--exclude" in mail, "lack 'B'" in mail) == (1, True, True)
    job.quietly(days(4, experts="ABC"), days(5, experts="AC"))
    job.flags = []
    assert "--exclude was 'B'" in job.send(days(6, experts="ABC"))
    job.assert_wrote([days(1, 2, "ABC"), days(3, 5, "AC"), days(6, experts="ABC")])


def test_in_json_lines_a_retired_expert_is_an_ordinary_gap(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    year = [days(1, experts="ABC"), days(2), days(3, experts="ABC")]
    options = {"outcome": "y", "time": "date,s"}
    actual = []
    for rows in year:
        rows.to_json("day.jsonl", orient="records", lines=True)
        actual += list(esp_cli.mix("day.jsonl", state="s", new_rows=True, **options).loss)
    assert actual == pytest.approx(list(esp_cli.mix(pd.concat(year, ignore_index=True), **options).loss), rel=1e-12)


def test_a_day_without_rows_retires_nobody_and_forgets_no_warning(job):
    year = [days(1, 2, "ABC"), days(3), days(4)]
    job.quietly(year[0], year[0][:0])
    job.send(year[1])
    job.quietly(year[1][:0], year[2])
    job.assert_wrote(year)


def test_an_expert_that_returns_with_a_whole_number_is_still_an_expert(new_job):
    job = new_job()
    job.reading += ["--as", "point"]
    year = [days(1, 2), days(3, experts="A"), days(4, B=3)]
    job.send(year[0])
    job.send(year[1])
    job.quietly(year[2])
    job.assert_wrote(year)


@two_jobs
def test_a_floor_is_added_on_the_day_that_needs_it(job):
    year = [days(1, 2), days(3, A=0.0, B=0.0, y=1.0), days(4)]
    job.quietly(year[0])
    assert "--floor 1e-6" in job.refuses(year[1])
    job.flags += ["--floor", "1e-6"]
    assert "--floor was not given and is now '1e-06'. That applies from now on" in job.send(year[1])
    job.quietly(year[2])
    job.assert_wrote(year, *job.flags)


def test_a_spelling_of_missing_is_added_on_the_day_that_needs_it(job):
    year = [days(1, 2), days(3, B="down"), days(4)]
    job.quietly(year[0])
    assert "--na" in job.refuses(year[1])
    job.flags += ["--na", "down"]
    assert job.send(year[1]).count("--na was not given") == 1
    job.quietly(year[2])
    job.assert_wrote(year, *job.flags)


def test_a_filter_applies_from_now_on(job):
    job.quietly(days(1, 2, kind="test"))
    job.flags += ["--where", "kind!=test"]
    assert job.send(pd.concat([days(3, kind="test"), days(4, kind="real")])).count("--where was not given") == 1
    job.quietly(days(5, kind="real"), days(6, kind="test"))
    job.assert_wrote([days(1, 2, kind="test"), days(4, 5, kind="real")])


@pytest.mark.parametrize("appears", [True, False], ids=["appears", "goes"])
def test_a_label_comes_or_goes_in_a_new_file(job, appears):
    keep = ["--keep", "note"] if job.is_long else []  # A long table carries no label unasked.
    job.flags = [] if appears else keep
    before = {} if appears else {"note": "storm"}
    after = {"note": "storm"} if appears else {}
    job.quietly(days(1, 2, **before))
    job.flags = keep if appears else []
    assert f"move {job.out} away and add --rotate" in job.refuses(days(3, **after))
    job.rotate()
    job.flags += ["--rotate"]
    job.quietly(days(3, **after), days(4, **after))
    assert ("note" in job.read(job.out)) == appears
    job.assert_wrote([days(1, 4)], ignore=["note"])


def test_a_new_label_may_be_excluded(new_job):
    job = new_job()
    job.quietly(days(1, 2))
    assert "--exclude" in job.refuses(days(3, note="storm"))
    job.flags += ["--exclude", "note"]
    job.send(days(3, note="storm"))
    job.quietly(days(4, note="calm"), days(5))
    job.assert_wrote([days(1, 5)])


@two_jobs
def test_a_label_that_returns_blank_is_no_newcomer(job):
    job.flags += ["--rotate"]
    for rows in (days(1, note="storm"), days(2), days(3, note=None)):
        job.rotate()
        job.quietly(rows)
    job.assert_wrote([days(1, 3)], ignore=["note"])


def test_an_outcome_in_time_is_scored_and_a_late_one_is_named(job):
    job.quietly(pd.concat([days(1), days(2, y=np.nan)]), pd.concat([days(2), days(3, y=np.nan)]), days(4))
    mail = job.send(days(3, 5))
    late, skipped = mail.splitlines()
    assert "'2024-01-03'" in late
    assert "too late" in late
    assert f"skipped {1 + job.by} row" in skipped
    assert "last scored time, which is '2024-01-04'" in skipped
    job.assert_wrote([days(1, 2), days(3, y=np.nan), days(4, 5)])


@two_jobs
@pytest.mark.parametrize("remedy", ["restore both", "trim the output", "rebuild"])
def test_a_mistyped_year_is_named_and_undone(job, remedy):
    job.quietly(days(1, 2))
    backup = job_files()
    job.quietly(days(3, date="2042-01-03"))
    assert "last scored time, which is '2042-01-03'" in job.send(days(4))
    if remedy == "rebuild":
        assert job.esp(days(1, 4), "--state", "s", "--rebuild", "-o", job.out, "--append")[0] == 0
    else:
        Path("s").write_bytes(backup[Path("s")])
        assert "rows that this state did not write" in job.refuses(days(3, 4))
        lines = job.out.read_bytes().splitlines(keepends=True)
        trimmed = b"".join(line for line in lines if b"2042-" not in line)
        job.out.write_bytes(backup[job.out] if remedy == "restore both" else trimmed)
        job.quietly(days(3, 4))
    job.quietly(days(5))
    job.assert_wrote([days(1, 5)])


@two_jobs
def test_a_restored_state_catches_up_in_one_run(job):
    job.quietly(days(1, 2))
    backup = Path("s").read_bytes()
    job.quietly(days(3), days(4))
    Path("s").write_bytes(backup)
    assert "from a backup, send all the rows since then in one run" in job.refuses(days(5))
    job.quietly(days(3, 5))
    job.assert_wrote([days(1, 5)])


@two_jobs
def test_a_backup_from_before_a_newcomer_catches_up_day_by_day(job):
    job.flags += ["--joining"]
    year = [days(1, 2), days(3), days(4, experts="ABC")]
    job.quietly(year[0])
    backup = job_files()
    job.quietly(*year[1:])
    for path, content in backup.items():
        path.write_bytes(content)
    job.quietly(*year[1:])
    job.assert_wrote(year, "--joining")


@two_jobs
def test_a_backup_from_before_a_rotation_catches_up_in_a_new_file(job):
    job.flags += ["--rotate"]
    job.quietly(days(1, 2))
    backup = Path("s").read_bytes()
    job.rotate()
    job.quietly(days(3))
    Path("s").write_bytes(backup)
    assert f"move {job.out} away." in job.refuses(days(3, 4))
    job.out.rename("superseded")
    job.quietly(days(3, 4))
    job.assert_wrote([days(1, 4)])


@two_jobs
@pytest.mark.parametrize("how", ["mv", "create", "copytruncate"])
def test_rotation(job, how):
    job.quietly(days(1, 2))
    job.rotate(how)
    assert "dd --rotate" in job.refuses(days(3))
    job.flags += ["--rotate"]
    job.quietly(days(3), days(4))
    assert set(job.read(job.out).row) == {3, 4}
    job.assert_wrote([days(1, 4)])


@two_jobs
def test_a_rotated_file_that_has_only_a_header_stays_so(job):
    job.flags += ["--rotate"]
    for rows in (days(1), days(2, y=np.nan), days(2)):
        job.rotate()
        job.quietly(rows)
    assert set(job.read(job.out).row) == {2}
    job.assert_wrote([days(1, 2)])


@two_jobs
def test_readers_take_no_lock(job):
    job.quietly(days(1, 2))
    tomorrow = days(3, y=np.nan)
    with Path("s.lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "is locked" in job.send(tomorrow, code=75)
        for command, flag in (("mix", "--pending"), ("mix", "--summary"), ("posterior", "--next")):
            actual = job.one_run([tomorrow], flag, "--state", "s", "--new-rows", command=command)
            assert_frame_equal(actual, job.one_run([days(1, 2), tomorrow], flag, command=command), rtol=1e-12)


def test_experts_that_sum_to_one_on_one_day_do_not_become_classes(tmp_path):
    options = {"outcome": "y", "time": "t", "state": tmp_path / "s", "new_rows": True}
    esp_cli.mix({"t": [1], "m0": [0.6], "m1": [0.2], "y": [1]}, "bayes", **options)
    later = esp_cli.mix({"t": [2], "m0": [0.3], "m1": [0.7], "y": [1]}, "bayes", **options)
    assert later.forecast[0] == pytest.approx(0.75 * 0.3 + 0.25 * 0.7, rel=1e-13)
