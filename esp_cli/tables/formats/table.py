"""What every format offers: column names, a sample of the first rows, and chunks of chosen columns."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from ...engine.arrays import Floats, Integers
from ...errors import EspError, quoted
from ..values.cells import Notation
from . import limits

INDEX = "index"  # the name given to an unnamed pandas index


class Chunk(NamedTuple):
    """A chunk is some consecutive rows of one table, as Arrow columns."""

    columns: Mapping[str, pa.Array]  # of those asked for, the ones that this table has
    lines: Integers  # where each row is in the file
    matrix: Floats | None = None  # all of the table's columns side by side, if that costs nothing


class Table:
    """A table is one input, whatever its format. A subclass sets its `names`, and gives `sample` and `chunks`."""

    name: str
    names: list[str]
    notation: Notation
    description: str
    line_word = "row"  # what `lines` counts
    index_names: Sequence[str] = ()  # columns that are labels whatever they hold
    types: Mapping[str, pa.DataType] = {}  # of the columns that are stored with one
    nested: Sequence[str] = ()  # the columns that have fields of their own
    frame_index: Any = None  # of the DataFrame that this table was made from
    is_matrix = False  # every column is an expert unless the options say otherwise
    is_typed = True  # strings are meant as strings
    is_pipe = False  # it can be read only once, and may keep the reader waiting
    is_live = False  # its rows are passed on as they arrive
    header: Sequence[str] = ()  # as written, for a later file that has none
    has_names = True  # False if its columns are only numbered, for want of a header
    settings: Sequence[str] = ()  # the options about a file's form that this format heeds
    first_line = 1  # of the data
    header_place = ""  # such as ", line 1"
    size: int | None = None  # in rows, where that is known or can be estimated

    def has_paused(self) -> bool:
        """Whether it is a pipe that has kept the reader waiting, and so may never end."""
        return False

    def expect(self, names: Sequence[str]) -> None:
        """Tells a table without a header of columns that it may have left out."""

    def sample(self) -> Mapping[str, pa.Array]:
        raise NotImplementedError

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        """The `numbers` may come in any type that holds them. The `texts` come as stored, or as dictionaries."""
        raise NotImplementedError

    def set_names(self, names: Sequence[str], remedy: str = "") -> None:
        limits.check_width(len(names), self.name)
        for name, count in Counter(names).items():
            if count > 1:
                places = " and ".join([str(i + 1) for i, other in enumerate(names) if other == name][:2])
                raise EspError(
                    f"{self.name}{self.header_place}, columns {places}: the name {quoted(name)} is a duplicate. "
                    f"Give each column its own name{remedy}."
                )
        self.names = list(names)

    def set_types(self, types: Mapping[str, pa.DataType]) -> None:
        self.types, self.nested = types, [name for name, kind in types.items() if isinstance(kind, pa.StructType)]


def joint_name(tables: Sequence[Table]) -> str:
    """What a message calls these tables together."""
    return tables[0].name + (f" and {len(tables) - 1} more" if tables[1:] else "")


def name_index(names: Sequence[str], stored: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """The names with any unnamed pandas index given one, and the names of the index's columns."""
    named, taken = list(names), set(names)
    index = [name for name in stored if name in taken]
    for i, name in enumerate(names):
        if (name == "" and i == 0) or name.startswith("__index_level_") or name == "Unnamed: 0":
            named[i] = INDEX
            while named[i] in taken:
                named[i] += "_"
            taken.add(named[i])
            index.append(named[i])
    return named, index


def stored_index(schema: pa.Schema) -> list[str]:
    columns = (schema.pandas_metadata or {}).get("index_columns", ())
    return [column for column in columns if isinstance(column, str)]
