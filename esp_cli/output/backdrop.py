"""What a picture needs beyond the result's own table: who spoke when, and what each expert lost.

It is kept for the first few series, in bounded memory, and only if someone may look.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Floats, Integers, spans
from ..scoring.forecasts import Block, Forecasts
from ..scoring.rule import ScoringRule
from ..tables.values.grouping import SeriesKey

SERIES_SHOWN = 6
BINS = 10  # of a reliability diagram
_MOST_BUCKETS = 2048
_CELLS_AT_ONCE = 1 << 18


class Chosen(NamedTuple):
    """A sequence of experts, or of a nested model's children, over some rows."""

    names: Sequence[str]
    places: Integers  # [row]: in `names`, or -1 on a row that is not scored
    answered: Flags  # [row]


class Detail(NamedTuple):
    """What a command knows about some rows of one series."""

    names: Sequence[str]  # the series' experts, and then any other columns that have weights
    forecasts: Forecasts
    numbers: Integers
    loss: Floats | None = None  # [row]: that of the combination or the sequence, against which the experts are set
    forecast: Floats | None = None  # [row, class]
    weights: Callable[[], Floats] | None = None  # [row, column]: over those who spoke
    chosen: Chosen | None = None

    def take(self, rows: slice) -> "Detail":
        names, forecasts, numbers, loss, forecast, weights, chosen = self
        return Detail(
            names,
            forecasts.take(rows),
            numbers[rows],
            None if loss is None else loss[rows],
            None if forecast is None else forecast[rows],
            None if weights is None else lambda: weights()[rows],
            None if chosen is None else Chosen(chosen.names, chosen.places[rows], chosen.answered[rows]),
        )


