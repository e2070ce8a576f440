"""Dates as moments on one scale, for comparing a column with a value or with another file's column.

A moment is a count of microseconds since 1970. Sorting, in `times.py`, needs only an order. Here 01/02/2024 must be one
particular day, so it is refused unless something says which.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.arrays import Integers
from ...errors import EspError, quoted
from . import cells, dates, time_forms
from .date_patterns import formatted_moments
from .dates import NOT_A_DATE, ORDERS, ZONES

_EPOCH = time_forms.UNIX_EPOCH * 86_400 * 10**6  # 1970, on the scale of `dates.moments`
_NAMED_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_WITH_YEAR = "(?i)" + "|".join(
    [
        r"\d{4}[-/.]\d\d?[-/.]\d\d?(\D.*)?",  # 2024-01-31
        r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?(\D.*)?",  # 31/01/24
        r"\d{4}-\d\d",  # 2024-01
        r"\d{4}\W?q[1-4]",  # 2024Q1
        rf".*{_NAMED_MONTH}.*\d{{4}}.*",  # 31 January 2024
        rf"\d{{4}}\W*{_NAMED_MONTH}.*",  # 2024 Jan 31
        rf"\d\d?\W?{_NAMED_MONTH}\W?\d\d(\D.*)?",  # 31-Jan-24
    ]
)
_EIGHT_DIGITS = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$"  # 20240131
_DASHED_DATE = r"\d+-\d+-\d+(\D.*)?"
# The end of a clock, which is the first group, and the zone that follows it.
_ZONE = rf"(?i)(:\d\d(?:[.,]\d+)?)\s*(?:(?:z|{'|'.join(ZONES)})(?:[-+]\d\d:?\d*)?|[-+]\d\d:?\d*)$"


def has_zones(values: pa.Array) -> bool:
    """Says whether any of a sample of these times names a zone or an offset from UTC."""
    sampled = cells.text(time_forms.evenly_spaced(values))
    return bool(cells.flags(pc.match_substring_regex(sampled, _ZONE)).any())


def are_dates(values: pa.Array, date_format: str | None) -> bool:
    """Says whether most of these distinct values are dates. Bare digits count only if the format describes them."""
    sampled = cells.text(time_forms.evenly_spaced(values))
    sampled = sampled.filter(~cells.is_missing(sampled, ()))
    sampled = pc.utf8_trim_whitespace(sampled)
    is_date = cells.matches(sampled, _DATE_WITH_YEAR)
    if date_format:
        is_date = is_date | (formatted_moments(sampled, date_format) != NOT_A_DATE)
    return 2 * int(is_date.sum()) > len(is_date)


class Calendar:
    """A calendar reads the dates of one column, and keeps the `orders` of day, month and year that fit them all."""

    def __init__(
        self,
        source: str,
        date_format: str | None,
        read_column: Callable[[], Iterable[pa.Array]] | None = None,
        orders: Sequence[str] = ORDERS,
    ) -> None:
        """Makes a calendar for the column that messages call `source`.

        `read_column` gives all of the column, in parts. It is called at most once, if the dates at hand leave a doubt.
        """
        self.source = source
        self.date_format = date_format
        self.orders = tuple(orders)
        self.ignores_zones = False
        self.needs_order = False  # whether some date so far means different days in different orders
        self._read_column = read_column

    def ignore_zones(self) -> None:
        """Reads clocks as they are written from here on, whatever their zones."""
        self.ignores_zones = True

    def assume_order(self, order: str) -> None:
        """Settles which of day, month and year comes first, where the column itself does not show it."""
        self.orders = (order,)

    def is_settled_by(self, values: pa.Array) -> bool:
        """Says whether these distinct values have only one reading. If need be, it learns from the whole column."""
        return len(self._final_readings(values)) == 1

    def moments(self, values: pa.Array) -> Integers:
        """Returns microseconds since 1970 for each distinct value, or NOT_A_DATE. An ambiguous date is refused."""
        first, *others = self._final_readings(values)
        if others:
            is_ambiguous = np.any([first != other for other in others], axis=0)
            ambiguous = cells.text(values).filter(is_ambiguous)
            raise EspError(
                f"{self.source}: {quoted(ambiguous[0].as_py())} is another date day-first than month-first (or "
                f"year-first), and nothing in the column decides. Give --date-format{time_forms.examples(ambiguous)}."
            )
        return first

    def _final_readings(self, values: pa.Array) -> list[Integers]:
        """Returns the readings of these values that the rest of the column does not rule out."""
        readings = self._readings(values)
        if len(readings) == 1:
            return readings
        self._learn_from_whole_column()
        return self._readings(values)

    def _learn_from_whole_column(self) -> None:
        """Reads through the column until only one order is left."""
        read_column = self._read_column
        if read_column is None:
            return
        self._read_column = None
        for part in read_column():
            _, distinct = cells.encode(cells.groupable(part))
            self._readings(distinct)
            if len(self.orders) == 1:
                break

    def _readings(self, values: pa.Array) -> list[Integers]:
        """Returns the values' moments in each different way in which they can still be read. It narrows `orders`."""
        is_typed = cells.is_moment(values.type)
        zone = getattr(values.type, "tz", None)
        if is_typed and not (self.ignores_zones and zone):
            timestamps = values.cast(pa.timestamp("us", zone), safe=False)
            return [np.asarray(cells.ticks(timestamps).fill_null(NOT_A_DATE).to_numpy())]

        written = pc.utf8_trim_whitespace(cells.text(values).fill_null(""))
        if self.ignores_zones:
            written = pc.replace_substring_regex(written, _ZONE, r"\1")
        if self.date_format and not is_typed:
            return self._with_other_forms(written, formatted_moments(written, self.date_format))
        iso_moments = _iso_moments(written)
        if iso_moments is not None:
            return [iso_moments]
        return self._with_other_forms(written, np.full(len(values), NOT_A_DATE))

    def _with_other_forms(self, written: pa.Array, moments: Integers) -> list[Integers]:
        """Completes `moments` with the dates that are still unread, once for each way to read those."""
        written = pc.replace_substring_regex(written, _EIGHT_DIGITS, r"\1-\2-\3")
        unread = np.flatnonzero((moments == NOT_A_DATE) & cells.matches(written, _DATE_WITH_YEAR))
        if not len(unread):
            return [moments]
        readings = []
        for parsed in self._narrow_orders(written.take(unread)):
            is_date = parsed != NOT_A_DATE
            reading = moments.copy()
            reading[unread[is_date]] = parsed[is_date] - _EPOCH
            readings.append(reading)
        return readings

    def _narrow_orders(self, written: pa.Array) -> list[Integers]:
        """Drops the orders that cannot read all of these dates, and returns the different readings of those left."""
        readings = {order: dates.moments(written, order) for order in ORDERS}
        self.needs_order |= any((reading != readings["day"]).any() for reading in readings.values())
        is_date = np.any([reading != NOT_A_DATE for reading in readings.values()], axis=0)
        misfits = {order: is_date & (readings[order] == NOT_A_DATE) for order in self.orders}
        fitting = tuple(order for order in self.orders if not misfits[order].any())
        if not fitting:
            fewest_misfits = min(misfits.values(), key=np.count_nonzero)
            misfit = written[int(fewest_misfits.argmax())].as_py()
            raise EspError(
                f"{self.source}: {quoted(misfit)} has its day and month in another order than the other dates. Write "
                "them all alike, or describe them with --date-format."
            )
        # A two-digit year seldom comes first, except between dashes.
        if len(fitting) > 1 and not cells.matches(written, _DASHED_DATE).all():
            fitting = tuple(order for order in fitting if order != "year")
        self.orders = fitting
        different = {readings[order].tobytes(): readings[order] for order in fitting}
        return list(different.values())


def _iso_moments(written: pa.Array) -> Integers | None:
    """Returns the moments of strings that are all in ISO 8601, with zones or without. Otherwise returns None."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            timestamps = written.cast(pa.timestamp("us", zone))
            return np.asarray(cells.ticks(timestamps).to_numpy())
    return None
