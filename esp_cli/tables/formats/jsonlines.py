"""JSON Lines: an object per row. Pieces go through Arrow where they can, and through Python where not."""

import json
import re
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
from ..values.cells import Notation, as_one_array
from . import limits
from .mentions import mentioned
from .pieces import Piece, Text
from .streams import Stream
from .table import Chunk, Table

_SAVE_AS_RECORDS = 'Save an object for each row, as pandas does with to_json(orient="records").'


class JsonLines(Table):
    """This table is a text file with a JSON object on each line, whose keys are the columns."""

    line_word = "line"
    description = "JSON Lines"
    is_typed = False
    settings = ("encoding",)
    _expected_form = "JSON Lines has one whole object on each line"
    _text_class = Text
    _is_written_by_lines = True

    def __init__(self, stream: Stream, options: Reading, account: Account) -> None:
        self.name = stream.name
        self.is_pipe = not stream.rereadable
        self.is_live = stream.live
        self.notation = Notation.of(options)
        self._text = self._text_class(stream, options.encoding, account, separators=None)
        self.text = self._text if self._is_written_by_lines else None
        self._decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=_refuse_duplicate_keys)
        self._key_types: dict[str, pa.DataType] = {}  # of every key so far, in order of first appearance
        self._keys_with_values: set[str] = set()  # those that have had a value other than null

        head = self._text.head(limits.SAMPLE_ROWS)
        first_rows = [row for _, row in islice(self._decode_rows(head), limits.SAMPLE_ROWS)]
        if not self.is_pipe:
            self._find_all_keys()
        self._refuse_table_in_one_object(first_rows, options)
        self.set_names(list(self._key_types))
        self._sample = _as_text_columns(first_rows[: limits.sample_rows(len(self.names))], self.names)

        containers = [key for key, arrow_type in self._key_types.items() if pa.types.is_nested(arrow_type)]
        if containers:
            self.nested = [key for key in containers if pa.types.is_struct(self._key_types[key])]
            account.note(
                f"{self.name}: the objects and arrays under {listed(containers)} are text, but for the fields that an "
                "option names as parent.child."
            )

    def _refuse_table_in_one_object(self, first_rows: Sequence[Mapping[str, Any]], options: Reading) -> None:
        """Refuses a lone object that holds only objects and arrays, unless an option may name their fields."""
        if len(first_rows) != 1 or not first_rows[0] or len(first_rows[0]) < len(self._key_types):
            return
        has_only_containers = all(isinstance(value, dict | list) for value in first_rows[0].values())
        names_fields = any("." in name or "*" in name for name in (*mentioned(options, ()), *options.experts))
        if has_only_containers and not names_fields:
            pattern = f"{next(iter(first_rows[0]))}.*"
            raise EspError(
                f"{self.name} is one JSON object, with only objects and arrays under {listed(first_rows[0], 3)}. "
                f"{_SAVE_AS_RECORDS} If it is one row whose experts are {quoted(pattern)}, give that to --experts."
            )

    def _find_all_keys(self) -> None:
        """Reads the whole file for its keys, since an expert may first appear anywhere."""
        for piece in self._text.pieces():
            if not piece.is_blank() and _read_json(piece, self._key_types, other_keys="error") is None:
                for _ in self._decode_rows(piece):  # Decoding the rows records their keys.
                    pass

    def has_paused(self) -> bool:
        return self._text.stream.has_paused

    def expect(self, names: Sequence[str]) -> None:
        any_column = next(iter(self._sample.values()), ())
        blanks = pa.nulls(len(any_column), pa.string())
        self._sample = dict.fromkeys(names, blanks) | self._sample
        self.names = list(self._sample)

    def sample(self) -> Mapping[str, pa.Array]:
        return self._sample

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        names = [*numbers, *texts]
        for piece in self._text.pieces():
            for part in self._text.split(piece, len(names)):
                yield self._by_arrow(part, numbers, texts) or self._by_python(part, names)

    def _by_arrow(self, piece: Piece, numbers: Sequence[str], texts: Sequence[str]) -> Chunk | None:
        """Parses a piece with Arrow. Gives None if Arrow refuses it, or if its rows and lines do not pair up."""
        types = dict.fromkeys(numbers, pa.float64()) | dict.fromkeys(texts, pa.string())
        # A file's keys are all known from the start, but a pipe may bring a new one.
        if self.is_pipe:
            table = _read_json(piece, self._key_types | types, other_keys="error")
        else:
            table = _read_json(piece, types, other_keys="ignore")
        if table is None or table.num_rows != piece.breaks:
            return None
        return Chunk({name: as_one_array(table[name]) for name in types}, np.arange(piece.breaks) + piece.line)

    def _by_python(self, piece: Piece, names: Sequence[str]) -> Chunk:
        """Parses a piece row by row, and gives the named columns as strings."""
        rows_by_line = dict(self._decode_rows(piece))
        known_keys = set(self.names)
        for line, row in rows_by_line.items():
            if not row.keys() <= known_keys:
                new_key = min(row.keys() - known_keys)
                raise EspError(
                    f"{self.name}, {self.line_word} {line}: the key {quoted(new_key)} was not in the first rows of "
                    "this pipe. Give every key in the first row, with null if need be, or read from a file."
                )
        columns = _as_text_columns(list(rows_by_line.values()), names)
        return Chunk(columns, np.fromiter(rows_by_line, int))

    def _decode_rows(self, piece: Piece) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yields each row's line and its object, whose numbers stay as written. It records any new keys."""
        for line, text in _filled_lines(piece):
            try:
                row = self._decoder.decode(text)
                if not isinstance(row, dict):
                    raise ValueError("it is not an object")
                if not row.keys() <= self._keys_with_values:
                    self._record_keys(row, text)
            except (ValueError, RecursionError) as error:
                raise self._unreadable(line, text, error) from None
            yield line, row

    def _unreadable(self, line: int, text: str, error: Exception) -> EspError:
        """The error for a line that is no JSON object."""
        location = f"{self.name}, {self.line_word} {line}"
        is_first_row = not self._key_types
        if is_first_row and text.strip() == "{":
            return EspError(
                f"{location}: a JSON object is spread over several lines. {_SAVE_AS_RECORDS} "
                "If each object is a row already, put it on one line, as jq -c does."
            )
        if is_first_row and text.lstrip().startswith("["):
            return EspError(f"{location}: {quoted(text.strip())} is not an object. {_SAVE_AS_RECORDS}")
        problem = str(error)
        if isinstance(error, json.JSONDecodeError):
            problem = f"{error.msg.removesuffix(' at')} at column {error.colno}"
        return EspError(
            f"{location}: cannot read {quoted(text.strip())} ({problem}). "
            f"{self._expected_form}; mend this one, or copy the file again if it is truncated."
        )

    def _record_keys(self, row: Mapping[str, Any], text: str) -> None:
        """Records the keys of a row that was decoded from `text`. A key takes the type of its first value."""
        for key in row:
            self._key_types.setdefault(key, pa.null())
        limits.check_width(len(self._key_types), self.name)
        newly_filled = [key for key, value in row.items() if value is not None and key not in self._keys_with_values]
        if newly_filled:
            values = json.loads(text, parse_int=float)  # `row` has its numbers as text.
            self._key_types |= {key: _arrow_type(values[key]) for key in newly_filled}
            self._keys_with_values.update(newly_filled)


