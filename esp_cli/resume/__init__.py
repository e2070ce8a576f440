"""--state: carrying on from an earlier run, and appending each scored row exactly once."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..options import Resuming

if TYPE_CHECKING:
    from .resumption import Resumption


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
