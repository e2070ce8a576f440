from typing import Any

import click

from .invocation import Invocation
from .shared import Command, writing


@click.command("models", cls=Command, params=[*writing()], examples=["esp models"])
def command(**shared: Any) -> None:
    """List the models, with their parameters, cost and guarantee."""
    call = Invocation([], shared)
    from ..analysis.catalog import catalog_report

    call.deliver(catalog_report())
