"""The order of a time column: numbers as numbers, dates as dates, other text with its digits as numbers.

The modules that read dates load pyarrow.compute, so they are imported only once a column has text in it.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Integers
from ...errors import quoted
from . import cells, digit_dates, time_forms
from .grouping import Keys, ranks
from .time_forms import RefuseFirst

Refuse = Callable[[int, str], NoReturn]  # This raises the error for a row, given what is wrong with its cell.
Readings = dict[str, Integers]  # some dates' sort keys, by the part that is read first: "day", "month" or "year"
_ONLY_READING = ""  # This stands for that part in `Readings`, where the order of the parts is not in question.


def natural_order(text: str) -> list[Any]:
    """Returns a sort key that compares runs of digits as numbers, so that run9 comes before run10."""
    key: list[Any] = re.split("([0-9]+)", text)
    for index in range(1, len(key), 2):
        digits = key[index].lstrip("0")
        key[index] = (len(digits), digits)
    return key


class TimeColumn:
    """This class reads one --time column. Of its dates' possible `orders`, it keeps those that have fitted so far."""

    def __init__(
        self, date_format: str | None, categories: Sequence[str] | None, orders: Sequence[str], breaks_ties: bool
    ) -> None:
        self.date_format = date_format
        self.categories = categories  # the column's values in order, if it declares one
        self.orders = tuple(orders)
        # A column that only breaks an earlier column's ties may mix codes with words, as 01 with US.
        self.breaks_ties = breaks_ties

    def keys(self, column: pa.Array, refuse: Refuse) -> Keys:
        """Returns a number for each row. The numbers are ordered, and equal, as the times are."""
        keys = None if cells.is_text(column.type) else _stored_keys(column)
        if keys is None:
            return self._keys_from_text(column, refuse)
        if keys.dtype.kind == "f":
            is_blank = np.isnan(keys)
            if is_blank.any():
                refuse(int(is_blank.argmax()), "the time is missing. Fill it in, or drop the row.")
        may_be_dates = pa.types.is_integer(column.type) and (
            digit_dates.width(self.date_format) or digit_dates.possible_dates(keys) or digit_dates.end_in_years(keys)
        )
        return self._keys_from_text(column, refuse) if may_be_dates else keys

    def _keys_from_text(self, column: pa.Array, refuse: Refuse) -> Keys:
        """Returns each row's sort key, by reading the text of the column's distinct values."""
        codes, distinct = cells.encode(column)
        values = cells.text(distinct)

        def refuse_first(is_wrong: Flags, problem: str) -> None:
            if is_wrong.any():
                row = int(is_wrong[codes].argmax())
                value = values[codes[row]].as_py() or ""
                refuse(row, problem.replace("{}", quoted(value), 1))

        refuse_first(cells.is_missing(values, ()), "the time is missing: {}. Fill it in, or drop the row.")
        if self.categories is not None:
            return _category_keys(values, self.categories, refuse_first)[codes]
        readings = date_readings(values, self.date_format)
        if readings:
            return self._date_keys(values, readings, refuse_first)[codes]
        return _text_keys(values, refuse_first, self.breaks_ties)[codes]

    def _date_keys(self, values: pa.Array, readings: Readings, refuse: RefuseFirst) -> Keys:
        """Returns the sort keys of distinct dates, and narrows `orders` to those that read them all."""
        from . import date_order

        still_possible = {order: readings[order] for order in self.orders if order in readings}
        readings = still_possible or readings
        self.orders = fitting_orders(readings) or self.orders
        moments = date_order.choose_reading(values, readings, self.date_format, refuse)
        if self.date_format:
            date_order.check_century(values, moments, 0, refuse)
        elif _ONLY_READING not in readings:
            date_order.check_century(values, moments, time_forms.UNIX_EPOCH, refuse)
        return date_order.with_nanoseconds(values, moments)


def _stored_keys(column: pa.Array) -> Keys | None:
    """Returns the numbers in which a column of numbers or times is stored. Returns None for nulls or other types."""
    if column.null_count or not (pa.types.is_primitive(column.type) and column.type.bit_width >= 8):
        return None
    if cells.is_time(column.type):
        column = cells.ticks(column)
    keys = np.asarray(column.to_numpy())
    if keys.dtype == np.uint64 and keys.max(initial=0) >= 2**63:
        # Flipping the top bit keeps the order, in a type that mixes with others.
        return np.asarray(keys ^ np.uint64(2**63)).view(np.int64)
    return keys.astype(np.int64) if keys.dtype.kind == "u" else keys


