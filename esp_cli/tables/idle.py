"""Warnings about options that were given, and that do nothing to this log."""

from collections.abc import Collection, Sequence

import numpy as np

from ..errors import quoted, suggestion
from ..options import Reading, flag
from . import cells, names
from .filters import Filter
from .sample import Sample


def doubt_idle_exclusions(
    experts: Collection[str], candidates: Sequence[str], sample: Sample, options: Reading
) -> None:
    if not options.exclude or sample.known.experts:  # a few new rows may well lack whoever is left out
        return
    known = dict.fromkeys([*experts, *candidates, *sample.names])
    for item in names.items(options.exclude, known):
        if not names.matching(item, known):
            sample.account.doubt(
                f"--exclude: {quoted(item)} matches no column or expert, so it leaves nothing out. Mend it or remove "
                f"it. {suggestion(item, experts)}"
            )


def doubt_idle_filters(filters: Sequence[Filter], sample: Sample) -> None:
    """An absent value may only be rare. One that fits in another case, as a list or as a pattern is a slip."""
    for condition in filters:
        if condition.equal or cells.NUMBER.fullmatch(condition.value):
            continue
        notation = sample.parts[condition.column][0][0].notation
        distinct = cells.encode(sample.texts(condition.column))[1].drop_null()
        if not len(distinct) or not condition.passes(distinct, notation).all():
            continue
        passes = np.all([other.passes(distinct, notation) for other in filters if other.column == condition.column], 0)
        kept = distinct.filter(passes).to_pylist()
        items = names.items([condition.value]) if any(map(str.isalnum, condition.value)) else []
        if meant := [value for item in items for value in names.matching(item, kept)]:
            sample.account.doubt(
                f"--where {quoted(f'{condition.column}!={condition.value}')} keeps the rows with {quoted(meant[0])}, "
                f"because it takes one exact value. To leave them out, use --where "
                f"{quoted(f'{condition.column}!={meant[0]}')}, and repeat the option for others."
            )


def doubt_idle_format_options(sample: Sample, options: Reading) -> None:
    tables = sample.tables
    has_text = any(table.unit == "line" for table in tables)
    for name, applies, what in [
        ("sheet", any(table.description.startswith("xlsx") for table in tables), "workbooks"),
        ("delimiter", has_text, "text files"),
        ("encoding", has_text, "text files"),
        ("header", not all(table.is_typed for table in tables), "text files and workbooks"),
    ]:
        if (given := getattr(options, name)) is not None and not applies:
            option = "--no-header" if given is False else flag(name)
            sample.account.doubt(f"{option} is for {what}, and does nothing to this log. Leave it out.")
