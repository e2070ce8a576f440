"""The lines of `bound`, as a person reads them."""

import re
from typing import Any

from ..errors import counted

Line = dict[str, Any]


def claim_name(line: Line, with_model: bool) -> str:
    """Without the comparator's units, which a view gives once."""
    name = re.sub(r", on scaled losses in nats$|(?<=clipped expert), in .*", "", line["comparator"])
    if "best partition" in name:
        name = name.replace("best partition", f"best {counted(line['segments'] or 0, 'segment')}")
    return f"{line['model']} vs {name}" if with_model else name


def scales(lines: list[Line], unit: str) -> list[float]:
    """What to divide each line's amounts by, so that they can share an axis. Unlike units share only their bounds."""
    return [(line["bound"] or abs(line["regret"] or 0) or 1.0) if has_mixed_units(unit) else 1.0 for line in lines]


def has_mixed_units(unit: str) -> bool:
    return " or " in unit
