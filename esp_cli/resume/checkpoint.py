"""A panel's series under --state: how far each one's history reaches, and all their numbers in and out of a state."""

from collections.abc import Sequence

import numpy as np

from ..engine.arrays import Integers
from ..online.cohort import Cohort
from ..online.panel import Panel
from ..online.state import Arrays, join_members, take_members
from .fingerprint import Hashes

_SMALL_BYTES = 1 << 20


class Checkpoint:
    """The history of one cohort's members. See fingerprint.py for the sums."""

    rows_seen: Integers
    seen: Hashes

    def __init__(self, cohort: Cohort) -> None:
        members, experts = cohort.expert_indices.shape
        self.rows = np.zeros(members, np.int64)  # up to the last scored one
        self.history = np.zeros((members, experts + 3), np.uint64)
        self.since = np.zeros((members, experts), np.int64)  # the rows that were scored before each expert was known
        self.start_checking()

    def carry_over(self, old: "Checkpoint", members: Integers) -> None:
        """Takes over some members' history, for expert_indices that have gained experts at their ends."""
        experts = old.since.shape[1]
        self.rows, self.rows_seen = old.rows[members], old.rows_seen[members]
        self.since[:, :experts], self.since[:, experts:] = old.since[members], self.rows[:, None]
        for sums, before in ((self.history, old.history[members]), (self.seen, old.seen[members])):
            sums[:, :experts], sums[:, -3:] = before[:, :experts], before[:, experts:]

    def start_checking(self) -> None:
        """The same two for the part of the history that this run's input has shown."""
        self.rows_seen, self.seen = np.zeros_like(self.rows), np.zeros_like(self.history)


class Checkpoints(dict[Cohort, Checkpoint]):
    """Each cohort's checkpoint, which is made when it is first asked for."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    def __missing__(self, cohort: Cohort) -> Checkpoint:
        self[cohort] = Checkpoint(cohort)
        return self[cohort]

    def arrays(self, numbers: Integers) -> list[Arrays]:
        """For a state, in which the series with id i has the number numbers[i]."""
        cohorts = []
        for cohort, members, ids in self.panel.memberships():
            own = {
                "experts": cohort.expert_indices.astype(np.int64),
                "rows": self[cohort].rows,
                "history": self[cohort].history,
            }
            own["since"] = self[cohort].since
            cohorts.append({"series": numbers[ids], **take_members(own | cohort.state(), members)})
        return cohorts

    def restore(self, stored: Sequence[Arrays], ids: Integers, names: tuple[str, ...]) -> None:
        """Members the stored series that have scored rows, whose ids these are. Raises ValueError if they do not fit."""
        scored = (
            take_members(arrays, members) for arrays in stored if len(members := np.flatnonzero(arrays["scored"]))
        )
        for arrays in _merged(list(scored)):
            expert_indices = arrays["experts"]
            for cohort, members in self.panel.start_series(
                ids[arrays["series"]], names, expert_indices, np.ones(len(expert_indices), int)
            ):
                own, checkpoint = take_members(arrays, members), self[cohort]
                if own["history"].shape != checkpoint.history.shape or own["since"].shape != checkpoint.since.shape:
                    raise ValueError("history")
                cohort.restore(own)
                checkpoint.since = own["since"]
                checkpoint.rows, checkpoint.history, cohort.rows = own["rows"], own["history"], own["rows"].copy()


def _merged(cohorts: Sequence[Arrays]) -> list[Arrays]:
    """Joins small cohorts, of which each run that meets a new series would otherwise leave one more."""
    alike: dict[object, list[Arrays]] = {}
    for i, arrays in enumerate(cohorts):
        size = sum(array.nbytes for array in arrays.values())
        shape = arrays["experts"].shape[1], arrays["gaps"].shape[1], len(arrays)
        widths = tuple(array.shape[1:] for name, array in arrays.items() if not name.startswith("mass"))
        per_member = (size // len(arrays["series"])).bit_length()
        alike.setdefault((shape, widths, per_member) if size < _SMALL_BYTES else i, []).append(arrays)
    return list(map(join_members, alike.values()))
