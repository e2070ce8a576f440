"""Records what views and plots need and a command's table lacks, such as who spoke when and what each expert lost.

A command hands `RecordedRows` to its run's `Recorder`, which sums them into a `History` of bounded size for each of
the first few series. A run that cannot be drawn has no recorder.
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
from .buckets import Buckets
from .distributions import ChangeCounts, RateDensity
from .loss_terms import Terms, excess_terms, interval_terms
from .recent import RecentRows

SERIES_SHOWN = 6  # in a view
SERIES_IN_PANELS = 12  # in a plot's grid
SERIES_FOLLOWED = 60  # Of those that have no panel, only the weights and the sequence are summed.
_RELIABILITY_BINS = 10
_CELLS_AT_ONCE = 1 << 18


class Chosen(NamedTuple):
    """The expert that `map` chose on each of some rows. For a nested model, it may choose among the children."""

    names: Sequence[str]
    indices: Integers  # [row]: into `names`, or -1 on a row that is not scored
    answered: Flags  # [row]: whether the chosen one spoke
    probabilities: Floats | None = None  # [row]: under --probability, that of its line in the table

    def take(self, rows: slice) -> "Chosen":
        probabilities = None if self.probabilities is None else self.probabilities[rows]
        return Chosen(self.names, self.indices[rows], self.answered[rows], probabilities)


class RecordedRows(NamedTuple):
    """What a command knows about some consecutive rows of one series. What it does not compute is None."""

    names: Sequence[str]  # the series' experts, and then any other columns that have weights
    forecasts: Forecasts  # the experts' forecasts, with the outcomes
    numbers: Integers  # [row]: its number in the series
    loss: Floats | None = None  # [row]: the combination's or the sequence's, with which the experts are compared
    forecast: Floats | None = None  # [row, class]: the combined forecast
    intervals: Floats | None = None  # [row, level]: the quantiles around a point forecast
    weights: Callable[[], Floats] | None = None  # computes the weights among those who spoke, [row, column]
    chosen: Chosen | None = None
    children: Sequence[str] = ()  # if the weights are not the columns', the outermost model's children who have them
    changes: Floats | None = None  # [row]: the probability of a change, or NaN on a row that is not scored
    used_weights: Floats | None = None  # [row, column]: those that `mix` forecast with, if its table has none

    def take(self, rows: slice) -> "RecordedRows":
        """Some of the rows. Their weights are still not computed until they are asked for."""
        weights = self.weights
        return RecordedRows(
            names=self.names,
            forecasts=self.forecasts.take(rows),
            numbers=self.numbers[rows],
            loss=None if self.loss is None else self.loss[rows],
            forecast=None if self.forecast is None else self.forecast[rows],
            intervals=None if self.intervals is None else self.intervals[rows],
            weights=None if weights is None else lambda: weights()[rows],
            chosen=None if self.chosen is None else self.chosen.take(rows),
            children=self.children,
            changes=None if self.changes is None else self.changes[rows],
            # A view would keep the weights of every series alive.
            used_weights=None if self.used_weights is None else self.used_weights[rows].copy(),
        )


class Reliability(NamedTuple):
    """The points of a reliability diagram: one for each bin of probabilities into which some forecast fell."""

    counts: Floats  # [bin]: the number of probabilities
    given: Floats  # [bin]: their mean
    happened: Floats  # [bin]: the share of them that came true


class Evidence(NamedTuple):
    """What each line's excess loss rests on, in the table of `compare`. A count of 0 means that it is not known."""

    times: Integers  # [line]: the distinct times among its shared rows
    shared_rows: Integers  # [line]: the rows that both it and the reference scored

    @classmethod
    def of(cls, times: Integers, shared_rows: Integers | None) -> "Evidence":
        return cls(times, np.zeros_like(times) if shared_rows is None else shared_rows)

    def take(self, lines: slice) -> "Evidence":
        return Evidence(self.times[lines], self.shared_rows[lines])


