"""CSV and its kin, as a table. This module settles a file's columns, and hands the text below them to the parser."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...account import Account
from ...errors import EspError, listed, quoted
from ...options import Reading
from ..values import cells, marks
from . import limits
from .comments import Comments, unmark_header
from .dialect import Dialect, detect, plain_dialect
from .piece_parser import PieceParser
from .pieces import Piece, Text, record_ends
from .records import records
from .streams import Stream
from .table import Chunk, Table, name_index
from .titles import account_for_titles

_HEAD_LINES = 1000  # These settle the dialect and the decimal mark.


class Delimited(Table):
    """This table is a text file whose cells are separated by a delimiter, such as CSV or TSV."""

    line_word = "line"
    is_typed = False
    settings: Sequence[str] = ("delimiter", "encoding", "header")

    def __init__(self, stream: Stream, options: Reading, account: Account, earlier_header: Sequence[str] = ()) -> None:
        """`earlier_header` is the header of the file before this one, for the case that this one has none."""
        self.name = stream.name
        self.is_pipe = not stream.rereadable
        self.is_live = stream.live
        self.notation = cells.Notation.of(options)
        self._options = options
        self._account = account
        self._text = Text(stream, options.encoding, account)
        self.text = self._text
        self._comments: Comments | None = None
        self._has_doubted_row = False
        self._is_mark_guessed = False  # whether no cell has yet shown the decimal mark to be one

        head = self._text.quick_head()
        plain = plain_dialect(head, options, is_whole=len(head.data) == stream.size) if head else None
        if head and plain:
            self._adopt_dialect(plain)
            if options.decimal is None:
                self.notation = self.notation._replace(decimal=".")
        else:
            head, dialect = self._find_dialect(earlier_header)
            self._adopt_dialect(dialect)
            first_rows = self._first_rows(head, _HEAD_LINES)
            self._drop_margin(first_rows)
            if options.decimal is None:
                self._settle_mark(list(first_rows.values()))

        if stream.size is not None:
            self.size = stream.size * head.breaks // max(len(head.data), 1)
        encoding = self._text.encoding or "utf-8"
        self.description = f"{encoding} text, delimiter {self.dialect.delimiter!r}, data from line {self.first_line}"

    def _settle_mark(self, first_columns: Sequence[pa.Array]) -> None:
        """Sets the decimal mark from the first rows."""
        self.notation = marks.with_evident_mark(self.notation, first_columns, self.dialect.delimiter == ";")
        if "delimiter" in self.settings:
            mark = self.notation.decimal or "."
            # Between semicolons, a point may have been shown only by a label such as the month 01.2024.
            is_unusual = mark == "." and self.dialect.delimiter == ";"
            self._is_mark_guessed = is_unusual or not marks.is_shown_to_be_decimal(mark, first_columns)
        else:  # A workbook's true numbers are written out with a point, whatever its text cells have.
            self.notation = self.notation._replace(has_groups=False)

    def _find_dialect(self, earlier_header: Sequence[str]) -> tuple[Piece, Dialect]:
        """Gives the text's first lines, and the dialect that they show."""
        head = self._text.head(_HEAD_LINES)
        while True:
            data, options = self._without_comments_in_head(head.data)
            dialect = detect(data, self.name, options, earlier_header, self._account)
            if not self.is_live or (dialect and _has_numbers(data, dialect)):
                break
            # A live pipe may pause after its title or header.
            longer = self._text.head(_HEAD_LINES, live_lines=head.breaks + 1)
            if len(longer.data) == len(head.data) or head.breaks > _HEAD_LINES:
                break
            head = longer
        if dialect is None:
            self._refuse_table_below_blank_lines(head)
            return head, Dialect(",", names=[], first_line=1, fields=0)
        return head, dialect._replace(names=self._unmarked(dialect.names))

    def _refuse_table_below_blank_lines(self, head: Piece) -> None:
        """Refuses a text that would be taken for empty, because all the lines that settle its columns are blank."""
        if head.breaks < _HEAD_LINES or not head.is_blank():
            return
        if not all(piece.is_blank() for piece in self._text.pieces()):
            raise EspError(f"{self.name} begins with {head.breaks:,} blank lines or more. Delete them.")

    def _without_comments_in_head(self, head: bytes) -> tuple[bytes, Reading]:
        """Gives the first lines with their comments emptied, and the options with any delimiter that this settled."""
        if not _has_marked_line(head):
            return head, self._options
        self._comments = Comments(head, self._options)
        cleared = self._comments.clear_head(head)
        self._note_comments(head, cleared)
        return cleared, self._options._replace(delimiter=self._comments.delimiter)

    def _unmarked(self, names: list[str]) -> list[str]:
        """Drops a # that only marks the header, and warns if one that is kept hides a column from --experts."""
        if not names or not names[0].startswith("#"):
            return names
        names, pattern = unmark_header(names, self._options)
        if pattern:
            self._account.warn_once(
                f"{self.name}: --experts {quoted(pattern)} leaves out the column {quoted(names[0])}. If the # "
                f"only marks the header, add --experts {quoted(names[0].lstrip('# '))}."
            )
        return names

    def _adopt_dialect(self, dialect: Dialect) -> None:
        """Sets the table's columns, and all else that follows from its dialect."""
        self.dialect = dialect
        self.has_names = dialect.has_names
        self.header = dialect.names if dialect.has_names else ()
        self.first_line = dialect.first_line
        self.header_position = f", {self.line_word} {max(dialect.first_line - 1, 1)}"
        account_for_titles(
            dialect.above, dialect.names, dialect.has_names, self.name, self.line_word, self._options, self._account
        )

        names, self.index_names = name_index(dialect.names)
        self.set_names([name for name in names if name], ", or add --no-header if that line is data")
        self._column_of = {name: column for column, name in enumerate(names) if name}
        # No cell of numbers can be taken for one of these names.
        missing = cells.missing_spellings(self._options.na)
        self._header_words = {
            name for name in dialect.names if name.lower() not in missing and not cells.NUMBER.fullmatch(name)
        }
        self._text.use_delimiter(dialect.delimiter)

    def _drop_margin(self, first_rows: Mapping[str, pa.Array]) -> None:
        """Drops a first column that has neither a name nor values. It is a margin, and not a pandas index."""
        if not self.index_names or self.dialect.names[0] != "":
            return
        first_column = self.index_names[0]
        if cells.is_missing(first_rows[first_column], ()).all():
            self.index_names = self.index_names[1:]
            self.names.remove(first_column)
            del self._column_of[first_column]

    def has_paused(self) -> bool:
        return self._text.stream.has_paused

    def expect(self, names: Sequence[str]) -> None:
        if not self.names:  # Nothing at all was sent.
            self.names = list(names)
            self._column_of = {name: column for column, name in enumerate(names)}
            self.dialect = self.dialect._replace(names=self.names)
        elif names and not self.has_names and set(names).isdisjoint(self.names):
            self._account.warn_once(
                f"{self.name} has no header, so its columns are numbered, and are not matched with "
                f"{listed(names)} of the earlier runs. Copy their header above its first line."
            )

    def sample(self) -> Mapping[str, pa.Array]:
        rows = limits.sample_rows(len(self.names))
        head = self._text.head(rows + self.first_line)
        return self._first_rows(head, rows)

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        parser = self._new_parser()
        for piece in self._only_rows(self._text.pieces()):
            for part in self._text.split(piece, len(self.dialect.names)):
                chunk = parser.parse(part, numbers, texts)
                if self._is_mark_guessed:
                    self._doubt_mark(parser, part, chunk, numbers)
                yield chunk

    def _doubt_mark(self, parser: PieceParser, piece: Piece, chunk: Chunk, numbers: Sequence[str]) -> None:
        """Warns if the first amounts that have the guessed decimal mark look like whole thousands."""
        options = self._options
        mark = self.notation.decimal or "."
        amounts = [name for name in chunk.columns if name in numbers or name in (options.outcome, options.values_from)]
        if not amounts or mark.encode() not in piece.data:
            return
        if len(chunk.lines) <= _HEAD_LINES:
            first_row = 0
        else:  # Only the rows around the first fraction are judged, so that a long log stays quick.
            values = [cells.numbers(chunk.columns[name], self.notation)[0] for name in amounts]
            has_fraction = np.any([np.floor(column) < column for column in values], axis=0)
            if not has_fraction.any():
                return
            first_row = max(int(has_fraction.argmax()) - _HEAD_LINES // 2, 0)
        written = parser.parse(piece, numbers=(), texts=amounts).columns
        judged = {name: column[first_row : first_row + _HEAD_LINES] for name, column in written.items()}
        if marks.is_shown_to_be_decimal(mark, list(judged.values())):
            self._is_mark_guessed = False
            return
        is_mark_unusual = options.is_amount and self.notation.decimal is None and self.dialect.delimiter == ";"
        suspect = marks.likely_thousands(mark, judged, is_mark_unusual)
        self._is_mark_guessed = suspect is None and len(chunk.lines) <= _HEAD_LINES
        if suspect:
            name, cell = suspect
            self._account.warn_once(
                f"{self.name}, column {quoted(name)}: {quoted(cell)} is read as a fraction, but its mark may separate "
                "thousands. Say which mark is decimal, with --decimal . or --decimal ,"
            )

    def _first_rows(self, head: Piece, rows: int) -> Mapping[str, pa.Array]:
        """Parses at most that many rows of the text's first lines, with every column as text."""
        piece = next(self._only_rows([head]), None)
        if piece is None:
            return dict.fromkeys(self.names, pa.array([], pa.string()))
        ends = record_ends(piece.data, self.dialect.delimiter.encode())
        data = piece.data[: ends[rows - 1]] if len(ends) >= rows else piece.data
        shortened = Piece(data, piece.line, data.count(b"\n"))
        return self._new_parser().parse(shortened, numbers=(), texts=self.names).columns

    def _new_parser(self) -> PieceParser:
        return PieceParser(
            self.name,
            self.line_word,
            self.dialect,
            self._column_of,
            self._header_words,
            self.notation,
            self._account,
            is_long=bool(self._options.names_from),
        )

    def _only_rows(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        """Yields the pieces without the titles and the header, and with their comments emptied."""
        for piece in pieces:
            skipped_lines = max(self.first_line - piece.line, 0)
            if skipped_lines > piece.breaks:
                continue
            data = piece.data
            if skipped_lines:
                data = data.split(b"\n", skipped_lines)[-1]
            if _has_marked_line(data):
                data = self._without_comments_in_rows(data)
            if data:
                yield Piece(data, piece.line + skipped_lines, piece.breaks - skipped_lines, piece.has_quoted_breaks)

    def _without_comments_in_rows(self, data: bytes) -> bytes:
        if self._comments is None:
            self._comments = Comments(self._text.head(1).data, self._options, self.dialect.delimiter)
        cleared, doubtful_line = self._comments.clear_rows(data, len(self.dialect.names))
        self._note_comments(data, cleared)
        if doubtful_line and not self._has_doubted_row:
            self._has_doubted_row = True
            self._account.warn_once(
                f"{self.name}: {quoted(doubtful_line)} begins with #, but fits the columns and is read as a row. "
                "If it is a comment, delete it. If not, put its first cell in quotes."
            )
        return cleared

    def _note_comments(self, before: bytes, after: bytes) -> None:
        if len(after) < len(before):
            self._account.note(f"{self.name}: comment lines, which begin with #, are skipped.")


def _has_marked_line(data: bytes) -> bool:
    """Whether some line begins with #. A single byte is much quicker to find than two, so that test comes first."""
    return b"#" in data and (data.startswith(b"#") or b"\n#" in data)


def _has_numbers(head: bytes, dialect: Dialect) -> bool:
    """Whether a text's first lines include a row of data with a number in it."""
    first_records = records(head.decode(), dialect.delimiter)
    return any(record.numbers for record in first_records if record.line >= dialect.first_line)
