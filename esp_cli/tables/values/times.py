"""The order of a time column: numbers as numbers, dates as dates, other text with its digits as numbers."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Integers
from ...errors import quoted, warn
from . import cells, digit_dates, time_forms
from .grouping import Keys, combined
from .time_forms import RefuseFirst

Refuse = Callable[[int, str], NoReturn]  # a row, and what is wrong with its cell
Readings = dict[str, Integers]  # by which part comes first
_ONLY = ""  # the reading, where that is not in question


def natural_order(text: str) -> list[Any]:
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if i % 2 else part
        for i, part in enumerate(re.split("([0-9]+)", text))
    ]


def ranks(keys: Keys) -> Integers:
    return np.unique(keys, return_inverse=True)[1]


class TimeColumn:
    """This class reads one --time column. Of its dates' possible `orders`, it keeps those that have fitted so far."""

    def __init__(
        self, date_format: str | None, categories: Sequence[str] | None, orders: Sequence[str], breaks_ties: bool
    ) -> None:
        """One that only `breaks_ties` in an earlier column may mix codes with words, as 01 with US."""
        self.date_format, self.categories, self.orders = date_format, categories, tuple(orders)
        self.breaks_ties = breaks_ties

    def keys(self, column: pa.Array, refuse: Refuse) -> Keys:
        """Numbers that are ordered, and equal, as the times are."""
        if not cells.is_text(column.type) and (keys := _typed_keys(column)) is not None:
            blank = np.isnan(keys) if keys.dtype.kind == "f" else np.zeros(0, bool)
            if blank.any():
                refuse(int(blank.argmax()), "the time is missing. Fill it in, or drop the row.")
            may_be_dates = pa.types.is_integer(column.type) and (
                digit_dates.width(self.date_format) or digit_dates.doubt(keys)
            )
            if not may_be_dates:
                return keys
        codes, distinct = cells.encode(column)
        values = cells.text(distinct)

        def refuse_first(wrong: Flags, problem: str) -> None:
            if wrong.any():
                row = int(wrong[codes].argmax())
                refuse(row, problem.format(quoted(values[codes[row]].as_py() or "")))

        refuse_first(cells.is_missing(values, ()), "the time is missing: {}. Fill it in, or drop the row.")
        if self.categories is not None:
            return _category_keys(values, self.categories, refuse_first)[codes]
        if readings := date_readings(values, self.date_format):
            return self._date_keys(values, readings, refuse_first)[codes]
        return _text_keys(values, refuse_first, self.breaks_ties)[codes]

    def _date_keys(self, values: pa.Array, readings: Readings, refuse: RefuseFirst) -> Keys:
        from .dates import NOT_A_DATE

        readings = {order: readings[order] for order in self.orders if order in readings} or readings
        best = min(readings.values(), key=lambda keys: int((keys == NOT_A_DATE).sum()))
        remedy = "Mend it, so that all are written alike"
        remedy += " and fit --date-format." if self.date_format else ", or describe them with --date-format."
        refuse(best == NOT_A_DATE, "{} is not a date like the others. " + remedy)
        self.orders = fitting_orders(readings) or self.orders
        rivals = {order: keys for order, keys in readings.items() if keys is not best and (keys != NOT_A_DATE).all()}
        if "year" in rivals and not _may_begin_with_year(values, rivals["year"], best):
            _doubt_year_first(values, rivals.pop("year"), best)
        for other in rivals.values():
            if (differs := ranks(other) != ranks(best)).any():
                refuse(
                    differs,
                    "{} sorts differently day-first and month-first (or year-first), and nothing in the column "
                    f"decides. Give --date-format{time_forms.examples(values)}.",
                )
        if self.date_format or _ONLY not in readings:
            _check_century(values, best, 0 if self.date_format else time_forms.UNIX_EPOCH, refuse)
        return _with_nanoseconds(values, best)


