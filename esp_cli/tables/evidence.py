"""What the experts said on some rows, in the forms that the engine and the reports need."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats, Integers, Likelihoods, Selection
from ..errors import EspError


class Evidence(NamedTuple):
    """Rows of one set of experts. Every part has an entry per row, or is None."""

    cells: Floats  # packed, NaN for a gap. While an outcome is unknown, 1 for those who spoke
    shift: Floats
    places: Integers
    values: Floats  # [row, expert, class], as they were read
    scored: Flags | None = None  # None if there is no gap and no unknown outcome
    outcomes: Integers | None = None
    forecasts: Floats | None = None  # [row, expert, class]; of the event alone, if the outcome is binary
    losses: Floats | None = None  # the cells, under --as loss
    absent: Integers | None = None  # under --new-rows, the waiting rows just before each that were not sent again

    def row_numbers(self, before: int) -> Integers:
        steps = np.arange(before + 1, before + len(self.cells) + 1)
        return steps if self.absent is None else steps + self.absent.cumsum()

    @property
    def likelihoods(self) -> Likelihoods:
        return Likelihoods(self.cells, self.shift)

    def take(self, rows: Selection) -> "Evidence":
        return Evidence(*(None if part is None else part[rows] for part in self))  # type: ignore[arg-type]

    def of_experts(self, experts: Sequence[int], missing: str) -> "Evidence":
        """In that order, where -1 stands for an expert that has no line among these rows."""

        def picked(part: Floats) -> Floats:
            chosen = part[:, experts]
            chosen[:, np.less(experts, 0)] = np.nan
            return chosen

        scored = self.scored
        if -1 in experts:
            if missing == "error":
                raise EspError("an expert has no line in the new rows. Add it, or use --missing abstain.")
            scored = np.full(len(self.cells), missing != "drop") & (True if scored is None else scored)
        parts = {name: getattr(self, name) for name in ("cells", "values", "forecasts", "losses")}
        return self._replace(scored=scored, **{name: picked(p) for name, p in parts.items() if p is not None})  # type: ignore[arg-type]
