"""No run harms what it reads, loses a signal, or leaves a file that its owner cannot use."""

import math
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.files import folder_contents
from support.paths import ESP

import esp_cli

LOG = pd.DataFrame({"A": [0.5, 0.75], "B": [0.25, 0.125]})
AVERAGE = -math.log(0.375 * 0.4375)
HMM = 'start = {a=1}\nstates.a = {expert="A", next={a=0.5, b=0.5}}\nstates.b = {expert="B", next={a=1}}\n'


@pytest.fixture
def inputs(write):
    for name in ("logs/site=x/1.parquet", "elsewhere/2.parquet", "s.rows", "picture.svg"):
        write(LOG.to_parquet(), name)
    Path("logs/linked").symlink_to("../elsewhere")
    Path("alias.csv").symlink_to(write(HMM, "h.toml"))
    write("0.5 0.5", "law.csv")


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize(
    "arguments",
    [
        "mix logs -o logs/site=x/1.parquet",
        "mix logs -o elsewhere/2.parquet",
        "mix logs --state elsewhere/2.parquet",
        "mix s.rows --state s -o out.csv --append",
        "mix picture.svg --plot picture.svg",
        "compare logs -m switch -m bayes(@h.toml,A) -o alias.csv",
        "mix logs --guard run-length:lengths=@law.csv --safe 0.5 -o law.csv",
        "bound --plan 10x2 -m switch:times=@law.csv -o law.csv",
        "models --dot @h.toml -o h.toml",
    ],
)
def test_nothing_that_is_read_is_written(esp, arguments):
    before = folder_contents()
    assert "would replace the input" in esp.fails(2, *arguments.split())
    assert folder_contents() == before


@pytest.mark.usefixtures("inputs")
def test_the_python_functions_protect_their_inputs_too():
    with pytest.raises(esp_cli.UsageError, match="would replace the input"):
        esp_cli.mix("s.rows", state="s")


def test_the_shell_may_not_append_the_output_to_the_input(write):
    with Path(write(LOG.to_csv(index=False))).open("a") as log:
        finished = subprocess.run([ESP, "mix", "log.csv"], stdout=log, stderr=subprocess.PIPE)
    assert (finished.returncode, Path("log.csv").read_text()) == (2, LOG.to_csv(index=False))


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("option", ["-o logs/weights.parquet", "--state logs/linked/state"])
def test_a_file_that_the_next_run_would_read_is_named(esp, option):
    finished = esp("mix", "logs", *option.split())
    assert (finished.returncode, "the next run would read" in finished.err) == (0, True)


@pytest.mark.parametrize("name", ["/dev/stderr", "/dev/fd/2", "link"])
def test_writing_to_an_open_descriptor_keeps_what_it_has(write, name):
    Path("link").symlink_to("/dev/stderr")
    with Path(write("earlier\n", "mail")).open("a") as mail:
        subprocess.run([ESP, "mix", write(LOG.to_csv()), "--summary", "-o", name], stderr=mail, check=True)
    assert Path("mail").read_text().startswith("earlier\nmodel,rows,")


@pytest.mark.parametrize(
    ("other", "named"),
    [("logs/2.parquet.gzip", "2.parquet.gzip"), ("logs/more/2.csv", "2.csv"), ("logs/_delta_log/0.json", "Delta")],
)
def test_a_folders_unread_files_are_named_and_listing_them_reads_them(write, other, named):
    files = [write(LOG.to_parquet(), name) for name in ("logs/1.parquet", other)]
    with pytest.warns(esp_cli.EspWarning, match=named):
        assert esp_cli.mix("logs", summary=True).rows[0] == 2
    assert_allclose(esp_cli.mix(files, "fixed-mix", summary=True).loss, 2 * AVERAGE, rtol=1e-14, atol=0)


def test_a_folders_notes_and_a_link_back_to_itself_are_passed_over(write):
    for name in ("README", "README.md", "_SUCCESS", ".1.parquet.crc"):
        write("words", f"logs/{name}")
    write(LOG.to_parquet(), "logs/1.parquet")
    Path("logs/again").symlink_to(".")
    assert esp_cli.mix("logs", summary=True).rows[0] == 2


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_a_run_as_root_leaves_a_users_files_to_that_user(esp, write):
    job = ["mix", "log.csv", "--state", "s", "-o", "out.csv", "--append", "--rebuild", "-q"]
    write("A,B\n0.5,0.25\n")
    esp.text(*job)
    Path("s.lock").unlink()
    for name in ("s", "out.csv"):
        os.chown(name, 1234, 5678)
    write("A,B\n0.6,0.25\n0.5,0.5\n")
    esp.text(*job)
    owners = {(Path(name).stat().st_uid, Path(name).stat().st_gid) for name in ("s", "s.lock", "out.csv")}
    assert (owners, len(pd.read_csv("out.csv"))) == ({(1234, 5678)}, 2)


# The real program, which is sent a signal where Python drops exceptions, and then waits for input.
IN_A_FINALISER = """
import os, signal, sys, time
import esp_cli.cli

class Dropped:
    def __del__(self):
        signal.raise_signal(int(sys.argv[1]))

def run():
    Dropped()
    time.sleep(100)

esp_cli.cli._run = run
signal.signal(signal.SIGINT, signal.default_int_handler)
esp_cli.cli.main()
"""


@pytest.mark.parametrize("number", [2, 15])
def test_a_signal_that_python_would_drop_still_ends_the_run(number):
    finished = subprocess.run([sys.executable, "-c", IN_A_FINALISER, str(number)], capture_output=True, timeout=60)
    assert (finished.returncode, finished.stderr) == (128 + number, b"")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on memory that the system enforces")
def test_running_out_of_memory_is_called_that(esp, write):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))

    log = write(pd.DataFrame(np.full((2, 2000), 0.5)).add_prefix("e").to_parquet())
    assert "out of memory" in esp.fails(1, "mix", log, "-m", "universal-share:horizon=80000000000", preexec_fn=limit)
