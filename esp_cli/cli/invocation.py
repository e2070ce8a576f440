"""What every command does around its report: sort the options, and deliver the result."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from ..options import collect
from .messages import say, show_warnings

if TYPE_CHECKING:
    from ..analysis.report import Report


class _NoPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ImportError(name)


def start_arrow_without_pandas() -> None:
    """Arrow imports pandas when it first makes an array, which doubles start-up, unless it finds none."""
    import pyarrow as pa

    sys.meta_path.insert(0, hiding := _NoPandas())
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hiding)


class Invocation:
    def __init__(self, files: Sequence[str], given: dict[str, Any]) -> None:
        start_arrow_without_pandas()
        from ..output.deliver import Delivery

        self._files, self._verbose = files, given.pop("verbose", False)
        show_warnings(given.pop("quiet", False))
        self.delivery = Delivery(**{name: given.pop(name) for name in Delivery._fields if name in given})
        self.delivery.check(files or ["-"])
        self.options = collect(given)

    @property
    def data(self) -> list[str]:
        if not self._files and (sys.stdin is None or sys.stdin.isatty()):
            raise click.UsageError("Give a FILE, or pipe a table in.")
        return list(self._files or ["-"])

    def deliver(self, report: "Report") -> None:
        from ..output.deliver import deliver

        if self._verbose and report.log:
            say(f"esp: {report.log.describe()}")
        deliver(report, self.delivery)
