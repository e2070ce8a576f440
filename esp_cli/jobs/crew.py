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
from typing import Any, Generic, NamedTuple, TypeVar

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
    return crew.in_order(iter(rounds), _TASKS_AHEAD_PER_JOB * crew.jobs if early else 0)


class _Crew:
    def __init__(self, jobs: int) -> None:
        self.jobs, self._helpers = jobs, ThreadPoolExecutor(jobs - 1)
        self._ready: PriorityQueue[tuple[int, Future[Any], Callable[[], Any]]] = PriorityQueue()
        self._numbers = count()

    def in_order(self, rounds: Iterator[Round[Result]], ahead: int) -> Iterator[Result]:
        started: deque[tuple[Round[Result], list[Future[Any]]]] = deque()
        latest: dict[int, Future[Any]] = {}  # by the identity of a first argument, which `started` keeps alive
        failure, has_more = None, True
        try:
            while has_more or started:
                tasks_ahead = sum(len(futures) or 1 for _, futures in islice(started, 1, None))
                if has_more and (not started or tasks_ahead < ahead):
                    try:
                        coming = next(rounds)
                    except Exception as error:  # one job would first finish the rounds before
                        failure, has_more = None if isinstance(error, StopIteration) else error, False
                        continue
                    futures = [self._start(partial(coming.work, *t), latest.get(id(t[0]))) for t in coming.tasks]
                    latest.update(zip((id(task[0]) for task in coming.tasks), futures, strict=True))
                    started.append((coming, futures))
                    continue
                oldest, futures = started[0]
                results = [self._result(future) for future in futures]
                for task, future in zip(oldest.tasks, futures, strict=True):
                    if latest.get(id(task[0])) is future:
                        del latest[id(task[0])]
                started.popleft()
                yield oldest.join(results)
            if failure:
                raise failure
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
