"""The outcome of `compare` in plain words: who won, by how much, and whether that may be noise."""

import math
from typing import NamedTuple

from ..errors import counted
from ..hindsight.errors import FEWEST_TIMES
from .excerpt import SeriesExcerpt
from .ranking import Entry, entries_of, entry_called, lost_infinitely, the_rows

_FEWEST_ROWS = 20  # a standard error from fewer says little
_MOST_NAMED = 3


class Basis(NamedTuple):
    """How a ranking was made, as far as its verdict depends on that."""

    against: str | None = None
    pools_series: bool = False
    has_time: bool = False


_ONE_SERIES = Basis()


def verdict(ranking: SeriesExcerpt, unit: str, basis: Basis = _ONE_SERIES) -> str:
    """A sentence on the lead, and any more that --against, --alert or a doubt about the standard errors call for."""
    all_entries = entries_of(ranking)
    entries = [entry for entry in all_entries if entry["rank"] is not None]
    sentences = _outcome(entries, unit, basis)
    if all_entries and "ahead" in all_entries[0]:
        sentences.append(_on_the_alert(all_entries, basis.against))
    return " ".join(sentence for sentence in sentences if sentence)


def _outcome(entries: list[Entry], unit: str, basis: Basis) -> list[str]:
    reference = _best_model(entries) if basis.against is None else entry_called(basis.against, entries)
    if basis.against is not None and reference is None:
        return [f"There is nothing to compare, since {basis.against} scored none of these rows."]
    if len(entries) < 2:
        return ["There is too little to compare."]
    if all(entry["loss"] == math.inf for entry in entries):
        return [f"Nothing wins, since each {lost_infinitely(unit)}."]
    if reference is None:
        return [f"{entries[0]['name']} wins, since every model {lost_infinitely(unit)}."]

    regulars = [entry for entry in entries if 2 * entry["shared_rows"] >= reference["rows"]]
    rivals = [entry for entry in regulars if entry is not reference]
    lead = _who_wins(rivals, reference, unit) if rivals else f"{reference['name']} wins"
    occasional = entries[: entries.index(regulars[0])]
    occasional_ahead = [entry for entry in occasional if (entry["excess"] or 0) < (regulars[0]["excess"] or 0)]
    if occasional_ahead:
        who = occasional_ahead[0]["name"] if len(occasional_ahead) == 1 else f"{len(occasional_ahead)} experts"
        lead += f"; {who} did better, but on under half of {the_rows(basis.against)}"
    sentences = [f"{lead}."]

    called_real = [entry for entry in rivals[:1] if _is_more_than_noise(entry)]
    also_ahead = [entry for entry in rivals[1:] if _is_more_than_noise(entry) and entry["excess"] < 0]
    if basis.against is not None and also_ahead:
        also = " also" if called_real else ""
        sentences.append(f"{_names_with_verb(also_ahead)}{also} ahead of {basis.against} by more than noise.")
        called_real += also_ahead
    sentences.append(_caveat(called_real, basis))
    return sentences


def _best_model(entries: list[Entry]) -> Entry | None:
    best_models = [entry for entry in entries if entry["kind"] == "model" and entry["excess"] == 0]
    return max(best_models, key=lambda entry: entry["rows"], default=None)


