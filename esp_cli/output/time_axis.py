"""A plot's horizontal axis: dates where a label has them in order, and otherwise rows."""

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib import dates as date_ticks
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..engine.arrays import Floats
from ..tables import dates
from .digest import Digest, Part

_DAY = 86_400e6  # in microseconds
_UNIX_EPOCH = 719_163  # as an ordinal


def shorten(text: str, width: int = 44) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= width else text[: width - 1] + "…"


def _days(labels: list[str]) -> Floats | None:
    """Since 1970, if the labels are dates that never run backwards."""
    if not all(label[:1].isalnum() and not label.replace(".", "", 1).isdigit() for label in labels):
        return None
    if all(
        len(label) == 7 and label[4] == "-" and label[:4].isdigit() and "01" <= label[5:] <= "12" for label in labels
    ):
        labels = [label + "-01" for label in labels]
    for order in dates.ORDERS:
        days = dates.moments(pa.array(labels), order) / _DAY - _UNIX_EPOCH
        if days.min() > -400_000 and days[-1] > days[0] and (np.diff(days) >= 0).all():
            return days
    return None


class TimeAxis:
    def __init__(self, digest: Digest, part: Part) -> None:
        is_segments = digest.report.shape == "map"

        def column(read: Any, name: str, plain: bool = False) -> Any:
            if not is_segments:
                return read(name)
            pair = ("start", "end") if plain else (f"start_{name}", f"end_{name}")
            return [value for both in zip(*map(read, pair), strict=True) for value in both]

        self.rows = np.array(column(part.numbers, "row", plain=True))
        labels = {name: column(part.texts, name) for name in digest.labels()}
        dated = {name: days for name, texts in labels.items() if (days := _days(texts)) is not None}
        self.name = next(iter(dated or labels), "row")
        self.days: Floats | None = dated.get(self.name)
        self.labels = labels.get(self.name)
        if is_segments and self.days is None:  # only the segments' ends have labels
            self.name, self.labels = "row", None

    def place(self, rows: Floats) -> Floats:
        return rows if self.days is None else np.interp(rows, self.rows, self.days)

    def label(self, axes: Axes) -> None:
        axes.set_xlabel(shorten(self.name))
        if self.days is not None:
            locator = date_ticks.AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(date_ticks.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            return

        def tick(row: float, position: int) -> str:
            if self.labels is None:
                return f"{row:,.0f}"
            return shorten(self.labels[int(abs(self.rows - row).argmin())], 16)

        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        axes.xaxis.set_major_formatter(FuncFormatter(tick))
