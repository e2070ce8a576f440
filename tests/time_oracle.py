"""Rounds and joining, as docs/time.md describes them, in Decimals and with nothing from the package.

A level's state is an array [band, input] whose entries sum to 1. Those of a rule are its weights and its memory.
"""

import copy
import math
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
from oracle import elias, exact_cells, forgetting, past_share, soft_bayes, weighted_mean

ZERO, ONE = Decimal(0), Decimal(1)


def decimals(numbers):
    return np.array([Decimal(number) for number in numbers], object)


class Bands:
    """Bands that share one hub. `leave(t, likelihoods)` is the part of each state that goes to it after round t."""

    def __init__(self, entry, leave):
        self.entry, self.leave = decimals(entry), leave

    def weights(self, state):
        return state.sum(axis=0)

    def shares(self, state):
        """What a newcomer gets in each band."""
        return self.entry

    def step(self, t, state, likelihoods, w):
        state = state * likelihoods / (state * likelihoods).sum()
        left = state * self.leave(t, likelihoods)
        return self.moved(state - left) + self.drawn(left)[:, None] * w

    def moved(self, state):
        return state

    def drawn(self, left):
        return self.entry * left.sum()


class Rates(Bands):
    """universal-share: a band for each rate of the grid, with a hub of its own."""

    def __init__(self, count):
        rates = decimals(math.sin((j + 0.5) * math.pi / 2 / count) ** 2 for j in range(count))
        super().__init__([ONE / count] * count, lambda t, _: rates[:, None])

    def shares(self, state):
        return state.sum(axis=1) if state.any() else self.entry

    def drawn(self, left):
        return left.sum(axis=1)


class Ages(Bands):
    """run-length: a band for each age of the segment."""

    def __init__(self, count):
        hazards = decimals(1 - elias(age + 1) / elias(age) for age in range(1, count + 1))
        super().__init__([1] + [0] * (count - 1), lambda t, _: hazards[:, None])

    def moved(self, state):
        return np.roll(state, 1, axis=0)


class Rule(Bands):
    def __init__(self, rule):
        self.entry, self.rule = decimals([1, 1]), rule

    def weights(self, state):
        return state[0]

    def step(self, t, state, likelihoods, w):
        x, memory = state
        return np.array(self.rule(t, x, x * likelihoods / (x @ likelihoods), memory, w))


def given_up(t, likelihoods):
    return decimals(1 - Decimal("0.8") ** max(ZERO, -own.ln()) for own in likelihoods)


