"""Columns that are read as experts, although their numbers suggest a label or the end of an interval."""

import re
from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Floats
from ...errors import listed
from ...scoring.forecasts import Block
from ..formats.table import joint_name
from ..values import names
from .check import Check, LogFacts

_LEAST_ROWS = 20
_MOST_ROWS = 1000
_MOST_CELLS = 100_000
_MOST_STEMS = 256
_FAR = 3  # a factor, both between a column and the outcome, and between its errors and the experts'
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")  # This also splits camelCase.


class StrayColumns(Check):
    """Judges the experts once, on a sample of the first batch, or of as many batches as bring enough outcomes."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return log.options.as_ in (None, "prob", "point")

    def start(self) -> None:
        self._are_points = self.options.as_ == "point"
        self._is_done = False
        self._samples: list[tuple[Floats, Floats]] = []

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        if self._is_done or not blocks:
            return
        experts = blocks[0].names
        stems = _columns_by_stem(experts)
        has_classes = blocks[0].forecasts.values.shape[2] > 1
        if has_classes or not (self._are_points or stems):
            self._is_done = True
            return
        most_rows = int(np.clip(_MOST_CELLS // len(experts), 2 * _LEAST_ROWS, _MOST_ROWS))
        share = most_rows / max(sum(block.series.rows for block in blocks), 1)
        self._samples += [_sample(block, share) for block in blocks if not block.forecasts.waiting().all()]
        if sum(len(outcomes) for _, outcomes in self._samples) < _LEAST_ROWS:
            return
        self._is_done = True
        values = np.concatenate([values for values, _ in self._samples])
        outcomes = np.concatenate([outcomes for _, outcomes in self._samples])
        self._samples = []

        is_confirmed = np.isin(experts, names.items(self.options.experts, experts))
        if self._are_points:
            is_far = _are_far(values, outcomes)
            self._warn_of_far([experts[column] for column in np.flatnonzero(is_far & ~is_confirmed)])
            values[:, is_far] = np.nan
        ends: set[int] = set()
        for stem, columns in stems.items():
            if not is_confirmed[columns].all():
                ends.update(self._interval_ends(stem, columns, experts, values, outcomes))
        self._warn_of_ends([experts[column] for column in sorted(ends)], experts)

    def _interval_ends(
        self, stem: str, columns: list[int], experts: Sequence[str], values: Floats, outcomes: Floats
    ) -> list[int]:
        """Returns the columns of one stem that seem to be one forecaster's interval, without its point forecast."""
        columns = [column for column in columns if np.isfinite(values[:, column]).sum() >= _LEAST_ROWS]
        is_full = np.isfinite(values[:, columns]).all(axis=1)
        if len(columns) < 2 or is_full.sum() < _LEAST_ROWS:
            return []
        cells = values[:, columns][is_full]
        envelope = _envelope(cells)
        if envelope is None:
            return []
        low, high = envelope
        members = [experts[column] for column in columns]
        suspects = [column for column in columns if experts[column] != stem]
        if stem in members and stem not in (members[low], members[high]):
            return suspects
        # Names such as model_1 and model_b only number the forecasters, who may each have a bias.
        are_numbered = all(len(name) <= len(stem) + 2 for name in members)
        if self._are_points and not are_numbered and _is_interval(cells[:, low], cells[:, high], outcomes[is_full]):
            return suspects
        return []

    def _warn_of_far(self, suspects: Sequence[str]) -> None:
        if suspects:
            self.warn(
                f"{joint_name(self.sample.tables)}: scored as an expert, but nowhere near the outcomes, while others "
                f"are: {listed(suspects)}. If it is no forecast, or in other units, leave it out with --exclude. "
                "Otherwise list the experts in full with --experts."
            )

    def _warn_of_ends(self, suspects: Sequence[str], experts: Sequence[str]) -> None:
        if not suspects:
            return
        from ..schema.level_names import quantiles_among

        if self._are_points and not self.options.experts:  # Names that show levels have had their own warning.
            already_named = set(quantiles_among(experts))
            suspects = [name for name in suspects if name not in already_named]
        if suspects:
            self.warn(
                f"{joint_name(self.sample.tables)}: scored as experts, but like the ends of an interval they have "
                f"one stem and never cross: {listed(suspects)}. Leave out those that are no forecasts of their own "
                "with --exclude, or list the experts in full with --experts."
            )


