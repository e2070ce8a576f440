"""Recursive combination: chains whose experts may be other chains. A plain model is a tree of one level."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import _kernel
from .arrays import Flags, Floats, Likelihoods, Selection
from .chain import Chain, Forward, State


class Level(NamedTuple):
    chain: Chain
    inputs: tuple[int, ...]  # a column of the block or, counting on after those, an earlier level
    has_safe: bool = False  # the last input is a safe expert, which speaks only when another does


class Mixture(NamedTuple):
    """Rows forecast with given weights. Each array but the first has an entry per level."""

    probability: Floats
    used: list[Floats]  # renormalised over those who spoke
    filtered: list[Floats]


class Tree:
    def __init__(self, columns: int, levels: Sequence[Level]) -> None:
        """`levels` lists children before their parents, and the top last."""
        self.columns, self.levels = columns, levels
        self._every_column = tuple(range(columns))
        voices = {i for level in levels for i in level.inputs[: len(level.inputs) - level.has_safe]}
        self.voices = sorted(voices.intersection(self._every_column))

    def speaks(self, cells: Floats) -> Flags:
        heard = cells if len(self.voices) == self.columns else cells[:, self.voices]
        return np.asarray(~np.isnan(heard).all(axis=1))

    def inputs(self, level: Level, block: Likelihoods, below: Sequence[Floats]) -> Likelihoods:
        """What the level sees, given the packed probabilities of the levels before it."""
        if level.inputs == self._every_column and not level.has_safe:
            return block
        cells = np.array([block.cells[:, i] if i < self.columns else below[i - self.columns] for i in level.inputs]).T
        if level.has_safe:
            cells[np.isnan(cells[:, :-1]).all(axis=1), -1] = np.nan
        return Likelihoods(cells, block.shift)

    def forward(self, states: Sequence[State], block: Likelihoods, weights: bool = False) -> list[Forward]:
        passes: list[Forward] = []
        below: list[Floats] = []
        for level, state in zip(self.levels, states, strict=True):
            passes.append(level.chain.forward(state, self.inputs(level, block, below), weights))
            below.append(passes[-1].probability)
        return passes

    def mix(self, weights: Sequence[Floats], block: Likelihoods, dead: Sequence[Selection]) -> Mixture:
        """Forecasts the rows with the given packed weights per level, and learns nothing."""
        below: list[Floats] = []
        used, filtered = [np.empty_like(x) for x in weights], [np.empty_like(x) for x in weights]
        for i, level in enumerate(self.levels):
            below.append(_kernel.blend(weights[i], self.inputs(level, block, below).cells, used[i], filtered[i]))
            below[i][dead[i]] *= 0
        return Mixture(below[-1], used, filtered)

    def flatten(self, weights: Sequence[Floats]) -> Floats:
        """A column's weight: the sum, over the ways down to it, of the product of the levels' weights."""
        if len(self.levels) == 1 and self.levels[0].inputs == self._every_column:
            return weights[0]
        shares = np.zeros((self.columns + len(self.levels), len(weights[-1])))
        shares[-1] = 1
        for i in reversed(range(len(self.levels))):
            for column, source in zip(weights[i].T, self.levels[i].inputs, strict=True):
                shares[source] += column * shares[self.columns + i]
        return shares[: self.columns].T


def credited_logs(seen: Likelihoods, forward: Callable[[], Floats]) -> tuple[Floats, Flags]:
    """A level's log likelihoods with the gaps filled in (0 where nobody spoke), and where the gaps were.

    `forward` gives the level's probabilities, and is called only if there are gaps.
    """
    logs, gaps = seen.logs(), np.isnan(seen.cells)
    if gaps.any():
        probability = forward()
        np.copyto(logs, np.where(np.isnan(probability), 0, -seen.losses(probability))[:, None], where=gaps)
    return logs, gaps
