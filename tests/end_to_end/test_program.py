"""The installed program, through files and pipes."""

import gzip
import io
import json
import os
import resource
import select
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support.paths import ROOT
from support.program import line_from, read_csv

import esp_cli
from esp_cli.priors.registry import model_names

heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background test run ignores it
SAMPLE = ROOT / "sample_data" / "elnino.csv"


@pytest.mark.parametrize("command", ["mix", "posterior", "map", "bound", "compare"])
def test_a_command_writes_its_functions_table_to_the_last_bit(esp, command):
    expected = getattr(esp_cli, command)(SAMPLE, "fixed-share:alpha=0.05", units="bits")
    actual = esp.table(command, "-m", "fixed-share:alpha=0.05", "--units", "bits", stdin=SAMPLE.read_bytes())
    assert_frame_equal(actual, expected, check_exact=True, check_dtype=False)


READERS = {
    "tsv": lambda data: read_csv(io.BytesIO(data), sep="\t"),
    "json": lambda data: pd.DataFrame(json.loads(data)),
    "jsonl": lambda data: pd.DataFrame(map(json.loads, data.splitlines())),
    "parquet": lambda data: pd.read_parquet(io.BytesIO(data)),
}


@pytest.mark.parametrize("kind", READERS)
def test_every_format_to_a_file_and_to_a_pipe(esp, write, kind):
    log = write('note,A,B\n"a,""b""\tc\nd",0.5,0.1\né,,\nz,1e-300,0.3\n')
    assert esp.text("mix", log, "-o", f"out.{kind}") == ""
    for data in (Path(f"out.{kind}").read_bytes(), esp("mix", log, "--format", kind).stdout):
        assert_frame_equal(READERS[kind](data), esp_cli.mix(log), check_exact=True)


def test_json_spells_infinity_and_gaps(esp):
    written = esp.text("compare", "-qm", "bayes", "--format", "json", stdin="A,B\n0,0.5\n0.5,0.5\n")
    rows = {row["name"]: row for row in json.loads(written)}
    assert (rows["A"]["loss"], rows["A"]["excess_se"], rows["best expert"]["rank"]) == ("inf", None, None)
    assert esp.text("mix", "--outcome", "y", "--pending", "--format", "json", stdin="y,A\n1,0.5\n") == "[]\n"


def test_text_that_a_spreadsheet_would_run_is_defused(esp):
    log = "note,=A1\n@SUM(1),0.5\n-5,0.5\n-x,0.5\n"
    assert esp.text("posterior", stdin=log) == "row,note,'=A1\n1,'@SUM(1),1\n2,-5,1\n3,'-x,1\n"
    assert esp.text("posterior", "--raw-text", stdin=log) == "row,note,=A1\n1,@SUM(1),1\n2,-5,1\n3,-x,1\n"


def test_output_keeps_permissions_and_links_and_may_be_compressed(esp, write):
    Path(write("old", "real.csv")).chmod(0o640)
    Path("link.csv").symlink_to("real.csv")
    for name in ("link.csv", "out.csv.gz", "/dev/null"):
        esp.text("mix", SAMPLE, "-o", name)
    assert (Path("link.csv").is_symlink(), Path("real.csv").stat().st_mode & 0o777) == (True, 0o640)
    assert (
        gzip.decompress(Path("out.csv.gz").read_bytes()).decode()
        == Path("real.csv").read_text()
        == esp.text("mix", SAMPLE)
    )


@pytest.mark.parametrize(
    ("code", "arguments", "message"),
    [
        (1, "mix absent.csv", "cannot read absent.csv"),
        (1, "mix log.csv -o absent/out.csv", "cannot write absent/out.csv"),
        (1, "mix log.csv --as logloss --missing error", "line 2"),
        (2, "mix log.csv -o log.csv", "would replace the input"),
        (2, "mix log.csv -o out.xlsx", "cannot write .xlsx"),
        (2, "mix log.csv -m swich", "'switch'"),
        (2, "mix log.csv --sumary", "--summary"),
        (2, "mix log.csv --encoding klingon", "no encoding"),
        (2, "mxi", "'mix'"),
        (2, "bound log.csv --segments 0", "at least 1"),
        (2, "bound --plan 100", "ROWSxEXPERTS"),
    ],
)
def test_exit_codes(esp, write, code, arguments, message):
    write("A,B\n0.5,\n")
    assert message in esp.fails(code, *arguments.split())


def test_stderr_has_warnings_unless_quiet_and_more_if_verbose(esp):
    log = "d;A\n2024-01-02;0,5\n2024-01-01;0,5\n"
    assert esp("mix", stdin=log).err.startswith("esp: warning: the dates")
    assert esp("mix", "-q", stdin=log).err == ""
    assert "delimiter ';'" in esp("mix", "-qv", stdin=log).err


def test_a_failed_run_writes_no_parquet_that_could_pass_for_whole(esp):
    finished = esp("mix", "--format", "parquet", stdin="A\n" + "0.5\n" * 3_000_000 + "7\n")
    assert (finished.returncode, finished.stdout[:4]) == (1, b"PAR1")
    assert not finished.stdout.endswith(b"PAR1")


