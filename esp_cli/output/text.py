"""Batches as CSV, TSV and JSON. Numbers are written with the fewest digits that read back exactly."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..tables.values import cells

_FORMULA_STARTS = "=+-@\t\r"


def delimited_header(schema: pa.Schema, delimiter: str, raw_text: bool) -> bytes:
    names = pa.array(schema.names, pa.string())
    written = names if _needs_no_escape(names, delimiter) else _escaped(names, delimiter, raw_text)
    return (delimiter.join(written.to_pylist()) + "\n").encode()


def delimited_rows(batch: pa.RecordBatch, delimiter: str, raw_text: bool) -> pa.Buffer:
    columns = [
        column if _is_bare(column.type) or column.type == pa.string() else cells.text(column) for column in batch
    ]
    if all(_is_bare(column.type) or _needs_no_escape(column, delimiter) for column in columns):
        # Arrow's writer either quotes all text or none, so it serves only where none needs it.
        sink = pa.BufferOutputStream()
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none")
        pyarrow.csv.write_csv(pa.record_batch(columns, names=batch.schema.names), sink, options)
        return sink.getvalue()
    fields = [c.cast(pa.string()) if _is_bare(c.type) else _escaped(c, delimiter, raw_text) for c in columns]
    parts = [part for field in fields for part in (field.fill_null(""), delimiter)]
    return _joined([*parts[:-1], "\n"])


def json_rows(batch: pa.RecordBatch, before: str, after: str) -> pa.Buffer:
    import json

    import pyarrow.compute as pc

    parts = []
    for i, (name, column) in enumerate(zip(batch.schema.names, batch.columns, strict=True)):
        if _is_bare(column.type):
            written = column.cast(pa.string())
            if pa.types.is_floating(column.type) and not pc.all(pc.is_finite(column)).as_py():
                written = pc.replace_substring(pc.replace_substring_regex(written, "^(-?inf)$", r'"\1"'), "nan", "null")
        else:
            codes, distinct = cells.encode(cells.text(column))
            spelled = [json.dumps(value, ensure_ascii=False) for value in distinct.to_pylist()]
            written = pa.array(spelled, pa.string()).take(codes)
        parts += [("," if i else before + "{") + json.dumps(name, ensure_ascii=False) + ":", written.fill_null("null")]
    return _joined([*parts, "}" + after])


def _is_bare(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind))


def _needs_no_escape(strings: pa.Array, delimiter: str) -> bool:
    starts, data = cells.content(strings)
    firsts = np.frombuffer(data, np.uint8)[starts[starts < len(data)]].tobytes()
    written = data.to_pybytes()
    needs_quotes = any(mark in written for mark in f'{delimiter}"\r\n'.encode())
    return not (needs_quotes or any(mark in firsts for mark in f"{_FORMULA_STARTS} ".encode()))


def _escaped(strings: pa.Array, delimiter: str, raw_text: bool) -> pa.Array:
    import pyarrow.compute as pc

    if not raw_text:
        is_formula = cells.matches(strings, f"(?s) *[{re.escape(_FORMULA_STARTS)}].*")
        is_formula = is_formula & ~cells.matches(strings, r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
        strings = pc.if_else(is_formula, pc.binary_join_element_wise("'", strings, ""), strings)
    in_quotes = pc.binary_join_element_wise('"', pc.replace_substring(strings, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(strings, f'[{delimiter}"\r\n]'), in_quotes, strings)


def _joined(parts: list[pa.Array | str]) -> pa.Buffer:
    import pyarrow.compute as pc

    return cells.content(pc.binary_join_element_wise(*parts, ""))[1]
