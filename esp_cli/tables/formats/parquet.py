"""Parquet files, alone or in a folder whose subfolders may be named column=value."""

from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ...options import Reading
from ..values.cells import Notation
from . import limits
from .periods import pandas_spellers
from .streams import reading
from .table import Chunk, Table, first_columns, name_index, pandas_metadata, stored_index

_SMALL_DICTIONARY_BYTES = 100_000  # Arrow builds a column's dictionary again for each chunk.


class Parquet(Table):
    """This table is one Parquet file, with a constant column for each column=value in its folders' names."""

    description = "Parquet"
    has_exact_size = True

    def __init__(
        self, source: str | IO[bytes], name: str, options: Reading, partition: Mapping[str, str | None]
    ) -> None:
        """`partition` has the columns and values that the folders' names give."""
        self.name = name
        self.notation = Notation.of(options)
        self._source = source
        with reading(name), self._open() as file:
            schema = file.schema_arrow
            self._metadata = file.metadata
            self._spellers = pandas_spellers(schema)
        self.size = self._metadata.num_rows

        # A column has the name of its field in the file, unless it is an unnamed pandas index.
        names, index_names = name_index(schema.names, stored_index(schema))
        self._field_of = dict(zip(names, schema.names, strict=True))
        self._text_fields = {field.name for field in schema if field.type in (pa.string(), pa.large_string())}
        self._constants = {column: value for column, value in partition.items() if column not in self._field_of}

        types = dict(zip(names, _declared_types(schema), strict=True))
        self.set_types({column: types[column] for column in names if self._field_of[column] not in self._spellers})
        self.set_names([*self._constants, *names])
        self.index_names = [*self._constants, *index_names]

    def _open(self, **settings: Any) -> pyarrow.parquet.ParquetFile:
        # Without pre_buffer and buffer_size, a reader holds most of the file in memory.
        return pyarrow.parquet.ParquetFile(
            self._source, page_checksum_verification=True, pre_buffer=False, buffer_size=1 << 16, **settings
        )

    def sample(self) -> Mapping[str, pa.Array]:
        chunks = self._read(self.names, limits.sample_rows(len(self.names)))
        return first_columns(chunks, self.names)

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        names = list(dict.fromkeys([*numbers, *texts]))
        return self._read(names, limits.batch_rows(len(names)), self._fields_with_few_values(texts))

    def _fields_with_few_values(self, names: Sequence[str]) -> list[str]:
        """Finds the text columns that are stored with a small dictionary. Keeping that spares copying and hashing."""
        text_fields = {self._field_of.get(name) for name in names} & self._text_fields
        if not text_fields or self._metadata.num_row_groups == 0:
            return []
        first_group = self._metadata.row_group(0)
        fields = []
        for index in range(first_group.num_columns):
            column = first_group.column(index)
            if column.path_in_schema in text_fields and column.has_dictionary_page:
                dictionary_bytes = column.data_page_offset - column.dictionary_page_offset
                if dictionary_bytes < _SMALL_DICTIONARY_BYTES:
                    fields.append(column.path_in_schema)
        return fields

    def _read(self, names: Sequence[str], chunk_rows: int, dictionary_fields: Sequence[str] = ()) -> Iterator[Chunk]:
        fields = {name: self._field_of[name] for name in names if name in self._field_of}
        constant_names = self._constants.keys() & set(names)
        first_line = 1
        with reading(self.name), self._open(metadata=self._metadata, read_dictionary=dictionary_fields) as file:
            for batch in file.iter_batches(chunk_rows, columns=list(fields.values()), use_threads=False):
                columns = {name: self._column(batch, field) for name, field in fields.items()}
                for name in constant_names:
                    columns[name] = pa.repeat(pa.scalar(self._constants[name], pa.string()), batch.num_rows)
                yield Chunk(columns, np.arange(first_line, first_line + batch.num_rows))
                first_line += batch.num_rows

    def _column(self, batch: pa.RecordBatch, field: str) -> pa.Array:
        if field in self._spellers:
            return self._spellers[field](batch.column(field))
        return batch.column(field)


def _declared_types(schema: pa.Schema) -> list[pa.DataType]:
    """The fields' types as pandas had them. Ordered categories that are not text are stored as plain values."""
    columns = pandas_metadata(schema).get("columns", ())
    ordered = {column.get("field_name") for column in columns if (column.get("metadata") or {}).get("ordered")}
    types = []
    for field in schema:
        has_lost_order = field.name in ordered and not pa.types.is_dictionary(field.type)
        types.append(pa.dictionary(pa.int32(), field.type, ordered=True) if has_lost_order else field.type)
    return types
