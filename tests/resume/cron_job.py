"""A daily job and the rows that it is sent, for the tests of --new-rows and --append."""

import itertools
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from conftest import read_csv
from pandas.testing import assert_frame_equal

from esp_cli import cli


def days(first, last=None, experts="AB", **more):
    """Two series' rows for these days of the year. A cell depends only on its day, series and expert."""
    rows = []
    for day, series in itertools.product(range(first, (last or first) + 1), "uv"):
        *cells, y = np.random.default_rng([day, ord(series)]).integers(5, 95, 5) / 100
        date = str(np.datetime64("2023-12-31") + day)
        rows.append({"date": date, "s": series, "y": float(y > 0.5)} | {e: cells["ABCD".index(e)] for e in experts})
    return pd.DataFrame(rows).assign(**more)


class Job:
    """A crontab line, which runs in this process. `flags` are those that the operator has added to it."""

    def __init__(self, folder, monkeypatch, capfd, layout="wide", by=False, kind="csv"):
        monkeypatch.chdir(folder)
        monkeypatch.setattr(os, "fsync", lambda descriptor: None)
        self.is_long, self.by, self.kind = layout == "long", by, kind
        self.capfd, self.monkeypatch = capfd, monkeypatch
        self.out, self.flags, self.rotations = Path(f"scores.{kind}"), [], 0
        self.reading = ["--outcome", "y", "--time", "date", *["--by", "s"] * by]
        self.reading += ["--names-from", "model", "--values-from", "p"] * self.is_long

    def esp(self, rows, *flags, command="mix"):
        rows = rows if self.by else rows[rows.s == "u"].drop(columns="s")
        if self.is_long:
            labels = [name for name in rows if name not in set("ABCD")]
            rows = rows.melt(labels, var_name="model", value_name="p").dropna(subset="p")
        rows.to_csv("day.csv", index=False)
        self.monkeypatch.setattr(sys, "argv", ["esp", command, "day.csv", *self.reading, *map(str, flags)])
        return cli._run(), self.capfd.readouterr().err

    def send(self, rows, code=0):
        """Returns what cron would mail."""
        found, mail = self.esp(rows, "--state", "s", "--new-rows", "-o", self.out, "--append", *self.flags)
        assert found == code, mail
        return mail

    def quietly(self, *batches):
        assert [self.send(rows) for rows in batches] == [""] * len(batches)

    def refuses(self, rows):
        before = kept()
        mail = self.send(rows, code=1)
        assert kept() == before
        return mail

    def rotate(self, how="mv"):
        self.rotations += 1
        if self.out.exists():
            (shutil.copy if how == "copytruncate" else os.rename)(self.out, f"{self.out}.{self.rotations}")
        if how != "mv":
            self.out.write_text("")

    def read(self, path):
        if self.kind == "csv":
            return read_csv(path)
        return pd.DataFrame(map(json.loads, path.read_text().splitlines())).astype({"y": float})

    def written(self):
        return pd.concat(self.read(path) for path in Path().rglob(f"{self.out}*") if path.stat().st_size)

    def one_run(self, batches, *flags, command="mix"):
        code, mail = self.esp(pd.concat(batches), "-o", "whole.csv", *flags, command=command)
        assert code == 0, mail
        return read_csv("whole.csv")

    def assert_wrote(self, batches, *flags, ignore=()):
        """Over all rotated files, the scored rows of one run, each once."""
        tables = self.written(), self.one_run(batches, *flags).dropna(subset="loss")
        found, expected = (
            table.drop(columns=list(ignore), errors="ignore").sort_values(["date", *["s"] * self.by], ignore_index=True)
            for table in tables
        )
        assert_frame_equal(found, expected, check_dtype=False, check_like=True, rtol=1e-12, atol=1e-14)


def kept():
    return {path: path.read_bytes() for path in Path().glob("s*") if path.is_file() and path.stat().st_size}
