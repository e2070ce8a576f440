"""A commit that a kill or a full disk cuts short at any stage, and then a rotation or a reader."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from support.cron_job import days, job_files


@contextmanager
def at_each_stage(visit):
    """Calls `visit` before each call that changes the disk or makes a change durable, and halfway through a copy."""

    def visiting(real, halfway=False):
        def call(*arguments, **more):
            visit()
            if halfway:
                source, sink = arguments[:2]
                sink.write(source.read(70))
                sink.flush()
                visit()
            return real(*arguments, **more)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("fsync", "replace", "unlink"):
            patch.setattr(os, name, visiting(getattr(os, name)))
        patch.setattr(shutil, "copyfileobj", visiting(shutil.copyfileobj, halfway=True))
        yield


def kills(job, rows):
    """Leaves the folder as it would be a day after a kill, at each stage of sending these rows in turn."""
    stages = []  # At each, the job's files' contents and their times of change.

    def note_stage():
        files = {path: path.read_bytes() for path in Path().glob("s*")}
        if all(files != earlier_files for earlier_files, _ in stages):
            a_day_earlier = {path: path.stat().st_mtime_ns - 86400 * 10**9 for path in files}
            stages.append((files, a_day_earlier))

    with at_each_stage(note_stage):
        job.quietly(rows)
    assert len(stages) >= 6
    for files, times in stages:
        for path in Path().iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        for path, content in files.items():
            path.write_bytes(content)
            os.utime(path, ns=(times[path], times[path]))
        yield


@pytest.mark.parametrize("begins_a_file", [False, True])
@pytest.mark.parametrize(("how", "extension"), [("mv", "csv"), ("create", "jsonl"), ("copytruncate", "csv")])
def test_rotation_after_a_kill_at_each_stage(new_job, how, extension, begins_a_file):
    job = new_job(extension=extension)
    job.flags += ["--rotate"]
    job.quietly(days(1))
    if begins_a_file:
        job.rotate(how)
    for _ in kills(job, days(2, 3)):
        job.rotate(how)
        job.send(days(2, 4))
        job.assert_wrote([days(1, 4)])
        assert not Path("s.rows").exists()


@pytest.mark.parametrize("begins_a_file", [False, True])
@pytest.mark.parametrize("remedy", ["put it back", "complete it"])
def test_a_file_that_is_archived_after_a_kill_is_asked_for(new_job, remedy, begins_a_file):
    job = new_job()
    refusals = 0
    job.flags += ["--rotate"]
    job.quietly(days(1))
    if begins_a_file:
        job.rotate()
    start = 0 if begins_a_file else job.out.stat().st_size
    archived = Path("old", job.out)
    for _ in kills(job, days(2, 3)):
        archived.parent.mkdir()
        if job.out.exists():
            job.out.rename(archived)
        job.out.touch()
        code, mail = job.esp(days(2, 4), "--state", "s", "--new-rows", "-o", job.out, "--append", "--rotate")
        if code:
            assert "Put the old file back" in mail
            refusals += 1
            if remedy == "put it back":
                archived.rename(job.out)
            else:
                archived.write_bytes(archived.read_bytes()[:start] + Path("s.rows").read_bytes())
                Path("s.rows").unlink()
            job.send(days(2, 4))
        job.assert_wrote([days(1, 4)])
    assert refusals == 3  # none, some and all of the rows were copied


@pytest.mark.parametrize("earlier", [[], [days(1)]], ids=["first run", "later"])
def test_rotation_after_a_kill_asks_for_the_option(new_job, earlier):
    job = new_job()
    job.quietly(*earlier)
    for _ in kills(job, days(2, 3)):
        job.rotate()
        job.flags = []
        if Path("s").exists():
            assert "dd --rotate" in job.send(days(2, 4), code=1)
        job.flags = ["--rotate"]
        job.send(days(2, 4))
        job.assert_wrote([*earlier, days(2, 4)])


def test_a_new_file_that_met_a_full_disk_is_not_taken_for_rotated(new_job):
    def no_room(journal, file):
        os.utime(job.out, (2**32, 2**32))  # a write that fails still touches the file
        raise OSError(28, "No space left on device")

    job = new_job()
    job.flags += ["--rotate"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shutil, "copyfileobj", no_room)
        assert "cannot write" in job.send(days(1), code=1)
    job.quietly(days(2))
    job.assert_wrote([days(1, 2)])


def test_a_reader_sees_a_whole_state_at_each_stage_and_changes_nothing(new_job):
    job = new_job()
    seen = set()
    job.quietly(days(1, 2))
    totals = [job.one_run([days(1, last)], "--summary").to_csv() for last in (2, 4)]
    for _ in kills(job, days(3, 4)):
        before = job_files()
        seen.add(job.one_run([days(5)[:0]], "--summary", "--state", "s", "--new-rows").to_csv())
        assert job_files() == before
    assert seen == set(totals)
