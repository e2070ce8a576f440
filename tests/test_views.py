"""Terminal views and plots."""

import os
import pty
import re
import subprocess
import xml.etree.ElementTree as ET
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from conftest import ESP, ROOT
from numpy.testing import assert_allclose
from test_program import line_from

from esp_cli.analysis.report import Report
from esp_cli.output.digest import Digest, Part
from esp_cli.output.grids import weight_grid
from esp_cli.output.verdict import verdict

SAMPLE = ROOT / "sample_data" / "elnino.csv"
SHAPES = ["mix --weights", "mix --summary", "posterior", "posterior --next", "map", "map --per-row", "bound", "compare"]
AWKWARD = "[red]$x^$ <b>&\x1b[2J北京"


def on_terminal(*arguments, **env):
    ours, theirs = pty.openpty()
    env = (
        {k: v for k, v in os.environ.items() if k != "NO_COLOR"}
        | {"TERM": "xterm", "COLUMNS": "80", "LC_ALL": "C.UTF-8"}
        | env
    )
    with subprocess.Popen([ESP, *map(str, arguments)], stdin=theirs, stdout=theirs, stderr=theirs, env=env) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while more := os.read(ours, 1 << 16):
                shown += more
    os.close(ours)
    return process.returncode, shown.decode().replace("\r\n", "\n")


@pytest.mark.parametrize("backlog", [1, 6000])
def test_a_live_pipes_rows_are_shown_before_they_are_committed(esp, backlog):
    line = f"{'x' * 1000},0.5,0.25\n"
    with esp.start("mix", "--format", "table", "--state", "s") as process:
        process.stdin.write(("note,A,B\n" + line * backlog).encode())
        shown = []
        for row in (backlog, backlog + 1):
            while not shown or shown[-1].split()[0] != str(row):
                shown.append(line_from(process))
            process.stdin.write(line.encode())
        assert Path("s").exists()
        process.kill()
    assert len(shown) < 20


@pytest.fixture
def awkward(write):
    log = pd.DataFrame(np.random.default_rng(0).random((150, 40))).add_prefix("a rather long name for expert ")
    log[AWKWARD], log["place"] = 0.999, ["x", "y"] * 75
    return write(log.to_parquet(), "log.parquet")


@pytest.mark.parametrize("shape", SHAPES)
def test_a_view_fits_80_ascii_columns_without_colour(shape, awkward):
    code, shown = on_terminal(*shape.split(), awkward, "--by", "place", "-m", "switch", "-q", LC_ALL="C", NO_COLOR="1")
    assert code == 0, shown
    assert shown.isascii()
    assert "\x1b" not in shown
    assert max(map(len, shown.splitlines())) <= 80
    assert "cells read as probabilities" in " ".join(shown.split())


def test_colour_is_used_but_names_are_not_obeyed(awkward):
    _, shown = on_terminal("posterior", "--next", awkward, "-q")
    assert "\x1b[36m" in shown
    assert "[red]$x^$ <b>&\\x1b[2J" in shown
    assert "\x1b[2J" not in shown


def test_strips_show_where_an_expert_leads(esp):
    shown = esp.text(
        "map",
        "-m",
        "fixed-share",
        "--format",
        "table",
        stdin="A,B\n" + "0.9,0.1\n" * 57 + "0.1,0.9\n" * 19,
        env={"LC_ALL": "C"},
    )
    assert re.findall(r"\|(.*)\|", shown) == ["#" * 57 + " " * 19, " " * 57 + "#" * 19]


def test_compare_ends_with_its_verdict():
    _, shown = on_terminal("compare", SAMPLE, "-m", "switch", "-m", "bayes", "-q", NO_COLOR="1")
    assert re.search(
        r"switch wins, 95.5 nats ahead of climatology, which may be noise \(standard error \d+\).$",
        " ".join(shown.split()),
    )


@pytest.mark.parametrize(
    ("first", "second", "sentence"),
    [
        (("model", 0, 0), ("model", 5, 2), "a wins, 5 nats ahead of b, which is more than noise (standard error 2)."),
        (
            ("expert", -3, 2),
            ("model", 0, 0),
            "The expert a wins, 3 nats ahead of b, which may be noise (standard error 2).",
        ),
        (("model", 0, 0), ("model", 0, 0), "a and b tie."),
        (("model", 0, 0), ("expert", np.inf, None), "a wins: b gave probability 0 to something that happened."),
    ],
)
def test_verdicts(first, second, sentence):
    table = pd.DataFrame([first, second], columns=["kind", "excess", "excess_se"]).assign(
        rank=[1, 2], name=["a", "b"], rows=9
    )
    assert verdict(Part("", pa.table(table)), "nats") == sentence


def test_long_work_shows_a_progress_bar_on_a_terminal_only(esp, write):
    log = write(pd.DataFrame(np.random.default_rng(0).random((9000, 2))).to_parquet(), "log.parquet")
    arguments = ["mix", "--summary", "-m", "run-length:method=exact", log]
    assert re.search(r"working.*\d+%", on_terminal(*arguments)[1])
    assert esp(*arguments).err == ""


def test_without_input_on_a_terminal_it_does_not_wait():
    code, shown = on_terminal("mix")
    assert (code, "Give a FILE" in shown) == (2, True)


def test_a_long_result_is_thinned_evenly_in_bounded_memory():
    rows = np.arange(1, 100_002)
    batches = pa.table({"row": rows, "A": (rows > 75_000) * 1.0}).to_batches(7001)
    digest = Digest(Report("posterior", iter(batches)))
    assert len(list(digest.watch())) == len(batches)
    (part,) = digest.parts()
    assert list(part.numbers("row")) == list(range(1, 100_002, 16))
    assert_allclose(weight_grid(part, ["A"], 4).shares, [[0, 0, 0, 1]], rtol=0, atol=1e-3)


def svg_texts(name):
    return [element.text for element in ET.parse(name).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_result_can_be_plotted_and_names_stay_text(esp, shape, awkward):
    table = esp.text(*shape.split(), awkward, "--by", "place", "-m", "switch", "--plot", "out.svg")
    assert table.startswith("place,")
    texts = svg_texts("out.svg")
    assert ("place=y" in texts) == (shape != "mix --summary")
    assert (AWKWARD.replace("\x1b", " ") in texts) == (shape not in ("mix --summary", "bound"))


def test_dates_go_on_the_axis(esp):
    for name in ("out.svg", "out.png"):
        esp.text("map", SAMPLE, "--plot", name)
    assert {"1960", "2000", "month"} <= set(svg_texts("out.svg"))
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_that_cannot_be_written_leaves_the_output_and_state_alone(esp):
    assert "cannot write" in esp.fails(1, "mix", SAMPLE, "--plot", "absent/out.png", "-o", "out.csv", "--state", "s")
    assert [path.name for path in Path().iterdir()] == ["s.lock"]
    assert ".png or .svg" in esp.fails(2, "mix", SAMPLE, "--plot", "out.gif")


@pytest.mark.parametrize(("typed", "offered"), [("fixed-s", "fixed-share"), ("'bayes(A,run", "bayes(A,run-length")])
def test_the_shell_completes_model_names(esp, typed, offered):
    asked = {"_ESP_COMPLETE": "bash_complete", "COMP_WORDS": f"esp mix -m {typed}", "COMP_CWORD": "3"}
    assert esp.text(env=asked) == f"plain,{offered}\n"
