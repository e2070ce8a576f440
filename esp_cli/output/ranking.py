"""A ranking for a person: the rows worth showing, and the outcome in one plain sentence."""

import math
from typing import Any

from .outline import Part
from .report import LOG_UNITS

Entry = dict[str, Any]

_FEWEST_ROWS = 20  # a standard error from fewer says little


def leaders(entries: list[Entry], most_experts: int) -> list[int]:
    """The places of every model and oracle, and of the best experts."""
    experts = [i for i, entry in enumerate(entries) if entry["kind"] == "expert"]
    return sorted(set(range(len(entries))) - set(experts[most_experts:]))


def verdict(ranking: Part, unit: str) -> str:
    """Excesses and their errors are against the best model, so every margin that is judged involves it."""
    entries = [entry for entry in ranking.table.to_pylist() if entry["rank"] is not None]
    if len(entries) < 2:
        return "There is too little to compare."
    if entries[0]["loss"] == math.inf:
        return f"Nothing wins, since each {_ruin(unit)}."
    models = [entry for entry in entries if entry["kind"] == "model" and entry["excess"] == 0]
    if not models:
        return f"{entries[0]['name']} wins, since every model {_ruin(unit)}."
    best_model = max(models, key=lambda entry: entry["rows"])
    regulars = [entry for entry in entries if 2 * entry["rows"] >= best_model["rows"]]
    outcome = _outcome(regulars, best_model, unit)
    if above := entries.index(regulars[0]):
        who = f"{entries[0]['name']} ranks" if above == 1 else f"{above} others rank"
        return f"{outcome}; {who} higher, but on under half of the rows."
    return f"{outcome}."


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
    counted = "units" if unit == "the data's units" else unit
    lead = f"{subject} wins, {margin:.3g} {counted} ahead of {rival['name']}"
    if measured["rows"] < best_model["rows"]:
        lead += f" on the {measured['rows']:,} rows that both answered"
    if error is None or measured["rows"] < _FEWEST_ROWS:
        return f"{lead}, on too few rows to tell that from noise"
    if margin <= 2 * error:
        return f"{lead}, which may be noise (standard error {error:.2g})"
    lead += f", which is more than noise (standard error {error:.2g})"
    close = [e for e in others[1:] if winner is best_model and e["excess_se"] and e["excess"] <= 2 * e["excess_se"]]
    others_too = f" and {len(close) - 1} more" if close[1:] else ""
    return f"{lead}, though its lead over {close[0]['name']}{others_too} may be noise" if close else lead
