"""Dates as moments on one scale, for comparing a column with a value or with another file's column.

Sorting needs only an order. Here 01/02/2024 must be one day, so it is refused unless something says which.
"""

from collections.abc import Callable, Iterable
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
_WITH_A_YEAR = (
    r"(?i)\d{4}[-/.]\d\d?[-/.]\d\d?(\D.*)?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?(\D.*)?|\d{4}-\d\d|\d{4}\W?q[1-4]|"
    rf".*{_NAMED_MONTH}.*\d{{4}}.*|\d{{4}}\W*{_NAMED_MONTH}.*|\d\d?\W?{_NAMED_MONTH}\W?\d\d(\D.*)?"
)
_DIGITS = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$"
_ZONE = rf"(?i)(:\d\d(?:[.,]\d+)?)\s*(?:(?:z|{'|'.join(ZONES)})(?:[-+]\d\d:?\d*)?|[-+]\d\d:?\d*)$"


def has_zones(values: pa.Array) -> bool:
    return bool(cells.flags(pc.match_substring_regex(cells.text(time_forms.spread(values)), _ZONE)).any())


def are_dates(values: pa.Array, date_format: str | None) -> bool:
    """Whether most of these distinct values are dates. Bare digits count only if the format describes them."""
    some = cells.text(time_forms.spread(values))
    some = pc.utf8_trim_whitespace(some.filter(~cells.is_missing(some, ())))
    found = cells.matches(some, _WITH_A_YEAR)
    if date_format:
        found = found | (formatted_moments(some, date_format) != NOT_A_DATE)
    return 2 * int(found.sum()) > len(found)


class Calendar:
    """A calendar reads the dates of one column, and keeps the `orders` of day, month and year that fit them all."""

    def __init__(self, place: str, date_format: str | None, whole: Callable[[], Iterable[pa.Array]] = tuple) -> None:
        """`whole` gives all of the column, in parts. It is called only if the dates at hand leave a doubt."""
        self.place, self.date_format, self._whole = place, date_format, whole
        self.orders: tuple[str, ...] = ORDERS
        self.ignores_zones = False  # clocks are then read as they are written
        self.needs_order = False  # whether some date so far depends on it

    def is_settled_by(self, values: pa.Array) -> bool:
        """Learns from these distinct values and, if they leave a doubt, from the whole column."""
        return len(self._settled(values)) == 1

    def moments(self, values: pa.Array) -> Integers:
        """Microseconds since 1970 for each distinct value, or NOT_A_DATE."""
        first, *others = self._settled(values)
        if others:
            unsure = cells.text(values).filter(np.any([first != other for other in others], axis=0))
            raise EspError(
                f"{self.place}: {quoted(unsure[0].as_py())} is another date day-first than month-first (or "
                f"year-first), and nothing in the column decides. Give --date-format{time_forms.examples(unsure)}."
            )
        return first

    def _settled(self, values: pa.Array) -> list[Integers]:
        if len(readings := self._readings(values)) == 1:
            return readings
        whole, self._whole = self._whole, tuple
        for part in whole():
            self._readings(cells.encode(cells.groupable(part))[1])
            if len(self.orders) == 1:
                break
        return self._readings(values)

    def _readings(self, values: pa.Array) -> list[Integers]:
        """The different ways in which the values can still be read."""
        is_typed, found = cells.is_moment(values.type), np.full(len(values), NOT_A_DATE)
        if is_typed and not (self.ignores_zones and getattr(values.type, "tz", None)):
            stamps = values.cast(pa.timestamp("us", getattr(values.type, "tz", None)), safe=False)
            return [np.asarray(cells.ticks(stamps).fill_null(NOT_A_DATE).to_numpy())]
        written = pc.utf8_trim_whitespace(cells.text(values).fill_null(""))
        if self.ignores_zones:
            written = pc.replace_substring_regex(written, _ZONE, r"\1")
        if self.date_format and not is_typed:
            found = formatted_moments(written, self.date_format)
        else:
            for zone in (None, "UTC"):
                with suppress(pa.ArrowInvalid):
                    return [np.asarray(cells.ticks(written.cast(pa.timestamp("us", zone))).to_numpy())]
        written = pc.replace_substring_regex(written, _DIGITS, r"\1-\2-\3")
        rest = np.flatnonzero((found == NOT_A_DATE) & cells.matches(written, _WITH_A_YEAR))
        readings = []
        for own in self._narrowed(written.take(rest)) if len(rest) else ():
            readings.append(found.copy())
            readings[-1][rest[own != NOT_A_DATE]] = own[own != NOT_A_DATE] - _EPOCH
        return readings or [found]

    def _narrowed(self, written: pa.Array) -> list[Integers]:
        every = {order: dates.moments(written, order) for order in ORDERS}
        self.needs_order |= any((own != every["day"]).any() for own in every.values())
        is_date = np.any([own != NOT_A_DATE for own in every.values()], axis=0)
        unread = {order: is_date & (every[order] == NOT_A_DATE) for order in self.orders}
        if not (fitting := tuple(order for order in self.orders if not unread[order].any())):
            odd = written[int(min(unread.values(), key=np.count_nonzero).argmax())].as_py()
            raise EspError(
                f"{self.place}: {quoted(odd)} has its day and month in another order than the other dates. Write "
                "them all alike, or describe them with --date-format."
            )
        # A two-digit year seldom comes first, except between dashes.
        if len(fitting) > 1 and not cells.matches(written, r"\d+-\d+-\d+(\D.*)?").all():
            fitting = tuple(order for order in fitting if order != "year")
        self.orders = fitting
        return list({every[order].tobytes(): every[order] for order in fitting}.values())
