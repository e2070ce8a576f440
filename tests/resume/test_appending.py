"""--append adds each scored row exactly once, whatever happens to the run."""

import itertools
import resource
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support.files import folder_contents
from support.paths import DATA, ROOT
from support.program import line_from, wait_until

HEADER = "t,A,B,y\n"
ROWS = [f"{t},0.{t % 9 + 1},0.{t * 5 % 7 + 2},{t % 3 % 2}\n" for t in range(40)]
READ = ["log.csv", "--outcome", "y", "--time", "t"]
APPEND = ["mix", *READ, "--state", "s", "-o", "out.csv", "--append"]

# The real program, stopped at the n-th call that changes the disk or makes a change durable.
SABOTEUR = """
import errno, os, shutil, sys
from esp_cli.cli import main
how, countdown = sys.argv.pop(1), int(sys.argv.pop(1))

def sabotaged(real, halfway=lambda *arguments: None):
    def call(*arguments, **more):
        global countdown
        countdown -= 1
        if countdown == 0:
            halfway(*arguments)
            print("sabotaged", file=sys.stderr, flush=True)
            if how == "kill":
                os.kill(os.getpid(), 9)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(*arguments, **more)
    return call

os.fsync, os.replace, os.unlink = map(sabotaged, (os.fsync, os.replace, os.unlink))
shutil.copyfileobj = sabotaged(shutil.copyfileobj, lambda source, sink: (sink.write(source.read(100)), sink.flush()))
main()
"""


@pytest.fixture
def log(write):
    def upto(stop, start=0, waiting=""):
        write(HEADER + "".join(ROWS[start:stop]) + waiting)

    return upto


def restore(saved):
    for path in Path().iterdir():
        path.unlink()
    for name, content in saved.items():
        Path(name).write_bytes(content)


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.jsonl"])
def test_repeats_and_waiting_rows_add_nothing(esp, log, name):
    for stop in (0, 5, 5, 40):
        log(stop, waiting=f"{stop},0.5,0.5,\n")
        esp.text(*APPEND[:-2], name, "--append")
    log(40)
    assert Path(name).read_text() == esp.text("mix", *READ, "--format", name[4:])


@pytest.mark.parametrize(
    ("scenario", "how"), [*itertools.product(["first", "later", "rebuild"], ["kill"]), ("later", "full")]
)
def test_each_step_of_the_commit_is_interrupted_in_turn(esp, log, scenario, how):
    flags = ["--floor", "0.3", "--rebuild", "-q"] if scenario == "rebuild" else []
    log(40)
    expected = esp.text("mix", *READ, *flags[:2])
    if scenario != "first":
        log(10)
        esp.text(*APPEND)
    before = folder_contents()
    for step in itertools.count(1):
        restore(before)
        log(25)
        finished = subprocess.run(
            [sys.executable, "-c", SABOTEUR, how, str(step), *APPEND, *flags], capture_output=True
        )
        assert b"Traceback" not in finished.stderr
        if b"sabotaged" not in finished.stderr:
            break
        assert scenario == "rebuild" or expected.encode().startswith(folder_contents().get("out.csv", b""))
        log(40)
        esp.text(*APPEND, *flags)
        assert Path("out.csv").read_text() == expected, step
        assert set(folder_contents()) == {"log.csv", "out.csv", "s", "s.lock"}, step
    assert step > 8


def test_rows_committed_by_a_killed_run_arrive_even_if_they_are_never_sent_again(esp, log):
    log(40)
    expected = esp.text("mix", *READ)
    log(10)
    subprocess.run([sys.executable, "-c", SABOTEUR, "kill", "7", *APPEND, "--new-rows"], capture_output=True)
    assert 0 < Path("out.csv").stat().st_size == 100
    log(40, start=10)
    esp.text(*APPEND, "--new-rows")
    assert Path("out.csv").read_text() == expected


