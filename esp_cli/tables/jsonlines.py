"""JSON Lines: an object per row. Pieces go through Arrow where they can, and through Python where not."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from ..errors import EspError, quoted
from ..options import Reading
from . import limits
from .cells import Notation, whole
from .records import Piece, Text
from .streams import Stream
from .table import Chunk, Table


class JsonLines(Table):
    unit = "line"
    description = "JSON Lines"
    is_typed = False

    def __init__(self, stream: Stream, options: Reading) -> None:
        self.name, self.is_pipe, self.is_live = stream.name, not stream.rereadable, stream.live
        self.notation = Notation.of(options)
        self.text = Text(stream, options.encoding, separators=None)
        self._decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=_unique_keys)
        first = [row for _, row in islice(self._rows(self.text.head(limits.SAMPLE_ROWS, least=1)), limits.SAMPLE_ROWS)]
        names = {name: None for row in first for name in row}
        if not self.is_pipe and len(first) == limits.SAMPLE_ROWS:
            for piece in self.text.pieces():  # an expert may first appear anywhere
                names |= dict.fromkeys(self._keys(piece))
        self.set_names(list(names))
        self._sample = self._columns(first[: limits.sample_rows(len(names))], self.names)

    def has_paused(self) -> bool:
        return self.text.stream.has_paused

    def expect(self, names: Sequence[str]) -> None:
        blanks = pa.nulls(len(next(iter(self._sample.values()), ())), pa.string())
        self._sample = dict.fromkeys(names, blanks) | self._sample
        self.names = list(self._sample)

    def sample(self) -> Mapping[str, pa.Array]:
        return self._sample

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        for piece in self.text.pieces():
            yield self._by_arrow(piece, numbers, texts) or self._by_python(piece, [*numbers, *texts])

    def _keys(self, piece: Piece) -> list[str]:
        try:
            return list(pyarrow.json.read_json(pa.py_buffer(piece.data)).column_names)
        except pa.ArrowException:
            return [name for _, row in self._rows(piece) for name in row]

    def _by_arrow(self, piece: Piece, numbers: Sequence[str], texts: Sequence[str]) -> Chunk | None:
        schema = pa.schema(dict.fromkeys(numbers, pa.float64()) | dict.fromkeys(texts, pa.string()))
        try:
            table = pyarrow.json.read_json(pa.py_buffer(piece.data), parse_options=pyarrow.json.ParseOptions(schema))
        except pa.ArrowException:
            return None
        if table.num_rows != piece.breaks or not set(table.column_names) <= set(self.names):
            return None
        return Chunk({name: whole(table[name]) for name in schema.names}, np.arange(piece.breaks) + piece.line)

    def _by_python(self, piece: Piece, names: Sequence[str]) -> Chunk:
        rows, known = dict(self._rows(piece)), set(self.names)
        for line, row in rows.items():
            if not row.keys() <= known:
                raise EspError(
                    f"{self.name}, line {line}: the key {quoted(min(row.keys() - known))} was not in the first rows "
                    "of this pipe. Give every key in the first row, with null if need be, or read from a file."
                )
        return Chunk(self._columns(list(rows.values()), names), np.fromiter(rows, int))

    def _rows(self, piece: Piece) -> Iterator[tuple[int, dict[str, Any]]]:
        for line, written in enumerate(piece.data.decode().split("\n"), piece.line):
            if not written.strip():
                continue
            try:
                row = self._decoder.decode(written)
                if not isinstance(row, dict):
                    raise ValueError("it is not an object")
            except (ValueError, RecursionError) as error:
                problem = f"{error.msg} at column {error.colno}" if isinstance(error, json.JSONDecodeError) else error
                raise EspError(
                    f"{self.name}, line {line}: cannot read {quoted(written)} ({problem}). JSON Lines has one "
                    "whole object on each line; mend this one, or copy the file again if it is truncated."
                ) from None
            yield line, row

    def _columns(self, rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> dict[str, pa.Array]:
        def cell(value: Any) -> str | None:
            if isinstance(value, str):
                return value if value.isascii() else value.encode(errors="replace").decode()
            return None if value is None else json.dumps(value)

        return {name: pa.array([cell(row.get(name)) for row in rows], pa.string()) for name in names}


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    row = dict(pairs)
    if len(row) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {quoted(next(key for key in row if keys.count(key) > 1))} is a duplicate")
    return row
