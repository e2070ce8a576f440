"""Finds one log's series among another's, although the two may spell or store their keys differently."""

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from .log import Log
from .values import cells
from .values.calendars import Calendar
from .values.keys import Key


def find_series(wanted: Log, known: Log) -> Integers:
    """Returns for each series of `wanted` its id in `known`, or -1."""
    if not len(known.series):
        return np.full(len(wanted.series), -1)
    if not known.roles.by:
        return np.zeros(len(wanted.series), int)
    wanted_columns = wanted.series.values(np.arange(len(wanted.series)))
    known_columns = known.series.values(np.arange(len(known.series)))
    wanted_codes = []
    known_codes = []
    for wanted_column, known_column in zip(wanted_columns, known_columns, strict=True):
        wanted_indices, wanted_values = cells.encode(wanted_column)
        known_indices, known_values = cells.encode(known_column)
        wanted_codes.append(_find_values(wanted_values, known_values, wanted, known)[wanted_indices].tolist())
        known_codes.append(known_indices.tolist())
    id_of_codes = {codes: series for series, codes in enumerate(zip(*known_codes, strict=True))}
    return np.array([id_of_codes.get(codes, -1) for codes in zip(*wanted_codes, strict=True)], int)


def _find_values(wanted_values: pa.Array, known_values: pa.Array, wanted: Log, known: Log) -> Integers:
    """Returns each of some distinct values' index among others, or -1.

    A value is found by its spelling, or else by its meaning, unless either side tells apart two values that have it.
    """
    index_of_text = {text: index for index, text in enumerate(cells.text(known_values).to_pylist())}
    indices = np.array([index_of_text.get(text, -1) for text in cells.text(wanted_values).to_pylist()], int)
    if (indices >= 0).all():
        return indices

    has_dates = any(_holds_dates(values) for values in (wanted_values, known_values))
    calendars = [Calendar(log.name, log.options.date_format) for log in (wanted, known)] if has_dates else []
    key = Key([(known_values, known.tables[0].notation)], calendars)
    value_indices, codes, _ = key.find(wanted_values, wanted.tables[0].notation)
    meanings = codes[value_indices]

    # The last entry is for the code -1, which a meaning has if the known values lack it.
    index_of_meaning = np.full(key.size + 1, -1)
    index_of_meaning[key.codes] = np.arange(len(known_values))
    for side in key.codes, meanings[meanings >= 0]:
        index_of_meaning[np.flatnonzero(np.bincount(side) > 1)] = -1
    return np.where(indices >= 0, indices, index_of_meaning[meanings])


def _holds_dates(values: pa.Array) -> bool:
    return bool(pa.types.is_date(values.type) or pa.types.is_timestamp(values.type))
