"""The table of `compare` for a person: the entries that are worth showing, and remarks on the rest."""

import bisect
import math
from typing import Any, NamedTuple

from ..errors import counted
from .excerpt import SeriesExcerpt
from .report import LOG_UNITS

# A row of the table, by its column names: a model, an expert, a baseline or an oracle. `entries_of` adds two counts.
Entry = dict[str, Any]


class Standings(NamedTuple):
    """A ranking's entries that are worth showing. A total over a few rows says little, so such experts stand apart."""

    regulars: list[Entry]  # those with at least half of the reference's rows, ranked among themselves; then oracles
    occasional: list[Entry]  # of the other experts, those that have the most rows; they have no rank
    remarks: list[str]  # on who is left out or set apart, and on infinite losses


def own_columns(ranking: SeriesExcerpt) -> list[str]:
    """The names of a ranking's columns after those of --by or --per, which may have any name."""
    names: list[str] = ranking.table.column_names
    return names[names.index("rank") :]


def entries_of(ranking: SeriesExcerpt) -> list[Entry]:
    """A ranking's entries, each with the "shared_rows" that its excess is over, and their "times" or else 0."""
    entries: list[Entry] = ranking.table.select(own_columns(ranking)).to_pylist()
    evidence = ranking.evidence
    for line, entry in enumerate(entries):
        entry["times"] = int(evidence.times[line]) if evidence else 0
        entry["shared_rows"] = int(evidence.shared_rows[line]) if evidence else 0
        if entry["rank"] and not entry["shared_rows"]:
            entry["shared_rows"] = entry["rows"]
    return entries


def entry_called(against: str | None, entries: list[Entry]) -> Entry | None:
    """The entry that --against names, if it has a rank. An expert goes before a model or baseline of that name."""
    namesakes = [entry for entry in entries if entry["name"] == against and entry["rank"] and not entry["excess"]]
    return min(namesakes, key=lambda entry: entry["kind"] != "expert", default=None)


def the_rows(against: str | None) -> str:
    """Words for the rows of which an expert must answer half."""
    return "the rows" if against is None else f"{against}'s rows"


def standings(ranking: SeriesExcerpt, unit: str, most_experts: int, against: str | None = None) -> Standings:
    """Picks every model, baseline and oracle, the best `most_experts` regular experts, and a few occasional ones.

    The expert that --against names is always among them.
    """
    entries = entries_of(ranking)
    reference = entry_called(against, entries)
    all_regulars, all_occasional = _split_by_rows(entries, reference)
    regulars = _without_worst_experts(_ranked_afresh(all_regulars), most_experts, against)
    answering = [entry for entry in all_occasional if entry["rows"]]
    busiest_first = sorted(answering, key=lambda entry: -entry["rows"])
    occasional = [entry | {"rank": None} for entry in busiest_first[: max(most_experts // 3, 1)]]

    remarks = []
    if against is not None and reference is None:
        remarks.append(f"{against} scored none of these rows, so nothing is ranked.")
    hidden_count = len(all_regulars) - len(regulars)
    if hidden_count and against is None:
        remarks.append(f"{counted(hidden_count, 'more expert')} did no better than the last one shown.")
    elif hidden_count:
        remarks.append(f"Not shown: {counted(hidden_count, 'more expert')}, after the first {most_experts}.")
    if answering:
        whose_rows = the_rows(against if reference else None)
        remark = f"{counted(len(answering), 'expert')} answered under half of {whose_rows}, too few for a rank"
        if len(occasional) < len(answering):
            remark += f"; the {len(occasional)} with the most rows are shown"
        remarks.append(f"{remark}.")
    silent_count = len(all_occasional) - len(answering)
    if silent_count:
        remarks.append(f"{counted(silent_count, 'expert')} never answered.")
    remarks += _remarks_on_infinite_losses(entries, unit)
    return Standings(regulars, occasional, remarks)


def _split_by_rows(entries: list[Entry], reference: Entry | None) -> tuple[list[Entry], list[Entry]]:
    """Returns the regular entries, and the experts that have under half of the reference's rows, or some model's."""
    model_rows = max((entry["rows"] for entry in entries if entry["kind"] == "model"), default=0)
    regulars = []
    occasional = []
    for entry in entries:
        has_few_rows = 2 * entry["shared_rows"] < reference["rows"] if reference else 2 * entry["rows"] < model_rows
        if entry["kind"] == "expert" and has_few_rows:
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


def _without_worst_experts(entries: list[Entry], most_experts: int, against: str | None) -> list[Entry]:
    expert_indices = [index for index, entry in enumerate(entries) if entry["kind"] == "expert"]
    hidden = {index for index in expert_indices[most_experts:] if entries[index]["name"] != against}
    return [entry for index, entry in enumerate(entries) if index not in hidden]


def _remarks_on_infinite_losses(entries: list[Entry], unit: str) -> list[str]:
    ranks = [entry["rank"] for entry in entries if entry["loss"] == math.inf and entry["kind"] != "oracle"]
    remarks = []
    if ranks:
        remarks.append(f"{len(ranks):,} of the models and experts {lost_infinitely(unit)}.")
    # Under --against, the infinite loss may be on a row that does not count.
    if len(ranks) > 1 and len(set(ranks)) == 1 and ranks[0] and unit in LOG_UNITS:
        remarks.append("They tie however often that was; --floor tells them apart.")
    return remarks


def lost_infinitely(unit: str) -> str:
    """What it means to have an infinite loss in this unit, as words that follow a name."""
    return "gave probability 0 to something that happened" if unit in LOG_UNITS else "had an infinite loss"
