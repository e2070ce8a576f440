"""Sentences on how sure the story of one series is, which its view and its plot share."""

import math

import numpy as np

from .excerpt import Excerpt, SeriesExcerpt

LEAST_CHANGES_SCALE = 0.1  # On a finer scale, changes that are all but ruled out would look likely.


def changes_verdict(excerpt: Excerpt, series: SeriesExcerpt) -> str:
    """How many changes `posterior --changes` expects and, if every row is at hand, where the likeliest is."""
    assert series.history
    expected = series.history.sums["change"].sum()
    amount = f"{expected:,.1f}" if expected >= 1 else f"{expected:.2g}"
    text = f"{amount} changes are expected."
    if len(series.table) < series.history.row_count or not expected:
        return text
    changes = series.numbers("change")
    likeliest = int(np.nanargmax(changes))
    place = f"row {series.numbers('row')[likeliest]:,.0f}"
    for name in excerpt.label_names()[:1]:
        label = series.texts(name)[likeliest]
        place += f" ({label})" if label else ""
    return f"{text} The likeliest is on {place}, with {_probability(changes[likeliest])}."


def least_sure_segment(excerpt: Excerpt, series: SeriesExcerpt) -> str:
    """Names the segment of least probability in the table of `map --probability`. It is empty under --per-row."""
    if excerpt.report.shape != "map":
        return ""
    probabilities = series.numbers("probability")
    line = int(probabilities.argmin())
    start = series.numbers("start")[line]
    end = series.numbers("end")[line]
    rows = f"row {start:,.0f}" if start == end else f"rows {start:,.0f} to {end:,.0f}"
    subject = "The only segment" if len(probabilities) == 1 else "The least sure segment"
    return f"{subject} is {series.texts('expert')[line]} on {rows}, with {_probability(probabilities[line])}."


def _probability(value: float) -> str:
    """Words for a probability, which is never rounded up to certainty."""
    return "probability over 0.99" if value >= 0.995 else f"probability {value:.2g}"


def rate_verdict(series: SeriesExcerpt) -> str:
    """The line of `posterior --of rates` in words."""
    rows, mean, low, high = (series.numbers(name)[0] for name in ("rows", "mean", "low", "high"))
    rate = rate_format(low, high)
    text = f"The rate's mean is {mean:{rate}}. With probability 90%, it lies between {low:{rate}} and {high:{rate}}."
    return text if rows else f"No row is scored, so this is only the prior. {text}"


def rate_format(low: float, high: float) -> str:
    """A format with enough digits to tell apart the rates in this range."""
    digits = 2 + math.ceil(math.log10(high / (high - low)))
    return f".{digits}g"
