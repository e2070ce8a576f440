import io
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from esp_cli.tables.formats import limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
ESP = str(Path(sys.executable).with_name("esp"))

# Reads to the last bit. Older pandas must be asked for that, and newer pandas objects to being asked.
_IS_EXACT = pd.read_csv(io.StringIO("x\n0.07796154146971193")).x[0] == 0.07796154146971193
read_csv = pd.read_csv if _IS_EXACT else partial(pd.read_csv, float_precision="round_trip")


class Program:
    """The real program, run in a folder of its own."""

    def __call__(self, *arguments, stdin=b"", env=None, **more):
        stdin = stdin.encode() if isinstance(stdin, str) else stdin
        command, env = [ESP, *map(str, arguments)], os.environ | (env or {})
        done = subprocess.run(command, input=stdin, capture_output=True, timeout=120, env=env, **more)
        done.out, done.err = done.stdout.decode(errors="replace"), done.stderr.decode()
        assert "Traceback" not in done.err, done.err
        return done

    def text(self, *arguments, **more):
        done = self(*arguments, **more)
        assert (done.returncode, done.err) == (0, "")
        return done.out

    def table(self, *arguments, **more):
        return read_csv(io.StringIO(self.text(*arguments, **more)))

    def fails(self, code, *arguments, **more):
        done = self(*arguments, **more)
        assert done.returncode == code, done.err
        return done.err

    def start(self, *arguments, **more):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | more
        return subprocess.Popen([ESP, *map(str, arguments)], bufsize=0, **pipes)


@pytest.fixture
def esp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Program()


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(content, name="log.csv"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def block_size(monkeypatch):
    def use(rows):
        monkeypatch.setattr(limits, "batch_rows", lambda columns: rows)
        monkeypatch.setattr(limits, "BATCH_CELLS", 0)

    return use


@pytest.fixture
def shared():
    if not os.environ.get("ESP_TEST_DATA"):
        pytest.skip("ESP_TEST_DATA does not name a folder of reference data")
    return Path(os.environ["ESP_TEST_DATA"]).resolve()
