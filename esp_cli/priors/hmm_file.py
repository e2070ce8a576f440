"""Reads and checks a user's HMM from TOML. docs/models.md gives the format."""

import graphlib
import math
import tomllib
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from ..errors import UsageError, quoted, suggestion
from .parameters import fingerprint

_SUM_TOLERANCE = 1e-6


class Hmm(NamedTuple):
    """This record is a user's HMM. Its states are numbered so that an arc between silent states goes upwards."""

    names: tuple[str, ...]
    experts: tuple[str | None, ...]  # None for a silent state
    start: tuple[tuple[int, float], ...]
    arcs: tuple[tuple[tuple[int, float], ...], ...]  # per state

    def __str__(self) -> str:
        return fingerprint((self.experts, self.start, self.arcs))


def read_hmm(path: str) -> Hmm:
    try:
        document = tomllib.loads(Path(path).read_text("utf-8-sig"))
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}. @FILE names an HMM in TOML; check the path.") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}. Mend that line.") from None
    return _Checker(path).hmm(document)


class _Checker:
    """A checker reads the parts of one HMM file, and names that file in each refusal."""

    def __init__(self, path: str) -> None:
        self.path = path

    def fail(self, problem: str) -> NoReturn:
        raise UsageError(f"{self.path}: {problem}")

    def table(self, value: Any, what: str, example: str, keys: tuple[str, ...] = ()) -> dict[str, Any]:
        if not isinstance(value, dict) or not value:
            self.fail(f"{what} is missing or is not a table. Write it like {example}")
        for key in value:
            if keys and key not in keys:
                self.fail(f"{what} has an unknown key {quoted(key)}. {suggestion(key, keys)}")
        return value

    def distribution(self, value: Any, what: str, states: dict[str, Any]) -> dict[str, float]:
        chances = self.table(value, what, "{ a = 0.9, b = 0.1 }")
        for state, chance in chances.items():
            if state not in states:
                self.fail(f"{what} names the unknown state {quoted(state)}. {suggestion(state, states)}")
            if isinstance(chance, bool) or not isinstance(chance, int | float) or not 0 <= chance <= 1:
                self.fail(f"{what} gives {quoted(state)} {quoted(chance)}. Give a probability from 0 to 1.")
        total = math.fsum(chances.values())
        if abs(total - 1) > _SUM_TOLERANCE:
            self.fail(f"the probabilities in {what} sum to {total:.7g}. Make them sum to 1.")
        return {state: chance / total for state, chance in chances.items() if chance}

    def hmm(self, document: dict[str, Any]) -> Hmm:
        self.table(document, "the file", "the example in docs/models.md", ("start", "states"))
        states = self.table(document.get("states"), "states", "[states.a]")
        start, arcs = self.distribution(document.get("start"), "start", states), {}
        for name, state in states.items():
            self.table(state, f"state {quoted(name)}", '{ expert = "A", next = { a = 1 } }', ("expert", "next"))
            arcs[name] = self.distribution(state.get("next"), f"next of state {quoted(name)}", states)
            if not isinstance(state.get("expert", ""), str):
                self.fail(f'the expert of state {quoted(name)} is not text. Write it in quotes: expert = "A"')
        silent = {name: None for name in states if "expert" not in states[name]}
        try:
            later = graphlib.TopologicalSorter({name: [to for to in arcs[name] if to in silent] for name in silent})
            order = [*(name for name in states if name not in silent), *reversed(list(later.static_order()))]
        except graphlib.CycleError as error:
            cycle = " -> ".join(map(quoted, error.args[1][::-1][:8]))
            self.fail(f"the silent states {cycle} form a cycle. Give one of them an expert, or remove an arc.")
        number = {name: i for i, name in enumerate(order)}

        def numbered(chances: dict[str, float]) -> tuple[tuple[int, float], ...]:
            return tuple((number[state], chance) for state, chance in chances.items())

        experts = tuple(states[name].get("expert") for name in order)
        return Hmm(tuple(order), experts, numbered(start), tuple(numbered(arcs[name]) for name in order))
