"""With one job, a second thread runs the forward passes. That changes nothing but the time."""

import signal
import threading
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support.program import line_from

import esp_cli
from esp_cli import threads
from esp_cli.online.cohort import Cohort

POINTS = {"as_": "point", "calibrate": True, "levels": [0.1, 0.9]}


def new_log(rows=300):
    """Chances of an event with a few gaps and waiting rows. Its series begin one after another."""
    random = np.random.default_rng(0)
    log = pd.DataFrame(random.uniform(0.05, 0.95, (rows, 3)), columns=["a", "b", "c"])
    log["c"] = log.c.where(random.random(rows) < 0.9)
    log["y"] = np.where(random.random(rows) < 0.05, np.nan, random.random(rows) < 0.7)
    log["s"] = random.integers(1 + np.arange(rows) * 4 // rows)
    return log


@pytest.fixture
def both_ways(monkeypatch, block_size):
    """A function that runs a command on many batches, without and with the thread, and returns all that each gave."""
    block_size(20)
    forward = Cohort.forward
    used_threads = set()

    def watched_forward(*arguments):
        used_threads.add(threading.get_ident())
        return forward(*arguments)

    def run(command, log, overlaps, options):
        monkeypatch.setattr(threads, "has_idle_core", lambda jobs: overlaps)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = command(log, outcome="y", by="s", **options)
            except esp_cli.EspError as error:
                result = str(error)
        assert (len(used_threads) > 1) == overlaps
        return result, [(str(warning.message), warning.filename) for warning in caught]

    def both_ways(command, log, **options):
        return run(command, log, False, options), run(command, log, True, options)

    monkeypatch.setattr(Cohort, "forward", watched_forward)
    return both_ways


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (esp_cli.mix, POINTS | {"weights": True, "delay": 2}),
        (esp_cli.mix, POINTS | {"summary": True, "joining": True}),
        (esp_cli.mix, {"model": "auto", "calibrate": True, "pending": True}),
        (esp_cli.posterior, {"as_": "point", "kind": "filtered"}),
        (esp_cli.posterior, {"as_": "point", "next": True}),
    ],
)
def test_the_results_are_the_same(both_ways, command, options):
    (plain, plain_warnings), (overlapped, overlapped_warnings) = both_ways(command, new_log(), **options)
    assert_frame_equal(overlapped, plain, check_exact=True)
    assert overlapped_warnings == plain_warnings


@pytest.mark.parametrize(("first", "second", "words"), [(0, 7, "probability 0"), (7, 0, "from 0 to 1")])
def test_the_first_of_two_errors_is_reported(both_ways, first, second, words):
    log = new_log()
    log.loc[190, ["a", "b", "c", "y"]] = [first, first, first, 1]
    log.loc[210, ["a", "b", "c", "y"]] = [second, second, second, 1]
    plain, overlapped = both_ways(esp_cli.mix, log, calibrate=True)
    assert overlapped == plain
    assert words in plain[0]
    assert "row 191" in plain[0]


def test_late_warnings_are_the_same_and_point_at_the_caller(both_ways):
    log = new_log()
    log.loc[200, ["a", "b", "c", "y"]] = [np.nan, np.nan, 0.5, 1]
    (_, plain), (_, overlapped) = both_ways(esp_cli.mix, log, model="universal-share:horizon=100(a,b)")
    assert overlapped == plain
    assert any("past its horizon" in message for message, _ in plain)
    assert any("are not scored" in message for message, _ in plain)
    assert {filename for _, filename in plain} == {__file__}


@pytest.fixture(scope="module")
def long_log(tmp_path_factory):
    """So many rows that a run which went on to the end would miss the tests' deadline. Few bytes hold them."""
    folder = tmp_path_factory.mktemp("overlap")
    part = pd.DataFrame({"a": 1.0, "b": 3.0, "y": 2.5}, index=range(100_000)).to_parquet(index=False)
    for number in range(1000):
        (folder / f"{number}.parquet").write_bytes(part)
    return folder


@pytest.mark.parametrize(("ending", "code"), [("ctrl-c", 130), ("closed pipe", 141)])
def test_a_long_run_ends_at_once(esp, long_log, ending, code):
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A test run in the background ignores it.
    arguments = ["mix", long_log, "--as", "point", "--outcome", "y", "--calibrate"]
    with esp.start(*arguments, preexec_fn=heed_ctrl_c) as process:
        try:
            line_from(process)
            bytes_read = 0
            while bytes_read < 30 << 20:  # By then the second thread has begun.
                chunk = process.stdout.read(1 << 20)
                assert chunk
                bytes_read += len(chunk)
            if ending == "ctrl-c":
                process.send_signal(signal.SIGINT)
            else:
                process.stdout.close()
            assert (process.wait(10), process.stderr.read()) == (code, b"")
        finally:
            process.kill()
