"""--calibrate and the intervals around points, row by row, with nothing from the package.

`p` holds the combined forecasts [row, level or class] as they were issued, with NaN where nobody spoke.
`levels`, `rounds` and `known` are as in amounts_oracle.py.
"""

from typing import Any, NamedTuple

import numpy as np

from . import time_oracle
from .amounts_oracle import loss
from .oracle import exact_cells
from .version_2_oracle import Hedge, Record, linear_regret, mean


def _minus(a, b):
    """a − b, or 0 where that is only rounding."""
    return np.where(abs(a - b) <= 1e-12 * np.maximum(abs(a), abs(b)), 0, a - b)


class Correction(NamedTuple):
    """One correction of amounts. `levels` is None for points, and a `memory` of None means that it never shifts."""

    levels: Any
    memory: Any
    record: Record = Record(10, 16)
    rounds: int = 0  # t
    rows: int = 0  # n
    bias: float = 0  # b
    centre: float = 0  # c
    squares: float = 0  # X
    products: float = 0  # Y
    error: float = 0  # E
    spread: float = 0  # s
    width: float = 0  # u
    offsets: Any = 0  # θ
    saw_negative: bool = False

    def _swing(self, p):
        """x: how far the forecast's median is from where it usually lies."""
        return _minus(np.median(p), self.centre) if self.rounds else 0

    def _shift(self, p):
        if not self.squares:
            return self.bias
        swing = self._swing(p)
        return self.bias + swing * (self.products / (self.squares + swing**2)) * self.rows / (self.rows + 10)

    def _corrected(self, p):
        if not self.rounds:
            return p
        median = np.median(p)
        if self.levels is None:
            return p + self._shift(p)
        logistic = np.log(self.levels / (1 - self.levels)) / np.log(4)
        unit = max(self.width, _width(p) / 10)
        shape = _minus(p, median) * abs(logistic).mean() / unit if unit else logistic
        return median + self._shift(p) + self.spread * (shape + self.offsets)

    def issue(self, p):
        forecast = np.sort(self._corrected(p))
        return forecast if self.saw_negative or p.min() < 0 else np.maximum(forecast, 0)

    def after(self, p, y):
        """The state after a round with these forecasts [row, level] and outcomes."""
        record = self.record
        kept = []
        for row, size in enumerate(abs(_minus(p, y[:, None])).max(axis=1)):
            if size > 0:
                if record.counts_as(size) == size:
                    kept.append(row)
                record = record.after(size)
        has_lapsed = record.lapses > self.record.lapses
        state = Correction(self.levels, self.memory, record) if has_lapsed else self._replace(record=record)
        return state._learned(p[kept], y[kept]) if kept else state

    def _learned(self, p, y):
        rounds = self.rounds + 1
        medians = np.median(p, axis=1)
        misses = _minus(y, medians)
        errors = np.clip(misses, -10 * self.error, 10 * self.error) if self.error else misses

        def moved(old, targets, steps):
            return old + (np.mean(targets) - old) / steps

        new = {
            "rounds": rounds,
            "rows": self.rows + len(y),
            "error": moved(self.error, abs(misses), np.sqrt(rounds)),
            "saw_negative": self.saw_negative or p.min() < 0 or y.min() < 0,
        }
        if self.memory is not None:
            swings = np.array([self._swing(row) for row in p])
            new["bias"] = moved(self.bias, errors, min(rounds, self.memory))
            new["centre"] = moved(self.centre, medians, min(rounds, self.memory))
            new["squares"] = self.squares + (swings**2).sum()
            new["products"] = self.products + (swings * (errors - self.bias)).sum()
        if self.levels is not None:
            new["spread"] = moved(self.spread, abs(errors - [self._shift(row) for row in p]), np.sqrt(rounds))
            new["width"] = moved(self.width, [_width(row) for row in p], np.sqrt(rounds))
        if self.levels is not None and rounds >= 2:
            shortfalls = _minus(y[:, None], np.array([self._corrected(row) for row in p]))
            pushes = np.where(shortfalls == 0, 0, self.levels - (shortfalls < 0))
            new["offsets"] = self.offsets + pushes.mean(axis=0) / (2 * np.sqrt(rounds))
        return self._replace(**new)


