"""Parquet files, alone or in a folder whose subfolders may be named column=value."""

from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ...options import Reading
from ..values.cells import Notation
from . import limits
from .periods import period_fields, spelled_periods
from .streams import reading
from .table import Chunk, Table, name_index, stored_index

_SMALL_DICTIONARY_BYTES = 100_000  # Arrow builds it again for each chunk


class Parquet(Table):
    """This table is one Parquet file, with a constant column for each column=value in its folders' names."""

    description = "Parquet"

    def __init__(self, source: str | IO[bytes], name: str, options: Reading, keys: Mapping[str, str | None]) -> None:
        self.source, self.name = source, name
        self.notation = Notation.of(options)
        with reading(name), self._open() as file:
            schema, self._metadata = file.schema_arrow, file.metadata
        names, index = name_index(schema.names, stored_index(schema))
        self.stored = dict(zip(names, schema.names, strict=True))
        self._text_fields = {field.name for field in schema if field.type in (pa.string(), pa.large_string())}
        self._periods = period_fields(schema)
        self.set_types({n: kind for n, kind in zip(names, schema.types, strict=True) if n not in self._periods})
        self.keys = {key: value for key, value in keys.items() if key not in self.stored}
        self.set_names([*self.keys, *names])
        self.index_names, self.size = [*self.keys, *index], self._metadata.num_rows

    def _open(self, **more: Any) -> pyarrow.parquet.ParquetFile:
        # Without these two settings, a reader holds most of the file in memory.
        settings = {"pre_buffer": False, "buffer_size": 1 << 16}
        return pyarrow.parquet.ParquetFile(self.source, page_checksum_verification=True, **settings, **more)

    def sample(self) -> Mapping[str, pa.Array]:
        for chunk in self._read(self.names, limits.sample_rows(len(self.names))):
            return chunk.columns
        return dict.fromkeys(self.names, pa.nulls(0))

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        names = list(dict.fromkeys([*numbers, *texts]))
        return self._read(names, limits.batch_rows(len(names)), self._with_few_values(texts))

    def _with_few_values(self, names: Sequence[str]) -> list[str]:
        """The text columns that are stored with a small dictionary. Keeping that spares copying and hashing."""
        wanted = {self.stored.get(name) for name in names} & self._text_fields
        if not (wanted and self._metadata.num_row_groups):
            return []
        group = self._metadata.row_group(0)
        return [
            column.path_in_schema
            for column in map(group.column, range(group.num_columns))
            if column.path_in_schema in wanted
            and column.has_dictionary_page
            and column.data_page_offset - column.dictionary_page_offset < _SMALL_DICTIONARY_BYTES
        ]

    def _read(self, names: Sequence[str], size: int, coded: Sequence[str] = ()) -> Iterator[Chunk]:
        stored = {name: self.stored[name] for name in names if name in self.stored}
        done = 0
        with reading(self.name), self._open(metadata=self._metadata, read_dictionary=coded) as file:
            for batch in file.iter_batches(size, columns=list(stored.values()), use_threads=False):
                rows = batch.num_rows
                columns = {name: batch.column(field) for name, field in stored.items()}
                for name in (name for name, field in stored.items() if field in self._periods):
                    columns[name] = spelled_periods(columns[name], self._periods[stored[name]])
                for key in self.keys.keys() & set(names):
                    columns[key] = pa.repeat(pa.scalar(self.keys[key], pa.string()), rows)
                yield Chunk(columns, np.arange(done + 1, done + rows + 1))
                done += rows
