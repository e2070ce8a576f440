"""Text as R, pandas and forecasting libraries export it, and text with very many blank lines."""

import gzip
import time

import pandas as pd
import pytest
from support.reading import average, gives, refusal, warns

from esp_cli.tables.formats import limits

POINT = {"as_": "point", "outcome": "y"}


@pytest.mark.parametrize("delimiter", "\t;,")
def test_row_names_before_an_outcome_that_is_to_come(write, delimiter):
    rows = average(write('"A","B","y"\n"1",4.5,5.5,\n"2",6.5,9.5,\n'.replace(",", delimiter)), **POINT)
    assert list(rows.forecast) == [5, 8]
    assert rows.loss.isna().all()


@pytest.mark.parametrize("content", ['"A"\t"B"\t"y"\n"mon"\t4.5\t5.5\t\n', "A\tB\ty\n7\t4.5\t5.5\t\n"])
def test_what_may_be_row_names_or_a_last_delimiter_is_doubted(write, content):
    with warns("put a delimiter before the header"):
        average(write(content), **POINT)
    assert list(average(write("\t" + content), **POINT).forecast) == [5]
    assert list(average(write(content), header=True, keep="A", **POINT).loss) == [1]


@pytest.mark.parametrize("delimiter", "\t; ")
@pytest.mark.parametrize("rows", [["9,0.5,0.25"], ["9,0.5,0.25", "4,0.5,0.25"]])
def test_unquoted_row_names_need_not_count_from_one(write, delimiter, rows):
    gives([0.375] * len(rows), write("\n".join(["A,B", *rows, ""]).replace(",", delimiter)))


def test_a_header_with_levels_is_no_cause_for_doubt(write):
    gives([0.5], write("item,day,0.1,0.5,0.9\na,2024-01-01,0.25,0.5,0.75\n"))
    gives([0.5], write("item,0.1,0.9\na,0.25,0.75\n"), keep="item")


def test_a_first_row_with_a_word_for_a_gap_is_still_doubted(write):
    with warns("read as the header"):
        average(write("failed,0.1,0.5\n0.5,0.25,0.75\n"))


@pytest.mark.parametrize("indent", [0, 2])
@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "values"])
def test_json_in_another_orient_is_told_to_be_records(write, orient, indent):
    frame = pd.DataFrame({"A": [0.5, 0.75], "B": [0.25, 0.25]})
    message = refusal(write(frame.to_json(orient=orient, indent=indent), "log.json"))
    assert 'orient="records"' in message
    assert "truncated" not in message
    gives([0.375, 0.5], write(frame.to_json(orient="records", indent=indent), "log.json"))


def test_an_open_string_is_located(write):
    assert "string starting at column 6)" in refusal(write('{"A":"x'))


@pytest.mark.parametrize(
    ("first", "blank", "last"),
    [("A,B\n.5,.5\n", "\n", "x,.5\n"), ("A,B\n.5,.5\n", " ,\r\n", "x,.5\n"), ('{"A":0.5}\n', "\n", '{"A":"x"}\n')],
)
def test_millions_of_blank_lines_are_quickly_counted(write, first, blank, last):
    blank_lines = (24 << 20) // len(blank)
    log = write(gzip.compress((first + blank * blank_lines + last).encode(), 1), "log.gz")
    start = time.process_time()
    message = refusal(log)
    assert time.process_time() - start < 8
    assert f"line {first.count(chr(10)) + blank_lines + 1}," in message


def test_a_table_below_all_the_lines_that_are_judged_is_not_taken_for_empty(write, monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", 2000)
    logs = [write("A,B\n.5,.5\n"), write("\n" * 5000 + "A,B\n.5,.5\n", "late.csv")]
    assert "late.csv begins with 2,000 blank lines" in refusal(logs)
