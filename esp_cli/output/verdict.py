"""A ranking in one plain sentence."""

import math

from .digest import Part


def verdict(ranking: Part, unit: str) -> str:
    """Excesses and their errors are against the best model, so the margin that is judged involves it."""
    entries = [row for row in ranking.table.to_pylist() if row["rank"] is not None]
    if len(entries) < 2:
        return "There is too little to compare."
    winner = entries[0]
    best_model = next((row for row in entries if row["kind"] == "model"), None)
    if best_model is None or best_model["excess"] is None:
        return f"{winner['name']} wins, since every model gave probability 0 to something that happened."
    rival = entries[1] if winner is best_model else best_model
    other = rival if winner is best_model else winner
    margin, error = abs(other["excess"] or 0), other["excess_se"]
    if not margin:
        return f"{winner['name']} and {rival['name']} tie."
    if math.isinf(margin):
        return f"{winner['name']} wins: {rival['name']} gave probability 0 to something that happened."
    subject = f"The expert {winner['name']}" if winner["kind"] == "expert" else winner["name"]
    lead = f"{subject} wins, {margin:.3g} {unit} ahead of {rival['name']}"
    lead += " on the rows it answered" if winner["rows"] < rival["rows"] else ""
    if error is None:
        return f"{lead}, on too few rows to tell that from noise."
    return f"{lead}, which {'is more than' if margin > 2 * error else 'may be'} noise (standard error {error:.2g})."
