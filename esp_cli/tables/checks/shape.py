"""Signs that a log has another shape than the options say: a long layout, amounts, or an outcome that is not named."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...errors import listed, quoted
from ...options import Reading
from ...scoring.forecasts import Block
from ..formats.table import joint_name
from ..schema.roles import Roles, is_counter
from ..schema.sample import ColumnKind, Sample, has_fractions
from ..values import cells, names
from ..values.grouping import group_rows_by_key
from .check import Check, LogFacts
from .horizons import time_advice

# What a column may be called if it holds the experts' names, the times, or the outcomes.
_EXPERT_HEADER = re.compile(
    r"(model|expert|forecaster|predictor|method|algorithm|pollster|bookmaker|variable)([ _.]?(name|id))?|id", re.I
)
_TIME_HEADER = re.compile(r"date|time|day|week|month|quarter|year", re.I)
_OUTCOME_HEADER = re.compile(r"outcome|result|truth|actual|observed|winner|won|y(_true)?", re.I)

# One of the answers suggests an outcome. The codes do so only as a whole pair, with nothing else beside them.
_ANSWERS = ({"true", "false"}, {"yes", "no"})
_CODE_PAIRS = ({"1", "0"}, {"y", "n"}, {"t", "f"}, {"w", "l"}, {"win", "loss"}, {"win", "lose"}, {"won", "lost"})
_MOST_CLASSES = 10


class LongReadAsWide(Check):
    """Warns of a log that seems to have a line per expert and time, but is read as wide."""

    def see_first_batch(self, blocks: Sequence[Block], experts: Sequence[str]) -> None:
        advice = long_layout_advice(self.sample, self.roles, self.options)
        if advice:
            self.warn(
                f"{joint_name(self.sample.tables)} looks long, but is read as wide, with the experts "
                f"{listed(experts)}. {advice} If not, name its series in --by, or its experts in --experts."
            )


class UnnamedOutcome(Check):
    """Warns of a column that could be the outcome, if none is named.

    Forecasts of an event read just as well as the probabilities of what happened, and give another loss.
    """

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return log.options.outcome is None and log.options.as_ is None and not log.sample.tables[0].is_matrix

    def see_first_batch(self, blocks: Sequence[Block], experts: Sequence[str]) -> None:
        if LongReadAsWide in self.warned:
            return
        sample = self.sample
        excluded = names.excluded(sample.names, self.options.exclude)
        settled = {*self.log.cell_columns, *self.roles.named, *sample.index_names, *excluded}
        unsettled = [name for name in sample.names if name not in settled and not is_counter(name)]
        suspects = [name for name in unsettled if self._is_like_an_outcome(name)]
        if not suspects:
            return
        first, *others = suspects
        also = f" So could {listed(others)}." if others else ""
        which = "COL" if others else quoted(first)
        self.warn(
            f"the column {quoted(first)} could be an outcome, but the cells are read as the probability given to what "
            f"happened.{also} If they forecast it, add --outcome {which}. If not, add --as prob."
        )

    def _is_like_an_outcome(self, name: str) -> bool:
        sample = self.sample
        _, first_part = sample.parts[name][0]
        if pa.types.is_temporal(first_part.type) or sample.holds(name) is ColumnKind.FRACTIONS:
            return False
        distinct = sample.texts(name).unique()
        if len(distinct) > _MOST_CLASSES:
            return False
        written = distinct.filter(~cells.is_missing(distinct, sample.tables[0].notation.na)).to_pylist()
        values = {value.strip().lower().removesuffix(".0") for value in written}
        if not values:
            return False
        if any(values <= answers or answers <= values for answers in _ANSWERS) or values in _CODE_PAIRS:
            return True
        if len(values) == 1:
            return False
        if sample.holds(name) is ColumnKind.TEXT and all(map(self._ends_a_cell_column, written)):
            return True  # The values are the classes that the experts forecast.
        # Beside `observed`, a column such as `prob_observed` is the probability of what happened.
        are_cells_about_it = all(name in column for column in self.log.cell_columns)
        return bool(_OUTCOME_HEADER.fullmatch(name)) and not are_cells_about_it

    def _ends_a_cell_column(self, value: str) -> bool:
        return any(column.endswith(value) for column in self.log.cell_columns)


def long_layout_advice(sample: Sample, roles: Roles, options: Reading) -> str | None:
    """Returns the options to add, if the log seems to have a line per expert and time."""
    if roles.names_from or options.experts or sample.tables[0].is_matrix:
        return None
    value_columns = [name for name in roles.candidates if sample.holds(name) is ColumnKind.FRACTIONS]
    if not value_columns:
        return None
    has_one_value = len(value_columns) == 1
    filtered = {condition.column for condition in roles.filters}
    labels = [name for name in roles.spare if name not in filtered]

    # The experts' names may be in a column that is called so or, beside a single column of values, in any label.
    called_so = [
        name for name in (*labels, *roles.candidates) if _EXPERT_HEADER.fullmatch(name) and name not in value_columns
    ]
    name_columns = list(called_so)
    if has_one_value:
        name_columns += [name for name in labels if not is_time(sample, name) and name not in called_so]
    if not name_columns:
        return None
    time_columns = roles.time or [name for name in sample.names if name in labels and is_time(sample, name)] or labels

    for name_column in name_columns[:5]:
        if name_column.lower() == "id" and not has_one_value:
            continue
        for time_column in [name for name in time_columns if name != name_column][:3]:
            if _do_times_recur(sample, name_column, time_column, has_one_value):
                values = quoted(value_columns[0]) if has_one_value else f"COL (one of {listed(value_columns, 4)})"
                time = "" if roles.time else f" {time_advice(sample, time_column)}"
                names_from = quoted(name_column)
                return f"If each line is one expert's, add --names-from {names_from} --values-from {values}{time}."
    return None


def is_time(sample: Sample, name: str) -> bool:
    """Guesses from a column's name and first cells whether it holds times."""
    if name.lower().endswith("id"):
        return False
    if is_counter(name) or _TIME_HEADER.search(name):
        return True
    _, first_part = sample.parts[name][0]
    return bool(cells.matches(cells.text(first_part[:20]), r"\d+[-/.]\w.*").any())


