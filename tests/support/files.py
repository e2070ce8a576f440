"""Two tiny logs, and the makers of the containers that tests put them in."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd

# One log as CSV and as a sheet's rows, and the mean of each of its rows.
TEXT = b"A,B\n0.5,0.25\n0.75,0.125\n"
ROWS = [["A", "B"], [0.5, 0.25], [0.75, 0.125]]
MEANS = [0.375, 0.4375]

# A log with a label and a gap, as a sheet's rows and as a DataFrame.
CITY_ROWS = [["city", "A", "B"], ["Köln", 0.5, 0.125], ["Oslo", 0.25, None], ["Rome", 1.0, 0.75]]
CITIES = pd.DataFrame(CITY_ROWS[1:], columns=CITY_ROWS[0])


def workbook(*sheets):
    """The bytes of an .xlsx file. Each sheet is a list of rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def zipped(contents_by_name):
    """The bytes of a zip archive of these files."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in contents_by_name.items():
            archive.writestr(name, data)
    return content.getvalue()


def folder_contents():
    """The bytes of every file in and below the current folder, by its path as text."""
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}