class Trace:
    """One series in *buckets* of `stride` rows, each with sums over all of its rows.

    A sample of the rows would miss short spells, and fall in step with experts that take turns.
    """

    def __init__(self) -> None:
        self.names: Sequence[str] = ()
        self.sequence_names: Sequence[str] = ()
        self.latest_speakers: set[str] | None = None
        self.labels: pa.Table | None = None  # of some rows, for a result that has no row for each
        self.stride, self.seen, self.last_row = 1, 0, 0
        self.first_rows = np.zeros(0)  # the number of each bucket's first row
        self.sums: dict[str, Floats] = {}  # each [bucket, line]
        self.reliability = np.zeros((3, BINS))  # per bin: the forecasts, their sum, and how many came true

    @property
    def sizes(self) -> Floats:
        return np.diff(np.arange(0.0, self.seen, self.stride), append=self.seen)

    def add(self, detail: Detail, rule: ScoringRule) -> None:
        self.names, weights = detail.names, detail.weights and detail.weights()
        if chosen := detail.chosen:
            used = np.unique(chosen.places[chosen.places >= 0])
            self.sequence_names = [chosen.names[place] for place in used.tolist()]
        for span in spans(len(detail.numbers), _CELLS_AT_ONCE // len(detail.names) + 1):
            forecasts = detail.forecasts.take(span)
            lines: dict[str, Any] = {"spoke": ~forecasts.gaps()}
            if weights is not None:
                lines["weight"] = np.nan_to_num(weights[span])
            if detail.loss is not None:
                with np.errstate(invalid="ignore"):
                    excess = (rule.expert_losses(forecasts) - detail.loss[span, None]) / rule.unit
                lines |= {"answered": ~np.isnan(excess), "excess": np.where(np.isnan(excess), 0, excess)}
            if detail.forecast is not None:
                lines |= self._forecast_lines(forecasts, detail.forecast[span], rule)
            if chosen:
                is_chosen = chosen.places[span, None] == used
                lines |= {"chosen": is_chosen, "heard": is_chosen & chosen.answered[span, None]}
            self._add_lines(detail.numbers[span], lines)

    def _forecast_lines(self, forecasts: Forecasts, forecast: Floats, rule: ScoringRule) -> dict[str, Any]:
        assert forecasts.outcomes is not None
        is_known, has_forecast = ~forecasts.waiting(), ~np.isnan(forecast[:, 0])
        outcomes = forecasts.outcomes[:, None]
        if not rule.options.is_amount:
            outcomes = outcomes == (np.arange(len(rule.classes)) if rule.classes else 1)
            chances, happened = (own[is_known & has_forecast].ravel() for own in (forecast, outcomes))
            bins = np.minimum((chances * BINS).astype(int), BINS - 1)
            self.reliability += [np.bincount(bins, terms, BINS) for terms in (None, chances, happened)]
        lines = {"forecast": np.nan_to_num(forecast), "outcome": np.where(is_known[:, None], outcomes, 0)}
        return lines | {"has_forecast": has_forecast[:, None], "has_outcome": is_known[:, None]}

    def _add_lines(self, numbers: Integers, lines: dict[str, Any]) -> None:
        while self.seen + len(numbers) > _MOST_BUCKETS * self.stride:
            pairs = np.arange(0, len(self.first_rows), 2)
            self.sums = {name: np.add.reduceat(own, pairs) for name, own in self.sums.items()}
            self.first_rows, self.stride = self.first_rows[::2], 2 * self.stride
        firsts = np.arange(-self.seen % self.stride, len(numbers), self.stride)
        continues = self.seen % self.stride > 0  # the first rows complete the last bucket
        starts = np.append(0, firsts) if continues else firsts
        for name, values in lines.items():
            new = np.add.reduceat(values, starts, dtype=float)
            old = self.sums.get(name, new[:0])
            if continues:
                new[0] += old[-1]
                old = old[:-1]
            self.sums[name] = np.vstack([old, new])
        self.first_rows = np.append(self.first_rows, numbers[firsts])
        self.seen, self.last_row = self.seen + len(numbers), int(numbers[-1])

    def speakers(self) -> list[str]:
        """Those who ever spoke, or for the next row's weights those who spoke last."""
        if "spoke" not in self.sums:
            return list(self.latest_speakers or ())
        return [name for name, rows in zip(self.names, self.sums["spoke"].sum(axis=0), strict=False) if rows]

    def means(self, name: str) -> Floats:
        """The `forecast` or the `outcome` as [bucket, class], with NaN where a bucket has none."""
        counts = self.sums[f"has_{name}"]
        return np.asarray(self.sums[name] / np.where(counts, counts, np.nan))


class Backdrop:
    """The traces of one run."""

    def __init__(self, rule: ScoringRule, patience: int) -> None:
        """It holds on to so many cells before it does any work on them, since nobody may ever ask for a picture."""
        self.rule, self._patience = rule, patience
        self.keys: dict[int, SeriesKey] = {}  # of the series that it follows, by their ids
        self.overall: pa.Table | None = None  # under `compare --by`, the ranking over all the series
        self._traces: dict[SeriesKey, Trace] = {}
        self._waiting: dict[SeriesKey, list[Detail]] = {}

    def follow(self, series: int, key: SeriesKey) -> None:
        self.keys[series], self._traces[key], self._waiting[key] = key, Trace(), []

    def followed(self, ids: Integers) -> list[int]:
        """The places, among these series, of those that it follows."""
        return list(np.flatnonzero(np.isin(ids, list(self.keys))).tolist())

    def followed_rows(self, block: Block) -> Iterator[tuple[int, slice]]:
        """The same for a block's series, each with its rows."""
        for i in self.followed(block.ids):
            yield i, slice(int(block.series.starts[i]), int(block.series.stops[i]))

    def add(self, series: int, detail: Detail) -> None:
        key = self.keys[series]
        self._patience -= detail.forecasts.values.size
        if self._patience < 0:
            self._waiting[key].append(detail)
            self.trace(key)
        else:  # the cells may be a caller's own array, which could change before the picture is drawn
            self._waiting[key].append(detail._replace(forecasts=copy.deepcopy(detail.forecasts)))

    def trace(self, key: SeriesKey) -> Trace | None:
        while waiting := self._waiting.get(key):
            self._traces[key].add(waiting.pop(0), self.rule)
        return self._traces.get(key)

    def unfinished(self, series: int) -> Trace:
        """A series' trace, for what is set without any work."""
        return self._traces[self.keys[series]]

    def merge(self, other: "Backdrop") -> None:
        """Takes the traces of another part of the log."""
        self._traces |= other._traces

    def __getstate__(self) -> dict[str, Any]:
        for key in self._traces:
            self.trace(key)
        return vars(self)
