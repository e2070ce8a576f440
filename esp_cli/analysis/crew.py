"""--jobs: tasks on several threads, with results in the order of one. The kernel releases the GIL."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")
Tasks = Sequence[tuple[Any, ...]]
Round = tuple[
    Callable[..., Any], Tasks, Callable[[list[Any]], Result]
]  # work, its arguments, and what joins the results


def _keep_apart(jobs: int) -> Callable[[], None]:
    """Gives each thread its own share of the cores. Threads that wake each other for the GIL end up on one."""
    cores = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []
    shares = [cores[job::jobs] for job in range(jobs)]

    def settle() -> None:
        if sys.platform == "linux" and (share := shares.pop()):
            with suppress(OSError):
                os.sched_setaffinity(0, share)

    return settle


def in_order(rounds: Iterable[Round[Result]], jobs: int, ahead: int = 0) -> Iterator[Result]:
    """Starts up to `ahead` rounds early. Tasks with the same first argument still run one after another."""
    if jobs == 1:
        yield from (join([work(*task) for task in tasks]) for work, tasks, join in rounds)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    def after(earlier: Future[Any] | None, work: Callable[..., Any], task: tuple[Any, ...]) -> Any:
        if earlier:
            earlier.result()  # it was queued first, so it has a thread already
        return work(*task)

    def oldest() -> Result:
        futures, join = started.popleft()
        return join([future.result() for future in futures])

    started: deque[tuple[list[Future[Any]], Callable[[list[Any]], Result]]] = deque()
    latest: dict[int, Future[Any]] = {}
    pool = ThreadPoolExecutor(jobs, initializer=_keep_apart(jobs))
    try:
        for work, tasks, join in rounds:
            futures = [pool.submit(after, latest.get(id(task[0])), work, task) for task in tasks]
            latest |= {id(task[0]): future for task, future in zip(tasks, futures, strict=True)}
            started.append((futures, join))
            if len(started) > ahead:
                yield oldest()
        while started:
            yield oldest()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # after an error or Ctrl-C, nothing waits
