"""The order of a time column: numbers as numbers, dates as dates, other text with its digits as numbers."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..errors import quoted
from . import cells
from .codes import Keys

# Text that would be scrambled by sorting it as text.
_UNREAD_DATE = r"(?i)\d\d?[-/.: ].*|.*\d ?[ap]m\b.*|(mon|tue|wed|thu|fri|sat|sun)(day|sday|nesday|rsday|urday)?\b.*"

Refuse = Callable[[int, str], NoReturn]  # a row, and what is wrong with its cell
RefuseFirst = Callable[[Flags, str], None]  # the wrong ones among distinct values, if any, and a message with a {}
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
    """One --time column. Of its dates' possible `orders`, it keeps those that have fitted so far."""

    def __init__(self, date_format: str | None, categories: Sequence[str] | None, orders: Sequence[str] = ()) -> None:
        self.date_format, self.categories, self.orders = date_format, categories, tuple(orders)

    def keys(self, column: pa.Array, refuse: Refuse) -> Keys:
        """Numbers that are ordered, and equal, as the times are."""
        if not cells.is_text(column.type) and (keys := _typed_keys(column)) is not None:
            blank = np.isnan(keys) if keys.dtype.kind == "f" else np.zeros(0, bool)
            if blank.any():
                refuse(int(blank.argmax()), "the time is missing. Fill it in, or drop the row.")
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
        return _text_keys(values, refuse_first)[codes]

    def _date_keys(self, values: pa.Array, readings: Readings, refuse: RefuseFirst) -> Keys:
        from .dates import NOT_A_DATE

        readings = {order: readings[order] for order in self.orders if order in readings} or readings
        best = min(readings.values(), key=lambda keys: int((keys == NOT_A_DATE).sum()))
        refuse(best == NOT_A_DATE, "{} is not a date like the others. Mend it, or describe them with --date-format.")
        self.orders = fitting_orders(readings) or self.orders
        rivals = {order: keys for order, keys in readings.items() if keys is not best and (keys != NOT_A_DATE).all()}
        # A two-digit year seldom comes first, so that reading is a rival only with a sign in its favour.
        if "year" in rivals and not (re.fullmatch(r"[-\d]+", values[0].as_py()) or (np.diff(rivals["year"]) > 0).all()):
            del rivals["year"]
        for other in rivals.values():
            refuse(
                ranks(other) != ranks(best),
                "{} sorts differently day-first and month-first (or year-first), and nothing in the column "
                "decides. Give --date-format, such as %d/%m/%Y or %m/%d/%Y.",
            )
        return best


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
    if pa.types.is_temporal(column.type):
        column = column.view(pa.int64() if column.type.bit_width == 64 else pa.int32())
    return np.asarray(column.to_numpy())


def _text_keys(values: pa.Array, refuse: RefuseFirst) -> Keys:
    try:
        return np.asarray(values.cast(pa.int64()).to_numpy())  # exact, where floats would tie
    except pa.ArrowInvalid:
        numbers, bad = cells.numbers(values, cells.Notation())
    if bad is None or bad.mean() <= 0.5:
        refuse(np.isnan(numbers), "{} is not a number, unlike the other times. Mend it.")
        return numbers
    strings = values.to_pylist()
    places = np.argsort(sorted(range(len(strings)), key=lambda i: natural_order(strings[i])))
    if cells.matches(values, _UNREAD_DATE).all():
        problem = "{} looks like a date, but cannot be read as one. Describe the column with --date-format."
        refuse(places != np.arange(len(places)), problem)
    return places


def date_readings(values: pa.Array, date_format: str | None) -> Readings:
    """Each way to read distinct strings as dates; none if they are not dates."""
    from . import dates

    def mostly(keys: Integers) -> bool:
        return bool(len(keys) and (keys != dates.NOT_A_DATE).mean() >= 0.5)

    first = values[:20]
    if date_format and mostly(dates.formatted_moments(first, date_format)):
        return {_ONLY: dates.formatted_moments(values, date_format)}
    is_numeric = cells.looks_numeric(first).all() and not cells.matches(first, r"(0[1-9]|1[0-2])\.(19|20)\d\d").all()
    if is_numeric or not any(mostly(dates.moments(first, order)) for order in dates.ORDERS):
        return {}
    if date_format:  # they are dates, but not as described
        return {_ONLY: dates.formatted_moments(values, date_format)}
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        try:
            return {_ONLY: values.cast(kind).view(pa.int64()).to_numpy()}
        except pa.ArrowInvalid:
            continue
    return {order: dates.moments(values, order) for order in dates.ORDERS}


def first_step_back(column: pa.Array, series: Integers | None, date_format: str | None) -> int | None:
    """For a column of dates, the first row that is earlier than the one before it, or -1. Else None."""
    if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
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
    back = (np.diff(keys[order]) < 0) & (np.diff(series[order]) == 0)
    return int(order[1:][back].min()) if back.any() else -1
