"""Doubts about outcomes that read without error, but perhaps not as they were meant."""

import re
from collections.abc import Mapping, Sequence

from ...account import Account
from ...errors import quoted
from ...options import Reading
from ...scoring.forecasts import UNKNOWN
from ..schema.outcomes import TRUTH, canonical, dropping, number, passing
from ..values import names

_NO_RESULT = re.compile(
    r"\W+|void(ed)?|cancel+(ed)?|postponed|abandoned|suspended|annul+ed|withdrawn|walkover|invalid|ambiguous|"
    r"pending|tb[acd]|unk(nown)?|un(resolved|decided|determined|settled|played|labell?ed)|missing|"
    r"no[ _-]?(result|contest|data)|not[ _-]?(played|known|available|yet)|n\.a\.?|nat|<na>|\\n|#\w+(/0)?[!?]|-9{2,}"
)


class OutcomeWatch:
    """This check sees each batch's distinct outcomes, so that it covers the whole log at no cost per row."""

    def __init__(self, options: Reading, account: Account) -> None:
        self.options, self.account = options, account
        self._event = canonical(options.event or "")
        self._others: dict[str, str] = {}  # the outcomes that count against the event, as written
        self._has_happened = self._has_known = self.has_rivals = False
        self._none: str | None = None  # how that word for a gap is written, if it occurs
        self._is_settled = bool(options.classes)  # by the user, or by one warning
        low, high = (1, float("inf")) if options.as_ == "odds" else (0, 1)
        self._blanked = {value for value in map(number, options.na) if value is not None and low <= value <= high}

    def see(self, classes: Mapping[str, int], experts: Sequence[str]) -> None:
        """`classes` has what each distinct outcome was read as."""
        for value in classes if self._blanked else ():
            if classes[value] == UNKNOWN and number(value) in self._blanked:
                self.account.doubt(
                    f"--na makes the outcome {quoted(value)} unknown, but it also blanks every forecast of that "
                    f"value. To leave out only those rows, use {dropping(self.options.outcome, value)} in its place."
                )
        if self.options.event is None:
            return
        self._has_happened |= 1 in classes.values()
        self._has_known |= any(found != UNKNOWN for found in classes.values())
        self._none = next((value for value in classes if canonical(value) == "none"), self._none)
        others = {canonical(value): value for value, found in classes.items() if found == 0}
        if new := {key: value for key, value in others.items() if key not in self._others}:
            self.has_rivals = self.has_rivals or self._doubt_rival_experts(new, experts)
            if not self._is_settled:
                self._others |= new
                self._doubt_others(new)

    def finish(self) -> None:
        """For the end of a whole log. A few new rows may well lack the event."""
        if self._has_known and not (self._has_happened or self.options.classes):
            self.account.doubt(
                f"the event {quoted(self.options.event)} is never the outcome. Check its spelling in --event, or "
                "confirm it by listing every outcome in --classes."
            )

        # Python writes a gap as None. Otherwise the word is more likely the opposite of rain or of damage.
        is_result = self._none and self._event not in TRUTH and (self._none != "None" or not self._others)
        if is_result and not self.options.classes and "none" not in map(canonical, self.options.na):
            self.account.doubt(
                f"rows with the outcome {quoted(self._none)} are read as unknown, and are not scored. If it counts "
                f"against the event, list it with every other outcome in --classes. Otherwise add --na {self._none}."
            )

    def _doubt_others(self, new: Mapping[str, str]) -> None:
        column, event = self.options.outcome, quoted(self.options.event)
        void = next((value for key, value in new.items() if _NO_RESULT.fullmatch(key)), None)
        if _NO_RESULT.fullmatch(self._event):  # as with + and -, such words are then the results
            void = None
        amount, stray = None if void else self._amount(), void or self._stray()
        self._is_settled = amount is not None or stray is not None
        if amount is not None:
            self.account.doubt(
                f"column {quoted(column)} may hold amounts, such as {quoted(amount)}, and only exactly {event} counts "
                f"as the event. For a threshold, give {passing(column)} or the like, without --event. To leave out a "
                f"row that has no result, add {dropping(column, amount)}. To confirm the reading, add "
                "--classes '*'."
            )
        elif stray is not None:
            self.account.doubt(
                f"the outcome {quoted(stray)} in column {quoted(column)} is scored as if the event {event} had not "
                f"happened. If it has no result, add {dropping(column, stray)}. If it is the event, spell it alike. "
                "To confirm the reading, list every outcome in --classes."
            )

    def _amount(self) -> str | None:
        """A number that shows the outcomes to be more than two codes."""
        if number(self._event) is None:
            return None
        numbers = {value: found for value in self._others.values() if (found := number(value)) is not None}
        odd = [value for value, found in numbers.items() if found not in (0, 1)]
        return odd[0] if odd and (len(numbers) > 1 or not numbers[odd[0]].is_integer()) else None

    def _stray(self) -> str | None:
        """Another spelling of the event, or a third answer beside yes and no."""
        truth, letters = TRUTH.get(self._event), re.sub(r"[\W_]", "", self._event)
        opposites = {key for key in self._others if truth is not None and TRUTH.get(key) == 1 - truth}
        # By itself 1 may be one code of several, and T may be tails.
        is_answer = truth is not None and bool(opposites or len(self._event) > 1)
        for key, value in self._others.items():
            is_alike = len(letters) > 2 and number(key) is None and re.sub(r"^\W+|[.!?*'\"]+$", "", key) == letters
            if is_alike or (is_answer and key not in opposites):
                return value
        return None

    def _doubt_rival_experts(self, new: Mapping[str, str], experts: Sequence[str]) -> bool:
        """Names such as up and down, or up_prob and down_prob, that differ only by the outcome that they are about."""
        named = names.items(self.options.experts, experts)
        spelled = {name.casefold(): name for name in experts}
        word = re.compile(rf"(?<![^\W_]){re.escape(self._event)}(?![^\W_])")
        for name in filter(word.search, spelled) if number(self._event) is None else ():
            for key in new:
                if (rival := spelled.get(key.join(word.split(name)))) and rival not in named:
                    self.account.doubt(
                        f"{quoted(rival)} is read as an expert on the event {quoted(self.options.event)}, but its name "
                        "suggests another outcome. Name the experts on the event in --experts, without patterns."
                    )
                    return True
        return False
