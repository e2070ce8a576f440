"""Rounds and joining, as docs/dev/reading.md describes them, in Decimals and with nothing from the package.

A submodel is one HMM of a nested model. Its state is an array [band, child] whose entries sum to 1.
For a rule, the two rows of that array are its weights and its memory.
"""

import copy
import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .oracle import elias, exact_cells, forgetting, past_share, soft_bayes, weighted_mean

ZERO = Decimal(0)
ONE = Decimal(1)


def decimals(numbers):
    return np.array([Decimal(number) for number in numbers], object)


class Bands:
    """A model made of bands of states, which share one hub.

    `entry` says how the hub's mass is divided among the bands.
    `leave(t, likelihoods)` is the part of each state that goes to the hub after round t.
    """

    def __init__(self, entry, leave):
        self.entry = decimals(entry)
        self.leave = leave

    def weights(self, state):
        return state.sum(axis=0)

    def newcomer_shares(self, state):
        """How a newcomer's weight is divided among the bands."""
        return self.entry

    def step(self, t, state, likelihoods, w):
        """The state after round t, in which the children had these likelihoods."""
        joint = state * likelihoods
        posterior = joint / joint.sum()
        leaving = posterior * self.leave(t, likelihoods)
        return self.moved(posterior - leaving) + self.redrawn(leaving)[:, None] * w

    def moved(self, staying):
        """Where the mass [band, child] that avoids the hub goes."""
        return staying

    def redrawn(self, leaving):
        """How much of the mass that went to the hub each band gets."""
        return self.entry * leaving.sum()


class Rates(Bands):
    """universal-share: a band for each rate of the grid, with a hub of its own."""

    def __init__(self, count):
        rates = decimals(math.sin((band + 0.5) * math.pi / 2 / count) ** 2 for band in range(count))
        super().__init__([ONE / count] * count, lambda t, _: rates[:, None])

    def newcomer_shares(self, state):
        return state.sum(axis=1) if state.any() else self.entry

    def redrawn(self, leaving):
        return leaving.sum(axis=1)


class Ages(Bands):
    """run-length: a band for each age of the segment."""

    def __init__(self, count):
        hazards = decimals(1 - elias(age + 1) / elias(age) for age in range(1, count + 1))
        super().__init__([1] + [0] * (count - 1), lambda t, _: hazards[:, None])

    def moved(self, staying):
        return np.roll(staying, 1, axis=0)


class Rule(Bands):
    """A model without a hidden chain, which one of oracle.py's rules updates."""

    def __init__(self, rule):
        self.entry = decimals([1, 1])
        self.rule = rule

    def weights(self, state):
        return state[0]

    def step(self, t, state, likelihoods, w):
        predictive, memory = state
        filtered = predictive * likelihoods / (predictive @ likelihoods)
        return np.array(self.rule(t, predictive, filtered, memory, w))


def _variable_share_leaving(t, likelihoods):
    losses = [max(ZERO, -likelihood.ln()) for likelihood in likelihoods]
    return decimals(1 - Decimal("0.8") ** loss for loss in losses)