def _category_keys(values: pa.Array, categories: Sequence[str], refuse: RefuseFirst) -> Keys:
    """Returns each value's rank among a column's ordered categories."""
    rank_of_category = {category: rank for rank, category in enumerate(categories)}
    keys = np.array([rank_of_category.get(value, -1) for value in values.to_pylist()])
    refuse(keys < 0, "{} is not among this column's ordered categories. Give all its parts the same ones.")
    return keys


def _text_keys(values: pa.Array, refuse: RefuseFirst, breaks_ties: bool) -> Keys:
    """Returns the sort keys of distinct strings that are no dates: numbers, weeks or days of a year, or other text."""
    try:
        integers = np.asarray(values.cast(pa.int64()).to_numpy())  # These are exact, where floats would tie.
    except pa.ArrowInvalid:
        numbers, is_not_number = cells.numbers(values, cells.Notation())
    else:
        time_forms.check_digits(integers, refuse)
        if not breaks_ties and digit_dates.end_in_years(integers) and not digit_dates.possible_dates(integers):
            time_forms.warn_if_years_fall(values, integers, integers % 10_000)
        return integers
    if is_not_number is None:
        if not breaks_ties and cells.matches(time_forms.evenly_spaced(values), r"[0-5]?\d\.(19|20)\d\d").all():
            time_forms.warn_if_years_fall(values, numbers, time_forms.years(values))
        return _exact_keys(values, numbers)
    are_mostly_numbers = is_not_number.mean() <= 0.5
    if are_mostly_numbers and not (breaks_ties and cells.matches(values, r"\d+|\D+").all()):
        refuse(is_not_number, "{} is not a number, unlike the other times. Mend it, or drop its row with --where.")
    for forms in (time_forms.WEEKS, time_forms.DAYS):
        count_keys = time_forms.count_keys(values, forms)
        if count_keys is not None:
            return count_keys
    strings = values.to_pylist()
    order = sorted(range(len(strings)), key=lambda index: natural_order(strings[index]))
    keys = np.argsort(order)
    time_forms.check_for_dates(values, keys != np.arange(len(keys)), refuse)
    if not breaks_ties:
        time_forms.warn_if_years_fall(values, keys, time_forms.years(values))
    return keys


def _exact_keys(values: pa.Array, numbers: Keys) -> Keys:
    """Returns the strings' `numbers`, or exact ranks if long ones are equal as floats.

    That happens to seconds since 1970 with nine decimals.
    """
    starts, _ = cells.string_bytes(values)
    longest = np.diff(starts).max(initial=0)
    if longest > 15 and len(np.unique(numbers)) < len(numbers):
        from decimal import Decimal

        with suppress(ArithmeticError):
            return ranks(np.array([Decimal(value) for value in values.to_pylist()]))
    return numbers


def date_readings(values: pa.Array, date_format: str | None) -> Readings:
    """Returns each way to read distinct strings as dates. There is none if they are not dates."""
    from . import dates

    def are_mostly_dates(moments: Integers) -> bool:
        return bool(len(moments) and (moments != dates.NOT_A_DATE).mean() >= 0.5)

    values = _with_leading_zeros(values, date_format)
    sampled = time_forms.evenly_spaced(values)
    if date_format and are_mostly_dates(_formatted_or_iso_moments(sampled, date_format)):
        return {_ONLY_READING: _formatted_or_iso_moments(values, date_format)}
    month_dot_year = r"(0[1-9]|1[0-2])\.(19|20)\d\d"
    if cells.looks_numeric(sampled).all() and not cells.matches(sampled, month_dot_year).all():
        return {}
    count_keys = time_forms.count_keys(values, time_forms.MONTHS_OR_WEEKS)
    if count_keys is None and not any(are_mostly_dates(dates.moments(sampled, order)) for order in dates.ORDERS):
        return {}
    if date_format:  # They are dates, but not as the format describes them.
        return {_ONLY_READING: _formatted_or_iso_moments(values, date_format)}
    if count_keys is not None:
        return {_ONLY_READING: count_keys}
    for iso_type in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        with suppress(pa.ArrowInvalid):
            return {_ONLY_READING: values.cast(iso_type).view(pa.int64()).to_numpy()}
    return {order: dates.moments(values, order) for order in dates.ORDERS}


