"""The lines of `bound`, as a person reads them."""

from typing import Any

Line = dict[str, Any]


def claim_name(line: Line, with_model: bool) -> str:
    """Without the comparator's units, which a view gives once."""
    comparator = str(line["comparator"]).partition(", on scaled")[0].partition("clipped expert, in")
    name = comparator[0] + "clipped expert" * bool(comparator[1])
    name = name.replace("best partition", f"best {line['segments']} segments").replace(
        "best 1 segments", "best 1 segment"
    )
    return (f"{line['model']} vs " if with_model else "") + name


def scales(lines: list[Line], unit: str) -> list[float]:
    """What to divide each line's amounts by, so that they can share an axis. Unlike units share only their bounds."""
    return [(line["bound"] or abs(line["regret"] or 0) or 1.0) if has_mixed_units(unit) else 1.0 for line in lines]


def has_mixed_units(unit: str) -> bool:
    return " or " in unit
