"""Whether a whole log can be held in memory.

A few hundred bytes of Arrow or Parquet can stand for billions of rows. Holding those would fill the machine's memory
until the system killed the run, or some other program.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import EspError
from .formats.table import Table, joint_name

_GIB = 1 << 30


def check_room(tables: Sequence[Table], width: int) -> None:
    """Refuses a log whose rows, each with `width` cells, surely cannot all be held at once."""
    rows = sum(table.size or 0 for table in tables if table.has_exact_size)
    least_bytes = 8 * rows * (width + 1)  # A row has its cells and its location.
    if least_bytes < _GIB:
        return
    room = _most_memory()
    if least_bytes > room:
        raise EspError(
            f"{joint_name(tables)} has {rows:,} rows. This run must hold them all, which takes at least "
            f"{least_bytes / _GIB:,.1f} GiB, but there is only {room / _GIB:,.1f} GiB of memory. Use a shorter log, or "
            "give a wide log to `mix` without --time, which holds few rows at once."
        )


def _most_memory() -> float:
    """The bytes that this process could ever use, with swap. That is infinite if the system does not say."""
    import resource

    limits = [math.inf]
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space)
    with suppress(OSError, KeyError, ValueError):
        kibibytes = dict(re.findall(r"(\w+): +(\d+) kB", Path("/proc/meminfo").read_text()))
        swap = 1024 * int(kibibytes["SwapTotal"])
        limits.append(1024 * int(kibibytes["MemTotal"]) + swap)
        # A container may have a limit of its own. Otherwise this file is absent, or says "max".
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) + swap)
    return min(limits)
