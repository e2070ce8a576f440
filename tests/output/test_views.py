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
from numpy.testing import assert_allclose
from support.paths import ESP, ROOT
from support.program import line_from

from esp_cli.output.excerpt import Excerpt, SeriesExcerpt
from esp_cli.output.grids import weight_grid
from esp_cli.output.recorder import History, RecordedRows
from esp_cli.output.report import Report
from esp_cli.output.verdict import verdict
from esp_cli.scoring.forecasts import Forecasts

SAMPLE = ROOT / "sample_data" / "elnino.csv"
SHAPES = ["mix --weights", "mix --summary", "posterior", "posterior --next", "map", "map --per-row", "bound", "compare"]
AWKWARD = "[red]$x^$ <b>&\x1b[2J北京"


def on_terminal(*arguments, **variables):
    """Runs the program on a terminal of 80 columns. Returns its exit code, and what the terminal showed."""
    ours, theirs = pty.openpty()
    env = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    env |= {"TERM": "xterm", "COLUMNS": "80", "LC_ALL": "C.UTF-8"} | variables
    with subprocess.Popen([ESP, *map(str, arguments)], stdin=theirs, stdout=theirs, stderr=theirs, env=env) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # Linux raises this once the program has closed the terminal.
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
    log[AWKWARD] = 0.999
    log["place"] = ["x", "y"] * 75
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


BEST = ("model", 90, 0, 0)
NOISE = "which may be noise (standard error 2)"


@pytest.mark.parametrize(
    ("entries", "sentence"),
    [
        ([BEST, ("model", 90, 5, 2)], "a wins, 5 nats ahead of b, which is more than noise (standard error 2)."),
        (
            [BEST, ("model", 90, 5, 2), ("model", 90, 6, 4)],
            "a wins, 5 nats ahead of b, which is more than noise (standard error 2), though its lead over c may be noise.",  # noqa: E501
        ),
        ([("expert", 90, -3, 2), BEST], f"The expert a wins, 3 nats ahead of b, {NOISE}."),
        ([("model", 50, -3, 2), BEST], f"a wins, 3 nats ahead of b on the 50 rows that both answered, {NOISE}."),
        (
            [("expert", 3, -1, 0.1), BEST, ("model", 90, 1, 2)],
            f"b wins, 1 nats ahead of c, {NOISE}; a did better, but on under half of the rows.",
        ),
        (
            [("model", 9, 0, 0), ("model", 9, 5, 2)],
            "a wins, 5 nats ahead of b, on too few rows to tell that from noise.",
        ),
        ([BEST, BEST], "a and b tie."),
        ([BEST, ("expert", 90, np.inf, None)], "a wins: b gave probability 0 to something that happened."),
    ],
)
def test_verdicts(entries, sentence):
    table = pd.DataFrame(entries, columns=["kind", "rows", "excess", "excess_se"])
    table = table.assign(rank=table.index + 1, name=list("abc")[: len(table)], loss=1.0)
    table = table[["rank", "name", "kind", "rows", "loss", "excess", "excess_se"]]
    assert verdict(SeriesExcerpt("", pa.table(table)), "nats") == sentence


def test_nothing_wins_if_everything_gave_probability_zero(esp):
    assert "Nothing wins" in esp("compare", "--format", "table", stdin="A,B\n.5,.4\n0,0\n").out


def test_models_are_shown_however_many_experts_outrank_them(esp, write):
    log = pd.DataFrame(np.where(np.eye(100), 0.9, np.nan)).add_prefix("lucky").assign(A=0.2, B=0.3)
    shown = esp.text("compare", write(log.to_parquet()), "-m", "bayes(A,B)", "--format", "table")
    assert len(re.findall(r"(?m)^ *\d* *bayes\(A,B\) ", shown)) == 2  # in the table, and as a bar
    assert "100 experts answered under half of the rows" in shown


def test_a_narrow_screen_keeps_the_bound_and_says_where_there_is_none(esp):
    shown = esp.text("bound", SAMPLE, "-m", "decreasing-share", "-m", "soft-bayes", "--format", "table")
    assert re.search(r"regret .* bound +holds", shown)
    assert "no bound" in shown