def _do_times_recur(sample: Sample, name_column: str, time_column: str, has_one_value: bool) -> bool:
    """Says whether the sample's times recur under several names. Unless the header is a sign too, nearly all must."""
    expert_cells = sample.texts(name_column)
    time_cells = sample.texts(time_column)
    rows = min(len(expert_cells), len(time_cells))
    if not rows:
        return False
    experts = len(expert_cells[:rows].unique())
    times = len(time_cells[:rows].unique())
    _, distinct_pairs = group_rows_by_key([expert_cells[:rows], time_cells[:rows]])
    pairs = len(distinct_pairs)
    if name_column.lower() == "id":  # It is as often a row's own number.
        return pairs >= 1.5 * max(experts, times)
    if _EXPERT_HEADER.fullmatch(name_column):
        # The sample of a log that is sorted by expert may show only the first.
        return pairs > times or (experts == 1 and has_one_value and not sample.is_whole)
    is_nearly_a_grid = pairs == rows and pairs >= 0.75 * experts * times
    return min(experts, times) > 1 and is_nearly_a_grid and pairs > times


def amounts_advice(sample: Sample, roles: Roles, options: Reading) -> str | None:
    """Returns the option to add, if cells that are read as probabilities seem to forecast a number."""
    if options.as_ not in (None, "prob") or options.event or options.classes or roles.outcome is None:
        return None
    if sample.holds(roles.outcome) is ColumnKind.TEXT or not roles.candidates:
        return None
    outcomes = sample.numbers(roles.outcome)
    forecasts = [sample.numbers(name) for name in roles.candidates[:100]]
    are_results = np.isin(outcomes, (0, 0.5, 1)) | np.isnan(outcomes)  # A half is a tie.
    if are_results.all():
        return None
    are_probabilities = not any(((column < 0) | (column > 1)).any() for column in forecasts)
    if are_probabilities and not has_fractions(2 * outcomes):
        return None
    from ..schema.levels import look_like_quantiles

    are_quantiles = look_like_quantiles(roles.candidates) or len(roles.names_from) > 1
    reading = "quantile" if are_quantiles else "point"
    return f"the outcome holds numbers. If the cells forecast those, add --as {reading}."
