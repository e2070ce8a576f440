"""Runs the installed program, and reads what it writes."""

import io
import os
import select
import subprocess
import time
from typing import NamedTuple

import pandas as pd

from .paths import ESP

# Older pandas must be asked to read numbers to the last bit, and newer pandas objects to being asked.
_READS_EXACTLY = pd.read_csv(io.StringIO("x\n0.07796154146971193")).x[0] == 0.07796154146971193


def read_csv(source, **options):
    """Reads a CSV file with every number exact to the last bit."""
    if not _READS_EXACTLY:
        options["float_precision"] = "round_trip"
    return pd.read_csv(source, **options)


class FinishedRun(NamedTuple):
    """A run's exit code, its output as bytes, and what it wrote to stderr as text."""

    returncode: int
    stdout: bytes
    err: str

    @property
    def out(self):
        return self.stdout.decode(errors="replace")


class Program:
    """The real program. Keywords that a method does not name go to `subprocess`."""

    def __call__(self, *arguments, stdin=b"", env=None, **options):
        """Runs to the end, with `env` added to the environment. Any exit code will do, but a traceback fails."""
        if isinstance(stdin, str):
            stdin = stdin.encode()
        command = [ESP, *map(str, arguments)]
        env = os.environ | (env or {})
        process = subprocess.run(command, input=stdin, capture_output=True, timeout=120, env=env, **options)
        errors = process.stderr.decode()
        assert "Traceback" not in errors, errors
        return FinishedRun(process.returncode, process.stdout, errors)

    def text(self, *arguments, **options):
        """The output of a run that must succeed without a warning."""
        run = self(*arguments, **options)
        assert (run.returncode, run.err) == (0, "")
        return run.out

    def table(self, *arguments, **options):
        """The CSV output, as a DataFrame, of a run that must succeed without a warning."""
        return read_csv(io.StringIO(self.text(*arguments, **options)))

    def fails(self, code, *arguments, **options):
        """The message of a run that must end with this exit code."""
        run = self(*arguments, **options)
        assert run.returncode == code, run.err
        return run.err

    def start(self, *arguments, **options):
        """Starts a run with unbuffered pipes, and does not wait for it."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen([ESP, *map(str, arguments)], bufsize=0, **pipes | options)


def line_from(process):
    """The next line that a started program writes. It must come within 30 seconds."""
    readable, _, _ = select.select([process.stdout], [], [], 30)
    assert readable, "no answer"
    return process.stdout.readline().decode()


def wait_until(condition, seconds=90):
    """Polls until `condition()` is true, and fails if that takes too long."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
