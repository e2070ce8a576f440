"""What the checks that follow a wide log to its last row share. Its first rows may not show what a column holds."""

import pyarrow as pa

from ..schema.sample import Sample
from ..values import cells
from .check import Check, LogFacts

FEW_CELLS = 64  # enough to show what a column looks like
_SHORT_TEXT = 40  # characters, on average
_LEADING_LABELS = 3


class WideRowsCheck(Check):
    """A check of every row of a wide log. Its `columns` are the few that it doubts, so that no others are decoded."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        # To look at the sample of a matrix would copy every column.
        is_bare_matrix = log.sample.tables[0].is_matrix and not log.roles.labels
        return not (log.roles.names_from or is_bare_matrix)

    def text_labels(self) -> list[str]:
        return [name for name in self.roles.labels if cells.is_text(first_cells(self.sample, name).type)]

    def short_labels(self) -> list[str]:
        """Returns the labels of text that are cheap to decode: those with short cells, or all in a short log."""
        return [name for name in self.text_labels() if self.sample.is_whole or self._has_short_cells(name)]

    def leading_labels(self) -> list[str]:
        """Returns the first few of the short labels, or all of them in a short log."""
        labels = self.short_labels()
        return labels if self.sample.is_whole else labels[:_LEADING_LABELS]

    def _has_short_cells(self, name: str) -> bool:
        texts = cells.text(first_cells(self.sample, name)).to_pylist()
        return sum(len(text or "") for text in texts) <= _SHORT_TEXT * len(texts)


def first_cells(sample: Sample, name: str) -> pa.Array:
    """Returns a column's first few cells, in the first file that has it."""
    _, column = sample.parts[name][0]
    return column[:FEW_CELLS]