def _formatted_or_iso_moments(values: pa.Array, date_format: str) -> Integers:
    """Reads strings by a --date-format, and also in ISO 8601 if the format has the year after the day and month.

    One format serves --time and --known-at, of which only one may need it.
    """
    from . import dates
    from .date_patterns import formatted_moments

    moments = formatted_moments(values, date_format)
    unread = np.flatnonzero(moments == dates.NOT_A_DATE)
    if not (len(unread) and re.search("%[dmbB].*%[dmbB].*%[Yy]", date_format)):
        return moments
    iso_rows = unread[cells.matches(values.take(unread), r"\d{4}-\d\d-\d\d([ T].*)?")]
    if len(iso_rows):
        iso_moments = dates.moments(values.take(iso_rows), "year")
        is_read = iso_moments != dates.NOT_A_DATE
        moments[iso_rows[is_read]] = iso_moments[is_read] - time_forms.UNIX_EPOCH * 86_400 * 10**6
    return moments


def _with_leading_zeros(values: pa.Array, date_format: str | None) -> pa.Array:
    """Pads dates of bare digits to the width of their format, since a date loses its first zero as a number."""
    import pyarrow.compute as pc

    width = digit_dates.width(date_format)
    if width and cells.matches(time_forms.evenly_spaced(values), r"\d{5,8}").any():
        return pc.utf8_lpad(values, width, "0")
    return values


def fitting_orders(readings: Readings) -> tuple[str, ...]:
    """Returns the orders of day, month and year that read all the dates."""
    from .dates import NOT_A_DATE

    return tuple(order for order, keys in readings.items() if order != _ONLY_READING and (keys != NOT_A_DATE).all())


def first_step_back(column: pa.Array, series: Integers | None, date_format: str | None) -> int | None:
    """Returns the first row whose date is earlier than the one before it in its series, under every reading.

    Returns -1 if some reading has the dates in order, and None if the column does not hold dates.
    """
    if cells.is_moment(column.type):
        keys = _stored_keys(column)
        if keys is not None:
            return _first_fall(keys, series)
    elif not cells.is_text(column.type):
        return None
    from .dates import NOT_A_DATE

    rows = np.flatnonzero(~cells.is_missing(column, ()))
    codes, distinct = cells.encode(column.take(rows))
    readings = date_readings(cells.text(distinct), date_format)
    complete_readings = [keys for keys in readings.values() if (keys != NOT_A_DATE).all()]
    if not complete_readings:
        return None
    if series is not None:
        series = series[rows]
    falls = [_first_fall(keys[codes], series) for keys in complete_readings]
    return -1 if -1 in falls else int(rows[max(falls)])


def _first_fall(keys: Keys, series: Integers | None) -> int:
    """Returns the first row whose key is less than the one before it in its series, or -1."""
    if series is None:
        series = np.zeros(len(keys), int)
    order = np.argsort(series, kind="stable")
    keys = keys[order]
    is_same_series = np.diff(series[order]) == 0
    is_fall = is_same_series & (keys[1:] < keys[:-1])
    return int(order[1:][is_fall].min()) if is_fall.any() else -1


def written(labels: Mapping[str, pa.Array], names: Sequence[str], row: int) -> str:
    """Quotes a row's time in these columns, for a message."""
    texts = (cells.text(labels[name][row : row + 1])[0].as_py() for name in names)
    return quoted(", ".join(text or "" for text in texts))


def concatenated(parts: Sequence[pa.Array]) -> pa.Array:
    """Joins the parts of a column of times, as text if their types differ."""
    parts = [cells.decoded(part) for part in parts]
    if len({part.type for part in parts}) > 1:
        parts = [cells.text(part) for part in parts]
    return pa.concat_arrays(parts)


def on_one_scale(columns: Sequence[pa.Array]) -> pa.Array:
    """Joins columns of times, one after another, in a type in which they sort as each would by itself.

    That is the first column's type if the others fit it, and otherwise text.
    """
    columns = [cells.decoded(column) for column in columns]
    first, *others = columns
    common_type = first.type
    timestamp_types = [column.type for column in others if pa.types.is_timestamp(column.type)]
    if pa.types.is_date(common_type) and timestamp_types:
        common_type = timestamp_types[0]
    if cells.is_time(common_type) or all(column.type == common_type for column in others if len(column)):
        with suppress(pa.ArrowException):
            return pa.concat_arrays([_as_type(column, common_type) for column in columns])
    return pa.concat_arrays([cells.text(column) for column in columns])


def _as_type(column: pa.Array, arrow_type: pa.DataType) -> pa.Array:
    """Converts a column of times to a type. Raises an ArrowException if they do not fit it."""
    if not len(column):
        return pa.array([], arrow_type)
    if column.type == arrow_type:
        return column
    if cells.is_time(column.type):
        return column.cast(arrow_type)
    return cells.from_text(cells.text(column), arrow_type)