def test_infinite_regret_leaves_a_gap_in_its_place(esp):
    log = "A,B\n" + ".9,.1\n" * 25 + "0,.5\n.5,0\n" + ".5,.5\n" * 73
    curve = re.findall(r"\|(.*)\|", esp.text("mix", "-m", "fixed-share", "--format", "table", stdin=log))
    assert max(len(line.rstrip()) for line in curve) / len(curve[0]) == pytest.approx(0.26, abs=0.02)


@pytest.mark.parametrize("shape", ["map", "map --per-row"])
def test_the_shortest_segment_leaves_a_mark(esp, shape):
    log = "A,B\n" + ".9,.1\n" * 10_001 + "1e-9,.9\n" + ".9,.1\n" * 9000
    shown = esp.text(
        *shape.split(),
        "-m",
        "fixed-share",
        "--format",
        "table",
        stdin=log,
        env={"LC_ALL": "", "LC_CTYPE": "", "LANG": "C"},
    )
    assert re.search(r"B \| +\.+ +\|", shown)


def test_long_work_shows_a_progress_bar_on_a_terminal_only(esp, write):
    log = write(pd.DataFrame(np.random.default_rng(0).random((12_000, 2))).to_parquet(), "log.parquet")
    arguments = ["mix", "--summary", "-m", "run-length:method=exact", log]
    assert re.search(r"working.*\d+%", on_terminal(*arguments)[1])
    assert esp(*arguments).err == ""


def test_without_input_on_a_terminal_it_does_not_wait():
    code, shown = on_terminal("mix")
    assert (code, "Give a FILE" in shown) == (2, True)


@pytest.mark.parametrize("batch_rows", [7001, 10**6])
def test_a_long_result_is_averaged_in_bounded_memory(batch_rows):
    rows = np.arange(1, 100_002)
    excerpt = Excerpt(Report("posterior", iter(pa.table({"row": rows}).to_batches(batch_rows))))
    history = History()
    for batch in excerpt.watch():
        row_numbers = batch["row"].to_numpy()
        weights = np.column_stack([row_numbers > 75_000, row_numbers % 2]) * 1.0
        cells = Forecasts(weights[:, :, None], None, row_numbers)
        history.add(RecordedRows(["late", "every other"], cells, row_numbers, weights=weights.copy), rule=None)
    (part,) = excerpt.shown_series()
    assert list(part.numbers("row")) == list(range(1, 100_002, 16))
    assert len(history.first_rows) <= 2048
    assert_allclose(weight_grid(history, 4).shares, [[0, 0, 0, 1], [0.5] * 4], rtol=0, atol=1e-3)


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


@pytest.mark.parametrize(
    ("flags", "ticks"), [(["--date-format", "%m/%d/%Y"], {"Mar", "Nov", "2025"}), ([], {"02/01/2024"})]
)
def test_the_axis_follows_the_date_format_to_the_last_rows_end_and_does_not_guess(esp, flags, ticks):
    log = "date,A\n" + "".join(f"{month:02}/01/2024,0.5\n" for month in range(1, 13))
    esp.text("posterior", "--time", "date", *flags, "--plot", "out.svg", stdin=log)
    assert ticks <= set(svg_texts("out.svg"))


def test_a_plot_that_cannot_be_written_leaves_the_output_and_state_alone(esp):
    assert "cannot write" in esp.fails(1, "mix", SAMPLE, "--plot", "absent/out.png", "-o", "out.csv", "--state", "s")
    assert [path.name for path in Path().iterdir()] == ["s.lock"]
    assert ".png or .svg" in esp.fails(2, "mix", SAMPLE, "--plot", "out.gif")


@pytest.mark.parametrize(("typed", "offered"), [("fixed-s", "fixed-share"), ("'bayes(A,run", "bayes(A,run-length")])
def test_the_shell_completes_model_names(esp, typed, offered):
    asked = {"_ESP_COMPLETE": "bash_complete", "COMP_WORDS": f"esp mix -m {typed}", "COMP_CWORD": "3"}
    assert esp.text(env=asked) == f"plain,{offered}\n"