MOST_ROUNDS = 32
MODELS = {
    "bayes": Bands([1], lambda t, _: 0),
    "fixed-mix": Bands([1], lambda t, _: 1),
    "fixed-share:alpha=0.1": Bands([1], lambda t, _: Decimal("0.1")),
    "decreasing-share": Bands([1], lambda t, _: ONE / (t + 1)),
    "switch": Bands([0.5, 0.5], lambda t, _: decimals([ONE / (t + 1), 0])[:, None]),
    "variable-share:alpha=0.2": Bands([1], given_up),
    "universal-share": Rates(MOST_ROUNDS // 2),
    "run-length": Ages(MOST_ROUNDS + 1),
    "past-share": Rule(past_share(0.1)),
    "soft-bayes": Rule(soft_bayes),
    "forgetting:factor=0.8": Rule(forgetting(0.8)),
}
AUTO = ("switch", "run-length", "decreasing-share", "past-share", "soft-bayes")


def spelled(model):
    """A model is a name, or a tuple of a name and its children. An expert is its place, and is called 1, 2, ..."""
    if isinstance(model, tuple):
        return f"{model[0]}({','.join(map(spelled, model[1:]))})"
    return f'"{model + 1}"' if isinstance(model, int) else model


class Level:
    def __init__(self, model, prior, joining):
        model = AUTO if model == "auto" else model
        name, *children = model if isinstance(model, tuple) else (model, *range(len(prior)))
        self.model, self.t, self.is_alive, self.experts = MODELS[name], 0, True, len(prior)
        self.children = [own if isinstance(own, int) else Level(own, prior, joining) for own in children]
        self.prior = decimals(prior[own] if isinstance(own, int) else 1 for own in children)
        self.joined, self.state = np.zeros(len(children), bool), np.full((len(self.model.entry), len(children)), ZERO)
        self.admit(self.joined | (not joining))

    def admit(self, speaks):
        new = np.array(speaks) & ~self.joined
        before, self.joined = self.prior[self.joined].sum(), self.joined | new
        if (total := self.prior[self.joined].sum()) > before:
            self.state = self.state * before / total + self.model.shares(self.state)[:, None] * self.prior * new / total

    def after(self, rows):
        """A copy that has learned from a round, and each row's probability, which is None if nobody spoke."""
        new = copy.copy(self)
        learned = [
            (own, [row[own] for row in rows]) if isinstance(own, int) else own.after(rows) for own in self.children
        ]
        new.children, columns = zip(*learned, strict=True)
        new.admit([any(cell is not None for cell in column) for column in columns])
        weights, seen = self.model.weights(new.state), list(zip(*columns, strict=True))
        means, credited = zip(*(weighted_mean(weights, row) for row in seen), strict=True)
        new.t += 1
        new.is_alive = self.is_alive and (len(rows) > 1 or means[0] > 0)
        if weights.any() and new.is_alive:
            zeros = (np.array(credited) == 0).sum(axis=0)
            products = decimals(math.prod(filter(None, own)) for own in zip(*credited, strict=True))
            likelihoods = products * (zeros == zeros[weights > 0].min())
            new.state = self.model.step(
                new.t, new.state, likelihoods, self.prior * new.joined / self.prior[new.joined].sum()
            )
        elif any(mean == 0 for mean in means):  # all who spoke have prior weight 0
            new.is_alive = False
        return new, [self.given(mean, row) for mean, row in zip(means, seen, strict=True)]

    def given(self, mean, row):
        return None if all(cell is None for cell in row) else mean * self.is_alive

    def forecast(self, row):
        """The row's probability, and the experts' weights: as used, as if all spoke, and given the row."""
        alone = np.eye(self.experts, dtype=int).astype(object)
        below = [(row[own], [alone[own]] * 3) if isinstance(own, int) else own.forecast(row) for own in self.children]
        cells, new = [cell for cell, _ in below], copy.copy(self)
        new.admit(speaks := [cell is not None for cell in cells])
        mean, credited = weighted_mean(weights := self.model.weights(new.state), cells)
        kinds = [weights * speaks, weights, weights * credited if mean else weights]
        flat = [own / (own.sum() or 1) @ np.array([kind[i] for _, kind in below]) for i, own in enumerate(kinds)]
        return self.given(mean, cells), flat

    def all_alive(self):
        return self.is_alive and all(isinstance(own, int) or own.all_alive() for own in self.children)


def by_time(times, known_at, scored):
    """The rounds, as lists of rows, and how many of them each row knows. The last entry is for --next."""
    moments = sorted(set(known_at[scored]))
    rounds = [np.flatnonzero(scored & (known_at == moment)).tolist() for moment in moments]
    return rounds, [sum(moment < time for moment in moments) for time in times] + [len(moments)]


def by_delay(scored, waiting, delay):
    known, count, queue = [], 0, 0
    for scores, waits in [*zip(scored, waiting, strict=True), (False, False)]:
        known.append(max(0, min(count, count + (0 if scores else queue) - delay)))
        count, queue = count + scores, 0 if scores else queue + waits
    return [[t] for t in np.flatnonzero(scored)], known


def solve(model, logs, rounds, known, prior=None, joining=False):
    """Takes log likelihoods [row, expert]. On a row that is in no round, they only say who speaks."""
    assert len(rounds) <= MOST_ROUNDS
    cells, experts = exact_cells(logs), logs.shape[1]
    stages, learned = [Level(model, prior or [1] * experts, joining)], []
    loss, filtered = np.full(len(logs), np.nan), np.full(logs.shape, np.nan)
    for rows in rounds:
        stage, probabilities = stages[-1].after([cells[t] for t in rows])
        stages.append(stage)
        learned += probabilities
    forecasts = [stages[count].forecast(row) for count, row in zip(known, [*cells, [None] * experts], strict=True)]
    for count, rows in enumerate(rounds):
        for t in rows:
            loss[t] = -forecasts[t][0].ln()
            filtered[t] = (forecasts[t] if known[t] == count else stages[count].forecast(cells[t]))[1][2]
    used, predictive, _ = np.array([weights for _, weights in forecasts], float).swapaxes(0, 1)
    return SimpleNamespace(
        loss=loss,
        used=used[:-1],
        predictive=predictive[:-1],
        filtered=filtered,
        next=predictive[-1],
        is_refused=0 in learned or np.isinf(loss).any(),
        has_weights=stages[-1].all_alive(),  # those within a child that has given 0 mean nothing
    )
