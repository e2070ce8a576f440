"""Parses a piece of delimited text into Arrow columns, and refuses rows that look damaged."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...account import Account
from ...engine.arrays import Integers
from ...errors import EspError, quoted
from ..values import cells
from .dialect import Dialect, header_names
from .pieces import Piece, line_breaks, line_ends, record_ends
from .records import Record, records
from .table import Chunk

_BLOCK_BYTES = 1 << 20
_SEARCHED_COLUMNS = 4  # Only so many are searched for a repeated header.
_FRACTION = re.compile(r"\s*-?\d*[.,]\d+(e-?\d+)?\s*")


class PieceParser:
    """This class parses the rows of one delimited table.

    It tries each piece in three ways, the fastest first: by Arrow with types, by Arrow as strings, and by the
    forgiving parser of `records.py`.
    """

    def __init__(
        self,
        table_name: str,
        line_word: str,
        dialect: Dialect,
        column_of: Mapping[str, int],
        header_words: set[str],
        notation: cells.Notation,
        account: Account,
        is_long: bool,
    ) -> None:
        """`column_of` gives each name's index in a row. `header_words` are the names that are not numbers or gaps."""
        self._table_name = table_name
        self._line_word = line_word
        self._dialect = dialect
        self._separator = dialect.delimiter.encode()
        self._column_of = column_of
        self._header_words = header_words
        self._notation = notation
        self._account = account
        self._is_long = is_long

    def parse(self, piece: Piece, numbers: Sequence[str], texts: Sequence[str]) -> Chunk:
        """Gives the named columns of a piece. The `numbers` come as strings if Arrow cannot convert them all."""
        if not piece.data.endswith(b"\n"):
            self._refuse_truncated_row(piece)
        if piece.has_quoted_breaks:
            self._refuse_swallowed_rows(piece)
        types = dict.fromkeys(numbers, pa.float64()) | dict.fromkeys(texts, pa.string())
        if _has_space_before_quote(piece.data, self._dialect.delimiter):  # Arrow would keep that field's quotes.
            return self._without_headers(self._by_python(piece, types), piece)

        if numbers:
            # A repeated header fails to convert, unless the names of these columns are numbers too.
            would_header_fail = not self._header_words.isdisjoint(numbers)
            if self._is_long and would_header_fail:
                # A long table's labels repeat, and Arrow finds their few values soonest while it parses.
                types |= dict.fromkeys(texts, cells.CODED)
            chunk = self._by_arrow(piece, types)
            if chunk:
                return chunk if would_header_fail else self._without_headers(chunk, piece)
        chunk = self._by_arrow(piece, dict.fromkeys(types, pa.string())) or self._by_python(piece, types)
        return self._without_headers(chunk, piece)

    def _record_starts(self, data: bytes) -> Integers:
        """The offset at which each record starts. The last is that of whatever follows the last line end."""
        return np.append(0, record_ends(data, self._separator))

    def _refuse_truncated_row(self, piece: Piece) -> None:
        """Refuses a last row that lacks both its line end and some of its fields."""
        start = int(self._record_starts(piece.data)[-1])
        last_row = piece.data[start:].decode()
        full_width = min(self._dialect.fields, len(self._dialect.names))
        if any(len(record.cells) < full_width for record in records(last_row, self._dialect.delimiter)):
            line = piece.line + piece.data.count(b"\n", 0, start)
            raise EspError(
                f"{self._table_name}, line {line}: the file ends in the middle of the row {quoted(last_row)}, so it "
                "looks truncated. Copy it again, or end that line if it is whole."
            )

    def _refuse_swallowed_rows(self, piece: Piece) -> None:
        """Refuses a quoted field that runs over lines which look like rows.

        A field that is only a quote, as in a log of tokens, would take all rows up to the next quote.
        """
        starts = self._record_starts(piece.data)
        lines_above = np.searchsorted(line_breaks(piece.data), starts)
        multiline_records = np.flatnonzero(np.diff(lines_above) > 1)
        for record in multiline_records:
            lines = piece.data[starts[record] : starts[record + 1]].decode().splitlines()
            if self._looks_like_row(lines[0]) and self._looks_like_row(lines[-1]):
                raise EspError(
                    f"{self._table_name}, line {piece.line + lines_above[record]}: a quote in {quoted(lines[0])} "
                    f"runs on over what look like {len(lines)} rows. Write a quote inside a quoted field as two."
                )

    def _looks_like_row(self, line: str) -> bool:
        fields = line.split(self._dialect.delimiter)
        return len(fields) == self._dialect.fields and any(map(_FRACTION.fullmatch, fields))

    def _by_arrow(self, piece: Piece, types: Mapping[str, pa.DataType]) -> Chunk | None:
        """Parses a piece with Arrow. Gives None if it is ragged, or holds anything that Arrow refuses or misreads."""
        dialect = self._dialect
        # The header may name more columns than the rows have.
        written = {name: arrow_type for name, arrow_type in types.items() if self._column_of[name] < dialect.fields}
        if not written or (dialect.delimiter == " " and dialect.fields < len(dialect.names)):
            return None
        try:
            table = self._read_csv(piece, written)
        except pa.ArrowInvalid:
            return None
        lines = self._line_numbers(piece, table.num_rows)
        columns = {name: _trimmed(cells.as_one_array(table.column(i))) for i, name in enumerate(written)}
        if lines is None or self._has_empty_row(piece, columns.values()):
            return None
        blanks = {name: pa.repeat("", len(lines)) for name in types if name not in columns}
        return Chunk(columns | blanks, lines)

    def _read_csv(self, piece: Piece, types: Mapping[str, pa.DataType]) -> pa.Table:
        """Calls Arrow's reader. The result begins with the columns of `types`, in that order."""
        fields = self._dialect.fields
        column_types = {str(self._column_of[name]): arrow_type for name, arrow_type in types.items()}
        # As nulls, the columns without a name fail to convert if they hold anything.
        column_types |= {str(column): pa.null() for column in self._unnamed_columns(fields)}
        return pyarrow.csv.read_csv(
            pa.py_buffer(piece.data),
            pyarrow.csv.ReadOptions(
                column_names=[str(column) for column in range(fields)],
                block_size=_BLOCK_BYTES,
                use_threads=len(piece.data) > _BLOCK_BYTES,
            ),
            pyarrow.csv.ParseOptions(delimiter=self._dialect.delimiter, newlines_in_values=piece.has_quoted_breaks),
            pyarrow.csv.ConvertOptions(
                column_types=column_types,
                include_columns=list(column_types),
                null_values=_null_spellings(self._notation.na),
                decimal_point=self._notation.decimal or ".",
                check_utf8=False,
            ),
        )

    def _unnamed_columns(self, width: int) -> list[int]:
        named = set(self._column_of.values())
        return [column for column in range(width) if column not in named]

    def _line_numbers(self, piece: Piece, rows: int) -> Integers | None:
        """The line on which each row of a piece begins. None if there are not as many as the `rows` that Arrow read."""
        line_count = piece.breaks if piece.data.endswith(b"\n") else piece.breaks + 1
        if rows == line_count and self._dialect.fields > 1:
            return np.arange(piece.line, piece.line + rows)
        data = piece.data + b"\n"
        starts = np.append(0, record_ends(data, self._separator)[:-1])
        first_bytes = np.frombuffer(data, np.uint8)[starts]
        is_empty = np.isin(first_bytes, list(b"\r\n"))
        row_starts = starts[~is_empty]
        if len(row_starts) != rows:
            return None
        return piece.line + np.searchsorted(line_breaks(data), row_starts)

    def _has_empty_row(self, piece: Piece, columns: Iterable[pa.Array]) -> bool:
        """Whether some line has only delimiters, spaces and quotes. Arrow would keep it as a row."""
        if not all(map(_has_blank_cell, columns)):  # This spares most pieces the search.
            return False
        filler = rb'[%s \t"]' % re.escape(self._separator)
        return re.search(rb"\n%s+\r*\n" % filler, b"\n%s\n" % piece.data) is not None

    def _by_python(self, piece: Piece, names: Iterable[str]) -> Chunk:
        """Parses a piece with the forgiving parser, and gives the named columns as strings."""
        width = len(self._dialect.names)
        rows = []
        for record in records(piece.data.decode(), self._dialect.delimiter, piece.line):
            is_too_wide = any(record.cells[width:])
            if not (is_too_wide and self._is_repeated_header(record)):
                rows.append(record)
        unnamed_columns = self._unnamed_columns(width)
        for row in rows:
            if len(row.cells) != width or unnamed_columns:
                self._pad(row, width)
                self._refuse_extra_fields(row, [*unnamed_columns, *range(width, len(row.cells))])
        columns = {}
        for name in names:
            column = self._column_of[name]
            columns[name] = pa.array([row.cells[column] for row in rows], pa.string())
        return Chunk(columns, np.array([row.line for row in rows], int))

    def _pad(self, row: Record, width: int) -> None:
        """Adds blank cells to the end of a short row."""
        if self._dialect.delimiter == " " and len(row.cells) < width:
            raise EspError(
                f"{self._table_name}, line {row.line}: {quoted(' '.join(row.cells))} is short of {width} fields, and "
                "spaces cannot show which is missing. Write NA there, or give --delimiter."
            )
        row.cells.extend([""] * (width - len(row.cells)))

    def _refuse_extra_fields(self, row: Record, unnamed_columns: Iterable[int]) -> None:
        for column in unnamed_columns:
            if row.cells[column]:
                raise EspError(
                    f"{self._table_name}, line {row.line}, column {column + 1}: {quoted(row.cells[column])} is in an "
                    "extra field, which the header does not name. Name the column, quote text that holds the "
                    "delimiter, or give --delimiter."
                )

    def _without_headers(self, chunk: Chunk, piece: Piece) -> Chunk:
        """Drops the rows that repeat the header, as joined files and restarted programs do."""
        suspects = self._rows_with_header_words(chunk)
        if len(suspects) == 0:
            return chunk
        line_starts = np.append(0, line_ends(piece.data))
        ends = np.append(record_ends(piece.data, self._separator), len(piece.data) + 1)
        is_kept = np.ones(len(chunk.lines), bool)
        for row, line in zip(suspects, chunk.lines[suspects].tolist(), strict=True):
            start = line_starts[line - piece.line]
            stop = ends[np.searchsorted(ends, start, "right")]
            reparsed = records(piece.data[start:stop].decode(), self._dialect.delimiter, line)
            is_kept[row] = not any(map(self._is_repeated_header, reparsed))
        columns = {name: column.filter(is_kept) for name, column in chunk.columns.items()}
        return Chunk(columns, chunk.lines[is_kept])

    def _rows_with_header_words(self, chunk: Chunk) -> Integers:
        """The indices of the rows that have columns' names in their first few text cells, and so may be headers."""
        text_columns = [
            column
            for name, column in chunk.columns.items()
            if name in self._header_words and column.type == pa.string()
        ]
        searched = text_columns[:_SEARCHED_COLUMNS]
        if not searched:
            return np.empty(0, int)
        words = pa.array(self._header_words, pa.string())
        words_in_row = np.sum([cells.flags(pc.is_in(column, words)) for column in searched], axis=0)
        return np.flatnonzero(words_in_row >= min(len(searched), 2))

    def _is_repeated_header(self, record: Record) -> bool:
        """Whether a record repeats the table's header, which is then noted. Another table's header is refused."""
        header = self._dialect.names
        names = header_names(record, self._dialect.delimiter)
        if names == header:
            self._account.note(f"{self._table_name} repeats its header among the rows, where it is skipped.")
            return True
        # In a row of data, labels may be named like columns, but then a number or a gap stands beside them.
        if record.numbers or len(self._header_words.intersection(names)) < 2:
            return False
        missing = cells.missing_spellings(self._notation.na)
        has_gaps = len(names) != len(header) or any(name.lower() in missing for name in names[1:])
        if has_gaps and names[0] != header[0]:
            return False
        raise EspError(
            f"{self._table_name}, {self._line_word} {record.line}: {quoted(','.join(names))} is a header that differs "
            "from the first. Give each table a file of its own, and list them all: columns are then matched by name."
        )


