"""A progress bar on the terminal, once the work has taken long enough to deserve one."""

import sys
import threading

from ..progress import meter

_SECONDS_BEFORE_SHOWING = 0.7
_SECONDS_BETWEEN_UPDATES = 0.1


class Bar:
    """Draws the progress from a thread of its own, if stderr is a terminal."""

    def __init__(self, wanted: bool) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        if wanted and sys.stderr.isatty():
            self._thread.start()

    def stop(self) -> None:
        """Takes the bar off the screen, and returns once it is gone. It may be called more than once."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _draw(self) -> None:
        if self._stopping.wait(_SECONDS_BEFORE_SHOWING):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, ProgressColumn, TaskProgressColumn, TimeElapsedColumn

        from ..output.terminal.screen import is_ascii

        columns: list[str | ProgressColumn] = ["esp: working"]
        if not is_ascii():
            columns.append(BarColumn())
        columns += [TaskProgressColumn(), TimeElapsedColumn()]
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
            task = progress.add_task("", total=None)
            while not self._stopping.is_set():
                expected = meter.rows_expected
                # The total is an estimate, so the bar stops short of the end.
                completed = min(meter.rows_done, 0.99 * (expected or 0))
                progress.update(task, total=expected, completed=completed)
                self._stopping.wait(_SECONDS_BETWEEN_UPDATES)