def _filled_lines(piece: Piece) -> Iterator[tuple[int, str]]:
    """Yields each line that is not blank, after its number. Millions of blank ones are passed over in one step."""
    line = piece.line
    for match in re.finditer(r"(\s*\n)?(.*)\n?", piece.data.decode()):
        blank_lines, text = match.groups("")
        line += blank_lines.count("\n")
        if text.strip():
            yield line, text
        line += 1


def _read_json(piece: Piece, types: Mapping[str, pa.DataType], other_keys: str) -> pa.Table | None:
    """Calls Arrow's reader, or gives None if that fails. `other_keys` is "error" or "ignore", for those not in `types`.

    Left to infer types, Arrow would make a full column of every key at every depth, however rare.
    """
    if piece.breaks * len(types) > limits.PIECE_CELLS:
        return None
    try:
        options = pyarrow.json.ParseOptions(pa.schema(types), unexpected_field_behavior=other_keys)
        return pyarrow.json.read_json(pa.py_buffer(piece.data), parse_options=options)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, UnicodeError):
        return None


def _as_text_columns(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> dict[str, pa.Array]:
    """Turns decoded rows into the named columns of strings. A key that a row lacks gives a null."""
    columns: dict[str, list[str | None]] = {name: [None] * len(rows) for name in names}
    for index, row in enumerate(rows):
        for name, value in row.items():
            if name in columns:
                columns[name][index] = _as_text(value)
    return {name: pa.array(column, pa.string()) for name, column in columns.items()}


def _as_text(value: Any) -> str | None:
    if isinstance(value, str):
        # JSON can escape half of a surrogate pair, which UTF-8 cannot hold.
        return value if value.isascii() else value.encode(errors="replace").decode()
    return None if value is None else json.dumps(value)


def _arrow_type(value: Any) -> pa.DataType:
    """The type in which Arrow would read values like this one. Any that it does not fit are left to Python."""
    try:
        return pa.infer_type([value])
    except (pa.ArrowException, UnicodeError):
        return pa.struct([]) if isinstance(value, dict) else pa.null()


def _refuse_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Builds an object for the JSON decoder, which by itself would keep only a repeated key's last value."""
    row = dict(pairs)
    if len(row) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        repeated_key, _ = counts.most_common(1)[0]
        raise ValueError(f"the key {quoted(repeated_key)} is a duplicate")
    return row
