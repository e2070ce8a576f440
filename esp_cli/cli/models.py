from typing import Any

import click

from .invocation import Invocation
from .shared import Command, Option, complete_model, writing


@click.command(
    "models",
    cls=Command,
    params=[
        Option("--dot", metavar="SPEC", shell_complete=complete_model, help="Print this model's HMM for Graphviz."),
        *writing(),
    ],
    examples=["esp models", "esp models --dot 'switch(A,B)'"],
)
def command(dot: str | None, **shared: Any) -> None:
    """List the models, with their parameters, cost and guarantee."""
    call = Invocation([], shared)
    from ..analysis.catalog import catalog_report, example_nodes

    if dot is None:
        call.deliver(catalog_report())
        return
    from ..output.deliver import opened
    from ..output.dot import dot as draw

    drawing = draw(example_nodes(dot))
    with opened(call.delivery.path) as sink:
        sink.write(drawing.encode())
