"""Reads the row of forecasts and the outcome that a Combiner is given, in whatever form the caller has them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats
from ..errors import EspError, UsageError, listed, quoted, suggestion
from ..scoring.rule import LARGEST_AMOUNT
from ..tables.schema.outcomes import Outcomes

_OR_UNKNOWN = "Mend it, or give NaN if it is unknown."


class RowFormat:
    """The cells of a row: one for each expert, or one for each expert and each of some classes or levels."""

    def __init__(self, experts: Sequence[str], classes: Sequence[str]) -> None:
        self.index_of_expert = {name: index for index, name in enumerate(experts)}
        self._index_of_class = {name: index for index, name in enumerate(classes)}
        self._shape = (len(experts), len(classes)) if classes else (len(experts),)
        self._gap = [np.nan] * len(classes) if classes else np.nan

    def cells(self, forecasts: Any) -> Floats:
        """The row as [expert · class], from a mapping by expert or a sequence in the experts' order."""
        classes = len(self._index_of_class)
        if hasattr(forecasts, "keys"):
            forecasts = _in_order(forecasts, self.index_of_expert, self._gap, "expert")
        try:
            if classes:
                forecasts = [self._by_class(forecast) for forecast in forecasts]
            cells = _as_floats(forecasts)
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

    def _by_class(self, forecast: Any) -> Any:
        if hasattr(forecast, "keys"):
            return _in_order(forecast, self._index_of_class, np.nan, "class or level")
        return forecast


def _in_order(given: Mapping[Any, Any], index_of: Mapping[str, int], gap: Any, what: str) -> list[Any]:
    row = [gap] * len(index_of)
    for key, value in given.items():
        index = index_of.get(str(key))
        if index is None:
            raise UsageError(f"there is no {what} {quoted(key)}. {suggestion(str(key), index_of)}")
        row[index] = gap if value is None else value
    return row


def _as_floats(cells: object) -> Floats:
    """None and pandas' NA are gaps. Raises TypeError or ValueError for what is no number."""
    try:
        return np.asarray(cells, float)
    except TypeError:
        given = np.asarray(cells, object)
        is_gap = np.reshape([type(cell).__name__ == "NAType" for cell in given.flat], given.shape)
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

    text = str(outcome).removeprefix("<NA>")  # That is how pandas prints a missing value.
    return int(outcomes.decode(pa.array([text]), (), refuse)[0])
