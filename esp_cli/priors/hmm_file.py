"""Reads and checks a user's HMM from TOML. docs/dev/models.md gives the format."""

import graphlib
import math
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from ..errors import UsageError, quoted, suggestion
from .parameters import fingerprint

_SUM_TOLERANCE = 1e-6
_MAX_STATES_SHOWN = 8  # of a cycle, in an error

Distribution = tuple[tuple[int, float], ...]  # states by their numbers, each with its probability


class Hmm(NamedTuple):
    """A user's HMM. Its states are numbered so that an arc between silent states leads to a higher number."""

    names: tuple[str, ...]  # [state]
    experts: tuple[str | None, ...]  # [state]: None for a silent state
    start: Distribution
    arcs: tuple[Distribution, ...]  # [state]: the state that follows it

    def __str__(self) -> str:
        return fingerprint((self.experts, self.start, self.arcs))


def read_hmm(path: str) -> Hmm:
    """Reads an HMM file, or raises a UsageError that says what is wrong with it."""
    try:
        document = tomllib.loads(Path(path).read_text("utf-8-sig"))
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}. @FILE names an HMM in TOML; check the path.") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}. Mend that line.") from None
    return _HmmReader(path).read(document)


class _HmmReader:
    """Turns the parsed TOML of one file into an Hmm, and names that file in each refusal.

    The `part` that its methods take is how an error refers to the value.
    """

    def __init__(self, path: str) -> None:
        self._path = path

    def read(self, document: dict[str, Any]) -> Hmm:
        self._check_mapping(document, "the file", "the example in docs/dev/models.md", ("start", "states"))
        states = self._check_mapping(document.get("states"), "states", "[states.a]")
        start = self._read_distribution(document.get("start"), "start", states)
        arcs = {name: self._read_state(name, states) for name in states}

        emitting = [name for name in states if "expert" in states[name]]
        silent = [name for name in states if "expert" not in states[name]]
        names = (*emitting, *self._order_silent_states(silent, arcs))
        number_of = {name: number for number, name in enumerate(names)}

        def numbered(chances: dict[str, float]) -> Distribution:
            return tuple((number_of[state], chance) for state, chance in chances.items())

        experts = tuple(states[name].get("expert") for name in names)
        return Hmm(names, experts, numbered(start), tuple(numbered(arcs[name]) for name in names))

    def _fail(self, problem: str) -> NoReturn:
        raise UsageError(f"{self._path}: {problem}")

    def _check_mapping(self, value: Any, part: str, example: str, allowed_keys: tuple[str, ...] = ()) -> dict[str, Any]:
        """Returns the value if it is a TOML table that is not empty. Without `allowed_keys`, any key will do."""
        if not isinstance(value, dict) or not value:
            self._fail(f"{part} is missing or is not a table. Write it like {example}")
        for key in value:
            if allowed_keys and key not in allowed_keys:
                self._fail(f"{part} has an unknown key {quoted(key)}. {suggestion(key, allowed_keys)}")
        return value

    def _read_state(self, name: str, states: dict[str, Any]) -> dict[str, float]:
        """Checks one state, and returns the probability of each state that can follow it."""
        state = states[name]
        self._check_mapping(state, f"state {quoted(name)}", '{ expert = "A", next = { a = 1 } }', ("expert", "next"))
        chances = self._read_distribution(state.get("next"), f"next of state {quoted(name)}", states)
        if not isinstance(state.get("expert", ""), str):
            self._fail(f'the expert of state {quoted(name)} is not text. Write it in quotes: expert = "A"')
        return chances

    def _read_distribution(self, value: Any, part: str, states: Collection[str]) -> dict[str, float]:
        """Checks probabilities by state, and returns those above 0, rescaled so that they sum to 1."""
        chances = self._check_mapping(value, part, "{ a = 0.9, b = 0.1 }")
        for state, chance in chances.items():
            if state not in states:
                self._fail(f"{part} names the unknown state {quoted(state)}. {suggestion(state, states)}")
            is_number = isinstance(chance, int | float) and not isinstance(chance, bool)
            if not (is_number and 0 <= chance <= 1):
                self._fail(f"{part} gives {quoted(state)} {quoted(chance)}. Give a probability from 0 to 1.")
        total = math.fsum(chances.values())
        if abs(total - 1) > _SUM_TOLERANCE:
            self._fail(f"the probabilities in {part} sum to {total:.7g}. Make them sum to 1.")
        return {state: chance / total for state, chance in chances.items() if chance}

    def _order_silent_states(self, silent: list[str], arcs: dict[str, dict[str, float]]) -> list[str]:
        """Orders the silent states so that each comes before those that it leads to, and refuses a cycle."""
        silent_names = set(silent)
        silent_targets = {}
        for name in silent:
            silent_targets[name] = [target for target in arcs[name] if target in silent_names]
        try:
            targets_first = list(graphlib.TopologicalSorter(silent_targets).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            shown = " -> ".join(quoted(name) for name in cycle[:_MAX_STATES_SHOWN])
            self._fail(f"the silent states {shown} form a cycle. Give one of them an expert, or remove an arc.")
        return targets_first[::-1]
