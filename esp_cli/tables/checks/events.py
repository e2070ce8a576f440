"""Doubts about outcomes that read without error, but perhaps not as they were meant.

These checks see only each batch's distinct outcomes, so they cover the whole log at no cost per row.
"""

import math
import re
from collections.abc import Mapping, Sequence

from ...errors import quoted
from ...scoring.forecasts import UNKNOWN
from ..schema.outcomes import TRUTH, canonical, dropping, number, passing
from .check import Check, LogEnd, LogFacts

_NO_RESULT = re.compile(
    r"\W+|void(ed)?|cancel+(ed)?|postponed|abandoned|suspended|annul+ed|withdrawn|walkover|invalid|ambiguous|"
    r"pending|tb[acd]|unk(nown)?|un(resolved|decided|determined|settled|played|labell?ed)|missing|"
    r"no[ _-]?(result|contest|data)|not[ _-]?(played|known|available|yet)|n\.a\.?|nat|<na>|\\n|#\w+(/0)?[!?]|-9{2,}"
)


class OutcomeBlankedByNa(Check):
    """Warns if --na makes an outcome unknown by a number that could also be a forecast."""

    def start(self) -> None:
        low, high = (1, math.inf) if self.options.as_ == "odds" else (0, 1)
        numbers = map(number, self.options.na)
        self._blanked_forecasts = {value for value in numbers if value is not None and low <= value <= high}

    def see_outcomes(self, classes: Mapping[str, int], experts: Sequence[str]) -> None:
        if not self._blanked_forecasts:
            return
        for outcome, class_number in classes.items():
            if class_number == UNKNOWN and number(outcome) in self._blanked_forecasts:
                self.warn(
                    f"--na makes the outcome {quoted(outcome)} unknown, but it also blanks every forecast of that "
                    f"value. To leave out only those rows, use {dropping(self.options.outcome, outcome)} in its place."
                )


class EventOutcomes(Check):
    """Under --event, every other outcome counts against the event. This check doubts those that may not be meant to."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        """A user who lists the outcomes in --classes has confirmed the reading."""
        return log.options.event is not None and not log.options.classes

    def start(self) -> None:
        self._event = canonical(self.options.event or "")
        self._others: dict[str, str] = {}  # the outcomes that count against the event: canonical, and as written
        self._has_happened = False
        self._has_known_outcome = False
        self._none_spelling: str | None = None  # how the outcome "none" is written, if it occurs

    def see_outcomes(self, classes: Mapping[str, int], experts: Sequence[str]) -> None:
        self._has_happened |= 1 in classes.values()
        self._has_known_outcome |= any(class_number != UNKNOWN for class_number in classes.values())
        nones = (outcome for outcome in classes if canonical(outcome) == "none")
        self._none_spelling = next(nones, self._none_spelling)
        if EventOutcomes in self.warned:  # One warning about the other outcomes is enough.
            return
        others = {canonical(outcome): outcome for outcome, class_number in classes.items() if class_number == 0}
        new_others = {key: outcome for key, outcome in others.items() if key not in self._others}
        if new_others:
            self._others |= new_others
            self._doubt_others(new_others)

    def finish(self, end: LogEnd) -> None:
        if self.is_shard or self.sample.hints.experts:  # A part of a log, or a few new rows, may well lack the event.
            return
        if self._has_known_outcome and not self._has_happened:
            self.warn(
                f"the event {quoted(self.options.event)} is never the outcome. Check its spelling in --event, or "
                "confirm it by listing every outcome in --classes."
            )
        if self._may_none_be_a_result():
            none = self._none_spelling
            self.warn(
                f"rows with the outcome {quoted(none)} are read as unknown, and are not scored. If it counts "
                f"against the event, list it with every other outcome in --classes. Otherwise add --na {none}."
            )

    def _may_none_be_a_result(self) -> bool:
        """Python writes a gap as None. Otherwise the word is more likely the opposite of rain or of damage."""
        if not self._none_spelling or self._event in TRUTH or "none" in map(canonical, self.options.na):
            return False
        return self._none_spelling != "None" or not self._others

    def _doubt_others(self, new_others: Mapping[str, str]) -> None:
        no_result = self._word_for_no_result(new_others)
        if no_result:
            self._warn_of_odd_outcome(no_result)
            return
        amount = self._sign_of_amounts()
        if amount is not None:
            self._warn_of_amounts(amount)
            return
        odd_outcome = self._misspelling_or_third_answer()
        if odd_outcome is not None:
            self._warn_of_odd_outcome(odd_outcome)

    def _word_for_no_result(self, outcomes: Mapping[str, str]) -> str | None:
        """Finds an outcome such as "void" or "postponed"."""
        if _NO_RESULT.fullmatch(self._event):  # As with + and -, such words are then the results.
            return None
        return next((outcome for key, outcome in outcomes.items() if _NO_RESULT.fullmatch(key)), None)

    def _sign_of_amounts(self) -> str | None:
        """Finds a number that shows the outcomes to be more than two codes."""
        if number(self._event) is None:
            return None
        parsed = {outcome: number(outcome) for outcome in self._others.values()}
        numbers = {outcome: value for outcome, value in parsed.items() if value is not None}
        for outcome, value in numbers.items():
            if value not in (0, 1) and (len(numbers) > 1 or not value.is_integer()):
                return outcome
        return None

    def _misspelling_or_third_answer(self) -> str | None:
        """Finds another spelling of the event, or a third answer beside yes and no."""
        truth = TRUTH.get(self._event)
        opposites = {key for key in self._others if truth is not None and TRUTH.get(key) == 1 - truth}
        # By itself 1 may be one code of several, and T may be tails.
        is_yes_or_no = truth is not None and bool(opposites or len(self._event) > 1)
        event_letters = re.sub(r"[\W_]", "", self._event)
        for key, outcome in self._others.items():
            unpunctuated = re.sub(r"^\W+|[.!?*'\"]+$", "", key)
            is_misspelling = len(event_letters) > 2 and number(key) is None and unpunctuated == event_letters
            if is_misspelling or (is_yes_or_no and key not in opposites):
                return outcome
        return None

    def _warn_of_amounts(self, amount: str) -> None:
        column = self.options.outcome
        event = quoted(self.options.event)
        self.warn(
            f"column {quoted(column)} may hold amounts, such as {quoted(amount)}, and only exactly {event} counts "
            f"as the event. For a threshold, give {passing(column)} or the like, without --event. To leave out a "
            f"row that has no result, add {dropping(column, amount)}. To confirm the reading, add "
            "--classes '*'."
        )

    def _warn_of_odd_outcome(self, outcome: str) -> None:
        column = self.options.outcome
        event = quoted(self.options.event)
        self.warn(
            f"the outcome {quoted(outcome)} in column {quoted(column)} is scored as if the event {event} had not "
            f"happened. If it has no result, add {dropping(column, outcome)}. If it is the event, spell it alike. "
            "To confirm the reading, list every outcome in --classes."
        )
