"""Signals that end the run. Each unwinds the program, so that no draft file is left, and none is lost."""

import _thread
import os
import signal
import sys
import time
from contextlib import suppress
from typing import Any, NoReturn

received: list[int] = []  # The numbers of the signals that have come, in order.


def end_on_signals() -> None:
    """Makes an interrupt, a termination or a hang-up raise an exception in the main thread."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # A signal that is ignored, as under nohup, stays ignored.
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            signal.signal(number, _stop)
    sys.unraisablehook = _send_again


def _stop(number: int, frame: object) -> NoReturn:
    received.append(number)
    if number == signal.SIGINT:
        raise KeyboardInterrupt
    raise SystemExit(128 + number)


def _send_again(unraisable: Any) -> None:
    """Repeats a signal whose exception was raised in a finaliser, because Python drops such an exception."""

    def send_soon() -> None:
        time.sleep(0.005)
        os.kill(os.getpid(), received[-1])

    if received and isinstance(unraisable.exc_value, SystemExit | KeyboardInterrupt):
        with suppress(RuntimeError):  # If no thread can start, the signal still sets the exit code.
            _thread.start_new_thread(send_soon, ())
    else:
        sys.__unraisablehook__(unraisable)
