"""--jobs: tasks on several threads, with the results of one. The kernel and Arrow release the GIL.

The caller is one of the jobs, and runs tasks whenever it would wait. With a thread more than there are cores,
the one that holds the GIL would often be off its core, and all the others would wait for it.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache, partial
from itertools import count, islice
from queue import Empty, PriorityQueue
from typing import Any, Generic, NamedTuple, NoReturn, TypeVar
from weakref import WeakValueDictionary

Result = TypeVar("Result")
Tasks = Sequence[tuple[Any, ...]]

_TASKS_AHEAD_PER_JOB = 8


class Round(NamedTuple, Generic[Result]):
    work: Callable[..., Any]
    tasks: Tasks  # the arguments of each call
    join: Callable[[list[Any]], Result]  # takes their results


def usable(jobs: int) -> int:
    return min(jobs, 2 * (os.cpu_count() or 1))


def fills_every_core(jobs: int) -> bool:
    return jobs >= max(os.cpu_count() or 1, 2)


def each(work: Callable[..., Result], tasks: Tasks, jobs: int) -> list[Result]:
    (results,) = in_order([Round(work, tasks, list[Result])], jobs)
    return results


def in_order(rounds: Iterable[Round[Result]], jobs: int, early: bool = False) -> Iterator[Result]:
    """Later rounds may start `early`. A task still follows those of earlier rounds that have its first argument."""
    if jobs == 1:
        return (join([work(*task) for task in tasks]) for work, tasks, join in rounds)
    crew = _crew(usable(jobs))
    return crew.in_order(rounds, _TASKS_AHEAD_PER_JOB * crew.jobs if early else 0)


def _failing_in_turn(rounds: Iterable[Round[Result]]) -> Iterator[Round[Result]]:
    """An error in making a round, such as a bad cell, waits for the rounds before it, as under one job."""

    def fail(error: Exception, results: list[Any]) -> NoReturn:
        raise error

    try:
        yield from rounds
    except Exception as error:
        yield Round(fail, [], partial(fail, error))


class _Crew:
    def __init__(self, jobs: int) -> None:
        self.jobs, self._helpers = jobs, ThreadPoolExecutor(jobs - 1)
        self._ready: PriorityQueue[tuple[int, Future[Any], Callable[[], Any]]] = PriorityQueue()
        self._numbers = count()

    def in_order(self, rounds: Iterable[Round[Result]], ahead: int) -> Iterator[Result]:
        def oldest() -> Result:
            done, futures = started[0]
            results = [self._result(future) for future in futures]
            started.popleft()  # only now, so that an error cancels the rest of it
            return done.join(results)

        started: deque[tuple[Round[Result], list[Future[Any]]]] = deque()
        latest: WeakValueDictionary[int, Future[Any]] = WeakValueDictionary()  # by a first argument's identity
        try:
            for coming in _failing_in_turn(rounds):
                futures = [self._start(partial(coming.work, *task), latest.get(id(task[0]))) for task in coming.tasks]
                latest.update(zip((id(task[0]) for task in coming.tasks), futures, strict=True))
                started.append((coming, futures))
                while started and sum(len(later) or 1 for _, later in islice(started, 1, None)) >= ahead:
                    yield oldest()
            while started:
                yield oldest()
        finally:
            for _, futures in reversed(started):  # after an error or Ctrl-C, nothing more starts
                for future in futures:
                    future.cancel()

    def _start(self, work: Callable[[], Any], after: Future[Any] | None) -> Future[Any]:
        future: Future[Any] = Future()
        entry = next(self._numbers), future, partial(copy_context().run, work)

        def release(_: object = None) -> None:
            if not future.cancelled():
                self._ready.put(entry)
                if self._ready.qsize() < self.jobs:  # otherwise every helper has been called already
                    self._helpers.submit(self._work_until, lambda: False)

        after.add_done_callback(release) if after else release()
        return future

    def _result(self, future: Future[Any]) -> Any:
        self._work_until(future.done)
        return future.result()

    def _work_until(self, is_over: Callable[[], bool]) -> None:
        while not is_over():
            try:
                _, future, work = self._ready.get_nowait()
            except Empty:
                return
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except Exception as error:
                    future.set_exception(error)


_crew = cache(_Crew)  # scoring and writing share one, so that together they keep to --jobs
