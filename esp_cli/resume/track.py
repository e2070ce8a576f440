"""One series under --state: its scorer, and how far its history reaches."""

import numpy as np

from ..analysis.scorer import Scorer
from ..engine.chain import State
from .format import Arrays, SeriesRecord
from .history import History


class Track:
    def __init__(self, scorer: Scorer, key: list[str | None]) -> None:
        self.scorer, self.key = scorer, key
        self.rows = 0  # up to the last scored one
        self.history = History(len(scorer.experts), scorer.log.scoring.classes)
        self.last_time: list[str] | None = None
        self.waiting_times: list[list[str]] = []
        self.waiting_later: list[list[str]] = []  # than this run's first new row
        self.start_checking()

    def start_checking(self) -> None:
        self.rows_seen = 0  # of the history, in this run's input
        self.seen = History(len(self.scorer.experts), self.scorer.log.scoring.classes)

    def _arrays(self) -> Arrays:
        scorer = self.scorer
        arrays = {
            "rows": np.array([self.rows, scorer.regrets.rows]),
            "history": self.history.sums,
            "loss": np.array([scorer.loss.parts, scorer.mix_loss.parts]),
            "gaps": scorer.regrets.gaps,
            "regrets": scorer.regrets.totals,
            "levels": np.array([[state.rows, state.alive] for state in scorer.states]),
        }
        for level, (state, recent) in enumerate(zip(scorer.states, scorer.delay.recent, strict=True)):
            # A graph that grows may have been built longer than this series needs.
            arrays[f"mass{level}"] = state.mass[: np.flatnonzero(state.mass[:, 0])[-1] + 1]
            arrays[f"recent{level}"] = recent
        return arrays

    def record(self) -> SeriesRecord:
        return SeriesRecord(
            self.key,
            list(self.scorer.experts),
            self.last_time,
            [*self.waiting_times, *self.waiting_later],
            self._arrays(),
        )

    def count_waiting_rows(self, later_too: bool) -> None:
        """Those that are not sent again still have their row numbers, and their places in --delay's queue."""
        uncounted = self.rows + len(self.waiting_times) + len(self.waiting_later) * later_too - self.scorer.rows
        self.scorer.rows += uncounted
        self.scorer.delay.waiting += uncounted if self.scorer.log.roles.outcome else 0

    def restore(self, record: SeriesRecord) -> None:
        """Raises ValueError if the record does not fit the model."""
        scorer, arrays = self.scorer, record.arrays
        self.last_time, self.waiting_times = record.last_time, record.waiting_times
        if not record.scored_rows:
            return
        for name, fresh in self._arrays().items():
            fixed, stored = slice(1 if name.startswith(("mass", "recent")) else 0, None), arrays.get(name)
            if stored is None or stored.shape[fixed] != fresh.shape[fixed] or stored.dtype != fresh.dtype:
                raise ValueError(name)
        self.rows, scorer.regrets.rows = arrays["rows"].tolist()
        scorer.rows, self.history.sums = self.rows, arrays["history"].copy()
        scorer.loss.parts, scorer.mix_loss.parts = arrays["loss"].copy()
        scorer.regrets.gaps, scorer.regrets.totals = arrays["gaps"].copy(), arrays["regrets"].copy()
        levels = list(enumerate(arrays["levels"].tolist()))
        scorer.states = [State(rows, arrays[f"mass{level}"], bool(alive)) for level, (rows, alive) in levels]
        scorer.delay.recent = [arrays[f"recent{level}"] for level, _ in levels]
