"""What every format offers: column names, a sample of the first rows, and chunks of chosen columns."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from ...engine.arrays import Floats, Integers
from ...errors import EspError, quoted
from ..values.cells import Notation
from . import limits

if TYPE_CHECKING:
    from .pieces import Text

INDEX = "index"  # the name given to an unnamed pandas index
PART = "@part"  # the column that says which class or level a line is for, where the input has several on one
COMPLAINT = "\0!"  # This begins a cell that holds no number, but the reason why its table could not give one.


class Chunk(NamedTuple):
    """A chunk is some consecutive rows of one table, as Arrow columns."""

    columns: Mapping[str, pa.Array]  # of those asked for, the ones that this table has
    lines: Integers  # [row] where each row is in the file, counting from 1
    matrix: Floats | None = None  # [row, column] all of the table's columns, if that costs nothing


class Table:
    """A table is one input, whatever its format. A subclass sets its `names`, and gives `sample` and `chunks`."""

    # How messages speak of it.
    name: str  # such as the file's path
    description: str  # of its format, for -v
    line_word = "row"  # what a chunk's `lines` count
    header_position = ""  # what follows `name` to point at the header, such as ", line 1"

    # Its columns.
    names: list[str]
    has_names = True  # False if its columns are only numbered, for want of a header
    header: Sequence[str] = ()  # the names as written, for a later file that has none
    index_names: Sequence[str] = ()  # the columns that are labels whatever they hold
    types: Mapping[str, pa.DataType] = {}  # of the columns that are stored with one
    nested: Sequence[str] = ()  # the columns that have fields of their own
    is_matrix = False  # whether every column is an expert unless the options say otherwise

    # Its rows and cells.
    notation: Notation  # how its numbers and gaps are written
    is_typed = True  # whether strings are meant as strings
    first_line = 1  # of the data
    size: int | None = None  # in rows, where that is known or can be estimated
    has_exact_size = False  # whether `size` is no estimate
    frame_index: Any = None  # of the DataFrame that this table was made from

    # How it is read.
    is_pipe = False  # whether it can be read only once, and may keep the reader waiting
    is_live = False  # whether its rows are passed on as they arrive
    text: "Text | None" = None  # what it is read from, if its writer adds a line for each row
    settings: Sequence[str] = ()  # the options about a file's form that this format heeds

    def rename(self, name: str) -> None:
        """Changes what messages call the table."""
        self.name = name

    def has_paused(self) -> bool:
        """Whether it is a pipe that has kept the reader waiting, and so may never end."""
        return False

    def expect(self, names: Sequence[str]) -> None:
        """Tells the table of columns that it should have, and may have left out for want of a header."""

    def sample(self) -> Mapping[str, pa.Array]:
        """Gives every column of the first rows. This does not use them up, even in a pipe."""
        raise NotImplementedError

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        """Reads the named columns of all the rows.

        The `numbers` may come in any type that holds them. The `texts` come as stored, or as dictionaries.
        """
        raise NotImplementedError

    def folded(self, batch: pa.RecordBatch, name: str) -> pa.RecordBatch:
        """Puts the forecasts of the expert `name` back in the input's shape, if that has several cells on a line.

        The batch is in this table's columns, and has all the lines of each of its rows.
        """
        return batch

    def set_names(self, names: Sequence[str], other_remedy: str = "") -> None:
        """Sets `names`, unless there are too many or one is repeated. `other_remedy` ends the message for a repeat."""
        limits.check_width(len(names), self.name)
        for name, count in Counter(names).items():
            if count > 1:
                first = names.index(name)
                second = names.index(name, first + 1)
                raise EspError(
                    f"{self.name}{self.header_position}, columns {first + 1} and {second + 1}: the name {quoted(name)} "
                    f"is a duplicate. Give each column its own name{other_remedy}."
                )
        self.names = list(names)

    def set_types(self, types: Mapping[str, pa.DataType]) -> None:
        """Sets `types`, and from them `nested`."""
        self.types = types
        self.nested = [name for name, arrow_type in types.items() if isinstance(arrow_type, pa.StructType)]


def first_columns(chunks: Iterator[Chunk], names: Sequence[str]) -> Mapping[str, pa.Array]:
    """The columns of the first chunk, or empty columns of these names if there is none."""
    first_chunk = next(chunks, None)
    if first_chunk is None:
        return dict.fromkeys(names, pa.nulls(0))
    return first_chunk.columns


def joint_name(tables: Sequence[Table]) -> str:
    """What a message calls these tables together."""
    if len(tables) == 1:
        return tables[0].name
    return f"{tables[0].name} and {len(tables) - 1} more"


def all_names(tables: Sequence[Table]) -> set[str]:
    """The names of the columns that any of these tables has."""
    return {name for table in tables for name in table.names}


def name_index(names: Sequence[str], stored_index_names: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """Gives a name to each column that holds an unnamed pandas index.

    Returns the names of all the columns, and those of the index's columns, which include the `stored_index_names`.
    """
    new_names = list(names)
    taken = set(names)
    index_names = [name for name in stored_index_names if name in taken]
    for column, name in enumerate(names):
        if (name == "" and column == 0) or name.startswith("__index_level_") or name == "Unnamed: 0":
            new_name = INDEX
            while new_name in taken:
                new_name += "_"
            new_names[column] = new_name
            taken.add(new_name)
            index_names.append(new_name)
    return new_names, index_names


def pandas_metadata(schema: pa.Schema) -> dict[str, Any]:
    """What pandas noted about the frame that it saved. If that is damaged, the columns can be read without it."""
    try:
        return schema.pandas_metadata or {}
    except ValueError:
        return {}


def stored_index(schema: pa.Schema) -> list[str]:
    """The names of the columns in which pandas stored its index. A range is described instead, and has none."""
    return [column for column in pandas_metadata(schema).get("index_columns", ()) if isinstance(column, str)]
