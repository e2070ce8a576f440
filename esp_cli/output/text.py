"""Batches as CSV, TSV and JSON. Numbers are written with the fewest digits that read back exactly.

`json` and `pyarrow.compute` are imported where they are used, because plain CSV needs neither.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..engine.arrays import Flags
from ..tables.values import cells

_FORMULA_STARTS = "=+-@\t\r"  # a spreadsheet may run a cell that begins with one of these
_SIGNED_NUMBER = r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"


def delimited_header(schema: pa.Schema, delimiter: str, raw_text: bool) -> bytes:
    """The line of column names that begins a CSV or TSV file."""
    names = pa.array(schema.names, pa.string())
    if _may_need_escaping(names, delimiter):
        names = _escaped(names, delimiter, raw_text)
    line = delimiter.join(names.to_pylist()) + "\n"
    return line.encode()


def delimited_rows(batch: pa.RecordBatch, delimiter: str, raw_text: bool) -> pa.Buffer:
    """A batch as lines of CSV or TSV. Unless `raw_text` is set, text that looks like a formula is disarmed."""
    columns = [_as_bare_or_text(column) for column in batch]
    text_columns = [column for column in columns if not _is_bare(column.type)]
    has_blank_lines = len(columns) == 1 and columns[0].null_count > 0  # Readers would skip them, so they get quotes.
    if not has_blank_lines and not any(_may_need_escaping(column, delimiter) for column in text_columns):
        # Arrow's writer quotes either all text or none, so it serves only where none needs it.
        sink = pa.BufferOutputStream()
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none")
        pyarrow.csv.write_csv(pa.record_batch(columns, names=batch.schema.names), sink, options)
        return sink.getvalue()

    pieces = []
    for column in columns:
        fields = column.cast(pa.string()) if _is_bare(column.type) else _escaped(column, delimiter, raw_text)
        pieces += [fields.fill_null('""' if has_blank_lines else ""), delimiter]
    pieces[-1] = "\n"
    return _joined(pieces)


def json_rows(batch: pa.RecordBatch, before: str, after: str) -> pa.Buffer:
    """A batch as one JSON object for each row, each with the text `before` and `after` around it."""
    import json

    pieces = []
    separator = before + "{"
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        key = json.dumps(name, ensure_ascii=False)
        pieces += [f"{separator}{key}:", _json_values(column).fill_null("null")]
        separator = ","
    pieces.append("}" + after)
    return _joined(pieces)


def _json_values(column: pa.Array) -> pa.Array:
    """Spells each cell as JSON, but for a null, which stays one."""
    if _is_bare(column.type):
        return _json_literals(column)
    if _is_container(column.type):
        return _json_containers(column)
    return _json_strings(column)


def _json_containers(column: pa.Array) -> pa.Array:
    """Spells lists as JSON arrays, and structs and maps as JSON objects."""
    import json

    import pyarrow.compute as pc

    brackets = "{}"
    if pa.types.is_struct(column.type):
        members = []
        for field, values in zip(column.type, column.flatten(), strict=True):
            key = json.dumps(field.name, ensure_ascii=False)
            members.append(pc.binary_join_element_wise(key, _json_values(values).fill_null("null"), ":"))
        insides = pc.binary_join_element_wise(*members, ",") if members else ""
    else:
        first, last = column.offsets[0].as_py(), column.offsets[-1].as_py()
        if pa.types.is_map(column.type):
            items = _json_values(column.items[first:last]).fill_null("null")
            entries = pc.binary_join_element_wise(_json_strings(column.keys[first:last]), items, ":")
        else:
            entries = _json_values(column.values[first:last]).fill_null("null")
            brackets = "[]"
        insides = pc.binary_join(pa.ListArray.from_arrays(column.offsets.to_numpy() - first, entries), ",")
    return pc.if_else(column.is_valid(), pc.binary_join_element_wise(brackets[0], insides, brackets[1], ""), None)


def _is_container(arrow_type: pa.DataType) -> bool:
    return bool(pa.types.is_list(arrow_type) or pa.types.is_struct(arrow_type) or pa.types.is_map(arrow_type))


def _json_literals(column: pa.Array) -> pa.Array:
    """Spells numbers or booleans. JSON has no infinity or NaN, so the one becomes a string and the other null."""
    import pyarrow.compute as pc

    literals = column.cast(pa.string())
    if pa.types.is_floating(column.type) and not pc.all(pc.is_finite(column)).as_py():
        literals = pc.replace_substring_regex(literals, "^(-?inf)$", r'"\1"')
        literals = pc.replace_substring(literals, "nan", "null")
    return literals


def _json_strings(column: pa.Array) -> pa.Array:
    """Spells a column as JSON strings. Python quotes each distinct value only once."""
    import json

    codes, distinct = cells.encode(cells.text(column))
    quoted = [json.dumps(value, ensure_ascii=False) for value in distinct.to_pylist()]
    return pa.array(quoted, pa.string()).take(codes)


def _is_bare(arrow_type: pa.DataType) -> bool:
    """Whether values of this type are numbers or booleans, which are never quoted."""
    return bool(pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type) or pa.types.is_boolean(arrow_type))


def _as_bare_or_text(column: pa.Array) -> pa.Array:
    if _is_bare(column.type) or column.type == pa.string():
        return column
    return _json_containers(column) if _is_container(column.type) else cells.text(column)


def _may_need_escaping(strings: pa.Array, delimiter: str) -> bool:
    """Checks a column's bytes quickly. If the answer is no, no cell needs quotes or could pass for a formula."""
    starts, data = cells.string_bytes(strings)
    all_bytes = data.to_pybytes()
    if any(mark in all_bytes for mark in f'{delimiter}"\r\n'.encode()):
        return True
    starts = starts[starts < len(data)]
    first_bytes = np.frombuffer(data, np.uint8)[starts].tobytes()
    return any(mark in first_bytes for mark in f"{_FORMULA_STARTS} ".encode())


def look_like_formulas(strings: pa.Array) -> Flags:
    """Flags the text that a spreadsheet may run. A number with a sign is safe."""
    starts_like_formula = cells.matches(strings, f"(?s) *[{re.escape(_FORMULA_STARTS)}].*")
    return starts_like_formula & ~cells.matches(strings, _SIGNED_NUMBER)


def _escaped(strings: pa.Array, delimiter: str, raw_text: bool) -> pa.Array:
    """Quotes the cells that need it. Unless `raw_text` is set, a formula first gets an apostrophe before it."""
    import pyarrow.compute as pc

    if not raw_text:
        with_apostrophe = pc.binary_join_element_wise("'", strings, "")
        strings = pc.if_else(look_like_formulas(strings), with_apostrophe, strings)
    with_doubled_quotes = pc.replace_substring(strings, '"', '""')
    quoted = pc.binary_join_element_wise('"', with_doubled_quotes, '"', "")
    needs_quotes = pc.match_substring_regex(strings, f'[{delimiter}"\r\n]')
    return pc.if_else(needs_quotes, quoted, strings)


def _joined(pieces: list[pa.Array | str]) -> pa.Buffer:
    """Joins the pieces of each row, and returns the bytes of all the rows. A `str` is the same on every row."""
    import pyarrow.compute as pc

    rows = pc.binary_join_element_wise(*pieces, "")
    _, data = cells.string_bytes(rows)
    return data
