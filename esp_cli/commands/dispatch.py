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
    if options.scheduler and data is not None:
        if options.resuming.state or command_options.get("pool"):
            raise UsageError("--scheduler cannot go with --state or --pool, which span the series. Use --jobs.")
        from .cluster import distributed_report

        return distributed_report(run_command, data, options)
    if options.resuming.state and command not in RESUMABLE_COMMANDS:
        raise UsageError(f"{command} looks at the whole log at once, so it takes no --state.")
    report: Report = run_command(data, options, session)
    return report