class History(Buckets):
    """What happened in one series over time, as sums over buckets of consecutive rows.

    It has those of these sums that the command supplied the values for:

        spoke                [bucket, expert]  the rows on which the expert had a forecast
        weight               [bucket, column]  its weight among those who spoke, or else that of each of `children`
        used_weight          [bucket, column]  the same, if only the overview of many series is to draw it
        change               [bucket, 1]       the probability of a change
        answered             [bucket, expert]  the rows on which its loss can be compared with the model's
        excess               [bucket, expert]  its loss above the model's, on those rows
        forecast             [bucket, class]   the combined forecast
        outcome              [bucket, class]   the outcome; for probabilities, whether the class happened
        has_forecast         [bucket, 1]       the rows that have a combined forecast
        has_outcome          [bucket, 1]       the rows that have an outcome
        intervals            [bucket, level]   the quantiles around a point forecast
        has_intervals        [bucket, 1]       the rows that have those
        covered              [bucket, 1]       the rows whose outcome lay between the outermost two
        has_covered          [bucket, 1]       the rows that have both those quantiles and an outcome
        chosen               [bucket, name]    the rows on which `map` chose each of `sequence_names`
        chosen_and_answered  [bucket, name]    those of them on which it also spoke
        probability          [bucket, name]    the probability that `map` gave it on those last rows
    """

    def __init__(self, forecasts_are_amounts: bool = False) -> None:
        super().__init__()
        self.forecasts_are_amounts = forecasts_are_amounts
        self.names: Sequence[str] = ()  # the experts, and then any other columns that have weights
        self.children: Sequence[str] = ()  # the outermost model's, if the weights are theirs
        self.sequence_names: Sequence[str] = ()  # those that `map` ever chose
        self.latest_speakers: set[str] | None = None  # recorded only for `posterior --next`
        self.labels: pa.Table | None = None  # of some rows, for a report that has no row for each
        self.change_counts: ChangeCounts | None = None  # recorded only for `map --samples`
        self.rate_density: RateDensity | None = None  # recorded only for `posterior --of rates`
        # For each bin of probabilities: how many there were, their sum, and how many came true.
        self._reliability_sums = np.zeros((3, _RELIABILITY_BINS))

    def add(self, rows: RecordedRows, rule: ScoringRule) -> None:
        """Adds the series' next rows to the sums, a few at a time so that temporary arrays stay small."""
        self.names = rows.names
        self.children = rows.children
        weights = rows.weights() if rows.weights else None
        if rows.chosen:
            ever_chosen = np.unique(rows.chosen.indices[rows.chosen.indices >= 0])
            self.sequence_names = [rows.chosen.names[index] for index in ever_chosen.tolist()]

        rows_at_once = _CELLS_AT_ONCE // len(rows.names) + 1
        for span in spans(len(rows.numbers), rows_at_once):
            forecasts = rows.forecasts.take(span)
            terms: Terms = {"spoke": ~forecasts.gaps()}
            if weights is not None:
                terms["weight"] = np.nan_to_num(weights[span])
            if rows.used_weights is not None:
                terms["used_weight"] = np.nan_to_num(rows.used_weights[span])
            if rows.changes is not None:
                terms["change"] = np.nan_to_num(rows.changes[span, None])
            if rows.loss is not None:
                terms |= excess_terms(forecasts, rows.loss[span], rule)
            if rows.forecast is not None:
                terms |= self._forecast_terms(forecasts, rows.forecast[span], rule)
            if rows.intervals is not None:
                terms |= interval_terms(rows.intervals[span], forecasts.amounts)
            if rows.chosen:
                terms |= _sequence_terms(rows.chosen.take(span), ever_chosen)
            self.add_terms(rows.numbers[span], terms)

    def _forecast_terms(self, forecasts: Forecasts, combined: Floats, rule: ScoringRule) -> Terms:
        """The terms for the combined forecast and the outcome. Probabilities also go into the reliability diagram."""
        assert forecasts.outcomes is not None
        has_outcome = ~forecasts.waiting()
        has_forecast = ~np.isnan(combined[:, 0])
        outcomes = forecasts.outcomes[:, None]
        if not self.forecasts_are_amounts:
            # Without classes, the one column is the probability that the outcome is 1.
            outcome_of_column = np.arange(len(rule.classes)) if rule.classes else 1
            outcomes = outcomes == outcome_of_column
            has_both = has_outcome & has_forecast
            self._add_to_reliability(combined[has_both].ravel(), outcomes[has_both].ravel())
        return {
            "forecast": np.nan_to_num(combined),
            "outcome": np.where(has_outcome[:, None], outcomes, 0),
            "has_forecast": has_forecast[:, None],
            "has_outcome": has_outcome[:, None],
        }

    def _add_to_reliability(self, probabilities: Floats, happened: Flags) -> None:
        bins = np.minimum((probabilities * _RELIABILITY_BINS).astype(int), _RELIABILITY_BINS - 1)
        self._reliability_sums += [
            np.bincount(bins, minlength=_RELIABILITY_BINS),
            np.bincount(bins, probabilities, minlength=_RELIABILITY_BINS),
            np.bincount(bins, happened, minlength=_RELIABILITY_BINS),
        ]

    def set_latest_speakers(self, names: set[str]) -> None:
        self.latest_speakers = names

    def set_labels(self, labels: pa.Table) -> None:
        self.labels = labels

    def set_change_counts(self, counts: ChangeCounts) -> None:
        self.change_counts = counts

    def set_rate_density(self, density: RateDensity) -> None:
        self.rate_density = density

    @property
    def has_reliability(self) -> bool:
        """Whether any combined probability has been set against an outcome."""
        return bool(self._reliability_sums.any())

    def reliability(self) -> Reliability:
        is_used = self._reliability_sums[0] > 0
        counts, probability_sums, happened_counts = self._reliability_sums[:, is_used]
        return Reliability(counts, given=probability_sums / counts, happened=happened_counts / counts)

    def speakers(self) -> list[str]:
        """The experts that ever spoke. If no rows were recorded, as under --next, those that spoke last."""
        if "spoke" not in self.sums:
            return list(self.latest_speakers or ())
        rows_spoken = self.sums["spoke"].sum(axis=0)
        return [name for name, count in zip(self.names, rows_spoken, strict=False) if count]

    def count_never_spoke(self) -> int:
        """The number of experts that have no forecast on any row, and so are left out of the weights that are drawn."""
        if self.children:
            return 0
        rows_spoken = self.sums["spoke"].sum(axis=0)
        return int((rows_spoken == 0).sum())

    def means(self, name: str) -> Floats:
        """The mean "forecast", "intervals" or "outcome" as [bucket, column], with NaN where a bucket has none."""
        counts = self.sums[f"has_{name}"]
        return np.asarray(self.sums[name] / np.where(counts, counts, np.nan))


