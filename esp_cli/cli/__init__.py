"""The program's entry point, and the one place where failures become messages and exit codes."""

import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

from . import signals

# A shell reports a program that a signal ended as 128 plus the signal's number.
INTERRUPTED = 130
CLOSED_PIPE = 141

# Under a limit on memory, loading a library or starting a thread may be the first thing to fail.
_SIGNS_OF_NO_MEMORY = (
    "allocate memory",
    "failed to map segment",
    "start new thread",
    "launch worker thread",
    "bad_alloc",
)


def main() -> NoReturn:
    """Runs the program, and ends the process with its exit code."""
    _tune_process()
    signals.end_on_signals()
    # With stdout closed, -o should work, and writing to stdout should fail as on any bad file.
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    try:
        code = _run()
        sys.stdout.flush()
    except KeyboardInterrupt:
        code = INTERRUPTED
    except BrokenPipeError:
        code = CLOSED_PIPE
    except SystemExit as stop:
        code = stop.code if isinstance(stop.code, int) else 1
    # A library may have caught a signal's exception, or turned it into another.
    if signals.received:
        code = 128 + signals.received[0]
    with suppress(OSError, AttributeError):
        sys.stderr.flush()
    # Everything is written. Tearing the interpreter down would take time, and would wait for threads.
    os._exit(code)


def _tune_process() -> None:
    """Changes the defaults that would slow a run. It must come before NumPy is imported."""
    # OpenBLAS's threads only slow the start, and so does collecting garbage during the imports.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    # Once glibc has freed a block this large, it reuses each batch's memory instead of mapping more.
    bytes(8 << 20)


def _run() -> int:
    """Runs the command in `sys.argv`, reports any failure that is not a bug, and returns the exit code."""
    # These imports come late so that the tuning and the signal handlers already apply to them.
    import click
    from click.shell_completion import shell_complete

    from ..errors import EspError
    from .group import esp
    from .messages import say

    try:
        instruction = os.environ.get("_ESP_COMPLETE")
        if instruction:
            return shell_complete(esp, {}, "esp", "_ESP_COMPLETE", instruction)
        # This avoids esp.main(), which turns Ctrl-C and a closed pipe into exit code 1.
        with esp.make_context("esp", sys.argv[1:]) as context:
            esp.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except EspError as error:
        say(f"esp: error: {error}")
        return error.exit_code
    except BrokenPipeError:
        raise
    except (MemoryError, OSError, ImportError, RuntimeError) as error:
        if _is_out_of_memory(error):
            say("esp: error: out of memory. Use a shorter log or a cheaper model; `mix` without --time needs least.")
        elif isinstance(error, OSError):  # such as a full disk under --help, which click writes itself
            say(f"esp: error: {error}")
        else:
            raise
        return 1
    return 0


def _is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY)
