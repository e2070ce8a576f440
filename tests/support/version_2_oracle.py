"""The steps of auto:version=2 on amounts, row by row, with nothing from the package.

The arrays are those of amounts_oracle.py, which has version 1's steps and puts either version's together.
"""

from typing import Any, NamedTuple

import numpy as np


class Record(NamedTuple):
    """A running maximum that a lone outlier raises little, and that lapses when it is stale."""

    rise: float
    patience: int
    top: float = 0
    last: float = 0
    recent_top: float = 0
    quiet: int = 0
    count: int = 0
    lapses: int = 0

    def counts_as(self, size):
        return min(size, self.rise * max(self.top, self.last)) if self.top else size

    def after(self, size):
        counted = self.counts_as(size)
        record = self._replace(top=max(self.top, counted), last=size, count=self.count + 1, quiet=0, recent_top=0)
        if 30 * counted >= self.top:
            return record
        quiet = self.quiet + 1
        recent_top = max(self.recent_top, counted)
        if quiet < min(self.patience, record.count / 2):
            return record._replace(quiet=quiet, recent_top=recent_top)
        return record._replace(top=recent_top, patience=2 * self.patience, lapses=self.lapses + 1)


def clipped(x, y, rounds, known):
    """A copy of the forecasts, with the absurd ones drawn in towards their row's median."""
    speaks = ~np.isnan(x[:, :, 0])
    medians = {}
    spreads = {}
    for t in np.flatnonzero(speaks.any(axis=1)):
        voters = x[t, speaks[t]]
        if len(voters) % 2 == 0 and known[t]:
            last_outcome = y[rounds[known[t] - 1][-1]]
            voters = np.vstack([voters, np.full(x.shape[2], last_outcome)])
        medians[t] = np.median(voters, axis=0)
        spreads[t] = np.median(abs(voters - medians[t]), axis=0)

    reaches = [0]
    records = [Record(np.inf, 64)] * x.shape[2]
    typical = count = 0
    for rows in rounds:
        for t in rows:
            errors = abs(medians[t] - y[t])
            count += 1
            records = [record.after(error) for record, error in zip(records, errors, strict=True)]
            greatest = np.array([record.top for record in records])
            typical = np.minimum(typical + (errors - typical) / np.sqrt(count), greatest)
        reaches.append(np.maximum(10 * typical, 2 * greatest))

    x = x.copy()
    for t, median in medians.items():
        reach = np.maximum(10 * spreads[t], reaches[known[t]])
        x[t] = np.sort(np.clip(x[t], median - reach, median + reach), axis=1)
    return x


def scaled(losses):
    """Turns losses [row, expert] into log likelihoods, on a scale that forgets a slip."""
    logs = []
    record = Record(4, 16)
    scale = 0
    for row in losses:
        excess = row - np.nanmin(row)
        excess[excess <= 1e-9 * abs(row)] = 0
        typical = np.nanmedian(excess) or np.nanmean(excess)
        if typical > 0:
            counted = record.counts_as(typical)
            record = record.after(typical)
            scale = min(scale + (counted - scale) / np.sqrt(record.count), record.top)
            logs.append(-excess * (counted / typical) / (2 * scale))
        else:
            logs.append(excess)
    return np.array(logs)


def mean(weights, forecasts):
    """The weighted mean of forecasts [input, level]. It is exact at a level where all who have weight agree."""
    weighty = forecasts[weights > 0]
    return np.clip(weights[weights > 0] @ weighty / weights.sum(), weighty.min(axis=0), weighty.max(axis=0))


def blend(weights, forecasts, levels):
    """f₀ for one row: the quantiles of the mixture of the speakers' distributions, or with few levels their mean."""
    if levels is None or len(levels) < 3:
        return mean(weights, forecasts)
    speaks = ~np.isnan(forecasts[:, 0])
    edges = np.concatenate([[0], (levels[:-1] + levels[1:]) / 2, [1]])
    centres = (edges[:-1] + edges[1:]) / 2
    masses = np.outer(weights[speaks], np.diff(edges)).ravel()
    values = forecasts[speaks].ravel()
    order = np.argsort(values)
    cumulative = masses[order].cumsum()
    lower = values[order][np.searchsorted(cumulative, centres - 1e-9)]
    upper = values[order][np.searchsorted(cumulative, centres + 1e-9)]
    return (lower + upper) / 2


def linear_regret(combined, inputs, outcome, levels):
    """The regret against each of inputs [input, level], with the loss replaced by its tangent at `combined`."""
    slope = 2 * (combined - outcome) if levels is None else 2 * ((outcome < combined) - levels)
    return (slope * (combined - inputs)).mean(axis=1)


