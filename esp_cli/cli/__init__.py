"""The program's entry point, and the one place where failures become messages and exit codes."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

INTERRUPTED, CLOSED_PIPE = 130, 141


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only slow the start
    gc.set_threshold(100_000)  # so does collecting garbage during the imports
    bytes(8 << 20)  # once glibc has freed a block this large, it reuses each batch's memory in place of mapping more
    for ending in (signal.SIGTERM, signal.SIGHUP):  # unwind, so that no draft file is left
        if signal.getsignal(ending) == signal.SIG_DFL:
            signal.signal(ending, lambda number, frame: sys.exit(128 + number))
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
    except OSError as error:  # such as a full disk under --help, which click writes itself
        say(f"esp: error: {error}")
        return 1
    except MemoryError:
        say("esp: error: out of memory. Use a shorter log or a cheaper model; `mix` without --time needs the least.")
        return 1
    return 0
