"""Lines that begin with #, the headers of NumPy and R, and the short way through a tidy file's first lines."""

import random

import pytest
from support.files import MEANS
from support.reading import gives, refusal, warns

import esp_cli
from esp_cli.account import Account
from esp_cli.options import Reading
from esp_cli.tables.formats import delimited, limits
from esp_cli.tables.formats.opening import open_tables

pytestmark = pytest.mark.filterwarnings("error::esp_cli.EspWarning")


@pytest.mark.parametrize(
    "text",
    [
        "# run = 1, seed = 2|A,B|# warm-up over|0.5,0.25|0.75,0.125|# 0.1 seconds",
        "# a, b, c, 0.5|#made by hand|who,A,B|x,0.5,0.25|# now, at last, more|y,0.75,0.125|#|",
        "# one, two; three|A B|0.5 0.25|# epoch 3|0.75 0.125|# 4|",
        "# made by hand|0.5 0.25|0.75 0.125|",
        "# seed 1, run 2|# A,B|0.5,0.25|#0.1,0.1|# 0.2,0.2|0.75,0.125|",
        "A;B\r|# note, 1\r|0,5;0,25\r|0,75;0,125\r|",
        "A\tB|# x\ty|0.5\t0.25|0.75\t0.125|",
        'who,A,B|"x|# y",0.5,0.25|z,0.75,0.125|',
        "who,A,B|#N/A,0.5,0.25|#1,0.75,0.125|",
        "#,A,B|#,0.5,0.25|#news,0.75,0.125|",
        "rank,A,B|#1,0.5,0.25|#2,0.75,0.125|",
        "who\tA\tB|#\t0.5\t0.25|#news\t0.75\t0.125|",
        '"A" "B"|"1" 0.5 0.25|"2" 0.75 0.125|',
        '"who" "A" "B"|"r1" "a long name, with a comma" 0.5 0.25|"r2" "another long name" 0.75 0.125|',
        '"A","B"|"1",0.5,0.25|"2",0.75,0.125|',
        "A\tB|1\t0.5\t0.25|2\t0.75\t0.125|",
    ],
)
def test_it_reads_as_the_clean_file_does(write, text):
    gives(MEANS, write(text.replace("|", "\n")))


def test_a_late_comment_is_skipped_and_lines_keep_their_numbers(write, monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", 4000)
    text = "A,B\n" + "0.5,0.5\n" * 1600 + "# a, b\n0.5,0.5\n"
    gives([0.5] * 1601, write(text))
    refusal(write(text + "0.5,x\n"), matching="line 1604")


def test_a_row_that_begins_with_a_gap_or_an_error_is_no_comment(write):
    gives([0.25, 0.4375], write("A,B\n#N/A,0.25\n0.75,0.125\n"))
    for cell in ("#DIV/0!", "####", "#1"):
        refusal(write(f"A,B\n0.5,0.25\n{cell},0.125\n"), matching="line 3")


def test_a_first_row_of_gaps_is_no_header(write):
    assert list(esp_cli.mix(write("#id,A,B\n#a,NA,NA\n#b,0.5,\n"))["#id"]) == ["#a", "#b"]


def test_a_row_that_may_be_commented_out_is_named(write):
    text = "who,A,B\nx,0.5,0.25\n# y,0.75,0.125\n"
    with warns("'# y,0.75,0.125' begins with #.*in quotes"):
        gives(MEANS, write(text))
    gives(MEANS, write(text.replace("# y", '"# y"')))


def test_the_mark_of_a_header_stays_unless_the_name_is_called_for(write):
    path = write("# A1,A2\n0.5,0.25\n0.75,0.125\n")
    assert "# A1" in esp_cli.posterior(path)
    for experts in ("# A1,A2", "A1,A2", ["A*", "A1"]):
        gives(MEANS, path, experts=experts)
    with warns("add experts='A1'"):
        gives([0.25, 0.125], path, experts="A*")
    gives(MEANS, write("# t,A,B\n2.0e+00,0.75,0.125\n1.0e+00,0.5,0.25\n"), time="t")


def test_the_short_way_finds_what_the_long_way_does(write, monkeypatch):
    def opened(path):
        try:
            (table,) = open_tables(path, Reading(), False, Account())
        except (esp_cli.EspError, esp_cli.EspWarning) as error:
            return str(error)
        return table.dialect._replace(above=()), table.notation, table.names

    pick = random.Random(0).choice
    names = ["A", "B", "c d", '"E"', "NA", "", "7", "inf"]
    cells = ["0.5", "0.25", "1.234", "7", "x", "", '"0,5"', "a b"]
    for _ in range(200):
        mark = pick(",,\t")
        width = pick([2, 3])
        lines = [[pick(pool) for _ in range(width)] for pool in [names] + [cells] * pick([1, 3])]
        path = write("".join(mark.join(line) + "\n" for line in lines))
        short = opened(path)
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "plain_dialect", lambda head, options, is_whole: None)
            assert opened(path) == short, lines