def _with_nanoseconds(values: pa.Array, moments: Integers) -> Integers:
    """Moments are read to the microsecond, so any further digits break their ties."""
    import pyarrow.compute as pc

    further = pc.extract_regex(values, r":\d\d[.,]\d{6}(?P<digits>\d{1,9})")
    if further.null_count == len(further):
        return moments
    return combined([moments, pc.utf8_rpad(further.flatten()[0].fill_null(""), 9, "0").cast(pa.int64()).to_numpy()])


def _may_begin_with_year(values: pa.Array, year_first: Integers, best: Integers) -> bool:
    """A two-digit year seldom comes first, so that reading is a rival only with a sign in its favour."""
    return bool(re.fullmatch(r"[-\d]+", values[0].as_py()) or (np.diff(year_first) > 0).all())


def _doubt_year_first(values: pa.Array, year_first: Integers, best: Integers) -> None:
    """Warns of shuffled dates that would lie closer together with the year first."""
    # The first days of many months also lie closer together when they are read the wrong way.
    is_orderly = (np.diff(best) > 0).all() or (np.diff(best) < 0).all() or cells.matches(values, r"01\D.*").all()
    if np.ptp(year_first) < np.ptp(best) and not is_orderly and (ranks(year_first) != ranks(best)).any():
        warn(
            f"dates such as {quoted(values[0].as_py())} are read with the year last, but would sort differently with "
            f"the year first. To settle it, give --date-format{time_forms.examples(values)}."
        )


def _check_century(values: pa.Array, moments: Integers, epoch: int, refuse: RefuseFirst) -> None:
    """Two-digit years are read as 1969 to 2068, which would cut a run of years in two."""
    years = 1970 + (moments / 86_400e6 - epoch) / 365.25
    if ((years > 1968) & (years < 1979)).any() and (late := (years > 2059) & (years < 2070)).any():
        problem = "{} would be read as in the 2060s, and others as around 1970. Write the years with four digits."
        refuse(late & ~cells.matches(values, r".*20[5-7]\d.*"), problem)


def fitting_orders(readings: Readings) -> tuple[str, ...]:
    from .dates import NOT_A_DATE

    return tuple(order for order, keys in readings.items() if order != _ONLY and (keys != NOT_A_DATE).all())


def _category_keys(values: pa.Array, categories: Sequence[str], refuse: RefuseFirst) -> Keys:
    place = {category: i for i, category in enumerate(categories)}
    places = np.array([place.get(value, -1) for value in values.to_pylist()])
    refuse(places < 0, "{} is not among this column's ordered categories. Give all its parts the same ones.")
    return places


def _typed_keys(column: pa.Array) -> Keys | None:
    if column.null_count or not (pa.types.is_primitive(column.type) and column.type.bit_width >= 8):
        return None
    keys = np.asarray((cells.ticks(column) if cells.is_time(column.type) else column).to_numpy())
    if keys.dtype == np.uint64 and keys.max(initial=0) >= 2**63:
        return np.asarray(keys ^ np.uint64(2**63)).view(np.int64)  # the same order, in a type that mixes with others
    return keys.astype(np.int64) if keys.dtype.kind == "u" else keys


def _text_keys(values: pa.Array, refuse: RefuseFirst, breaks_ties: bool) -> Keys:
    try:
        whole = np.asarray(values.cast(pa.int64()).to_numpy())  # exact, where floats would tie
    except pa.ArrowInvalid:
        numbers, bad = cells.numbers(values, cells.Notation())
    else:
        time_forms.check_digits(whole, refuse)
        return whole
    if bad is None:
        return _exact(values, numbers)
    if bad.mean() <= 0.5 and not (breaks_ties and cells.matches(values, r"\d+|\D+").all()):
        refuse(bad, "{} is not a number, unlike the other times. Mend it, or drop its row with --where.")
    for period in (time_forms.WEEKS, time_forms.DAYS):
        if (counted := time_forms.count_keys(values, period)) is not None:
            return counted
    strings = values.to_pylist()
    places = np.argsort(sorted(range(len(strings)), key=lambda i: natural_order(strings[i])))
    time_forms.check_for_dates(values, places != np.arange(len(places)), refuse)
    return places


