"""The fixtures that any test may ask for. What tests import is in support/."""

import os
from pathlib import Path

import pytest
from hypothesis import settings
from support.cron_job import Job
from support.program import Program

from esp_cli.tables.formats import limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture
def esp(tmp_path, monkeypatch):
    """The real program, run in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    return Program()


@pytest.fixture
def write(tmp_path, monkeypatch):
    """A function that writes text or bytes to a file in the test's folder, and returns the file's name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="log.csv"):
        if isinstance(content, str):
            content = content.encode()
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)
        return name

    return write


@pytest.fixture
def block_size(monkeypatch):
    """A function that makes the reader cut its input into batches of so many rows."""

    def use(rows):
        monkeypatch.setattr(limits, "batch_rows", lambda columns: rows)
        monkeypatch.setattr(limits, "BATCH_CELLS", 0)

    return use


@pytest.fixture
def new_job(tmp_path, monkeypatch, capfd):
    """A function that makes a daily job in the test's folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)

    def new_job(layout="wide", by=False, extension="csv"):
        return Job(monkeypatch, capfd, layout, by, extension)

    return new_job


@pytest.fixture
def shared():
    """The folder of third-party logs and their expected results. Without one, the test is skipped."""
    if not os.environ.get("ESP_TEST_DATA"):
        pytest.skip("ESP_TEST_DATA does not name a folder of reference data")
    return Path(os.environ["ESP_TEST_DATA"]).resolve()