def _sample(block: Block, share: float) -> tuple[Floats, Floats]:
    """Returns cells [row, the log's expert] and outcomes of evenly spread rows, at most a share of the block's."""
    forecasts = block.forecasts
    known_rows = np.flatnonzero(~forecasts.waiting())
    count = min(len(known_rows), int(np.ceil(share * block.series.rows)))
    rows = known_rows[np.linspace(0, len(known_rows) - 1, count, dtype=int)]
    series = np.searchsorted(block.series.edges, rows, side="right") - 1
    values = np.full((count, len(block.names)), np.nan)
    np.put_along_axis(values, block.expert_indices[series], forecasts.values[rows, :, 0], axis=1)
    outcomes = np.full(count, np.nan) if forecasts.outcomes is None else forecasts.outcomes[rows]
    return values, outcomes.astype(float)


def _are_far(values: Floats, outcomes: Floats) -> Flags:
    """Says which columns of `values` [row, column] are nowhere near the outcomes, while the others are near."""
    ranked = np.sort(outcomes)
    # A few small series, or days without sales, would bring any small number within the outcomes' range.
    lowest = ranked[len(ranked) // 10] if ranked[0] >= 0 else ranked[0]
    counts = (~np.isnan(values)).sum(axis=0)
    is_low = (values < lowest) & (values != ranked[0])  # Always 0 is a usual baseline where the outcome can be 0.
    outside_counts = (is_low | (values > ranked[-1])).sum(axis=0)
    is_outside = (counts >= _LEAST_ROWS) & (outside_counts >= 0.9 * counts)
    is_far = np.zeros(len(counts), bool)
    if not is_outside.any() or is_outside.all():
        return is_far

    errors = abs(values - outcomes[:, None])
    least_errors = np.fmin.reduce(errors[:, ~is_outside], axis=1)
    for column in np.flatnonzero(is_outside):
        rows = ~np.isnan(errors[:, column] + least_errors)
        if rows.sum() >= _LEAST_ROWS and np.median(errors[rows, column]) > _FAR * np.median(least_errors[rows]):
            is_far[column] = _is_of_another_size(values[rows, column], outcomes[rows])
    return is_far


def _is_of_another_size(forecasts: Floats, outcomes: Floats) -> bool:
    """Says whether forecasts mostly miss by a large factor, and do not merely follow the outcomes with a bias."""
    errors = forecasts - outcomes
    if errors.std() < 0.7 * outcomes.std():
        return False
    sizes = np.maximum(abs(forecasts), abs(outcomes))
    is_off = abs(errors) > (1 - 1 / _FAR) * sizes
    is_telling = outcomes != 0  # Any forecast misses 0 by an endless factor.
    return bool(2 * (is_off & is_telling).sum() > is_telling.sum())


def _columns_by_stem(experts: Sequence[str]) -> dict[str, list[int]]:
    """Returns the words that begin or end several names, each with the indices of those names."""
    stems: dict[str, list[int]] = {}
    for column, name in enumerate(experts):
        words = list(_WORD.finditer(name))
        beginnings = [name[: word.end()] for word in words]
        endings = [name[word.start() :] for word in words]
        for stem in dict.fromkeys([name, *beginnings, *endings]):
            stems.setdefault(stem, []).append(column)
    shared = ((stem, columns) for stem, columns in stems.items() if len(columns) > 1)
    return dict(islice(shared, _MOST_STEMS))


def _envelope(cells: Floats) -> tuple[int, int] | None:
    """Finds the columns of `cells` [row, column] that are always lowest and always highest, unless both stand still."""
    always_lowest = np.flatnonzero((cells == cells.min(axis=1, keepdims=True)).all(axis=0))
    always_highest = np.flatnonzero((cells == cells.max(axis=1, keepdims=True)).all(axis=0))
    if not (len(always_lowest) and len(always_highest)):
        return None
    low, high = int(always_lowest[0]), int(always_highest[0])
    mostly_differ = (cells[:, low] < cells[:, high]).mean() > 0.5
    varies = np.ptp(cells[:, [low, high]], axis=0).any()
    return (low, high) if mostly_differ and varies else None


def _is_interval(low: Floats, high: Floats, outcomes: Floats) -> bool:
    """Says whether two columns often enclose the outcome, and err together as one forecaster's numbers do."""
    encloses = (low <= outcomes) & (outcomes <= high)
    # Two close forecasts of a count may enclose its commonest value, but an interval is about as wide as its errors.
    is_wide = (high - low).mean() > 0.5 * abs((low + high) / 2 - outcomes).mean()
    low_moves = np.sign(np.diff(low - outcomes))
    high_moves = np.sign(np.diff(high - outcomes))
    return bool(is_wide and encloses.mean() >= 0.25 and (low_moves == high_moves).mean() >= 0.7)
