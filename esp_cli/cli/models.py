"""The command `esp models`, with its help and examples."""

from typing import Any

import click

from .invocation import invoke
from .parameters import complete_model, esp_command


@esp_command(
    "models",
    examples=["esp models", "esp models fixed-share", "esp models --dot 'switch(A,B)'"],
    usual_options=["dot", "output", "format"],
    argument=click.Argument(["name"], required=False, shell_complete=complete_model),
)
def command(name: str | None, dot: str | None, **given: Any) -> None:
    """List the models with their parameters, cost and guarantee, or describe one."""
    if name is not None and dot is not None:
        raise click.UsageError("--dot takes the model itself. Leave NAME out.")
    if dot is not None:
        _write_graph(dot, given["output"])
    elif name is None:
        invoke("models", None, given)
    elif given["format"] or given["output"]:
        invoke("models", [name], given)
    else:
        from ..commands.models import description

        click.echo(description(name))


def _write_graph(spec: str, output: str | None) -> None:
    """Writes a model's HMM in Graphviz's language, to a file or to stdout."""
    from ..commands.models import example_components
    from ..commands.overwriting import protect_inputs
    from ..output.deliver import Delivery, opened
    from ..output.dot import dot

    delivery = Delivery(output)
    protect_inputs(None, [spec], delivery.files)
    drawing = dot(example_components(spec))
    with opened(delivery.path) as sink:
        sink.write(drawing.encode())
