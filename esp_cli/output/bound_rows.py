"""How views and plots name and scale the rows of `bound`. Each row has a model's regret and its bound."""

import re
from typing import Any

from ..errors import counted

BoundRow = dict[str, Any]  # by the table's column names

_COMPARATOR_UNITS = r", on scaled losses in nats$|(?<=clipped expert), in .*"


def bound_names(rows: list[BoundRow]) -> list[str]:
    """A short name for each row: its comparator, after its model if the rows are of several models."""
    models = {row["model"] for row in rows}
    if len(models) > 1:
        return [f"{row['model']} vs {_comparator_name(row)}" for row in rows]
    return [_comparator_name(row) for row in rows]


def _comparator_name(row: BoundRow) -> str:
    """The row's comparator without its units, which a view gives only once."""
    name = re.sub(_COMPARATOR_UNITS, "", row["comparator"])
    if "best partition" in name:
        segments = counted(row["segments"] or 0, "segment")
        name = name.replace("best partition", f"best {segments}")
    return name


def bound_scales(rows: list[BoundRow], unit: str) -> list[float]:
    """What to divide each row's amounts by, so that the rows can share an axis.

    If their units differ, each row is drawn as a share of its bound, or of its regret if it has no bound.
    """
    if not has_mixed_units(unit):
        return [1.0] * len(rows)
    return [row["bound"] or abs(row["regret"] or 0) or 1.0 for row in rows]


def has_mixed_units(unit: str) -> bool:
    """Whether a report's unit names several, of which each row is in one."""
    return " or " in unit
