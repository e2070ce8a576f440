"""CSV and its kin. Each piece is tried as typed Arrow, then as Arrow strings, then by the forgiving parser."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...account import Account
from ...engine.arrays import Integers
from ...errors import EspError, listed, quoted
from ...options import Reading
from ..values import cells
from . import limits
from .dialect import Dialect, Record, account_for_titles, detect, header_names, plain_dialect, records
from .records import Piece, Text, line_ends, record_ends
from .streams import Stream
from .table import Chunk, Table, name_index

if TYPE_CHECKING:
    from .comments import Comments

_BLOCK_BYTES = 1 << 20
_PROBES = 4  # the columns that are searched for a repeated header
_FRACTION = re.compile(r"\s*-?\d*[.,]\d+(e-?\d+)?\s*")


class Delimited(Table):
    """This table is a text file whose cells are separated by a delimiter, such as CSV or TSV."""

    line_word = "line"
    is_typed = False
    settings: Sequence[str] = ("delimiter", "encoding", "header")

    def __init__(self, stream: Stream, options: Reading, account: Account, earlier: Sequence[str] = ()) -> None:
        """`earlier` is the header of the file before this one."""
        self.name, self.is_pipe, self.is_live = stream.name, not stream.rereadable, stream.live
        self.text, self.account = Text(stream, options.encoding, account), account
        self._options, self._has_doubted_row = options, False
        self._comments: Comments | None = None
        head = self.text.glance()
        if plain := head and plain_dialect(head, options, is_whole=len(head.data) == stream.size):
            self.dialect = plain
        else:
            head = self._find_dialect(options, earlier)
        assert head
        account_for_titles(self.dialect, self.name, self.line_word, options, account)
        self.has_names, missing = self.dialect.has_names, cells.missing_spellings(options.na)
        self.header = self.dialect.names if self.has_names else ()
        # No cell of numbers can be taken for one of these names.
        self._words = {n for n in self.dialect.names if n.lower() not in missing and not cells.NUMBER.fullmatch(n)}
        self.size = stream.size and stream.size * head.breaks // max(len(head.data), 1)
        names, index = name_index(self.dialect.names)
        self.position = {name: i for i, name in enumerate(names) if name}
        self.first_line = self.dialect.first_line
        self.header_place = f", {self.line_word} {max(self.dialect.first_line - 1, 1)}"
        self.set_names([name for name in names if name], ", or add --no-header if that line is data")
        self.text.separators = self.dialect.delimiter.encode()
        self.notation = cells.Notation.of(options)
        first = {} if plain else self._first_rows(head, 1000)
        if index and self.dialect.names[0] == "" and cells.is_missing(first[index[0]], ()).all():
            self.names.remove(index[0])  # a margin, not an index
            del self.position[index.pop(0)]
        self.index_names = index
        if options.decimal is None:
            mark = "." if plain else cells.decimal_mark(list(first.values()), self.dialect.delimiter == ";")
            self.notation = self.notation._replace(decimal=mark)
        encoding = self.text.encoding or "utf-8"
        self.description = (
            f"{encoding} text, delimiter {self.dialect.delimiter!r}, data from line {self.dialect.first_line}"
        )

    def _find_dialect(self, options: Reading, earlier: Sequence[str]) -> Piece:
        head = self.text.head(1000, least=1)
        while True:
            data, stated = head.data, options
            if _has_marked_line(data):
                from .comments import Comments

                self._comments = comments = Comments(data, options)
                data, stated = comments.cleared_head(data), options._replace(delimiter=comments.delimiter)
                self._note_comments(head.data, data)
            dialect = detect(data, self.name, stated, earlier, self.account)
            if not self.is_live or (dialect and _has_numbers(data, dialect)):
                break
            # A live pipe may pause after its title or header.
            longer = self.text.head(1000, least=head.breaks + 1)
            if len(longer.data) == len(head.data) or head.breaks > 1000:
                break
            head = longer
        self.dialect = dialect or Dialect(",", [], 1, 0)
        if self.dialect.names and self.dialect.names[0].startswith("#"):
            from .comments import unmarked

            names, pattern = unmarked(self.dialect.names, options)
            self.dialect = self.dialect._replace(names=names)
            if pattern:
                self.account.doubt(
                    f"{self.name}: --experts {quoted(pattern)} leaves out the column {quoted(names[0])}. If the # "
                    f"only marks the header, add --experts {quoted(names[0].lstrip('# '))}."
                )
        return head

    def _note_comments(self, before: bytes, after: bytes) -> None:
        if len(after) < len(before):
            self.account.note(f"{self.name}: comment lines, which begin with #, are skipped.")

    def _without_comments(self, data: bytes) -> bytes:
        from .comments import Comments

        if self._comments is None:
            self._comments = Comments(self.text.head(1, least=1).data, self._options, self.dialect.delimiter)
        kept, doubtful = self._comments.without_comments(data, len(self.dialect.names))
        self._note_comments(data, kept)
        if doubtful and not self._has_doubted_row:
            self._has_doubted_row = True
            self.account.doubt(
                f"{self.name}: {quoted(doubtful)} begins with #, but fits the columns and is read as a row. "
                "If it is a comment, delete it. If not, put its first cell in quotes."
            )
        return kept

    def has_paused(self) -> bool:
        return self.text.stream.has_paused

    def expect(self, names: Sequence[str]) -> None:
        if not self.names:  # nothing at all was sent
            self.names, self.position = list(names), {name: i for i, name in enumerate(names)}
            self.dialect = self.dialect._replace(names=self.names)
        elif names and not self.has_names and not set(names) & set(self.names):
            self.account.doubt(
                f"{self.name} has no header, so its columns are numbered, and are not matched with "
                f"{listed(names)} of the earlier runs. Copy their header above its first line."
            )

    def sample(self) -> Mapping[str, pa.Array]:
        rows = limits.sample_rows(len(self.names))
        return self._first_rows(self.text.head(rows + self.dialect.first_line, least=1), rows)

    def _first_rows(self, head: Piece, rows: int) -> Mapping[str, pa.Array]:
        for piece in self._after_header([head]):
            ends = record_ends(piece.data, self.text.separators or b"")
            data = piece.data[: ends[rows - 1]] if len(ends) >= rows else piece.data
            return self._parse(Piece(data, piece.line, data.count(b"\n")), (), self.names).columns
        return dict.fromkeys(self.names, pa.array([], pa.string()))

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        for piece in self._after_header(self.text.pieces()):
            for part in self.text.split(piece, len(self.dialect.names)):
                yield self._parse(part, numbers, texts)

    def _after_header(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        for data, line, breaks, has_quoted_breaks in pieces:
            skipped = max(self.dialect.first_line - line, 0)
            rest = b"" if skipped > breaks else data.split(b"\n", skipped)[-1] if skipped else data
            if rest := self._without_comments(rest) if _has_marked_line(rest) else rest:
                yield Piece(rest, line + skipped, breaks - skipped, has_quoted_breaks)

    def _parse(self, piece: Piece, numbers: Sequence[str], texts: Sequence[str]) -> Chunk:
        if not piece.data.endswith(b"\n"):
            self._check_last_line(piece)
        if piece.has_quoted_breaks:
            self._check_for_swallowed_rows(piece)
        types = dict.fromkeys(numbers, pa.float64()) | dict.fromkeys(texts, pa.string())
        if _has_space_before_quote(piece.data, self.dialect.delimiter):  # Arrow would keep that field's quotes
            return self._without_headers(self._forgiving(piece, types), piece)
        # A long table's labels repeat, and Arrow finds their few values soonest while it parses.
        coded = dict.fromkeys(
            texts if self._options.names_from and not self._words.isdisjoint(numbers) else (), cells.CODED
        )
        if numbers and (chunk := self._by_arrow(piece, types | coded)):
            # A header would have failed to convert, unless the names are numbers too.
            return self._without_headers(chunk, piece) if self._words.isdisjoint(numbers) else chunk
        chunk = self._by_arrow(piece, dict.fromkeys(types, pa.string())) or self._forgiving(piece, types)
        return self._without_headers(chunk, piece)

    def _without_headers(self, chunk: Chunk, piece: Piece) -> Chunk:
        """Files that were joined end to end, or a program that was restarted, repeat the header among the rows."""
        probes = [c for name, c in chunk.columns.items() if name in self._words and c.type == pa.string()][:_PROBES]
        if not probes:
            return chunk
        words = pa.array(self._words, pa.string())
        hits = np.sum([cells.flags(pc.is_in(column, words)) for column in probes], axis=0)
        suspects = np.flatnonzero(hits >= min(len(probes), 2))
        if not len(suspects):
            return chunk
        starts, kept = np.append(0, line_ends(piece.data)), np.ones(len(chunk.lines), bool)
        ends = np.append(record_ends(piece.data, self.text.separators or b""), len(piece.data) + 1)
        for row, line in zip(suspects, chunk.lines[suspects].tolist(), strict=True):
            start = starts[line - piece.line]
            written = piece.data[start : ends[np.searchsorted(ends, start, "right")]].decode()
            kept[row] = not any(map(self._repeats_header, records(written, self.dialect.delimiter, line)))
        return Chunk({name: column.filter(kept) for name, column in chunk.columns.items()}, chunk.lines[kept])

    def _repeats_header(self, record: Record) -> bool:
        names = header_names(record, self.dialect.delimiter)
        if names == self.dialect.names:
            self.account.note(f"{self.name} repeats its header among the rows, where it is skipped.")
            return True
        # In a row of data, labels may be named like columns, but then a number or a gap stands beside them.
        missing = cells.missing_spellings(self.notation.na)
        is_whole = len(names) == len(self.dialect.names) and not missing & {name.lower() for name in names[1:]}
        if (
            not record.numbers
            and len(self._words.intersection(names)) > 1
            and (is_whole or names[0] == self.dialect.names[0])
        ):
            raise EspError(
                f"{self.name}, {self.line_word} {record.line}: {quoted(','.join(names))} is a header that differs from "
                "the first. Give each table a file of its own, and list them all: columns are then matched by name."
            )
        return False

    def _check_last_line(self, piece: Piece) -> None:
        start = int(np.append(0, record_ends(piece.data, self.text.separators or b""))[-1])
        last, line = piece.data[start:].decode(), piece.line + piece.data.count(b"\n", 0, start)
        for record in records(last, self.dialect.delimiter):
            if len(record.cells) < min(self.dialect.fields, len(self.dialect.names)):
                raise EspError(
                    f"{self.name}, line {line}: the file ends in the middle of the row {quoted(last)}, so it "
                    "looks truncated. Copy it again, or end that line if it is whole."
                )

    def _check_for_swallowed_rows(self, piece: Piece) -> None:
        """A field that is only a quote, as in a log of tokens, would take all rows up to the next quote."""
        delimiter, starts = self.dialect.delimiter, np.append(0, record_ends(piece.data, self.text.separators or b""))
        lines = np.searchsorted(np.flatnonzero(np.frombuffer(piece.data, np.uint8) == ord("\n")), starts)
        for record in np.flatnonzero(np.diff(lines) > 1):
            rows = [
                row.split(delimiter) for row in piece.data[starts[record] : starts[record + 1]].decode().splitlines()
            ]
            if all(
                len(row) == self.dialect.fields and any(map(_FRACTION.fullmatch, row)) for row in (rows[0], rows[-1])
            ):
                raise EspError(
                    f"{self.name}, line {piece.line + lines[record]}: a quote in {quoted(delimiter.join(rows[0]))} "
                    f"runs on over what look like {len(rows)} rows. Write a quote inside a quoted field as two."
                )

    def _by_arrow(self, piece: Piece, types: Mapping[str, pa.DataType]) -> Chunk | None:
        """None if the piece is ragged, or holds anything else that Arrow would refuse or misread."""
        dialect, named = self.dialect, set(self.position.values())
        wanted = {str(self.position[name]): name for name in types if self.position[name] < dialect.fields}
        unnamed = {str(i): pa.null() for i in range(dialect.fields) if i not in named}
        if not wanted or (dialect.delimiter == " " and dialect.fields < len(dialect.names)):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(piece.data),
                pyarrow.csv.ReadOptions(
                    column_names=[str(i) for i in range(dialect.fields)],
                    block_size=_BLOCK_BYTES,
                    use_threads=len(piece.data) > _BLOCK_BYTES,
                ),
                pyarrow.csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values=piece.has_quoted_breaks),
                pyarrow.csv.ConvertOptions(
                    column_types={field: types[name] for field, name in wanted.items()} | unnamed,
                    include_columns=[*wanted, *unnamed],
                    null_values=_spellings(self.notation.na),
                    decimal_point=self.notation.decimal or ".",
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        lines = self._lines(piece, table.num_rows)
        columns = {name: _trimmed(cells.whole(table.column(i))) for i, name in enumerate(wanted.values())}
        if lines is None or self._has_empty_row(piece, columns.values()):
            return None
        return Chunk(columns | {name: _blanks(len(lines)) for name in types if name not in columns}, lines)

    def _lines(self, piece: Piece, rows: int) -> Integers | None:
        if rows == piece.breaks + (not piece.data.endswith(b"\n")) and self.dialect.fields > 1:
            return np.arange(piece.line, piece.line + rows)
        data = np.frombuffer(piece.data + b"\n", np.uint8)
        starts = np.append(0, record_ends(data.tobytes(), self.text.separators or b"")[:-1])
        starts = starts[~np.isin(data[starts], list(b"\r\n"))]
        return piece.line + np.searchsorted(np.flatnonzero(data == ord("\n")), starts) if len(starts) == rows else None

    def _has_empty_row(self, piece: Piece, columns: Iterable[pa.Array]) -> bool:
        for column in columns:
            values = column.dictionary if column.type == cells.CODED else column
            if not (values.null_count if values.type != pa.string() else pc.any(pc.equal(values, "")).as_py()):
                return False
        filler = rb'[%s \t"]' % re.escape(self.dialect.delimiter.encode())
        return re.search(rb"\n%s+\r*\n" % filler, b"\n%s\n" % piece.data) is not None

    def _forgiving(self, piece: Piece, names: Iterable[str]) -> Chunk:
        width, named = len(self.dialect.names), set(self.position.values())
        found = records(piece.data.decode(), self.dialect.delimiter, piece.line)
        rows = [row for row in found if not (any(row.cells[width:]) and self._repeats_header(row))]
        unnamed = [i for i in range(width) if i not in named]
        for row in rows:
            if len(row.cells) != width or unnamed:
                self._square(row, width, unnamed)
        columns = {name: pa.array([row.cells[self.position[name]] for row in rows], pa.string()) for name in names}
        return Chunk(columns, np.array([row.line for row in rows], int))

    def _square(self, row: Record, width: int, unnamed: Sequence[int]) -> None:
        if self.dialect.delimiter == " " and len(row.cells) < width:
            raise EspError(
                f"{self.name}, line {row.line}: {quoted(' '.join(row.cells))} is short of {width} fields, and "
                "spaces cannot show which is missing. Write NA there, or give --delimiter."
            )
        row.cells.extend([""] * (width - len(row.cells)))
        for i in (*unnamed, *range(width, len(row.cells))):
            if row.cells[i]:
                raise EspError(
                    f"{self.name}, line {row.line}, column {i + 1}: {quoted(row.cells[i])} is in an extra field, "
                    "which the header does not name. Name the column, quote text that holds the delimiter, "
                    "or give --delimiter."
                )


def _trimmed(column: pa.Array) -> pa.Array:
    if isinstance(column, pa.DictionaryArray):
        values = column.dictionary
        trimmed = _trimmed(values)
        return column if trimmed is values or trimmed.equals(values) else trimmed.take(column.indices)
    is_spaced = isinstance(column, pa.StringArray) and cells.may_have_spaces(column)
    return pc.utf8_trim_whitespace(column) if is_spaced else column


@cache
def _spellings(na: tuple[str, ...]) -> list[str]:
    return list({form(s) for s in (*cells.MISSING, *na) for form in (str, str.lower, str.upper)})


def _has_marked_line(data: bytes) -> bool:
    return b"#" in data and (data.startswith(b"#") or b"\n#" in data)  # single bytes are much the quicker to find


def _has_space_before_quote(data: bytes, delimiter: str) -> bool:
    """Searching for three bytes is slow, so two quicker tests come first."""
    if b'"' not in data:
        return False
    codes = np.frombuffer(data, np.uint8)
    return bool(((codes[:-1] == ord(" ")) & (codes[1:] == ord('"'))).any()) and f'{delimiter} "'.encode() in data


def _has_numbers(head: bytes, dialect: Dialect) -> bool:
    found = records(head.decode(), dialect.delimiter)
    return any(record.numbers for record in found if record.line >= dialect.first_line)


def _blanks(rows: int) -> pa.Array:
    return pa.repeat("", rows)
