"""Reads labels as positions in time: days since 1970, by the clock that the labels are written in."""

import re

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats
from ...tables.values import dates
from ...tables.values.date_patterns import formatted_moments
from ...tables.values.time_forms import UNIX_EPOCH

_MICROSECONDS_PER_DAY = 86_400e6
_EARLIEST_DAY = -400_000  # since 1970, which is in the ninth century
_ZONE = re.compile(
    r"\d:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\b\.?)?\s*(?P<name>[a-z]+)?"
    r"\s*(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)


def rising_days(labels: list[str], date_format: str | None) -> Floats | None:
    """The labels as days, if they can be read in only one way as dates that never run backwards."""
    rising = [days for days in _readings(labels, date_format) if (np.diff(days) >= 0).all() and days[-1] > days[0]]
    if not rising or not all((days == rising[0]).all() for days in rising):
        return None
    # When summer time ends, the clock goes back, and the axis must not.
    return np.maximum.accumulate(rising[0] + _days_ahead_of_utc(labels))


def scattered_days(labels: list[str], date_format: str | None) -> Floats | None:
    """The labels as days in any order, with NaN for a blank. Of several readings, it takes the one that jumps least."""
    is_given = np.array([bool(label) for label in labels])
    given = [label for label in labels if label]
    readings = _readings(given, date_format) if given else []
    if not readings:
        return None
    days = np.full(len(labels), np.nan)
    days[is_given] = min(readings, key=lambda reading: abs(np.diff(reading)).sum()) + _days_ahead_of_utc(given)
    return days


def plain_numbers(labels: list[str]) -> Floats | None:
    """The labels as numbers, with NaN for a blank, if they all are."""
    try:
        return np.array([float(label or "nan") for label in labels])
    except ValueError:
        return None


def _readings(labels: list[str], date_format: str | None) -> list[Floats]:
    """The days in UTC, for each way of reading the labels in which they are all dates."""
    texts = pa.array(labels)
    if date_format:
        readings = [formatted_moments(texts, date_format) / _MICROSECONDS_PER_DAY]
    elif all(_may_be_date(label) for label in labels):
        readings = [dates.moments(texts, order) / _MICROSECONDS_PER_DAY - UNIX_EPOCH for order in dates.ORDERS]
    else:
        return []
    return [days for days in readings if days.min() > _EARLIEST_DAY]


def _may_be_date(label: str) -> bool:
    is_plain_number = label.replace(".", "", 1).isdigit()
    return label[:1].isalnum() and not is_plain_number


def _days_ahead_of_utc(labels: list[str]) -> Floats:
    """How far each label's clock is ahead. Clocks that differ by more than summer time does all count as the last."""
    hours = np.array([_hours_ahead_of_utc(label) for label in labels])
    if np.ptp(hours) > 1:
        hours[:] = hours[-1]
    return np.asarray(hours / 24)


def _hours_ahead_of_utc(label: str) -> float:
    zone = _ZONE.search(label.lower())
    if not zone:
        return 0.0
    if not zone["sign"]:
        return float(dates.ZONES.get(zone["name"], 0))
    hours = int(zone["hours"]) + int(zone["minutes"] or 0) / 60
    return -hours if zone["sign"] == "-" else hours
