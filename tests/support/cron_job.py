"""A daily job and the rows that it is sent, for the tests of --new-rows and --append."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.testing import assert_frame_equal

from esp_cli import cli

from .program import read_csv

_EXPERTS = ["A", "B", "C", "D"]


def _row(day, series, experts):
    *cells, luck = np.random.default_rng([day, ord(series)]).integers(5, 95, 5) / 100
    labels = {"date": str(np.datetime64("2023-12-31") + day), "s": series, "y": float(luck > 0.5)}
    return labels | {expert: cells[_EXPERTS.index(expert)] for expert in experts}


def days(first, last=None, experts="AB", **columns):
    """Two series' rows for these days of the year. A cell depends only on its day, series and expert."""
    rows = [_row(day, series, experts) for day in range(first, (last or first) + 1) for series in "uv"]
    return pd.DataFrame(rows).assign(**columns)


def job_files():
    """The bytes of the job's state, journal and outputs, whose names all begin with s. Empty files are left out."""
    return {path: path.read_bytes() for path in Path().glob("s*") if path.is_file() and path.stat().st_size}


class Job:
    """A crontab line, which runs in this process and in the current folder.

    `reading` holds the options that say how to read the rows, and `flags` those that the operator has added since.
    """

    def __init__(self, monkeypatch, capfd, layout, by, extension):
        self.monkeypatch = monkeypatch
        self.capfd = capfd
        self.is_long = layout == "long"
        self.by = by
        self.out = Path(f"scores.{extension}")
        self.rotations = 0
        self.flags = []
        self.reading = ["--outcome", "y", "--time", "date"]
        if by:
            self.reading += ["--by", "s"]
        if self.is_long:
            self.reading += ["--names-from", "model", "--values-from", "p"]

    def esp(self, rows, *flags, command="mix"):
        """Runs the program on these rows, in the job's layout. Returns the exit code and what cron would mail."""
        if not self.by:
            rows = rows[rows.s == "u"].drop(columns="s")
        if self.is_long:
            labels = [name for name in rows if name not in _EXPERTS]
            rows = rows.melt(labels, var_name="model", value_name="p").dropna(subset="p")
        rows.to_csv("day.csv", index=False)
        self.monkeypatch.setattr(sys, "argv", ["esp", command, "day.csv", *self.reading, *map(str, flags)])
        code = cli._run()
        return code, self.capfd.readouterr().err

    def send(self, rows, code=0):
        """Runs the crontab line, which must end with this code. Returns what cron would mail."""
        actual_code, mail = self.esp(rows, "--state", "s", "--new-rows", "-o", self.out, "--append", *self.flags)
        assert actual_code == code, mail
        return mail

    def quietly(self, *batches):
        """Sends each batch of rows in a run of its own, and expects no mail."""
        for rows in batches:
            assert self.send(rows) == ""

    def refuses(self, rows):
        """Sends rows that must be refused without a change to any file. Returns what cron would mail."""
        before = job_files()
        mail = self.send(rows, code=1)
        assert job_files() == before
        return mail

    def rotate(self, how="mv"):
        """Rotates the output as `mv` does, or as logrotate does under "create" or "copytruncate"."""
        self.rotations += 1
        rotated = f"{self.out}.{self.rotations}"
        if self.out.exists():
            if how == "copytruncate":
                shutil.copy(self.out, rotated)
            else:
                self.out.rename(rotated)
        if how != "mv":
            self.out.write_text("")

    def read(self, path):
        """The rows of one of the job's outputs."""
        if self.out.suffix == ".csv":
            return read_csv(path)
        records = [json.loads(line) for line in path.read_text().splitlines()]
        return pd.DataFrame(records).astype({"y": float})

    def written(self):
        """The rows of the output and of all its rotated files."""
        paths = [path for path in Path().rglob(f"{self.out}*") if path.stat().st_size]
        tables = [self.read(path) for path in paths]
        filled = [table for table in tables if len(table)]  # Older pandas warns if it joins an empty table to others.
        return pd.concat(filled or tables)

    def one_run(self, batches, *flags, command="mix"):
        """The table that a single run gives for all these batches of rows."""
        code, mail = self.esp(pd.concat(batches), "-o", "whole.csv", *flags, command=command)
        assert code == 0, mail
        return read_csv("whole.csv")

    def assert_wrote(self, batches, *flags, ignore=()):
        """Checks that the output and its rotated files hold the scored rows of one run, each once."""
        key = ["date", "s"] if self.by else ["date"]

        def comparable(table):
            return table.drop(columns=list(ignore), errors="ignore").sort_values(key, ignore_index=True)

        actual = comparable(self.written())
        expected = comparable(self.one_run(batches, *flags).dropna(subset="loss"))
        assert_frame_equal(actual, expected, check_dtype=False, check_like=True, rtol=1e-12, atol=1e-14)
