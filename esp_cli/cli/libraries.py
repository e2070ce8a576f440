"""Sets up the process, and the libraries that it loads, for a quick start and for a limit on memory."""

import gc
import os
import resource
import sys
from contextlib import suppress

# Above this limit on the address space, what the libraries reserve does no harm.
_ROOMY_BYTES = 4 << 30
_ROOMY_BYTES_PER_CORE = 256 << 20
_M_ARENA_MAX = -8  # from glibc's malloc.h
_STACK_BYTES = 4 << 20  # twice what glibc gives a thread under `ulimit -s unlimited`
_SPARE_STACKS = 4
_BYTES_TO_START_THREADS = 40 << 20  # the pools' stacks and the spare ones, with room left
_THREAD_ATTRIBUTES_BYTES = 128  # at least the size of a pthread_attr_t


def _is_memory_tight() -> bool:
    """Whether the address space has a limit, as `ulimit -v` sets, that the libraries' reservations could use up."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    cores = os.cpu_count() or 1
    return limit != resource.RLIM_INFINITY and limit < _ROOMY_BYTES + cores * _ROOMY_BYTES_PER_CORE


def tune_process() -> None:
    """Changes the defaults that would slow a run. It must come before NumPy is imported."""
    # OpenBLAS's threads only slow the start, and so does collecting garbage during the imports.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    if _is_memory_tight():
        _reserve_little()


def _reserve_little() -> None:
    """Keeps address space from being reserved and not used.

    Arrow's allocator would take a gigabyte, and each thread 64 MB for glibc's and all of `ulimit -s` for its stack.
    """
    import ctypes

    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")
    libc = ctypes.CDLL(None)
    with suppress(AttributeError):  # Only glibc has all these functions.
        libc.mallopt(_M_ARENA_MAX, 1)
        attributes = ctypes.create_string_buffer(_THREAD_ATTRIBUTES_BYTES)
        libc.pthread_attr_init(attributes)
        libc.pthread_attr_setstacksize(attributes, ctypes.c_size_t(_STACK_BYTES))
        libc.pthread_setattr_default_np(attributes)


class _NoPandas:
    """An import hook that makes pandas look absent."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ImportError(name)


def start_arrow() -> None:
    """Has Arrow make its first array while pandas is hidden. It would import pandas then, which doubles start-up."""
    import pyarrow as pa

    hook = _NoPandas()
    sys.meta_path.insert(0, hook)
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hook)
    # Arrow would watch for Ctrl-C on a thread, and aborts if that cannot start. It only gets short tasks anyway.
    pa.enable_signal_handlers(False)
    if _is_memory_tight():
        _start_arrows_threads()


def _start_arrows_threads() -> None:
    """Starts one thread in each of Arrow's pools, and allows no more. A failure in mid-read can hang or abort."""
    import pyarrow as pa
    import pyarrow.csv

    from ..threads.room import has_room_for

    if not has_room_for(_BYTES_TO_START_THREADS):
        raise MemoryError
    pa.set_cpu_count(1)
    pa.set_io_thread_count(1)
    # A read on threads uses both pools.
    pyarrow.csv.read_csv(pa.py_buffer(b"A\n1\n"), pyarrow.csv.ReadOptions(use_threads=True))
    _keep_spare_stacks()


def _keep_spare_stacks() -> None:
    """Runs a few threads at once. glibc keeps their stacks, for the brief thread that Arrow starts in some reads."""
    import threading

    all_started = threading.Barrier(_SPARE_STACKS)
    threads = [threading.Thread(target=all_started.wait, daemon=True) for _ in range(_SPARE_STACKS)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
