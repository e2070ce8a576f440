"""The program's entry point, and the one place where failures become messages and exit codes."""

import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

from . import signals

INTERRUPTED, CLOSED_PIPE = 130, 141


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only slow the start
    gc.set_threshold(100_000)  # so does collecting garbage during the imports
    bytes(8 << 20)  # once glibc has freed a block this large, it reuses each batch's memory in place of mapping more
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
    if signals.received:  # a library may have caught the exception, or turned it into another
        code = 128 + signals.received[0]
    with suppress(OSError, AttributeError):
        sys.stderr.flush()
    os._exit(code)  # all is written; tearing the interpreter down takes time, and would wait for threads


def _run() -> int:
    import click
    from click.shell_completion import shell_complete

    from ..errors import EspError
    from .group import esp
    from .messages import say

    try:
        if instruction := os.environ.get("_ESP_COMPLETE"):
            return shell_complete(esp, {}, "esp", "_ESP_COMPLETE", instruction)
        # Not esp.main(), which turns Ctrl-C and a closed pipe into exit code 1.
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
    """Under a limit on memory, loading a library or starting a thread may be the first thing to fail."""
    signs = ("allocate memory", "failed to map segment", "start new thread", "launch worker thread", "bad_alloc")
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)
