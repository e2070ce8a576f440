"""From a command's name to its report, made here or on a cluster. Each module loads only when it is used."""

import importlib
from functools import partial
from typing import Any

from ..errors import UsageError
from ..options import Options
from ..output.report import Report
from ..resume import Session

RESUMABLE = ("mix", "posterior")


def make_report(command: str, data: Any, options: Options, session: Session, **own: Any) -> Report:
    build = partial(importlib.import_module(f"{__package__}.{command}").report, **own)
    if options.scheduler and data is not None:
        if options.resuming.state or own.get("pool"):
            raise UsageError("--scheduler cannot go with --state or --pool, which span the series. Use --jobs.")
        from .cluster import distributed_report

        return distributed_report(build, data, options)
    if options.resuming.state and command not in RESUMABLE:
        raise UsageError(f"{command} looks at the whole log at once, so it takes no --state.")
    report: Report = build(data, options, session)
    return report