def _exact(values: pa.Array, numbers: Keys) -> Keys:
    """Long numbers, such as seconds since 1970 with nine decimals, may be equal as floats."""
    if np.diff(cells.content(values)[0]).max(initial=0) > 15 and len(np.unique(numbers)) < len(numbers):
        from decimal import Decimal

        with suppress(ArithmeticError):
            return ranks(np.array(list(map(Decimal, values.to_pylist()))))
    return numbers


def date_readings(values: pa.Array, date_format: str | None) -> Readings:
    """Each way to read distinct strings as dates; none if they are not dates."""
    import pyarrow.compute as pc

    from . import dates
    from .date_patterns import formatted_moments

    def mostly(keys: Integers) -> bool:
        return bool(len(keys) and (keys != dates.NOT_A_DATE).mean() >= 0.5)

    some = time_forms.spread(values)
    if digit_dates.width(date_format) and cells.matches(some, r"\d{5,8}").any():
        values = pc.utf8_lpad(values, digit_dates.width(date_format), "0")  # as a number, a date loses its first zero
        some = time_forms.spread(values)
    if date_format and mostly(formatted_moments(some, date_format)):
        return {_ONLY: formatted_moments(values, date_format)}
    if cells.looks_numeric(some).all() and not cells.matches(some, r"(0[1-9]|1[0-2])\.(19|20)\d\d").all():
        return {}
    counted = time_forms.count_keys(values, time_forms.MONTHS_OR_WEEKS)
    if counted is None and not any(mostly(dates.moments(some, order)) for order in dates.ORDERS):
        return {}
    if date_format:  # they are dates, but not as described
        return {_ONLY: formatted_moments(values, date_format)}
    if counted is not None:
        return {_ONLY: counted}
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        try:
            return {_ONLY: values.cast(kind).view(pa.int64()).to_numpy()}
        except pa.ArrowInvalid:
            continue
    return {order: dates.moments(values, order) for order in dates.ORDERS}


def first_step_back(column: pa.Array, series: Integers | None, date_format: str | None) -> int | None:
    """For a column of dates, the first row that is earlier than the one before it, or -1. Else None."""
    if cells.is_moment(column.type):
        keys = _typed_keys(column)
        if keys is not None:
            return _step_back(keys, series)
    elif not cells.is_text(column.type):
        return None
    from .dates import NOT_A_DATE

    rows = np.flatnonzero(~cells.is_missing(column, ()))
    codes, distinct = cells.encode(column.take(rows))
    every = date_readings(cells.text(distinct), date_format).values()
    readings = [keys for keys in every if (keys != NOT_A_DATE).all()]
    steps = [_step_back(keys[codes], None if series is None else series[rows]) for keys in readings]
    return None if not steps else -1 if -1 in steps else int(rows[max(steps)])


def _step_back(keys: Keys, series: Integers | None) -> int:
    series = np.zeros(len(keys), int) if series is None else series
    order = np.argsort(series, kind="stable")
    back = (keys[order][1:] < keys[order][:-1]) & (np.diff(series[order]) == 0)
    return int(order[1:][back].min()) if back.any() else -1


def on_one_scale(columns: Sequence[pa.Array]) -> pa.Array:
    """Columns of times, one after another, in a type in which they sort as each would by itself.

    That is the first one's own type if the others fit it, and otherwise text.
    """
    first, *others = columns = [cells.decoded(column) for column in columns]
    kind = first.type
    if pa.types.is_date(kind):
        kind = next((column.type for column in others if pa.types.is_timestamp(column.type)), kind)
    if cells.is_time(kind) or all(column.type == kind or not len(column) for column in others):
        with suppress(pa.ArrowException):
            return pa.concat_arrays([_as_type(column, kind) for column in columns])
    return pa.concat_arrays(list(map(cells.text, columns)))


def _as_type(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if column.type == kind or not len(column):
        return column if len(column) else pa.array([], kind)
    return column.cast(kind) if cells.is_time(column.type) else cells.typed(cells.text(column), kind)
