"""Series whose names are so alike that they may be one series, spelled in two ways."""

from ..values import cells
from ..values.names import warn_of_lookalikes
from .check import Check, LogEnd, LogFacts


class LookalikeSeries(Check):
    """Compares the names of all the series, if any --by column holds text."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return any(cells.is_text(log.sample.type(name)) for name in log.roles.by)

    def finish(self, end: LogEnd) -> None:
        warn_of_lookalikes("series", (", ".join(map(str, key)) for key in end.series))
