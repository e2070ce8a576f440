"""Options that were given and do nothing, where that is surely a slip."""

import fnmatch
import re
from collections.abc import Collection

import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import quoted
from ...options import Reading, flag
from ..schema.filters import Filter
from ..schema.roles import Roles
from ..schema.sample import Sample
from ..values import cells

_LISTS = ("by", "time", "keep", "experts", "exclude", "classes", "names_from")
_MOST_VALUES = 20_000  # that are remembered of a --where column


def check_options(sample: Sample, options: Reading) -> None:
    doubt = sample.account.doubt
    given = [(name, text) for name in _LISTS for text in getattr(options, name) if text not in sample.names]
    given += [(name, "") for name in ("date_format", "sheet") if getattr(options, name) == ""]
    for name, text in given:
        if re.search(r"(^|,)\s*(,|$)", re.sub(r'"[^"]*"', "x", text)):
            doubt(
                f"{flag(name)} {quoted(text)} has an empty name, as an unset shell variable leaves, which does "
                "nothing. Fill it in, or leave it out."
            )
    for spelling in options.na:
        if re.fullmatch(r"[^,\s]+(,[^,\s]+)+", spelling) and not cells.NUMBER.fullmatch(spelling):
            apart = " ".join(f"--na={quoted(part)}" for part in spelling.split(","))
            doubt(f"--na {quoted(spelling)} is one spelling, commas and all. For several, give {apart}.")


def check_date_format(sample: Sample, roles: Roles, options: Reading) -> None:
    has_other_uses = options.outcomes_from is not None or any(condition.is_ordered for condition in roles.filters)
    if not options.date_format or has_other_uses:
        return
    from ..values.date_patterns import formatted_moments
    from ..values.dates import NOT_A_DATE

    for name in roles.time or roles.labels:
        first = sample.texts(name).drop_null().unique()[:100]
        is_dated = any(pa.types.is_temporal(column.type) for _, column in sample.parts[name])
        if is_dated or not len(first) or (formatted_moments(first, options.date_format) != NOT_A_DATE).any():
            return
    sample.account.doubt(
        f"--date-format {quoted(options.date_format)} does nothing, because it fits no "
        f"{'--time column' if roles.time else 'label'}. Mend it and name the dates in --time, or leave it out."
    )


class Trial:
    """A trial follows one --where condition. Its value may rightly be absent, so only a near miss counts."""

    def __init__(self, condition: Filter, columns: Collection[str] = ()) -> None:
        self.condition, self.has_matched, self._columns = condition, False, columns
        self.values: dict[str, None] = {}  # the column's, until one matches

    def see(self, column: pa.Array, passes: Flags) -> None:
        if self.condition.is_ordered:  # its value need not occur
            self.has_matched = True
        self.has_matched = self.has_matched or bool((passes == self.condition.equal).any())
        if not self.has_matched and len(self.values) < _MOST_VALUES:
            distinct = cells.text(cells.encode(column)[1][:_MOST_VALUES])
            self.values |= dict.fromkeys(distinct.drop_null().to_pylist())

    def absence(self) -> str:
        return f"the column {quoted(self.condition.column)} never holds {quoted(self.condition.value)}"

    def remedy(self) -> str | None:
        value = self.condition.value
        if self.has_matched or cells.NUMBER.fullmatch(value) or value.lower() in cells.missing_spellings(()):
            return None
        is_list = "," in value and any(part.strip() in self.values for part in value.split(","))
        if is_list or ("*" in value and fnmatch.filter(self.values, value)):
            return "It takes one exact value: give a --where COL!=VALUE for each value to drop."
        if value in self._columns and not (self.condition.equal or _nearest(value, self.values)):
            return "It compares a column with a value, and not with another column."
        near = _nearest(value, self.values)
        return None if near is None else f"Did you mean {quoted(near)}?"


def outcome_trials(roles: Roles) -> list[Trial]:
    """For the conditions that apply only to the file of outcomes."""
    if not roles.join:
        return []
    file = roles.join.file
    trials = [Trial(condition, file.names) for condition in roles.all_filters[len(roles.filters) :]]
    for trial in trials:
        for column, notation in file.parts(trial.condition.column):
            trial.see(column, trial.condition.judge(column, notation)[0])
    return trials


def _nearest(value: str, known: Collection[str]) -> str | None:
    """A value that differs in case, punctuation or one letter. Other digits make another value."""

    def parts(text: str) -> tuple[str, list[str]]:
        return re.sub(r"[\W\d_]", "", text.casefold()), [digits.lstrip("0") for digits in re.findall(r"\d+", text)]

    letters, digits = parts(value)
    for other in known if letters or digits else ():
        other_letters, other_digits = parts(other)
        if digits == other_digits and (letters == other_letters or _is_typo(letters, other_letters)):
            return other
    return None


def _is_typo(one: str, other: str) -> bool:
    if max(len(one), len(other)) < 4 or abs(len(one) - len(other)) > 1:
        return False
    at = next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))
    a, b = one[at:], other[at:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]