def _trimmed(column: pa.Array) -> pa.Array:
    """Strips the spaces around each text cell. A column that has none is given back as it is."""
    if isinstance(column, pa.DictionaryArray):
        values = column.dictionary
        trimmed = _trimmed(values)
        if trimmed is values or trimmed.equals(values):
            return column
        return trimmed.take(column.indices)
    if isinstance(column, pa.StringArray) and cells.may_have_spaces(column):
        return pc.utf8_trim_whitespace(column)
    return column


def _has_blank_cell(column: pa.Array) -> bool:
    values = column.dictionary if column.type == cells.CODED else column
    if values.type == pa.string():
        return bool(pc.any(pc.equal(values, "")).as_py())
    return bool(values.null_count)


@cache
def _null_spellings(na: tuple[str, ...]) -> list[str]:
    """The spellings of a missing number in their usual cases, since Arrow matches them exactly."""
    spellings = set()
    for spelling in (*cells.MISSING, *na):
        spellings |= {spelling, spelling.lower(), spelling.upper()}
    return list(spellings)


def _has_space_before_quote(data: bytes, delimiter: str) -> bool:
    """Whether some field opens with a space and a quote. Searching for three bytes is slow, so it is done last."""
    if b'"' not in data:
        return False
    codes = np.frombuffer(data, np.uint8)
    is_space_then_quote = (codes[:-1] == ord(" ")) & (codes[1:] == ord('"'))
    return bool(is_space_then_quote.any()) and f'{delimiter} "'.encode() in data
