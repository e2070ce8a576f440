"""Reads the row of forecasts and the outcome that a Combiner is given, in whatever form the caller has them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats
from ..errors import EspError, UsageError, listed, quoted, suggestion
from ..options.converters import as_levels
from ..scoring.rule import LARGEST_AMOUNT
from ..tables.schema.outcomes import Outcomes

_OR_UNKNOWN = "Mend it, or give NaN if it is unknown."
_GAP_TYPES = ("NAType", "MaskedConstant")  # They are known by name, which spares loading pandas and numpy.ma.


class RowFormat:
    """The cells of a row: one for each expert, or one for each expert and each of some classes or levels."""

    def __init__(self, experts: Sequence[str], classes: Sequence[str], are_levels: bool) -> None:
        self.index_of_expert = {name: index for index, name in enumerate(experts)}
        self._index_of_class = {name: index for index, name in enumerate(classes)}
        self._class_name = _level_name if are_levels else str
        self._shape = (len(experts), len(classes)) if classes else (len(experts),)

    def cells(self, forecasts: Any) -> Floats:
        """The row as [expert · class], from a mapping by expert or a sequence in the experts' order."""
        classes = len(self._index_of_class)
        if hasattr(forecasts, "keys"):
            forecasts = _in_order(forecasts, self.index_of_expert, str, "expert")
        try:
            cells = _as_floats([self._by_class(forecast) for forecast in forecasts] if classes else forecasts)
        except UsageError:
            raise
        except (TypeError, ValueError):
            cells = np.empty(0)
        if not (self.index_of_expert or cells.size):
            return np.full(classes or 1, np.nan)  # A Combiner without experts has a placeholder, who never speaks.
        if cells.shape != self._shape:
            wanted = f"a number for each of the {classes} classes or levels" if classes else "a number"
            raise UsageError(f"give {wanted} for each of the {self._shape[0]} experts, with NaN for a gap.")
        return cells.ravel() if classes else cells

    def _by_class(self, forecast: Any) -> Floats:
        """One expert's cells. A single gap stands for them all."""
        if hasattr(forecast, "keys"):
            forecast = _in_order(forecast, self._index_of_class, self._class_name, "class or level")
        cells = _as_floats(forecast)
        if cells.ndim == 0 and np.isnan(cells):
            return np.full(len(self._index_of_class), np.nan)
        return cells


def _level_name(key: Any) -> str:
    """A level as `levels=` spells it, so that 0.15000000000000002 is 0.15."""
    try:
        (name,) = as_levels("levels", key)
    except (UsageError, ValueError):
        return str(key)
    return name


def _in_order(
    given: Mapping[Any, Any], index_of: Mapping[str, int], name_of: Callable[[Any], str], what: str
) -> list[Any]:
    """The values of a mapping or a Series in the order of `index_of`, with NaN for those that it lacks."""
    row: list[Any] = [np.nan] * len(index_of)
    filled = set()
    for key, value in given.items():
        name = str(key)
        if name not in index_of:
            name = name_of(key)
        if name not in index_of:
            raise UsageError(f"there is no {what} {quoted(key)}. {suggestion(name, index_of)}")
        if name in filled:
            raise UsageError(f"the row has the {what} {quoted(name)} twice. Keep one of the two.")
        filled.add(name)
        row[index_of[name]] = value
    return row


def _as_floats(cells: Any) -> Floats:
    """None, pandas' NA and masked cells are gaps. Raises TypeError or ValueError for what is no number."""
    if type(cells) is np.ndarray and cells.dtype == float:
        return cells
    if hasattr(cells, "filled"):
        return np.asarray(cells.astype(float).filled(np.nan))
    if isinstance(cells, list | tuple):
        cells = [np.nan if type(cell).__name__ in _GAP_TYPES else cell for cell in cells]
    try:
        return np.asarray(cells, float)
    except TypeError:
        given = np.asarray(cells, object)
        is_gap = np.reshape([type(cell).__name__ in _GAP_TYPES for cell in given.flat], given.shape)
        return np.asarray(np.where(is_gap, np.nan, given), float)


def outcome_as_amount(outcome: Any) -> float:
    with suppress(TypeError, ValueError):
        amount = float(_as_floats([outcome]).item())
        if np.isnan(amount) or abs(amount) <= LARGEST_AMOUNT:
            return amount
    raise EspError(f"the outcome {quoted(outcome)} is no finite number. {_OR_UNKNOWN}")


def outcome_as_class(outcome: Any, outcomes: Outcomes) -> int:
    def refuse(row: int, problem: str) -> NoReturn:
        wanted = listed(outcomes.classes or outcomes.allowed) or "0, 1, True or False"
        raise EspError(f"the outcome {quoted(outcome)} is none of {wanted}. {_OR_UNKNOWN}")

    text = "" if type(outcome).__name__ in _GAP_TYPES else str(outcome)
    return int(outcomes.decode(pa.array([text]), (), refuse)[0])
