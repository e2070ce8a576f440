"""The threads of --jobs.

The caller is one of the jobs, and runs tasks whenever it would wait. With a thread more than there are cores,
the one that holds the GIL would often be off its core, and all the others would wait for it.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import cache, partial
from itertools import count, islice
from queue import Empty, PriorityQueue
from typing import Any, Generic, NamedTuple, NoReturn
from weakref import WeakValueDictionary

from .room import has_room_for_a_thread
from .stage import Result, Stage


def _with_errors_in_turn(stages: Iterable[Stage[Result]]) -> Iterator[Stage[Result]]:
    """Turns an error in making a stage, such as a bad cell, into a last stage that raises it.

    The error then comes after the results of the stages before it, as it does under one job.
    """

    def fail(error: Exception, results: list[Any]) -> NoReturn:
        raise error

    try:
        yield from stages
    except Exception as error:
        yield Stage(fail, tasks=[], join=partial(fail, error))


class _StartedStage(NamedTuple, Generic[Result]):
    """A stage whose tasks have been handed to the pool."""

    stage: Stage[Result]
    futures: list[Future[Any]]  # one for each task


def _count_tasks_ahead(started: deque[_StartedStage[Result]]) -> int:
    """Counts the tasks of every started stage but the oldest. A stage without tasks counts as one."""
    later_stages = islice(started, 1, None)
    return sum(len(later.futures) or 1 for later in later_stages)


class OrderedPool:
    """A pool of threads that always runs the oldest task that is ready, and gives the results in order."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self._helpers = ThreadPoolExecutor(jobs - 1)  # The caller is the remaining job.
        self._task_numbers = count()
        # Each entry is a task's number, its future and its work. The lowest number comes out first.
        self._ready: PriorityQueue[tuple[int, Future[Any], Callable[[], Any]]] = PriorityQueue()

    def in_order(self, stages: Iterable[Stage[Result]], tasks_ahead: int) -> Iterator[Result]:
        """Gives each stage's result. It starts later stages until they have `tasks_ahead` tasks between them."""
        started: deque[_StartedStage[Result]] = deque()
        latest_tasks: WeakValueDictionary[int, Future[Any]] = WeakValueDictionary()
        try:
            for stage in _with_errors_in_turn(stages):
                started.append(self._start_stage(stage, latest_tasks))
                while started and _count_tasks_ahead(started) >= tasks_ahead:
                    yield self._finish_oldest(started)
            while started:
                yield self._finish_oldest(started)
        finally:
            # After an error or Ctrl-C, nothing more starts.
            for unfinished in reversed(started):
                for future in unfinished.futures:
                    future.cancel()

    def _start_stage(
        self, stage: Stage[Result], latest_tasks: WeakValueDictionary[int, Future[Any]]
    ) -> _StartedStage[Result]:
        """Starts a stage's tasks. `latest_tasks` maps the id of a first argument to the last task that had it."""
        futures = []
        for task in stage.tasks:
            key = id(task[0])
            future = self._start_task(partial(stage.work, *task), after=latest_tasks.get(key))
            latest_tasks[key] = future
            futures.append(future)
        return _StartedStage(stage, futures)

    def _start_task(self, work: Callable[[], Any], after: Future[Any] | None) -> Future[Any]:
        """Queues the work, to run in the caller's context once the task `after` has ended."""
        future: Future[Any] = Future()
        entry = next(self._task_numbers), future, partial(copy_context().run, work)

        def make_ready(_: object = None) -> None:
            if future.cancelled():
                return
            self._ready.put(entry)
            if self._ready.qsize() < self.jobs:  # Otherwise every helper has been called already.
                self._call_helper()

        if after is None:
            make_ready()
        else:
            after.add_done_callback(make_ready)
        return future

    def _call_helper(self) -> None:
        """Has another thread run the ready tasks. If none can start, the caller runs them when it waits."""
        if has_room_for_a_thread():
            with suppress(RuntimeError):
                self._helpers.submit(self._run_ready_tasks, until=lambda: False)

    def _finish_oldest(self, started: deque[_StartedStage[Result]]) -> Result:
        """Removes the oldest stage and returns its result. This thread runs tasks while it waits."""
        stage, futures = started[0]
        results = []
        for future in futures:
            self._run_ready_tasks(until=future.done)
            results.append(future.result())
        started.popleft()  # This comes last, so that an error cancels the rest of the stage.
        return stage.join(results)

    def _run_ready_tasks(self, until: Callable[[], bool]) -> None:
        """Runs tasks on this thread until the condition holds, or none is ready."""
        while not until():
            try:
                _, future, work = self._ready.get_nowait()
            except Empty:
                return
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except Exception as error:
                    future.set_exception(error)


shared_pool = cache(OrderedPool)  # Scoring and writing share one pool, so that together they keep to --jobs.
