"""A ranking for a person: the rows worth showing, and the outcome in one plain sentence."""

import bisect
import math
from typing import Any, NamedTuple

from ..errors import counted
from .outline import Part
from .report import LOG_UNITS

Entry = dict[str, Any]

_FEWEST_ROWS = 20  # a standard error from fewer says little


class Standings(NamedTuple):
    """A ranking's lines that are worth showing. A total over a few rows says little, so such experts stand apart."""

    regulars: list[Entry]  # those with at least half of the best model's rows, ranked among themselves; then oracles
    occasional: list[Entry]  # the others that have the most rows
    remarks: list[str]  # on who is left out or set apart, and on infinite losses


def standings(ranking: Part, unit: str, most_experts: int) -> Standings:
    entries = ranking.table.to_pylist()
    most = max((entry["rows"] for entry in entries if entry["kind"] == "model"), default=0)
    is_occasional = [entry["kind"] == "expert" and 2 * entry["rows"] < most for entry in entries]
    regulars = [entry for entry, apart in zip(entries, is_occasional, strict=True) if not apart]
    others = [entry for entry, apart in zip(entries, is_occasional, strict=True) if apart]
    ranks = [entry["rank"] for entry in regulars if entry["rank"]]
    regulars = [entry | {"rank": entry["rank"] and bisect.bisect_left(ranks, entry["rank"]) + 1} for entry in regulars]
    behind = [id(entry) for entry in regulars if entry["kind"] == "expert"][most_experts:]
    hidden, answering = set(behind), [entry for entry in others if entry["rows"]]
    occasional = sorted(answering, key=lambda entry: -entry["rows"])[: max(most_experts // 3, 1)]
    infinite = sum(entry["loss"] == math.inf for entry in entries if entry["kind"] != "oracle")
    remarks = [f"{counted(len(behind), 'more expert')} did no better than the last one shown."] if behind else []
    if answering:
        shown = f"; the {len(occasional)} with the most rows are shown" if len(occasional) < len(answering) else ""
        remarks.append(
            f"{counted(len(answering), 'expert')} answered under half of the rows, too few for a rank{shown}."
        )
    if silent := len(others) - len(answering):
        remarks.append(f"{counted(silent, 'expert')} never answered.")
    if infinite:
        remarks.append(f"{infinite:,} of the models and experts {_ruin(unit)}.")
    if infinite > 1 and unit in LOG_UNITS:
        remarks.append("They tie however often that was; --floor tells them apart.")
    kept = [entry for entry in regulars if id(entry) not in hidden]
    return Standings(kept, [entry | {"rank": None} for entry in occasional], remarks)


def verdict(ranking: Part, unit: str) -> str:
    """Excesses and their errors are against the best model, so every margin that is judged involves it."""
    entries = [entry for entry in ranking.table.to_pylist() if entry["rank"] is not None]
    if len(entries) < 2:
        return "There is too little to compare."
    if all(entry["loss"] == math.inf for entry in entries):
        return f"Nothing wins, since each {_ruin(unit)}."
    models = [entry for entry in entries if entry["kind"] == "model" and entry["excess"] == 0]
    if not models:
        return f"{entries[0]['name']} wins, since every model {_ruin(unit)}."
    best_model = max(models, key=lambda entry: entry["rows"])
    regulars = [entry for entry in entries if 2 * entry["rows"] >= best_model["rows"]]
    outcome = _outcome(regulars, best_model, unit)
    if above := entries.index(regulars[0]):
        who = entries[0]["name"] if above == 1 else f"{above} experts"
        return f"{outcome}; {who} did better, but on under half of the rows."
    return f"{outcome}."


def _rounded(number: float, digits: int) -> str:
    """To so many significant digits, and with no exponent unless it is huge or tiny."""
    return f"{float(f'{number:.{digits}g}'):,g}"


def _ruin(unit: str) -> str:
    return "gave probability 0 to something that happened" if unit in LOG_UNITS else "had an infinite loss"


def _outcome(entries: list[Entry], best_model: Entry, unit: str) -> str:
    winner, *others = entries
    if not others:
        return f"{winner['name']} wins"
    rival = others[0] if winner is best_model else best_model
    measured = rival if winner is best_model else winner
    margin, error = abs(measured["excess"] or 0), measured["excess_se"]
    if not margin:
        return f"{winner['name']} and {rival['name']} tie"
    if math.isinf(margin):
        return f"{winner['name']} wins: {rival['name']} {_ruin(unit)}"
    subject = {"expert": "The expert ", "baseline": "The experts' "}.get(winner["kind"], "") + winner["name"]
    units = "units" if unit == "the data's units" else unit
    lead = f"{subject} wins, {_rounded(margin, 3)} {units} ahead of {rival['name']}"
    if measured["rows"] < best_model["rows"]:
        lead += f" on the {measured['rows']:,} rows that both answered"
    if error is None or measured["rows"] < _FEWEST_ROWS:
        return f"{lead}, on too few rows to tell that from noise"
    if margin <= 2 * error:
        return f"{lead}, which may be noise (standard error {_rounded(error, 2)})"
    lead += f", which is more than noise (standard error {_rounded(error, 2)})"
    close = [e for e in others[1:] if winner is best_model and e["excess_se"] and e["excess"] <= 2 * e["excess_se"]]
    others_too = f" and {len(close) - 1} more" if close[1:] else ""
    return f"{lead}, though its lead over {close[0]['name']}{others_too} may be noise" if close else lead
