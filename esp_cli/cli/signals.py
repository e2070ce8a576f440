"""Signals that end the run. Each unwinds the program, so that no draft file is left, and none is lost."""

import _thread
import os
import signal
import sys
import time
from typing import Any, NoReturn

received: list[int] = []


def end_on_signals() -> None:
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) in (signal.SIG_DFL, signal.default_int_handler):  # nohup's choice stands
            signal.signal(ending, _stop)
    sys.unraisablehook = _send_again


def _stop(number: int, frame: object) -> NoReturn:
    received.append(number)
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _send_again(unraisable: Any) -> None:
    """Python drops an exception that is raised in a finaliser, so its signal must come again."""

    def later() -> None:
        time.sleep(0.005)
        os.kill(os.getpid(), received[-1])

    if received and isinstance(unraisable.exc_value, SystemExit | KeyboardInterrupt):
        _thread.start_new_thread(later, ())
    else:
        sys.__unraisablehook__(unraisable)
