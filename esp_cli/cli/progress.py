"""A progress bar on the terminal, once the work has taken long enough to deserve one."""

import sys
import threading

from ..progress import meter

_SECONDS_BEFORE_SHOWING = 0.7


class Bar:
    """A bar draws the progress on stderr from a thread of its own, if that is a terminal."""

    def __init__(self, wanted: bool) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        if wanted and sys.stderr.isatty():
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _draw(self) -> None:
        if self._stopping.wait(_SECONDS_BEFORE_SHOWING):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, ProgressColumn, TaskProgressColumn, TimeElapsedColumn

        from ..output.terminal.screen import is_ascii

        bar = [] if is_ascii() else [BarColumn()]
        columns: tuple[str | ProgressColumn, ...] = "esp: working", *bar, TaskProgressColumn(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
            task = progress.add_task("", total=None)
            while not self._stopping.wait(0.1):
                expected = meter.expected  # an estimate, so the bar stops short of the end
                progress.update(task, total=expected, completed=min(meter.done, 0.99 * (expected or 0)))
