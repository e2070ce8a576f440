from typing import Any

import click

from .invocation import invoke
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
    if dot is None:
        invoke("models", None, shared)
        return
    from ..commands.models import example_components
    from ..commands.overwriting import protect_inputs
    from ..output.deliver import Delivery, opened
    from ..output.dot import dot as draw

    delivery = Delivery(shared["output"])
    protect_inputs(None, [dot], delivery.files)
    drawing = draw(example_components(dot))
    with opened(delivery.path) as sink:
        sink.write(drawing.encode())
