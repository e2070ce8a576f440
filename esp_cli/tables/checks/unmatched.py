"""Rows that find no line in --outcomes-from.

Those at the end of a log may well be waiting for their outcomes, but many before that suggest a wrong key.
"""

import numpy as np

from .check import Check, KeptRows, LogFacts

_FEW_ROWS = 2
_USUAL_SHARE = 0.1  # of the rows, that may be overdue in silence
_USUAL_SHARE_OF_LINES = 0.5  # where each expert's waiting lines may come before the next expert's first


class UnmatchedRows(Check):
    """Refuses a join that matches nothing, and warns if many rows are overdue.

    A row is overdue if the outcomes do not list its key, although they have a later one. If no key is a time, "later"
    goes by the order of the log.
    """

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return log.roles.join is not None

    def start(self) -> None:
        assert self.roles.join
        self._join = self.roles.join
        self._is_key_asked_for = np.zeros(len(self._join.has_line), bool)
        self._unlisted_rows = 0
        self._overdue_rows = 0
        self._first_overdue_key = ""  # as the log writes it

    def see_rows(self, rows: KeptRows) -> None:
        matches = rows.matches
        assert matches
        self._is_key_asked_for[matches.key_codes] = True
        is_unlisted = matches.is_unlisted
        if matches.is_past is not None:
            is_unlisted = is_unlisted & matches.is_past
            self._overdue_rows += int(np.count_nonzero(is_unlisted))
        elif matches.is_matched.any():
            last_matched = np.flatnonzero(matches.is_matched)[-1]
            self._overdue_rows = self._unlisted_rows + int(np.count_nonzero(is_unlisted[:last_matched]))
        self._unlisted_rows += int(np.count_nonzero(is_unlisted))
        if not self._first_overdue_key and is_unlisted.any():
            self._first_overdue_key = self._join.matches.spell_key(matches.columns, int(is_unlisted.argmax()))

    def after_last_chunk(self) -> None:
        totals = self._join.matches
        if totals.rows and not totals.matched_rows:
            totals.refuse_none()
        is_long = bool(self.roles.names_from)
        unit = "lines" if is_long else "rows"
        unused_outcomes = int(np.count_nonzero(self._join.has_line & ~self._is_key_asked_for))
        is_by_time = self._join.knows_latest_time
        usual_share = _USUAL_SHARE_OF_LINES if is_long and not is_by_time else _USUAL_SHARE
        are_many_overdue = self._overdue_rows > max(_FEW_ROWS, usual_share * totals.rows)
        if are_many_overdue and (is_by_time or unused_outcomes):
            self._warn(unit)
        if not self.is_shard:
            self.note(
                f"{unit} with a match in {self._join.file.name}: {totals.matched_rows:,} of {totals.rows:,}; "
                f"outcomes that no row asked for: {unused_outcomes:,}"
            )

    def _warn(self, unit: str) -> None:
        if self.is_shard:  # The counts of a part of the log would mislead.
            which = f"many {unit}"
            first = ""
        else:
            which = f"{self._overdue_rows:,} of the {self._join.matches.rows:,} {unit}"
            first = f" The first has {self._first_overdue_key}."
        self.warn(
            f"{which} of the log have no match in {self._join.file.name}, although it has later outcomes, and are not "
            f"scored.{first} Write the keys alike, choose them with --on, or drop those {unit} with --where."
        )
