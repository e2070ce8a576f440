"""Reads state format 1, which had a record and a set of arrays for each series."""

from typing import Any

import numpy as np

from ..online.state import RECENT, Arrays
from .new_rows import LAST, WAITING


def upgraded(header: dict[str, Any], numbers: list[Arrays]) -> dict[str, Any]:
    """The fields of Saved, with a cohort for each series."""
    records = header.pop("series")
    experts = list(dict.fromkeys([*header["experts"], *(name for record in records for name in record["experts"])]))
    place = {name: i for i, name in enumerate(experts)}
    cohorts = [
        _cohort(i, [place[name] for name in record["experts"]], arrays)
        for i, (record, arrays) in enumerate(zip(records, numbers, strict=True))
    ]
    times = [
        (i, LAST if time is record["last_time"] else WAITING, time)
        for i, record in enumerate(records)
        for time in (record["last_time"], *record["waiting_times"])
        if time
    ]
    series, kinds, values = map(list, zip(*times, strict=True)) if times else ([], [], [])
    return header | {
        "experts": experts,
        "cohorts": cohorts,
        "keys": list(map(list, zip(*(record["key"] for record in records), strict=True))),
        "times": {"series": series, "kinds": kinds, "columns": list(map(list, zip(*values, strict=True)))},
    }


def _cohort(series: int, cast: list[int], old: Arrays) -> Arrays:
    new = {"series": np.array([series]), "experts": np.array([cast], np.int64), "rows": old["rows"][:1]}
    new |= {"history": old["history"][None], "since": np.zeros((1, len(cast)), np.int64), "scored": old["rows"][1:]}
    new |= {"loss": old["loss"][:1], "mix_loss": old["loss"][1:], "gaps": old["gaps"][None]}
    new |= {"regrets": old["regrets"][None], RECENT: np.array([len(old["recent0"])])}
    for level, (steps, alive) in enumerate(old["levels"]):
        new |= {f"steps{level}": np.array([steps]), f"alive{level}": np.array([alive])}
        new |= {f"mass{level}": old[f"mass{level}"][None], f"{RECENT}.weights{level}": old[f"recent{level}"]}
    return new