MOST_ROUNDS = 32
MODELS = {
    "bayes": Bands([1], lambda t, _: 0),
    "fixed-mix": Bands([1], lambda t, _: 1),
    "fixed-share:alpha=0.1": Bands([1], lambda t, _: Decimal("0.1")),
    "decreasing-share": Bands([1], lambda t, _: ONE / (t + 1)),
    "switch": Bands([0.5, 0.5], lambda t, _: decimals([ONE / (t + 1), 0])[:, None]),
    "variable-share:alpha=0.2": Bands([1], _variable_share_leaving),
    "universal-share": Rates(MOST_ROUNDS // 2),
    "run-length": Ages(MOST_ROUNDS + 1),
    "past-share": Rule(past_share(0.1)),
    "soft-bayes": Rule(soft_bayes),
    "forgetting:factor=0.8": Rule(forgetting(0.8)),
}
AUTO = ("switch", "run-length", "decreasing-share", "past-share", "soft-bayes")


def spelled(model):
    """The spec of a model, which is a name or a tuple of a name and its children.

    An expert is given by its index, and is called 1, 2, and so on.
    """
    if isinstance(model, tuple):
        name, *children = model
        return f"{name}({','.join(map(spelled, children))})"
    if isinstance(model, int):
        return f'"{model + 1}"'
    return model


class Forecast(NamedTuple):
    """What an expert or a submodel makes of one row. Each array of weights is over the log's experts."""

    probability: Any  # None if nobody spoke.
    used: Any  # The weights among the speakers.
    predictive: Any  # The weights as if all spoke.
    filtered: Any  # The weights given the row.


class Expert:
    """A leaf of a nested model. It has the methods of a Submodel, and learns nothing."""

    def __init__(self, index, experts):
        self.index = index
        self.weights = np.eye(experts, dtype=int).astype(object)[index]

    def after(self, rows):
        return self, [row[self.index] for row in rows]

    def forecast(self, row):
        return Forecast(row[self.index], self.weights, self.weights, self.weights)

    def all_alive(self):
        return True


def _round_likelihoods(credited_rows, weights):
    """Each child's product over a round. Only those with the fewest zeros count, and their zeros are left out."""
    by_child = np.array(credited_rows).T
    zeros = (by_child == 0).sum(axis=1)
    products = decimals(math.prod(cells[cells != 0]) for cells in by_child)
    return products * (zeros == zeros[weights > 0].min())


def _flattened(child_weights, weights_within):
    """The experts' weights, from the children's weights and each child's weights on the experts."""
    return child_weights / (child_weights.sum() or 1) @ np.array(weights_within)


class Submodel:
    """One HMM of a nested model, after some rounds. It is alive until it gives probability 0."""

    def __init__(self, model, prior, joining):
        if isinstance(model, str) and model.startswith("auto"):
            model = AUTO
        if isinstance(model, str):
            model = (model, *range(len(prior)))
        name, *children = model
        self.model = MODELS[name]
        self.rounds = 0
        self.is_alive = True
        self.children = [
            Expert(child, len(prior)) if isinstance(child, int) else Submodel(child, prior, joining)
            for child in children
        ]
        self.prior = decimals(prior[child] if isinstance(child, int) else 1 for child in children)
        self.joined = np.zeros(len(children), bool)
        self.state = np.full((len(self.model.entry), len(children)), ZERO)
        if not joining:
            self._admit([True] * len(children))

    def _admit(self, speaks):
        """Gives each child that speaks for the first time its share of the prior weight of those who have joined."""
        is_new = np.array(speaks) & ~self.joined
        old_total = self.prior[self.joined].sum()
        self.joined = self.joined | is_new
        total = self.prior[self.joined].sum()
        if total > old_total:
            newcomers = self.model.newcomer_shares(self.state)[:, None] * self.prior * is_new / total
            self.state = self.state * old_total / total + newcomers

    def _reported(self, mean, cells):
        """The probability that the parent sees for a row."""
        if all(cell is None for cell in cells):
            return None
        return mean if self.is_alive else ZERO

    def after(self, rows):
        """A copy that has learned from a round, and each row's probability, which is None if nobody spoke."""
        learner = copy.copy(self)
        return learner, learner._learn(rows)

    def _learn(self, rows):
        learned = [child.after(rows) for child in self.children]
        self.children = [child for child, _ in learned]
        columns = [probabilities for _, probabilities in learned]
        self._admit([any(cell is not None for cell in column) for column in columns])

        weights = self.model.weights(self.state)
        child_rows = list(zip(*columns, strict=True))
        scored = [weighted_mean(weights, row) for row in child_rows]
        means = [mean for mean, _ in scored]
        self.rounds += 1
        if means == [0]:  # A zero ends a submodel only in a round of one row.
            self.is_alive = False
        if weights.any() and self.is_alive:
            likelihoods = _round_likelihoods([credited for _, credited in scored], weights)
            joined_prior = self.prior * self.joined / self.prior[self.joined].sum()
            self.state = self.model.step(self.rounds, self.state, likelihoods, joined_prior)
        elif 0 in means:  # All who spoke have prior weight 0.
            self.is_alive = False
        return [self._reported(mean, row) for mean, row in zip(means, child_rows, strict=True)]

    def forecast(self, row):
        """The Forecast of one row, in which any newcomers take part. Nothing is learned from it."""
        forecasts = [child.forecast(row) for child in self.children]
        cells = [forecast.probability for forecast in forecasts]
        speaks = [cell is not None for cell in cells]
        with_newcomers = copy.copy(self)
        with_newcomers._admit(speaks)
        weights = self.model.weights(with_newcomers.state)
        mean, credited = weighted_mean(weights, cells)
        filtered = weights * credited if mean else weights
        return Forecast(
            probability=self._reported(mean, cells),
            used=_flattened(weights * speaks, [forecast.used for forecast in forecasts]),
            predictive=_flattened(weights, [forecast.predictive for forecast in forecasts]),
            filtered=_flattened(filtered, [forecast.filtered for forecast in forecasts]),
        )

    def all_alive(self):
        return self.is_alive and all(child.all_alive() for child in self.children)


def by_time(times, known_at, scored):
    """The rounds under --known-at, as lists of rows, and how many of them each row knows.

    The last count is for the row after the log, which --next forecasts.
    """
    moments = sorted(set(known_at[scored]))
    rounds = [np.flatnonzero(scored & (known_at == moment)).tolist() for moment in moments]
    known = [sum(moment < time for moment in moments) for time in times]
    return rounds, [*known, len(moments)]


def by_delay(scored, waiting, delay):
    """The rounds under --delay, which have one row each, and how many of them each row knows.

    The last count is for the row after the log, which --next forecasts.
    """
    known = []
    scored_so_far = 0
    queued = 0  # The rows that have waited since the last scored row.
    for is_scored, is_waiting in zip([*scored, False], [*waiting, False], strict=True):
        if is_scored:
            queued = 0
        known.append(max(0, min(scored_so_far, scored_so_far + queued - delay)))
        scored_so_far += is_scored
        queued += is_waiting
    return [[t] for t in np.flatnonzero(scored)], known


def schedule(scored, waiting, delay, times, known_at):
    """The result of by_time, or of by_delay if `known_at` is None."""
    if known_at is None:
        return by_delay(scored, waiting, delay)
    return by_time(times, known_at, scored)


class Solution(NamedTuple):
    """The online results for one series. Weights are [row, expert], and mean what they do in a Forecast."""

    loss: Any  # [row], NaN where the row is in no round.
    used: Any
    predictive: Any
    filtered: Any
    next: Any  # [expert]
    is_refused: bool  # The model gave probability 0 to some row.
    has_weights: bool  # The weights within a child that has given 0 mean nothing.


def solve(model, logs, rounds, known, prior=None, joining=False):
    """Solves log likelihoods [row, expert]. On a row that is in no round, they only say who speaks."""
    assert len(rounds) <= MOST_ROUNDS
    cells = exact_cells(logs)
    experts = logs.shape[1]

    stages = [Submodel(model, prior or [1] * experts, joining)]  # The model after each number of rounds.
    learned_probabilities = []
    for rows in rounds:
        stage, probabilities = stages[-1].after([cells[t] for t in rows])
        stages.append(stage)
        learned_probabilities += probabilities

    next_row = [None] * experts
    forecasts = [stages[count].forecast(row) for count, row in zip(known, [*cells, next_row], strict=True)]
    loss = np.full(len(logs), np.nan)
    filtered = np.full(logs.shape, np.nan)
    for count, rows in enumerate(rounds):
        for t in rows:
            loss[t] = -forecasts[t].probability.ln()
            from_earlier_rounds = forecasts[t] if known[t] == count else stages[count].forecast(cells[t])
            filtered[t] = from_earlier_rounds.filtered
    used = np.array([forecast.used for forecast in forecasts], float)
    predictive = np.array([forecast.predictive for forecast in forecasts], float)
    return Solution(
        loss=loss,
        used=used[:-1],
        predictive=predictive[:-1],
        filtered=filtered,
        next=predictive[-1],
        is_refused=0 in learned_probabilities or np.isinf(loss).any(),
        has_weights=stages[-1].all_alive(),
    )
