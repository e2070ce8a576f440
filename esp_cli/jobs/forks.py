"""--jobs on short series: their time is mostly Python's, which threads would only take turns at.

A forked process has the log already, so only results are copied. Forking is safe only on Linux, and in a
process whose other threads are known, so the command line allows it and the Python functions do not.
"""

import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

from ..errors import EspError, collected_warnings, warn
from ..progress import meter
from .crew import Result, Tasks

_MOST_LOTS = 256  # a byte names each

is_allowed = False


class _Outcome(NamedTuple):
    results: list[Any]
    warnings: list[str]
    error: Exception | None


def allow() -> None:
    global is_allowed
    is_allowed = sys.platform == "linux"
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if whoever started us ignores it, no child can be waited for


def each(work: Callable[..., Result], tasks: Tasks, jobs: int) -> list[Result]:
    """The results, warnings and first error that one job would give. Changes to the arguments are lost."""
    lots = min(len(tasks), _MOST_LOTS)
    jobs, caller = min(jobs, lots), os.getpid()

    def take_lots() -> dict[int, _Outcome]:
        outcomes = {}
        while caller in (os.getpid(), os.getppid()) and (ticket := os.read(tickets, 1)):
            lot, done_before = ticket[0], meter.done
            outcomes[lot] = _attempt(work, tasks[len(tasks) * lot // lots : len(tasks) * (lot + 1) // lots])
            meter.done += (jobs - 1) * (meter.done - done_before)  # the others have done about as much
            if outcomes[lot].error:
                os.read(tickets, _MOST_LOTS)  # the earlier lots are all taken, and no later one matters
        return outcomes

    with ExitStack() as cleanup:
        tickets, dispenser = os.pipe()
        cleanup.callback(os.close, tickets)
        with os.fdopen(dispenser, "wb") as pipe:
            pipe.write(bytes(range(lots)))
        with _signals_put_off():
            answers = [_fork(take_lots, cleanup) for _ in range(jobs - 1)]
        outcomes = take_lots()
        for answer in filter(None, answers):
            try:
                outcomes |= pickle.load(answer)
            except (EOFError, pickle.UnpicklingError):
                raise EspError("one of the jobs was killed, perhaps for lack of memory. Use fewer --jobs.") from None
    results = []
    for lot in range(lots):
        for message in outcomes[lot].warnings:
            warn(message)
        if error := outcomes[lot].error:
            raise error
        results += outcomes[lot].results
    return results


@contextmanager
def _signals_put_off() -> Iterator[None]:
    """A run that ended between a fork and its bookkeeping would leave that job behind."""
    waiting: list[int] = []
    endings = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    handlers = {ending: signal.signal(ending, lambda number, frame: waiting.append(number)) for ending in endings}
    try:
        yield
    finally:
        for ending, handler in handlers.items():
            signal.signal(ending, handler)
        for number in waiting:
            signal.raise_signal(number)


def _attempt(work: Callable[..., Any], tasks: Tasks) -> _Outcome:
    with collected_warnings() as warnings:
        try:
            return _Outcome([work(*task) for task in tasks], warnings, None)
        except Exception as error:
            return _Outcome([], warnings, error)


def _fork(work: Callable[[], Any], cleanup: ExitStack) -> IO[bytes] | None:
    """Returns where the result will come. None if the system has no process to spare, so that the others do more."""
    ours, theirs = os.pipe()
    answer = cleanup.enter_context(os.fdopen(ours, "rb"))
    with os.fdopen(theirs, "wb") as pipe:
        try:
            child = os.fork()
        except OSError:
            return None
        if not child:
            try:
                answer.close()
                pickle.dump(work(), pipe)
                pipe.flush()
            finally:
                os._exit(0)  # whatever happens, it must not go on as the caller
    cleanup.callback(os.waitpid, child, 0)
    cleanup.callback(os.kill, child, signal.SIGKILL)
    return answer