def _sequence_terms(chosen: Chosen, ever_chosen: Integers) -> Terms:
    """Which of those that were ever chosen is chosen on each row, and whether it spoke there."""
    is_chosen = chosen.indices[:, None] == ever_chosen
    has_answered = is_chosen & chosen.answered[:, None]
    terms: Terms = {"chosen": is_chosen, "chosen_and_answered": has_answered}
    if chosen.probabilities is not None:
        terms["probability"] = np.where(has_answered, chosen.probabilities[:, None], 0)
    return terms


class Recorder:
    """Keeps a `History` for each of a run's first few series, from which views and plots are drawn.

    A command names a series to `follow`, and then `add`s its rows. The first `buffer_cells` cells are only buffered,
    and are summed when a history is asked for, since nobody may ever ask for a picture.
    """

    def __init__(self, rule: ScoringRule, buffer_cells: int) -> None:
        self.rule = rule
        self.forecasts_are_amounts = rule.options.is_amount  # rather than probabilities
        self.keys: dict[int, SeriesKey] = {}  # the --by values of the series that it follows, by their ids
        self.overall: pa.Table | None = None  # under `compare --by` or `--per`, the ranking over all the rows
        self.overall_evidence: Evidence | None = None
        self.evidence = Evidence.of(np.zeros(0, int), None)  # for the lines that `compare` writes
        self.known_at: Sequence[str] = ()  # the columns of --known-at
        self.recent = RecentRows()  # what came before the rows of --pending, --latest or --predict
        self._without_panel: set[int] = set()
        self._histories: dict[SeriesKey, History] = {}
        self._buffered: dict[SeriesKey, list[RecordedRows]] = {}
        self._buffer_cells_left = buffer_cells

    def follow(self, series: int, key: SeriesKey, known_at: Sequence[str] = ()) -> None:
        """Starts a history for the series that has this id and these --by values."""
        if len(self.keys) >= SERIES_IN_PANELS:
            self._without_panel.add(series)
        self.known_at = known_at
        self.keys[series] = key
        self._histories[key] = History(self.forecasts_are_amounts)
        self._buffered[key] = []

    def followed(self, ids: Integers) -> list[int]:
        """The indices into `ids` of the series that are being followed."""
        is_followed = np.isin(ids, list(self.keys))
        return list(np.flatnonzero(is_followed).tolist())

    def followed_rows(self, block: Block) -> Iterator[tuple[int, slice]]:
        """For each of a block's series that is being followed, its index in the block and its rows there."""
        for index in self.followed(block.ids):
            yield index, slice(int(block.series.starts[index]), int(block.series.stops[index]))

    def add(self, series: int, rows: RecordedRows) -> None:
        """Records the next rows of a series that is being followed."""
        key = self.keys[series]
        if series in self._without_panel:
            rows = rows._replace(loss=None, forecast=None, intervals=None, changes=None)
        self._buffer_cells_left -= rows.forecasts.values.size
        if self._buffer_cells_left < 0:
            self._buffered[key].append(rows)
            self._sum_buffered(key)
        else:
            # The cells may be a caller's array, which could change before the picture is drawn.
            forecasts = copy.deepcopy(rows.forecasts)
            self._buffered[key].append(rows._replace(forecasts=forecasts))

    def record_latest_speakers(self, series: int, names: set[str]) -> None:
        """Records who spoke on a series' latest row. The next row's weights are drawn among them."""
        self._histories[self.keys[series]].set_latest_speakers(names)

    def record_labels(self, series: int, labels: pa.Table) -> None:
        """Records the numbers and labels of some of a series' rows, for a report that has no row for each."""
        self._histories[self.keys[series]].set_labels(labels)

    def record_change_counts(self, series: int, counts: ChangeCounts) -> None:
        self._histories[self.keys[series]].set_change_counts(counts)

    def record_rate_density(self, series: int, density: RateDensity) -> None:
        self._histories[self.keys[series]].set_rate_density(density)

    def record_overall_ranking(self, ranking: pa.Table, times: Integers, shared_rows: Integers | None = None) -> None:
        """Records the ranking over all the rows, which `compare --by` or `--per` draws but does not write."""
        self.overall = ranking
        self.overall_evidence = Evidence.of(times, shared_rows)

    def record_times(self, times: Integers, shared_rows: Integers | None = None) -> None:
        """Records, for each line that `compare` writes, the times and rows that its excess rests on."""
        self.evidence = Evidence.of(times, shared_rows)

    def history(self, key: SeriesKey) -> History | None:
        """The history of the series with these --by values, or None if it is not followed."""
        self._sum_buffered(key)
        return self._histories.get(key)

    def merge(self, other: "Recorder") -> None:
        """Takes over the records that a cluster's worker made for the next series of the log."""
        self._histories |= other._histories
        self.recent.merge(other.recent)
        self.known_at = self.known_at or other.known_at
        times = np.append(self.evidence.times, other.evidence.times)
        shared_rows = np.append(self.evidence.shared_rows, other.evidence.shared_rows)
        self.evidence = Evidence(times, shared_rows)

    def _sum_buffered(self, key: SeriesKey) -> None:
        buffered = self._buffered.get(key)
        while buffered:
            self._histories[key].add(buffered.pop(0), self.rule)

    def __getstate__(self) -> dict[str, Any]:
        """Sums all buffered rows before pickling, because they are large and may hold lambdas."""
        for key in self._histories:
            self._sum_buffered(key)
        return vars(self)
