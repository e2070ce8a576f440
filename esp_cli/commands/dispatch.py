"""From a command's name to its report, made here or on a cluster. Each module loads only when it is used."""

import importlib
from functools import partial
from typing import Any

from ..errors import UsageError
from ..options import RESUMABLE_COMMANDS, Options
from ..output.report import Report
from ..resume import Session


def make_report(command: str, data: Any, options: Options, session: Session, **command_options: Any) -> Report:
    """Calls the `report` function of the command's module. `data` is None for a command that reads no log."""
    module = importlib.import_module(f"{__package__}.{command}")
    run_command = partial(module.report, **command_options)
    if command_options.get("predict") is not None:
        _check_prediction(data, command_options["predict"], options)
    if options.scheduler and data is not None:
        if options.resuming.state or command_options.get("pool"):
            raise UsageError("--scheduler cannot go with --state or --pool, which span the series. Use --jobs.")
        from .cluster import distributed_report

        repeats_rows = bool(command_options.get("samples") and command_options["per_row"])
        return distributed_report(run_command, data, options, repeats_rows)
    if options.resuming.state and command not in RESUMABLE_COMMANDS:
        raise UsageError(f"{command} looks at the whole log at once, so it takes no --state.")
    report: Report = run_command(data, options, session)
    return report


def _check_prediction(data: Any, predict: Any, options: Options) -> None:
    """Refuses what cannot go with --predict."""
    if options.scheduler:
        raise UsageError("--predict needs every series in one place. Use --jobs in place of --scheduler.")
    if options.resuming.append:
        raise UsageError("--append adds scored rows. Run --predict by itself, with the same --state.")
    sources = data if isinstance(data, list | tuple) else [data]
    if isinstance(predict, str) and predict == "-" and any(isinstance(name, str) and name == "-" for name in sources):
        raise UsageError("the log and --predict cannot both be piped in. Give one of them as a file.")
