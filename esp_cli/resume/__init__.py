"""--state: carrying on from an earlier run, and appending each scored row exactly once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..options import Resuming

if TYPE_CHECKING:
    from .resumption import Resumption


def state_files(options: Resuming) -> Sequence[Path]:
    if options.state is None:
        return ()
    from .store import Files

    return Files.of(options.state)


@contextmanager
def resuming(options: Resuming) -> Iterator["Resumption | None"]:
    """Holds the state's lock, if there is a state."""
    if options.state is None:
        yield None
        return
    from .resumption import Resumption
    from .store import Store

    with Store(options.state) as store:
        yield Resumption(store, options)
