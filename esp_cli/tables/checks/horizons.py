"""The columns that say when a forecast was made, its origin, and when its outcome comes, its target.

Numbers cannot tell these from a label such as week_start, so the names decide which columns are judged.
"""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats
from ...errors import quoted
from ..schema.sample import Sample, has_fractions
from ..values import cells

# These patterns match a name in lower case, without its separators.
_WHEN = "(date|time|datetime|timestamp|dt|ts|day|week|month|quarter|period)"
_FORECAST = "(forecast|fcst|fc|prediction|pred)"
_MADE = "(cutoff|origin|issue|issued|issuance|made|asof|init|initiali[sz]ation)"
_DUE = "(targetend|validity|due|resolved|resolution)"
_ENDING = f"({_WHEN}|at|on)?(utc)?"
_ORIGIN = re.compile(
    f"{_WHEN}?{_FORECAST}?{_MADE}{_ENDING}|{_WHEN}(of)?{_FORECAST}|(predicted|forecasted)(at|on)"
    f"|({_FORECAST}|{_FORECAST}?(reference|ref|run|creation|submission)){_WHEN}(utc)?"
)
_TARGET = re.compile(
    f"{_WHEN}?{_FORECAST}?{_DUE}{_ENDING}|{_FORECAST}?(target|valid|outcome|delivery){_WHEN}(utc)?"
    f"|{_WHEN}(target|valid)|valid(at|on|for)"
)
_PLAIN_TIME = re.compile("ds|date|time|datetime|timestamp")


class Horizon(NamedTuple):
    """A horizon is a pair of columns that may hold each forecast's origin and its target."""

    origin: str
    target: str

    @property
    def options(self) -> str:
        """The options under which no row learns from an outcome that came after its origin."""
        return f"--time {quoted(self.origin)} --known-at {quoted(self.target)}"


def named_horizons(names: Collection[str], time: Sequence[str], known_at: Sequence[str] = ()) -> list[Horizon]:
    """Returns the pairs among these columns of which one at least is named as an origin or a target.

    If only one is so named, the other is the --time column, or a column with a plain name such as ds.
    """
    origins = _named(_ORIGIN, time) or _named(_ORIGIN, names)
    stated_targets = [name for name in known_at[:1] if name not in time]
    targets = stated_targets or _named(_TARGET, time) or _named(_TARGET, names)
    if not origins and (stated_targets or not targets):
        return []
    other_times = [name for name in time[:1] if name not in (*origins, *targets)]
    partners = list(dict.fromkeys([*other_times, *_named(_PLAIN_TIME, names)]))
    return [
        Horizon(origin, target) for origin in origins or partners for target in targets or partners if origin != target
    ]


def _named(pattern: re.Pattern[str], names: Collection[str]) -> list[str]:
    return [name for name in names if pattern.fullmatch(re.sub(r"[\W_]", "", name.lower()))]


def time_advice(sample: Sample, name: str) -> str:
    """Returns the options that order a log by this column, or by its origins if it also says when outcomes come."""
    for horizon in named_horizons(sample.names, [name]):
        origins, targets = (sample.texts(column) for column in horizon)
        rows = min(len(origins), len(targets))
        moments = read_horizon(origins[:rows], targets[:rows], None)
        if moments is not None and (moments[0] < moments[1]).any():
            return horizon.options
    return f"--time {quoted(name)}"


def read_horizon(origins: pa.Array, targets: pa.Array, date_format: str | None) -> tuple[Floats, Floats] | None:
    """Returns origins and targets on one scale, with NaN for a blank. Returns None if they cannot be such times.

    There is a target for each origin, and there may be further targets after those.
    """
    if not date_format:
        origins, targets = _typed_if_iso(origins, targets)
    if cells.is_moment(origins.type) and cells.is_moment(targets.type):
        made, due = _microseconds(origins), _microseconds(targets)
        return (made, due) if _is_forward(made, due) else None
    origin_codes, distinct_origins = cells.encode(origins)
    target_codes, distinct_targets = cells.encode(targets)
    values = pa.concat_arrays([cells.text(distinct_origins), cells.text(distinct_targets)])
    given = np.flatnonzero(~cells.is_missing(values, ()))
    if not len(given):
        return None
    values_given = values.take(given)
    readings = _readings(values_given, date_format)
    are_dates = bool(readings)
    if not are_dates and cells.looks_numeric(values_given[:1]).all():
        readings = [cells.numbers(values_given, cells.Notation())[0]]
    for keys in readings:
        scale = np.full(len(values), np.nan)
        scale[given] = keys
        made = scale[origin_codes]
        due = scale[len(distinct_origins) :][target_codes]
        if _is_forward(made, due) and (are_dates or _count_the_same_steps(made, due[: len(made)])):
            return made, due
    return None


def _typed_if_iso(origins: pa.Array, targets: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Converts both columns to timestamps if both are ISO text, which is far cheaper than finding distinct values."""
    if all(cells.is_text(column.type) for column in (origins, targets)):
        with suppress(pa.ArrowException):
            for part in (slice(1), slice(None)):  # A failing cast is slow, and the first row usually fails too.
                typed = origins[part].cast(pa.timestamp("us")), targets[part].cast(pa.timestamp("us"))
            return typed
    return origins, targets


def _microseconds(moments: pa.Array) -> Floats:
    timestamps = moments.cast(pa.timestamp("us", getattr(moments.type, "tz", None)), safe=False)
    return np.asarray(cells.ticks(timestamps).to_numpy(zero_copy_only=False), float)


def _is_forward(origins: Floats, targets: Floats) -> bool:
    """Says whether most targets are no sooner than their origins. A hub has some forecasts of the past."""
    leads = targets[: len(origins)] - origins
    return bool(np.count_nonzero(leads >= 0) > np.count_nonzero(leads < 0))


def _readings(values: pa.Array, date_format: str | None) -> list[Floats]:
    """Returns each way to read these strings as dates or weeks, with the one that keeps them closest together first."""
    from ..values import time_forms
    from ..values.dates import NOT_A_DATE
    from ..values.times import date_readings

    readings = list(date_readings(values, date_format).values())
    if not readings:
        weeks = time_forms.count_keys(values, time_forms.WEEKS)
        readings = [] if weeks is None else [weeks]
    most_read = max((np.count_nonzero(keys != NOT_A_DATE) for keys in readings), default=0)
    fullest = [keys for keys in readings if np.count_nonzero(keys != NOT_A_DATE) == most_read > 0]
    scales = [np.where(keys == NOT_A_DATE, np.nan, keys) for keys in fullest]
    return sorted(scales, key=lambda scale: np.nanmax(scale) - np.nanmin(scale))


def _count_the_same_steps(origins: Floats, targets: Floats) -> bool:
    """Says whether two columns of numbers are times on one scale. A cutoff may be a threshold, and an origin a code.

    Times are whole numbers of a like size, and later origins have later targets.
    """
    is_given = np.isfinite(origins) & np.isfinite(targets)
    origins = origins[is_given]
    targets = targets[is_given]
    if not len(origins) or has_fractions(origins) or has_fractions(targets) or origins.min() > targets.min():
        return False
    distinct, codes = np.unique(origins, return_inverse=True)
    first_targets = np.full(len(distinct), np.inf)
    np.minimum.at(first_targets, codes, targets)
    is_near = targets.min() - origins.min() <= max(np.ptp(targets), origins.min())
    return bool(is_near and (np.diff(first_targets) >= 0).all())