class Hedge(NamedTuple):
    """The hedge's state, and what its bound needs."""

    start: Any  # b
    credits: Any  # q
    floor: Any = 0
    squares: Any = 0  # v
    record: Record = Record(4, 16)
    counted_regrets: tuple = ()  # Each update's r·x/g.
    largest: float = 0  # G
    growth: float = 1  # ρ
    uncounted: float = 0  # X

    @property
    def weights(self):
        return np.maximum(self.credits, 0) / (1 + self.squares)

    def with_newcomers(self, count):
        """The state once this many more experts have joined, for each of whom the last input gains 1."""
        gain = count * np.eye(len(self.start))[-1]
        return self._replace(start=self.start + gain, credits=self.credits + gain)

    def after(self, regret, worst_loss, lag=0):
        """The state after a round with this regret against each input, whose forecasts were up to `lag` rounds old."""
        size = abs(regret).max()
        if size <= 1e-9 * worst_loss:
            return self._replace(uncounted=self.uncounted + size)
        counted = self.record.counts_as(size)
        regret = regret * (counted / size)
        old_unit = self.record.top
        unit = max(old_unit, counted)
        shrink = old_unit / unit
        step = shrink * regret / unit / (1 + lag)
        return self._replace(
            credits=np.maximum(self.floor, shrink * self.credits + (1 - shrink) * self.start + step),
            squares=shrink * shrink * self.squares + step * step,
            record=self.record.after(size),
            counted_regrets=(*self.counted_regrets, regret),
            largest=max(self.largest, unit),
            growth=self.growth / (shrink or 1),
            uncounted=self.uncounted + (size - counted),
        )

    def bound(self, expert, experts):
        """The bound on the regret against one clipped expert, of this many."""
        updates = len(self.counted_regrets)
        if not updates:
            return self.uncounted
        regrets = np.array(self.counted_regrets)[:, expert] / self.largest
        size = self.largest * np.sqrt((regrets**2).sum() + 1)
        for_rows = np.sqrt((experts + 1) * (np.log2(updates) + 2 * np.log2(self.growth)))
        for_growth = np.sqrt(experts * experts + experts) * (1 + np.log(self.growth))
        return (self.record.lapses + 1) * size * (for_rows + for_growth) + self.uncounted


def _row_regret(hedge, inputs, outcome, levels, losses):
    """A row's regret against each input, and its worst expert's loss. Both are 0 if the experts agree."""
    speaks = ~np.isnan(inputs[:, 0])
    if not np.ptp(inputs[:-1][speaks[:-1]], axis=0).any():
        return np.zeros(len(inputs)), 0
    weights = hedge.weights * speaks
    combined = mean(weights if weights.any() else 1.0 * speaks, inputs)
    return np.nan_to_num(linear_regret(combined, inputs, outcome, levels)), np.nanmax(losses)


def hedged(inputs, y, levels, losses, rounds, known, has_prior_weight, joining):
    """Runs the hedge over inputs [row, input, level], the last of which is f₀.

    It returns the weights [row, input] that each row knows, with one more row for --next, the weights given each
    scored row but not the rest of its round, and the Hedge after each number of rounds.
    """
    speaks = ~np.isnan(inputs[:, :-1, 0])
    joined = np.full(len(has_prior_weight), not joining)
    start = np.append(has_prior_weight, (has_prior_weight & joined).sum()).astype(float)
    hedge = Hedge(start, credits=start)
    stages = [(hedge, joined)]

    def as_row_sees(stage, row_speaks):
        hedge, joined = stages[stage]
        return hedge.with_newcomers((row_speaks & ~joined).sum())

    filtered = {}
    for stage, rows in enumerate(rounds):
        round_regret = worst_loss = 0
        for t in rows:
            alone = as_row_sees(stage, speaks[t])
            filtered[t] = alone.after(*_row_regret(alone, inputs[t], y[t], levels, losses[t])).weights
            hedge = hedge.with_newcomers((speaks[t] & ~joined).sum())
            joined = joined | speaks[t]
            row_regret, row_worst_loss = _row_regret(hedge, inputs[t], y[t], levels, losses[t])
            round_regret = round_regret + row_regret
            worst_loss += row_worst_loss
        hedge = hedge.after(round_regret, worst_loss)
        stages.append((hedge, joined))

    by_row = [as_row_sees(*row).weights for row in zip(known, [*speaks, np.zeros_like(joined)], strict=True)]
    return np.array(by_row), np.array([filtered[t] for t in sorted(filtered)]), [hedge for hedge, _ in stages]