def _width(p):
    return abs(_minus(p, np.median(p))).mean()


def _states_by_row(state, p, y, rounds, known):
    """The state of a correction that each row knows."""
    stages = [state]
    for rows in rounds:
        stages.append(stages[-1].after(p[rows], y[rows]))
    return [stages[count] for count in known[: len(p)]]


def _with_corrections(corrections, p, y, rounds, known):
    """The inputs [row, input, level or class] of the last mixture: p, and then what each correction issued."""
    inputs = [p]
    for correction in corrections:
        states = _states_by_row(correction, p, y, rounds, known)
        inputs.append([state.issue(row) for state, row in zip(states, p, strict=True)])
    return np.stack(inputs, axis=1)


def _hedged_forecast(hedge, inputs):
    return mean(hedge.weights, inputs) if hedge.weights.any() else inputs[0]


def amounts(p, y, levels, rounds, known, are_quantiles):
    """The calibrated forecasts [row, level] of points or quantiles."""
    corrections = [Correction(levels if are_quantiles else None, memory) for memory in (1, 10, np.inf)]
    inputs = _with_corrections(corrections, p, y, rounds, known)
    start = np.array([3, -0.5, -0.5, -0.5])
    stages = [Hedge(start, credits=start, floor=np.minimum(start, 0))]
    for learned, rows in enumerate(rounds):
        hedge = stages[-1]
        regret = sum(linear_regret(_hedged_forecast(hedge, inputs[t]), inputs[t], y[t], levels) for t in rows)
        worst_loss = sum(loss(inputs[t], y[t], levels).max() for t in rows)
        stages.append(hedge.after(regret, worst_loss, lag=learned - min(known[t] for t in rows)))
    return np.array([_hedged_forecast(stages[known[t]], inputs[t]) for t in range(len(p))])


def intervals(points, y, levels, rounds, known):
    """The quantiles [row, level] around the final point forecasts [row, 1], with NaN until a round is learned."""
    p = np.tile(points, len(levels))
    states = _states_by_row(Correction(np.array(levels), memory=None), p, y, rounds, known)
    return np.array([state.issue(row) if state.rounds else row * np.nan for state, row in zip(states, p, strict=True)])


class Softmax(NamedTuple):
    """One correction of probabilities."""

    retention: float  # κ
    parameters: Any  # Each class's β, and then a.
    curvature: Any  # H

    def issue(self, p):
        scores = (1 + self.parameters[-1]) * _logs(p) + self.parameters[:-1]
        odds = np.exp(scores - scores.max())
        return odds / odds.sum()

    def after(self, p, y):
        """The state after a round with these forecasts [row, class] and indices of the classes that happened."""
        surprises = np.eye(p.shape[1])[y.astype(int)] - [self.issue(row) for row in p]
        gradients = np.column_stack([surprises, (surprises * _logs(p)).sum(axis=1)])
        ridge = 10 * np.eye(len(self.parameters))
        curvature = self.retention * self.curvature + (1 - self.retention) * ridge + gradients.T @ gradients
        step = np.linalg.solve(curvature, gradients.sum(axis=0))
        step /= max(1, 4 * np.linalg.norm(step))
        return Softmax(self.retention, self.parameters + step, curvature)


def _logs(p):
    return np.log(np.maximum(p, 1e-6))


def chances(p, y, rounds, known):
    """The calibrated probabilities [row, class]. An event has two classes."""
    size = p.shape[1] + 1
    corrections = [Softmax(retention, np.zeros(size), 10 * np.eye(size)) for retention in (0.99, 1)]
    inputs = _with_corrections(corrections, p, y, rounds, known)
    stages = [time_oracle.Submodel("switch", [6, 1, 1], joining=False)]
    for rows in rounds:
        logs = np.log([inputs[t, :, int(y[t])] for t in rows])
        stages.append(stages[-1].after(exact_cells(logs))[0])
    weights = [np.array(stage.forecast([None] * 3).predictive, float) for stage in stages]
    return np.array([weights[known[t]] @ inputs[t] for t in range(len(p))])