def _who_wins(rivals: list[Entry], reference: Entry, unit: str) -> str:
    """Words on the margin between the reference and the first of its rivals, without a full stop.

    Excess losses and their errors are measured from the reference, so every margin that is judged involves it.
    """
    rival, *others = rivals
    excess = rival["excess"]
    if excess is None:
        return f"{reference['name']} and {rival['name']} each {lost_infinitely(unit)}"
    winner, loser = (rival, reference) if excess < 0 else (reference, rival)
    if not excess:
        return f"{winner['name']} and {loser['name']} tie"
    if math.isinf(excess):
        return f"{winner['name']} wins: {loser['name']} {lost_infinitely(unit)}"

    units = "units" if unit == "the data's units" else unit
    # An infinite loss on a row that is not shared leaves the lead as it is, but that is no win.
    verb = "is" if winner["loss"] == math.inf else "wins,"
    lead = f"{_as_subject(winner)} {verb} {_rounded(abs(excess), 3)} {units} ahead of {loser['name']}"
    shared_rows = min(rival["shared_rows"], reference["rows"])
    if shared_rows < max(rival["rows"], reference["rows"]):
        lead += f" on the {counted(shared_rows, 'row')} that both answered"

    error = rival["excess_se"]
    if error is None or shared_rows < _FEWEST_ROWS:
        return f"{lead}, on too few rows to tell that from noise"
    if not _is_more_than_noise(rival):
        return f"{lead}, which may be noise (standard error {_rounded(error, 2)})"
    lead += f", which is more than noise (standard error {_rounded(error, 2)})"
    if winner is reference:
        lead += _doubt_about(others)
    return lead


def _as_subject(entry: Entry) -> str:
    """An entry's name at the start of a sentence. A baseline is the median, or an expert that --exclude leaves out."""
    name: str = entry["name"]
    if entry["kind"] == "expert":
        return f"The expert {name}"
    return "The experts' median" if (entry["kind"], name) == ("baseline", "median") else name


def _is_more_than_noise(entry: Entry) -> bool:
    """Whether an entry's excess, of either sign, is over two standard errors and rests on enough rows."""
    if entry["excess"] is None or entry["excess_se"] is None or entry["shared_rows"] < _FEWEST_ROWS:
        return False
    return bool(abs(entry["excess"]) > 2 * entry["excess_se"])


def _doubt_about(entries: list[Entry]) -> str:
    """A clause on those entries that are within two standard errors of the reference, or "" if none is."""
    close = [entry for entry in entries if entry["excess_se"] and entry["excess"] <= 2 * entry["excess_se"]]
    if not close:
        return ""
    who = close[0]["name"]
    if len(close) > 1:
        who += f" and {len(close) - 1} more"
    return f", though its lead over {who} may be noise"


def _caveat(called_real: list[Entry], basis: Basis) -> str:
    """A sentence on what the standard errors of these entries take on trust, or "" if they need none."""
    time_counts = [entry["times"] for entry in called_real if 0 < entry["times"] < entry["shared_rows"]]
    if not time_counts:
        return ""
    fewest = min(time_counts)
    if fewest < FEWEST_TIMES:
        subject = "the series" if basis.pools_series else "rows that share a time"
        return f"That rests on only {counted(fewest, 'time')}, and treats {subject} as independent."
    if not basis.has_time:
        return "Without --time, that treats the series as independent, except on rows with the same number."
    return ""


def _on_the_alert(entries: list[Entry], against: str | None) -> str:
    """A sentence on the column `ahead`, which asks for a wider lead than two standard errors."""
    challengers = [entry for entry in entries if entry["ahead"] is not None]
    ahead = [entry for entry in challengers if entry["ahead"]]
    if ahead:
        return f"Alert: {_names_with_verb(ahead)} reliably ahead of {against}, allowing for repeated looks."
    if not challengers:
        return f"No alert: {against} has no challenger."
    text = f"No alert: no challenger is reliably ahead of {against}, allowing for repeated looks"
    leader = entries[0]
    if leader["ahead"] is None and (leader["excess"] or 0) < 0:
        text += f", and {leader['name']} is not a challenger"
    return f"{text}."


def _names_with_verb(entries: list[Entry]) -> str:
    """Words such as "A is", "A and B are" or "A, B, C and 4 more are"."""
    names = [entry["name"] for entry in entries[:_MOST_NAMED]]
    if len(entries) > _MOST_NAMED:
        names.append(f"{len(entries) - _MOST_NAMED} more")
    if len(names) == 1:
        return f"{names[0]} is"
    return f"{', '.join(names[:-1])} and {names[-1]} are"


def _rounded(number: float, digits: int) -> str:
    """Writes a number to so many significant digits, with no exponent unless it is huge or tiny."""
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:,g}"
