"""The table of `compare` for a person: the rows that are worth showing, and the outcome in one plain sentence."""

import bisect
import math
from typing import Any, NamedTuple

from ..errors import counted
from .excerpt import SeriesExcerpt
from .report import LOG_UNITS

Entry = dict[str, Any]  # a row of the table, by its column names: a model, an expert, a baseline or an oracle

_FEWEST_ROWS = 20  # a standard error from fewer says little
_BEFORE_WINNER = {"expert": "The expert ", "baseline": "The experts' "}


class Standings(NamedTuple):
    """A ranking's entries that are worth showing. A total over a few rows says little, so such experts stand apart."""

    regulars: list[Entry]  # those with at least half of the best model's rows, ranked among themselves; then oracles
    occasional: list[Entry]  # of the other experts, those that have the most rows; they have no rank
    remarks: list[str]  # on who is left out or set apart, and on infinite losses


def standings(ranking: SeriesExcerpt, unit: str, most_experts: int) -> Standings:
    """Picks every model, baseline and oracle, the best `most_experts` regular experts, and a few occasional ones."""
    entries = ranking.table.to_pylist()
    all_regulars, all_occasional = _split_by_rows(entries)
    regulars = _without_worst_experts(_ranked_afresh(all_regulars), most_experts)
    answering = [entry for entry in all_occasional if entry["rows"]]
    busiest_first = sorted(answering, key=lambda entry: -entry["rows"])
    occasional = [entry | {"rank": None} for entry in busiest_first[: max(most_experts // 3, 1)]]

    remarks = []
    hidden_count = len(all_regulars) - len(regulars)
    if hidden_count:
        remarks.append(f"{counted(hidden_count, 'more expert')} did no better than the last one shown.")
    if answering:
        remark = f"{counted(len(answering), 'expert')} answered under half of the rows, too few for a rank"
        if len(occasional) < len(answering):
            remark += f"; the {len(occasional)} with the most rows are shown"
        remarks.append(f"{remark}.")
    silent_count = len(all_occasional) - len(answering)
    if silent_count:
        remarks.append(f"{counted(silent_count, 'expert')} never answered.")
    remarks += _remarks_on_infinite_losses(entries, unit)
    return Standings(regulars, occasional, remarks)


def _split_by_rows(entries: list[Entry]) -> tuple[list[Entry], list[Entry]]:
    """Returns the regular entries, and the experts that have under half of the rows that some model has."""
    model_rows = max((entry["rows"] for entry in entries if entry["kind"] == "model"), default=0)
    regulars = []
    occasional = []
    for entry in entries:
        if entry["kind"] == "expert" and 2 * entry["rows"] < model_rows:
            occasional.append(entry)
        else:
            regulars.append(entry)
    return regulars, occasional


def _ranked_afresh(entries: list[Entry]) -> list[Entry]:
    """Closes the gaps that removed entries left in the ranks. Ties stay ties, and an oracle still has no rank."""
    old_ranks = [entry["rank"] for entry in entries if entry["rank"]]
    ranked = []
    for entry in entries:
        rank = entry["rank"]
        if rank:
            rank = bisect.bisect_left(old_ranks, rank) + 1
        ranked.append(entry | {"rank": rank})
    return ranked


def _without_worst_experts(entries: list[Entry], most_experts: int) -> list[Entry]:
    expert_indices = [index for index, entry in enumerate(entries) if entry["kind"] == "expert"]
    hidden = set(expert_indices[most_experts:])
    return [entry for index, entry in enumerate(entries) if index not in hidden]


def _remarks_on_infinite_losses(entries: list[Entry], unit: str) -> list[str]:
    count = sum(entry["loss"] == math.inf for entry in entries if entry["kind"] != "oracle")
    remarks = []
    if count:
        remarks.append(f"{count:,} of the models and experts {_lost_infinitely(unit)}.")
    if count > 1 and unit in LOG_UNITS:
        remarks.append("They tie however often that was; --floor tells them apart.")
    return remarks


def verdict(ranking: SeriesExcerpt, unit: str) -> str:
    """One sentence that says who won, by how much, and whether that may be noise."""
    entries = [entry for entry in ranking.table.to_pylist() if entry["rank"] is not None]
    if len(entries) < 2:
        return "There is too little to compare."
    if all(entry["loss"] == math.inf for entry in entries):
        return f"Nothing wins, since each {_lost_infinitely(unit)}."
    best_models = [entry for entry in entries if entry["kind"] == "model" and entry["excess"] == 0]
    if not best_models:
        return f"{entries[0]['name']} wins, since every model {_lost_infinitely(unit)}."

    best_model = max(best_models, key=lambda entry: entry["rows"])
    regulars = [entry for entry in entries if 2 * entry["rows"] >= best_model["rows"]]
    outcome = _who_wins(regulars, best_model, unit)
    occasional_ahead = entries.index(regulars[0])
    if not occasional_ahead:
        return f"{outcome}."
    who = entries[0]["name"] if occasional_ahead == 1 else f"{occasional_ahead} experts"
    return f"{outcome}; {who} did better, but on under half of the rows."


def _who_wins(entries: list[Entry], best_model: Entry, unit: str) -> str:
    """Words on the first entry's lead, without a full stop.

    Excess losses and their errors are measured against the best model, so every margin that is judged involves it.
    If it wins, it is compared with the second entry, and otherwise the winner is compared with it.
    """
    winner, *others = entries
    if not others:
        return f"{winner['name']} wins"
    if winner is best_model:
        loser = others[0]
        measured = loser
    else:
        loser = best_model
        measured = winner
    margin = abs(measured["excess"] or 0)
    if not margin:
        return f"{winner['name']} and {loser['name']} tie"
    if math.isinf(margin):
        return f"{winner['name']} wins: {loser['name']} {_lost_infinitely(unit)}"

    subject = _BEFORE_WINNER.get(winner["kind"], "") + winner["name"]
    units = "units" if unit == "the data's units" else unit
    lead = f"{subject} wins, {_rounded(margin, 3)} {units} ahead of {loser['name']}"
    if measured["rows"] < best_model["rows"]:
        lead += f" on the {measured['rows']:,} rows that both answered"

    error = measured["excess_se"]
    if error is None or measured["rows"] < _FEWEST_ROWS:
        return f"{lead}, on too few rows to tell that from noise"
    if margin <= 2 * error:
        return f"{lead}, which may be noise (standard error {_rounded(error, 2)})"
    lead += f", which is more than noise (standard error {_rounded(error, 2)})"
    if winner is best_model:
        lead += _doubt_about(others[1:])
    return lead


def _doubt_about(entries: list[Entry]) -> str:
    """A clause on those entries that are within two standard errors of the best model, or "" if none is."""
    close = [entry for entry in entries if entry["excess_se"] and entry["excess"] <= 2 * entry["excess_se"]]
    if not close:
        return ""
    who = close[0]["name"]
    if len(close) > 1:
        who += f" and {len(close) - 1} more"
    return f", though its lead over {who} may be noise"


def _rounded(number: float, digits: int) -> str:
    """Writes a number to so many significant digits, with no exponent unless it is huge or tiny."""
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:,g}"


def _lost_infinitely(unit: str) -> str:
    """What it means to have an infinite loss in this unit, as words that follow a name."""
    return "gave probability 0 to something that happened" if unit in LOG_UNITS else "had an infinite loss"
