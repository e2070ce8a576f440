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
_ITEMS_AHEAD = 4


class Stage(NamedTuple, Generic[Result]):
    """Tasks whose results are joined into one."""

    work: Callable[..., Any]
    tasks: Tasks  # the arguments of each call
    join: Callable[[list[Any]], Result]  # takes their results


def usable(jobs: int) -> int:
    return min(jobs, 2 * (os.cpu_count() or 1))


def fills_every_core(jobs: int) -> bool:
    return jobs >= max(os.cpu_count() or 1, 2)


def each(work: Callable[..., Result], tasks: Tasks, jobs: int) -> list[Result]:
    (results,) = in_order([Stage(work, tasks, list[Result])], jobs)
    return results


def in_order(stages: Iterable[Stage[Result]], jobs: int, early: bool = False) -> Iterator[Result]:
    """Later stages may start `early`. A task always follows the earlier ones that have its first argument."""
    if jobs == 1:
        return (join([work(*task) for task in tasks]) for work, tasks, join in stages)
    pool = _pool(usable(jobs))
    return pool.in_order(stages, _TASKS_AHEAD_PER_JOB * pool.jobs if early else 0)


def _failing_in_turn(stages: Iterable[Stage[Result]]) -> Iterator[Stage[Result]]:
    """An error in making a stage, such as a bad cell, waits for the stages before it, as under one job."""

    def fail(error: Exception, results: list[Any]) -> NoReturn:
        raise error

    try:
        yield from stages
    except Exception as error:
        yield Stage(fail, [], partial(fail, error))


class OrderedPool:
    """Runs the oldest task that is ready, and gives the results in order."""

    def __init__(self, jobs: int) -> None:
        self.jobs, self._helpers = jobs, ThreadPoolExecutor(jobs - 1)
        self._ready: PriorityQueue[tuple[int, Future[Any], Callable[[], Any]]] = PriorityQueue()
        self._numbers = count()

    def in_order(self, stages: Iterable[Stage[Result]], ahead: int) -> Iterator[Result]:
        def oldest() -> Result:
            done, futures = started[0]
            results = [self._result(future) for future in futures]
            started.popleft()  # only now, so that an error cancels the rest of it
            return done.join(results)

        started: deque[tuple[Stage[Result], list[Future[Any]]]] = deque()
        latest: WeakValueDictionary[int, Future[Any]] = WeakValueDictionary()  # by a first argument's identity
        try:
            for coming in _failing_in_turn(stages):
                futures = []
                for task in coming.tasks:
                    futures.append(self._start(partial(coming.work, *task), latest.get(id(task[0]))))
                    latest[id(task[0])] = futures[-1]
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

        if after:
            after.add_done_callback(release)
        else:
            release()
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


_pool = cache(OrderedPool)  # scoring and writing share one, so that together they keep to --jobs


def ahead(items: Iterator[Result]) -> Iterator[Result]:
    """Makes the items on another thread, a few before they are needed."""
    pool, context = ThreadPoolExecutor(1), copy_context()  # warnings there belong with the caller
    step: Callable[[], Result | None] = partial(next, items, None)
    try:
        coming = deque(pool.submit(context.run, step) for _ in range(_ITEMS_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(context.run, step))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
