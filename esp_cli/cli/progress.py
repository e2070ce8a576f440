"""A progress bar on the terminal, once the work has taken long enough to deserve one."""

import sys
import threading
from contextlib import suppress

from ..progress import meter
from ..threads import has_room_for_a_thread

_SECONDS_BEFORE_SHOWING = 0.7
_SECONDS_BETWEEN_UPDATES = 0.1


class Bar:
    """Draws the progress from a thread of its own, if stderr is a terminal."""

    def __init__(self, wanted: bool) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._draw_if_able, daemon=True)
        if wanted and sys.stderr.isatty() and has_room_for_a_thread():
            with suppress(RuntimeError):  # The run needs no bar, so it goes on if the thread cannot start.
                self._thread.start()

    def stop(self) -> None:
        """Takes the bar off the screen, and returns once it is gone. It may be called more than once."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _draw_if_able(self) -> None:
        # Under a limit on memory, loading rich or drawing may fail in any of these ways.
        with suppress(MemoryError, ImportError, OSError, SystemError):
            self._draw()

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
        console = Console(stderr=True)
        # To refresh by itself, rich would start one more thread.
        with Progress(*columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False) as progress:
            task = progress.add_task("", total=None)
            while not self._stopping.is_set():
                expected = meter.rows_expected
                # The total is an estimate, so the bar stops short of the end.
                completed = min(meter.rows_done, 0.99 * (expected or 0))
                progress.update(task, total=expected, completed=completed, refresh=True)
                self._stopping.wait(_SECONDS_BETWEEN_UPDATES)