def test_a_named_pipe_is_read_like_stdin(esp):
    assert esp.text("mix", "/dev/stdin", stdin=SAMPLE.with_suffix(".parquet").read_bytes()) == esp.text("mix", SAMPLE)


@pytest.mark.parametrize("command", ["mix", "posterior --kind filtered", "mix --by s", "mix -m universal-share"])
def test_a_live_pipe_is_answered_row_by_row(esp, command):
    header = "s,A,B\n"
    rows = [f"{'xy'[i % 2]},0.{i + 1},0.5\n" for i in range(4)]
    with esp.start(*command.split()) as process:
        process.stdin.write((header + rows[0]).encode())
        answers = [line_from(process), line_from(process)]
        for row in rows[1:]:
            process.stdin.write(row[:3].encode())
            process.stdin.write(row[3:].encode())
            answers.append(line_from(process))
        process.stdin.close()
        assert process.wait(30) == 0
    assert "".join(answers) == esp.text(*command.split(), stdin=header + "".join(rows))


@pytest.mark.parametrize("source", ["log.parquet", "log.csv"])
def test_a_closed_pipe_ends_it_silently(esp, write, source):
    frame = pd.DataFrame({"A": np.full(400_000, 0.5)})
    write(frame.to_parquet() if source.endswith("parquet") else frame.to_csv(index=False), source)
    with esp.start("mix", source) as process:
        line_from(process)
        process.stdout.close()
        assert (process.wait(30), process.stderr.read()) == (141, b"")


def test_a_closed_pipe_ends_a_run_that_is_waiting_for_input(esp):
    with esp.start("mix") as process:
        process.stdin.write(b"A\n0.5\n")
        assert [line_from(process)[:2] for _ in range(2)] == ["ro", "1,"]
        process.stdout.close()
        assert (process.wait(30), process.stderr.read()) == (141, b"")


def test_without_a_stdout_only_a_file_can_be_written(esp):
    esp.text("mix", SAMPLE, "-o", "out.csv", preexec_fn=lambda: os.close(1))
    assert Path("out.csv").read_text() == esp.text("mix", SAMPLE)
    assert "cannot write" in esp.fails(1, "mix", SAMPLE, preexec_fn=lambda: os.close(1))


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_a_waiting_run(esp, ending, code):
    with esp.start("mix", preexec_fn=heed_ctrl_c) as process:
        process.stdin.write(b"A\n0.5\n")
        line_from(process)
        process.send_signal(ending)
        assert (process.wait(30), process.stderr.read()) == (code, b"")


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.csv.gz"])
def test_ctrl_c_ends_a_run_whose_reader_has_stalled(esp, write, name):
    log = write(pd.DataFrame({"A": np.random.default_rng(0).random(100_000)}).to_parquet(), "log.parquet")
    os.mkfifo(name)
    with (
        Path(name).open("r+b", buffering=0) as pipe,
        esp.start("mix", log, "-o", name, preexec_fn=heed_ctrl_c) as process,
    ):
        while process.poll() is None and select.select([], [pipe], [], 0)[1]:
            time.sleep(0.01)
        time.sleep(0.2)  # from filling the pipe to waiting on it
        process.send_signal(signal.SIGINT)
        try:
            assert (process.wait(30), process.stderr.read()) == (130, b"")
        finally:
            process.kill()


@pytest.mark.parametrize("arguments", [("mix", SAMPLE), ("mix", SAMPLE, "--summary"), ("mix", "--help")])
def test_a_full_disk_is_one_line_of_error(esp, arguments):
    # Development mode shows what finalisers raise, as Python does anyway since 3.13.
    env = os.environ | {"PYTHONDEVMODE": "1", "PYTHONWARNINGS": "ignore"}
    with Path("/dev/full").open("wb") as full, esp.start(*arguments, stdout=full, env=env) as process:
        assert process.wait(30) == 1
        (line,) = process.stderr.readlines()
        assert b"No space left" in line


@pytest.mark.parametrize("name", ["out.parquet", "out.csv.gz"])
def test_a_file_that_lacks_room_for_its_last_byte_is_an_error(esp, name):
    esp.text("mix", SAMPLE, "-o", name)
    whole = Path(name).read_bytes()
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (len(whole) - 1,) * 2)
    assert "cannot write" in esp.fails(1, "mix", SAMPLE, "-o", name, preexec_fn=limit)
    assert Path(name).read_bytes() == whole


def test_models_lists_them_all(esp):
    assert tuple(esp.table("models").model) == model_names()
    assert esp.text("models", "--dot", "switch").startswith("digraph")


@pytest.mark.parametrize(("name", "unwanted"), [("elnino.csv", set()), ("numbers.parquet", {"pyarrow.compute"})])
def test_a_plain_run_does_not_load_the_slow_libraries(write, name, unwanted):
    log = SAMPLE if name == SAMPLE.name else write(pd.DataFrame({"A": [0.5]}).to_parquet(), name)
    finished = subprocess.run(
        [sys.executable, "-v", "-m", "esp_cli", "mix", "--summary", log], capture_output=True, text=True, check=True
    )
    loaded = {line.split("'")[1] for line in finished.stderr.splitlines() if line.startswith("import '")}
    assert "numpy" in loaded
    assert not loaded & {"pandas", "rich", "matplotlib", "dask", "openpyxl", *unwanted}
