"""Reads state format 1, which has a record and a set of arrays for each series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engine.state import RECENT, Arrays
from .remembered_times import LAST_SCORED, WAITING

Record = dict[str, Any]  # a series' entry in the header


def upgraded(header: dict[str, Any], series_arrays: list[Arrays]) -> dict[str, Any]:
    """Turns a header and each series' arrays into the fields of format.Saved, with a cohort for each series."""
    records: list[Record] = header.pop("series")
    experts_of_series = [name for record in records for name in record["experts"]]
    experts = list(dict.fromkeys([*header["experts"], *experts_of_series]))
    index_of_expert = {name: index for index, name in enumerate(experts)}
    cohorts = []
    for series, (record, arrays) in enumerate(zip(records, series_arrays, strict=True)):
        expert_indices = [index_of_expert[name] for name in record["experts"]]
        cohorts.append(_cohort_of_one(series, expert_indices, arrays))
    return header | {
        "experts": experts,
        "cohorts": cohorts,
        "keys": _as_columns([record["key"] for record in records]),
        "times": _remembered_times(records),
    }


def _as_columns(rows: Sequence[Sequence[Any]]) -> list[list[Any]]:
    return [list(column) for column in zip(*rows, strict=True)]


def _remembered_times(records: list[Record]) -> dict[str, Any]:
    """Gathers every series' last scored time and waiting times, in the form of `RememberedTimes.stored`."""
    series_numbers = []
    statuses = []
    times = []  # [entry][--time column]
    for series, record in enumerate(records):
        entries = [(LAST_SCORED, record["last_time"])]
        entries += [(WAITING, time) for time in record["waiting_times"]]
        for status, time in entries:
            if time:
                series_numbers.append(series)
                statuses.append(status)
                times.append(time)
    return {"series": series_numbers, "kinds": statuses, "columns": _as_columns(times)}


def _cohort_of_one(series: int, expert_indices: list[int], old: Arrays) -> Arrays:
    """Turns one series' arrays into those of a cohort with one member."""
    # Format 1 stored rows as [all, scored], and loss as [loss, mix loss].
    cohort = {
        "series": np.array([series]),
        "experts": np.array([expert_indices], np.int64),
        "rows": old["rows"][:1],
        "history": old["history"][None],
        "since": np.zeros((1, len(expert_indices)), np.int64),
        "scored": old["rows"][1:],
        "loss": old["loss"][:1],
        "mix_loss": old["loss"][1:],
        "gaps": old["gaps"][None],
        "regrets": old["regrets"][None],
        RECENT: np.array([len(old["recent0"])]),
    }
    for submodel, (steps, alive) in enumerate(old["levels"]):
        cohort[f"steps{submodel}"] = np.array([steps])
        cohort[f"alive{submodel}"] = np.array([alive])
        cohort[f"mass{submodel}"] = old[f"mass{submodel}"][None]
        cohort[f"{RECENT}.weights{submodel}"] = old[f"recent{submodel}"]
    return cohort
