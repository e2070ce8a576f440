"""A forecast log, from its files to its batches."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ..errors import EspError, listed
from ..options import Reading
from .account import Account
from .batches import Batch
from .formats import open_tables
from .known import Known, Series
from .layout import Layout
from .names import warn_of_lookalikes
from .roles import assign
from .sample import Sample


class Log:
    def __init__(self, data: Any, options: Reading, known: Known, labelled: bool, live: bool) -> None:
        """With `live`, a pipe's rows are passed on as they arrive."""
        self.account = Account()
        self.tables = open_tables(data, options, live and not options.time, self.account)
        self.name = self.tables[0].name + (f" and {len(self.tables) - 1} more" if self.tables[1:] else "")
        for table in self.tables:
            table.expect([*known.labels, *known.numbers])
        sample = Sample(self.tables, known, self.account)
        if not sample.names:
            raise EspError(f"{self.name} is empty. Give a table with a column per expert and a row per outcome.")
        roles = assign(sample, options)
        self.layout: Layout
        if roles.names_from:
            from .long import Long

            self.layout = Long(sample, roles, options, labelled)
        else:
            from .wide import Wide

            self.layout = Wide(sample, roles, options, labelled)
        self.roles, self.experts, self.scoring = self.layout.roles, self.layout.experts, self.layout.scoring
        self.places, self.types = self.layout.places, self.layout.reader.types

    @property
    def rows_read(self) -> int:
        return self.layout.rows_read

    def is_streaming(self) -> bool:
        return self.layout.is_live and any(table.has_paused() for table in self.tables)

    def empty_batch(self) -> Batch:
        return Batch(0, {name: pa.array([], self.types[name]) for name in self.layout.carried}, [])

    def batches(self, whole: bool = False, may_be_empty: bool = False) -> Iterator[Batch]:
        series: dict[Series, None] = {}
        for batch in self.layout.batches(whole):
            series |= dict.fromkeys(block.series for block in batch.blocks)
            yield batch
        warn_of_lookalikes("series", (", ".join(map(str, key)) for key in series))
        self.layout.warn_if_event_never_happened()
        if not (self.rows_read or may_be_empty):
            if self.roles.filters:
                raise EspError(f"no row of {self.name} passes --where. Check its values; all of them must hold.")
            raise EspError(f"{self.name} has no rows of data. If its first line is data, add --no-header.")

    def describe(self) -> str:
        """How the input was read, for -v."""
        labels = f"; labels {listed(self.roles.labels)}" if self.roles.labels else ""
        return (
            f"{self.name}: {self.tables[0].description}; experts {listed(self.experts)}{labels}; "
            f"cells read as {self.scoring.describe()}"
        )
