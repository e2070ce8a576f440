"""Options that were given and do nothing, where that is surely a slip."""

import re
from collections.abc import Sequence

import pyarrow as pa

from ...errors import quoted
from ...options import Reading, flag
from ...scoring.forecasts import Block
from ..schema.sample import Sample
from ..values import cells
from .check import Check, LogFacts

_LIST_OPTIONS = ("by", "time", "keep", "experts", "exclude", "classes", "names_from")
_TEXT_OPTIONS = ("date_format", "sheet")
_DATES_TRIED = 100


def check_options(sample: Sample, options: Reading) -> None:
    """Warns of slips in how options are written.

    This is no `Check`, because it runs before the columns have roles: a slip may be why they cannot be given any.
    """
    for option in _LIST_OPTIONS:
        for text in getattr(options, option):
            if text not in sample.names and _has_empty_item(text):
                _warn_of_empty_name(sample, option, text)
    for option in _TEXT_OPTIONS:
        if getattr(options, option) == "":
            _warn_of_empty_name(sample, option, "")
    for spelling in options.na:
        looks_like_list = re.fullmatch(r"[^,\s]+(,[^,\s]+)+", spelling)
        if looks_like_list and not cells.NUMBER.fullmatch(spelling):
            apart = " ".join(f"--na={quoted(part)}" for part in spelling.split(","))
            sample.account.warn_once(
                f"--na {quoted(spelling)} is one spelling, commas and all. For several, give {apart}."
            )


def _has_empty_item(text: str) -> bool:
    without_quoted_names = re.sub(r'"[^"]*"', "x", text)
    return bool(re.search(r"(^|,)\s*(,|$)", without_quoted_names))


def _warn_of_empty_name(sample: Sample, option: str, text: str) -> None:
    sample.account.warn_once(
        f"{flag(option)} {quoted(text)} has an empty name, as an unset shell variable leaves, which does "
        "nothing. Fill it in, or leave it out."
    )


class IdleDateFormat(Check):
    """Warns of a --date-format that fits no --time column or, without --time, no label."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        compares_by_size = any(condition.is_ordered for condition in log.roles.filters)
        has_other_uses = log.options.outcomes_from is not None or compares_by_size
        return bool(log.options.date_format) and not has_other_uses

    def see_first_batch(self, blocks: Sequence[Block], experts: Sequence[str]) -> None:
        if any(self._may_fit(name) for name in self.roles.timing or self.roles.labels):
            return
        what = "--time column" if self.roles.time else "label"
        self.warn(
            f"--date-format {quoted(self.options.date_format)} does nothing, because it fits no {what}. Mend it and "
            "name the dates in --time, or leave it out."
        )

    def _may_fit(self, name: str) -> bool:
        """Says whether the format reads some sampled cell of a column, or the column has no text to try it on."""
        from ..values.date_patterns import formatted_moments
        from ..values.dates import NOT_A_DATE

        assert self.options.date_format
        texts = self.sample.texts(name).drop_null().unique()[:_DATES_TRIED]
        is_stored_as_dates = any(pa.types.is_temporal(column.type) for _, column in self.sample.parts[name])
        if is_stored_as_dates or not len(texts):
            return True
        return bool((formatted_moments(texts, self.options.date_format) != NOT_A_DATE).any())
