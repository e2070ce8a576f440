"""--state: carrying on from an earlier run, and appending each scored row exactly once.

A run without a state has a plain Session, so that the commands need not know which they have. Such a run should
not pay for loading the rest of this package, and so the functions here import it late.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..options import Resuming
from .session import Session, Work

__all__ = ["Session", "Work", "resuming", "state_files"]


def state_files(options: Resuming) -> Sequence[Path]:
    """Returns the paths of the state and of the files that lie beside it. Without --state there are none."""
    if options.state is None:
        return ()
    from .store import StateFiles

    return StateFiles.of(options.state)


@contextmanager
def resuming(options: Resuming) -> Iterator[Session]:
    """Gives the session for a run. If the run will write a state, its lock is held until the context ends."""
    if options.state is None:
        yield Session()
        return
    from .state_session import StateSession
    from .store import Store

    with Store(options.state) as store:
        yield StateSession(store, options)