def test_a_real_limit_on_file_size_is_repaired_by_the_next_run(esp, log):
    log(30)
    esp.text(*APPEND)
    log(40)
    limit = Path("out.csv").stat().st_size + 50
    message = esp.fails(1, *APPEND, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    assert "cannot write out.csv" in message
    esp.text(*APPEND)
    assert Path("out.csv").read_text() == esp.text("mix", *READ)


def test_an_old_state_restored_from_a_backup_doubles_nothing(esp, log):
    log(10)
    esp.text(*APPEND)
    backup = Path("s").read_bytes()
    log(20)
    esp.text(*APPEND)
    Path("s").write_bytes(backup)
    log(30)
    esp.text(*APPEND)
    assert Path("out.csv").read_text() == esp.text("mix", *READ)


@pytest.mark.parametrize(
    ("damage", "flags", "message"),
    [
        (lambda text: text[:-20], [], "cut short"),
        (lambda text: text.replace("\n3,", "\n7,"), [], "edited"),
        (lambda text: text + "my note\n", [], "rows that this state did not write"),
        (None, [], "is missing"),
        (str, ["--weights"], "output has changed"),
        (str, ["--units", "bits"], "output has changed"),
    ],
)
def test_a_changed_output_is_refused_and_rebuild_replaces_it(esp, log, damage, flags, message):
    log(10)
    esp.text(*APPEND)
    output = Path("out.csv")
    if damage:
        output.write_text(damage(output.read_text()))
    else:
        output.unlink()
    log(20)
    before = folder_contents()
    assert message in esp.fails(1, *APPEND, *flags)
    assert folder_contents() == before
    esp.text(*APPEND, *flags, "--rebuild", "-q")
    assert Path("out.csv").read_text() == esp.text("mix", *READ, *flags)


def test_someone_elses_file_is_not_appended_to(esp, log, write):
    log(10)
    write("precious", "out.csv")
    assert "did not write" in esp.fails(1, *APPEND)
    assert (Path("out.csv").read_text(), Path("s").exists()) == ("precious", False)


def test_other_runs_read_an_appending_state_and_leave_it_alone(esp, log):
    log(10)
    esp.text("mix", *READ, "--state", "s", "-o", "out.csv")
    log(15)
    esp.text(*APPEND)
    log(20, waiting="20,0.5,0.4,\n")
    before = folder_contents()
    for command in ("mix --pending", "mix --summary", "posterior --next"):
        assert esp.text(*command.split(), *READ, "--state", "s") == esp.text(*command.split(), *READ)
    assert folder_contents() == before
    log(20)
    esp.text(*APPEND)
    assert Path("out.csv").read_text() == esp.text("mix", *READ)


def test_rows_scored_before_the_first_append_are_not_left_out_in_silence(esp, log):
    log(10)
    esp.text("mix", *READ, "--state", "s", "--pending")
    log(15)
    before = folder_contents()
    assert "starts after the 10 rows" in esp(*APPEND).err
    restore(before)
    esp.text(*APPEND, "--rebuild", "-q")
    assert Path("out.csv").read_text() == esp.text("mix", *READ)


@pytest.mark.parametrize(("waiting", "flags"), [("10,.5,.5,\n", []), ("", ["--units", "bits"])])
def test_a_plain_output_is_not_continued_if_that_would_double_or_mix_rows(esp, log, waiting, flags):
    log(10, waiting=waiting)
    esp.text(*APPEND[:-1], *flags)
    log(15)
    assert "--rebuild" in esp.fails(1, *APPEND)


@pytest.mark.parametrize("source", ["two runs", "another model"])
def test_a_plain_output_with_the_right_number_of_lines_is_not_enough(esp, log, source):
    if source == "two runs":
        for stop in (1, 2):
            log(stop, waiting=f"{stop},.5,.5,\n")
            esp.text(*APPEND[:-1])
    else:
        log(2)
        esp.text(*APPEND[:-3])
        esp.text("mix", *READ, "-m", "fixed-mix", "-o", "out.csv")
    log(3)
    assert "did not write" in esp.fails(1, *APPEND)


def test_rebuild_does_not_wipe_the_output_for_an_empty_log_nor_replace_rows_in_silence(esp, log):
    log(10)
    esp.text(*APPEND)
    log(0)
    before = folder_contents()
    assert "has no rows" in esp.fails(1, *APPEND, "--rebuild")
    assert folder_contents() == before
    Path("s").unlink()
    log(2)
    assert "--rebuild replaces out.csv" in esp(*APPEND, "--rebuild").err


def test_forgetting_append_does_not_wipe_the_output(esp, log):
    log(10)
    esp.text(*APPEND)
    before = folder_contents()
    assert "Add --append" in esp.fails(2, *APPEND[:-1])
    assert folder_contents() == before


def test_a_log_may_begin_as_a_bare_header(esp, write):
    for content in ("date,A,B\n", "date,A,B\n2020-01-01,.5,.25\n"):
        esp.text("mix", write(content), *APPEND[-5:])
    assert Path("out.csv").read_text() == esp.text("mix", "log.csv")


def test_a_failed_output_does_not_advance_the_state(esp, log):
    log(10)
    esp.fails(1, "mix", *READ, "--state", "s", "-o", "/dev/full")
    assert not Path("s").exists()


def test_a_live_run_holds_the_lock_commits_as_it_goes_and_frees_the_lock_when_killed(esp):
    flags = ["mix", "--outcome", "y", "--state", "s"]
    with esp.start(*flags) as process:
        process.stdin.write((HEADER + ROWS[0]).encode())
        assert [line_from(process)[:2] for _ in range(2)] == ["ro", "1,"]
        process.stdin.write(ROWS[1].encode())
        assert line_from(process).startswith("2,")  # so the first row is committed
        assert "locked" in esp.fails(75, *flags, stdin=HEADER + ROWS[0])
        process.kill()
    assert list(esp.table(*flags, stdin=HEADER + "".join(ROWS[:3])).row) in ([3], [2, 3])


@pytest.mark.parametrize("backlog", ["", f"{'x' * 1000},0.5,0.25,1\n" * 6000], ids=["fresh", "after a long backlog"])
def test_a_live_run_appends_as_it_goes(esp, backlog):
    def lines_written():
        return Path("out.csv").read_text().count("\n") if Path("out.csv").exists() else 0

    with esp.start("mix", "--outcome", "y", "--state", "s", "-o", "out.csv", "--append") as process:
        for count, text in enumerate([HEADER + backlog + ROWS[0], *ROWS[1:3]], 2 + backlog.count("\n")):
            process.stdin.write(text.encode())
            wait_until(lambda count=count: lines_written() >= count, seconds=30)
        process.stdin.close()
        assert process.wait(30) == 0
    assert Path("out.csv").read_text() == esp.text("mix", "--outcome", "y", stdin=HEADER + backlog + "".join(ROWS[:3]))


@pytest.mark.parametrize(
    "flags",
    [
        "--append",
        "-o out.parquet --append",
        "-o out.csv.gz --append",
        "-o out.csv --append --summary",
        "-o s",
        "-o s.rows --append",
    ],
)
def test_what_cannot_be_appended(esp, log, flags):
    log(3)
    esp.fails(2, "mix", *READ, "--state", "s", *flags.split())


def test_a_short_soak():
    finished = subprocess.run([sys.executable, ROOT / "benchmarks" / "soak.py", "12"], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert "12 rounds" in finished.stdout


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_a_version_1_state_still_continues_its_appended_file(esp, write, kind, new_rows):
    """Both were written by format version 1 from the first 20 rows of states/log.csv. Never write them again."""
    stored = DATA / "states"
    name = f"appended.{kind}"
    before = (stored / "1" / name).read_bytes()
    lines = (stored / "log.csv").read_text().splitlines(keepends=True)
    write((stored / "1" / f"appended-{kind}.state").read_bytes(), "s")
    write(before, name)
    write("".join(lines[:1] + lines[21 if new_rows else 1 :]))
    options = ["--outcome", "y", "--by", "s", "--time", "t", "-m", "auto", "--weights"]
    mode = ["--new-rows"] if new_rows else []
    esp.text("mix", "log.csv", *options, *mode, "--state", "s", "-o", name, "--append")
    assert Path(name).read_bytes().startswith(before)
    actual = pd.read_csv(name) if kind == "csv" else pd.read_json(name, lines=True, precise_float=True)
    whole = esp.table("mix", stored / "log.csv", *options).dropna(subset="loss")
    rows = [table.sort_values(["s", "row"], ignore_index=True) for table in (actual, whole)]
    pd.testing.assert_frame_equal(*rows, check_dtype=False, rtol=1e-11, atol=1e-12)
