"""Warnings about a wide log that reads without error, but perhaps not as it was meant."""

from ..errors import quoted, warn
from ..options import Reading
from . import cells
from .codes import groups
from .roles import Roles
from .sample import Sample
from .times import first_step_back

_SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "mean", "average"}


def warn_if_last_row_is_a_total(sample: Sample, roles: Roles) -> None:
    for name in set(roles.labels) - {condition.column for condition in roles.filters}:
        column = sample.parts[name][-1][1]
        last = (column[-1].as_py() or "") if cells.is_text(column.type) and len(column) else ""
        if last.lower().strip(" :") in _SUMMARY_WORDS and column.to_pylist().count(last) == 1:
            warn(
                f"the row {quoted(last)} is scored like any other. To drop it, add --where {quoted(f'{name}!={last}')}."
            )


def warn_if_dates_run_backwards(sample: Sample, roles: Roles, options: Reading) -> None:
    keys = [*roles.by, *(condition.column for condition in roles.filters)]  # dates start over with these
    steps = {}
    for name in roles.labels:
        tables, parts = zip(*sample.parts[name], strict=True)
        if cells.is_number(parts[0].type) or any(tuple(t for t, _ in sample.parts[key]) != tables for key in keys):
            continue
        series = groups([sample.texts(key) for key in keys])[0] if keys else None
        step = first_step_back(parts[0] if len(parts) == 1 else sample.texts(name), series, options.date_format)
        if step is not None:
            steps[name] = step
    if steps and -1 not in steps.values():
        name, step = next(iter(steps.items()))
        warn(
            f"the dates in column {quoted(name)} run backwards, first at {quoted(sample.texts(name)[step])}, and "
            f"rows are scored in file order. To score them in date order, add --time {quoted(name)}."
        )
