"""The program's entry point, and the one place where failures become messages and exit codes."""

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
    # Python says these when an extension fails to allocate while it is imported.
    "without exception set",
    "without setting an exception",
)
_OUT_OF_MEMORY = (
    "esp: error: out of memory. Raise any limit that `ulimit -v` shows, or use a shorter log or a cheaper model; "
    "`mix` without --time needs least."
)


def main() -> NoReturn:
    """Runs the program, and ends the process with its exit code."""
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
    except Exception as error:
        if not _is_out_of_memory(error):
            raise
        print(_OUT_OF_MEMORY, file=sys.stderr)
        code = 1
    # A library may have caught a signal's exception, or turned it into another.
    if signals.received:
        code = 128 + signals.received[0]
    with suppress(OSError, AttributeError):
        sys.stderr.flush()
    # Everything is written. Tearing the interpreter down would take time, and would wait for threads.
    os._exit(code)


def _run() -> int:
    """Runs the command in `sys.argv`, reports bad input and failed files, and returns the exit code."""
    from .libraries import tune_process

    tune_process()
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
    except OSError as error:  # such as a full disk under --help, which click writes itself
        if _is_out_of_memory(error):
            raise
        say(f"esp: error: {error}")
        return 1
    return 0


def _is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY)
