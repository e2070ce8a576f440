"""Under --state, a last line without a line end is doubted, unless its writer has never ended one."""

import pytest
from support.reading import average, gives, warns


@pytest.mark.parametrize(("header", "row"), [("A\n", "0.5"), ("", '{"A":0.5}')], ids=["csv", "jsonl"])
def test_a_writer_that_never_ends_its_last_line_is_doubted_once(write, header, row):
    gives([0.5], write(header + row), "log.csv, line .: the last line has no line end", state="s")
    gives([0.5], write(f"{header}{row}\n{row}"), state="s")


@pytest.mark.parametrize("day", ["t,A\n%d,0.5", '{"t":%d,"A":0.5}'], ids=["csv", "jsonl"])
def test_a_writer_that_has_ended_its_lines_is_doubted_each_time(write, day):
    daily = {"state": "s", "new_rows": True, "time": "t"}
    gives([0.5], write(day % 1 + "\n"), **daily)
    gives([0.5], write(day % 2), "no line end", **daily)
    gives([0.5], write(day % 3), "no line end", **daily)


def test_a_rebuild_mends_a_row_that_was_half_written(write):
    gives([0.5, 0.2], write("A\n0.5\n0.2"), "line 3.*rebuild", state="s")
    gives([0.5, 0.25], write("A\n0.5\n0.25\n"), "scoring the whole log again", state="s", rebuild=True)


def test_a_file_that_names_its_expert_is_doubted_too(write):
    logs = [write("t,p\n1,0.5\n", "a.csv"), write("t,p\n1,0.2", "b.csv")]
    with warns("b.csv, line 2: the last line"):
        average(logs, names_from="@file", values_from="p", time="t", state="s")


@pytest.mark.parametrize("content", ['[{"A":0.5}]', "A\r0.5\r", "A\n0.5\n  "])
def test_a_whole_text_is_not_doubted(write, content):
    gives([0.5], write(content), state="s")
