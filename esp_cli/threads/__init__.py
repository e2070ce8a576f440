"""Work on several threads, with the results that one thread would give. The kernel and Arrow release the GIL.

Most runs are small and need no thread, so the modules for threads are loaded only when one is started.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from functools import partial
from typing import TYPE_CHECKING

from .room import has_room_for_a_thread
from .stage import Result, Stage, Tasks

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

__all__ = [
    "Stage",
    "Tasks",
    "ahead",
    "fills_every_core",
    "has_idle_core",
    "has_room_for_a_thread",
    "in_order",
    "run_all",
    "usable",
]

_TASKS_AHEAD_PER_JOB = 8
_ITEMS_WITHOUT_A_THREAD = 2
_ITEMS_AHEAD = 4


def usable(jobs: int) -> int:
    """Returns how many threads --jobs gets on this machine, which is at most two for each core."""
    cores = os.cpu_count() or 1
    return min(jobs, 2 * cores)


def fills_every_core(jobs: int) -> bool:
    """Whether there are several jobs, and they leave no core free."""
    cores = os.cpu_count() or 1
    return jobs > 1 and jobs >= cores


def has_idle_core(jobs: int) -> bool:
    """Whether there is one job, and a second core that it could use."""
    return jobs == 1 and (os.cpu_count() or 1) > 1


def run_all(work: Callable[..., Result], tasks: Tasks, jobs: int) -> list[Result]:
    """Calls `work` with each task's arguments, on so many threads, and returns the results in order."""
    (results,) = in_order([Stage(work, tasks, list[Result])], jobs)
    return results


def in_order(stages: Iterable[Stage[Result]], jobs: int, early: bool = False) -> Iterator[Result]:
    """Runs the stages on so many threads, and gives their results in order.

    With `early`, a stage may start before the results of earlier ones are taken. Tasks whose first argument is the
    same object always run one after another, in order.
    """
    if jobs == 1:
        return (_run_on_this_thread(stage) for stage in stages)
    from .pool import shared_pool

    pool = shared_pool(usable(jobs))
    tasks_ahead = _TASKS_AHEAD_PER_JOB * pool.jobs if early else 0
    return pool.in_order(stages, tasks_ahead)


def _run_on_this_thread(stage: Stage[Result]) -> Result:
    return stage.join([stage.work(*task) for task in stage.tasks])


def ahead(items: Iterator[Result]) -> Iterator[Result]:
    """Makes the items on another thread, a few before they are needed. No item may be None."""
    # A short input ends here. Each item is passed on before the next is made, so that errors come in their turn.
    for _ in range(_ITEMS_WITHOUT_A_THREAD):
        item = next(items, None)
        if item is None:
            return
        yield item
    thread = _started_thread()
    if thread is None:
        yield from items
        return
    context = copy_context()  # Warnings on that thread belong with the caller.
    next_item: Callable[[], Result | None] = partial(next, items, None)
    try:
        upcoming = deque(thread.submit(context.run, next_item) for _ in range(_ITEMS_AHEAD))
        while True:
            item = upcoming.popleft().result()
            if item is None:
                return
            upcoming.append(thread.submit(context.run, next_item))
            yield item
    finally:
        thread.shutdown(cancel_futures=True)


def _started_thread() -> "ThreadPoolExecutor | None":
    """Returns an executor whose one thread is running, or None if a limit on memory or on processes forbids it."""
    if not has_room_for_a_thread():
        return None
    from concurrent.futures import ThreadPoolExecutor

    thread = ThreadPoolExecutor(1)
    try:
        thread.submit(lambda: None)  # The first task starts the thread.
    except RuntimeError:
        return None
    return thread
