"""JSON Lines: an object per row. Pieces go through Arrow where they can, and through Python where not."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from ...account import Account
from ...errors import EspError, listed, quoted
from ...options import Reading
from ..values.cells import Notation, whole
from . import limits
from .records import Piece, Text
from .streams import Stream
from .table import Chunk, Table


class JsonLines(Table):
    """This table is a text file with a JSON object on each line, whose keys are the columns."""

    line_word = "line"
    description = "JSON Lines"
    is_typed = False
    settings = ("encoding",)
    form = "JSON Lines has one whole object on each line"
    text_kind = Text

    def __init__(self, stream: Stream, options: Reading, account: Account) -> None:
        self.name, self.is_pipe, self.is_live = stream.name, not stream.rereadable, stream.live
        self.notation = Notation.of(options)
        self.text = self.text_kind(stream, options.encoding, account, separators=None)
        self._decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=_unique_keys)
        self._kinds: dict[str, pa.DataType] = {}  # of every key so far, in order of first appearance
        self._typed: set[str] = set()  # the keys that have had a value other than null
        first = [row for _, row in islice(self._rows(self.text.head(limits.SAMPLE_ROWS, least=1)), limits.SAMPLE_ROWS)]
        if not self.is_pipe:
            for piece in self.text.pieces():  # an expert may first appear anywhere
                if self._read(piece, self._kinds, "error") is None:
                    for _ in self._rows(piece):  # reading them records their keys
                        pass
        self.set_names(list(self._kinds))
        self._sample = self._columns(first[: limits.sample_rows(len(self.names))], self.names)
        if nested := [name for name, kind in self._kinds.items() if pa.types.is_nested(kind)]:
            self.nested = [name for name in nested if pa.types.is_struct(self._kinds[name])]
            account.note(
                f"{self.name}: the objects and arrays under {listed(nested)} are text, but for the fields that an "
                "option names as parent.child."
            )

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
            for part in self.text.split(piece, len(numbers) + len(texts)):
                yield self._by_arrow(part, numbers, texts) or self._by_python(part, [*numbers, *texts])

    def _read(self, piece: Piece, kinds: Mapping[str, pa.DataType], other_keys: str) -> pa.Table | None:
        """Left to infer types, Arrow would make a full column of every key at every depth, however rare."""
        if piece.breaks * len(kinds) > limits.PIECE_CELLS:
            return None
        try:
            options = pyarrow.json.ParseOptions(pa.schema(kinds), unexpected_field_behavior=other_keys)
            return pyarrow.json.read_json(pa.py_buffer(piece.data), parse_options=options)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, UnicodeError):
            return None

    def _by_arrow(self, piece: Piece, numbers: Sequence[str], texts: Sequence[str]) -> Chunk | None:
        wanted = dict.fromkeys(numbers, pa.float64()) | dict.fromkeys(texts, pa.string())
        # A file's keys are all known by now, but a pipe may bring a new one.
        table = (
            self._read(piece, self._kinds | wanted, "error") if self.is_pipe else self._read(piece, wanted, "ignore")
        )
        if table is None or table.num_rows != piece.breaks:
            return None
        return Chunk({name: whole(table[name]) for name in wanted}, np.arange(piece.breaks) + piece.line)

    def _by_python(self, piece: Piece, names: Sequence[str]) -> Chunk:
        rows, known = dict(self._rows(piece)), set(self.names)
        for line, row in rows.items():
            if not row.keys() <= known:
                raise EspError(
                    f"{self.name}, {self.line_word} {line}: the key {quoted(min(row.keys() - known))} was not in the "
                    "first rows of this pipe. Give every key in the first row, with null if need be, or read from a "
                    "file."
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
                if not row.keys() <= self._typed:
                    self._record_keys(row, written)
            except (ValueError, RecursionError) as error:
                problem = f"{error.msg} at column {error.colno}" if isinstance(error, json.JSONDecodeError) else error
                raise EspError(
                    f"{self.name}, {self.line_word} {line}: cannot read {quoted(written.strip())} ({problem}). "
                    f"{self.form}; mend this one, or copy the file again if it is truncated."
                ) from None
            yield line, row

    def _record_keys(self, row: Mapping[str, Any], written: str) -> None:
        for key in row:
            self._kinds.setdefault(key, pa.null())
        limits.check_width(len(self._kinds), self.name)
        if fresh := [key for key, value in row.items() if value is not None and key not in self._typed]:
            values = json.loads(written, parse_int=float)  # `row` has its numbers as text
            self._kinds |= {key: _kind(values[key]) for key in fresh}
            self._typed.update(fresh)

    def _columns(self, rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> dict[str, pa.Array]:
        def cell(value: Any) -> str | None:
            if isinstance(value, str):
                return value if value.isascii() else value.encode(errors="replace").decode()
            return None if value is None else json.dumps(value)

        columns: dict[str, list[str | None]] = {name: [None] * len(rows) for name in names}
        for i, row in enumerate(rows):
            for name, value in row.items():
                if name in columns:
                    columns[name][i] = cell(value)
        return {name: pa.array(column, pa.string()) for name, column in columns.items()}


def _kind(value: Any) -> pa.DataType:
    """The type in which Arrow would read values like this one. Any that it does not fit are left to Python."""
    try:
        return pa.infer_type([value])
    except (pa.ArrowException, UnicodeError):
        return pa.struct([]) if isinstance(value, dict) else pa.null()


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    row = dict(pairs)
    if len(row) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise ValueError(f"the key {quoted(key)} is a duplicate")
    return row
