"""A panel's series under --state: how far each one's history reaches, and all their numbers in and out of a state."""

from collections.abc import Sequence

import numpy as np

from ..engine.arrays import Flags, Integers
from ..engine.state import (
    COLUMNS,
    Arrays,
    ArraySpec,
    ExpertAxis,
    Moves,
    StateOwner,
    checked_arrays,
    merge_small,
    take_members,
    widened,
)
from ..online.cohort import Cohort
from ..online.panel import Panel
from .fingerprint import Hashes

_OTHER_HASHES = 3  # After a sum for each expert, a fingerprint has those of the outcomes, the times and the order.
_FINGERPRINT_AXIS = ExpertAxis(1, fill=0, trailing=_OTHER_HASHES)


class Checkpoint(StateOwner):
    """The history of one cohort's series, and how much of it this run's input has shown. See fingerprint.py."""

    specs = (
        ArraySpec("rows", "rows"),
        ArraySpec("history", "history", _FINGERPRINT_AXIS),
        ArraySpec("since", "since", ExpertAxis(1, fill=lambda arrays: arrays["rows"][:, None])),
    )

    def __init__(self, cohort: Cohort) -> None:
        self.rows = np.zeros(cohort.size, np.int64)  # The number of each series' last scored row.
        self.history = np.zeros((cohort.size, cohort.experts + _OTHER_HASHES), np.uint64)  # Their fingerprint.
        self.since = np.zeros((cohort.size, cohort.experts), np.int64)  # The rows from before each expert was known.
        self.start_checking()

    def start_checking(self) -> None:
        """Forgets the rows and the fingerprint that this run's input has shown."""
        self.rows_seen = np.zeros_like(self.rows)
        self.seen = np.zeros_like(self.history)

    def see(self, members: Integers, rows: Integers, fingerprints: Hashes) -> None:
        """Counts some more old rows of each of these series, as the input has them."""
        self.rows_seen[members] += rows
        self.seen[members] += fingerprints

    def has_changed(self, members: Integers) -> Flags:
        """Which of these series have had all their history shown, and with another fingerprint."""
        is_all_seen = self.rows_seen[members] == self.rows[members]
        return np.asarray(is_all_seen & (self.seen[members] != self.history[members]).any(axis=1))

    def extend(self, members: Integers, last_scored_rows: Integers, fingerprints: Hashes) -> None:
        """Adds new rows to these series' history."""
        self.history[members] += fingerprints
        self.rows[members] = last_scored_rows
        self.rows_seen[members] = last_scored_rows

    def carry_over(self, old: "Checkpoint", members: Integers) -> None:
        """Takes over some members of another checkpoint, whose series have gained experts after their old ones."""
        arrays = {name: array[members] for name, array in old.arrays().items()}
        arrays["seen"] = old.seen[members]
        specs = [*self.specs, ArraySpec("seen", "seen", _FINGERPRINT_AXIS)]
        wider = widened(arrays, specs, {COLUMNS: Moves(range(old.since.shape[1]), self.since.shape[1])})
        self.restore(wider)
        self.seen = wider["seen"]
        self.rows_seen = old.rows_seen[members]


class Checkpoints(dict[Cohort, Checkpoint]):
    """Each cohort's checkpoint, which is made when it is first asked for."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    def __missing__(self, cohort: Cohort) -> Checkpoint:
        self[cohort] = Checkpoint(cohort)
        return self[cohort]

    def arrays(self, stored_numbers: Integers) -> list[Arrays]:
        """Each cohort's arrays for a state, in which the series with id i has the number stored_numbers[i]."""
        cohorts = []
        for cohort, members, ids in self.panel.memberships():
            arrays = {"experts": cohort.expert_indices.astype(np.int64), **self[cohort].arrays(), **cohort.state()}
            cohorts.append({"series": stored_numbers[ids], **take_members(arrays, members)})
        return cohorts

    def restore(self, stored: Sequence[Arrays], ids: Integers, names: tuple[str, ...]) -> None:
        """Puts the stored series that have scored rows in the panel. Raises ValueError if they do not fit.

        `ids` has the id in this run's log for each stored series.
        """
        with_history = []
        for arrays in stored:
            members = np.flatnonzero(arrays["scored"])
            if len(members):
                with_history.append(take_members(arrays, members))
        for arrays in merge_small(with_history):
            for cohort, members in self.panel.start_series(ids[arrays["series"]], names, arrays["experts"]):
                self._restore_cohort(cohort, take_members(arrays, members))

    def _restore_cohort(self, cohort: Cohort, arrays: Arrays) -> None:
        checkpoint = self[cohort]
        checkpoint.restore(checked_arrays(arrays, [checkpoint]))
        cohort.restore(arrays)
        cohort.clock.skip(np.arange(cohort.size), checkpoint.rows)
