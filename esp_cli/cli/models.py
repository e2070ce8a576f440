"""The command `esp models`, with its help and examples."""

from typing import Any

from .invocation import invoke
from .parameters import esp_command


@esp_command("models", examples=["esp models", "esp models --dot 'switch(A,B)'"], takes_files=False)
def command(dot: str | None, **given: Any) -> None:
    """List the models, with their parameters, cost and guarantee."""
    if dot is None:
        invoke("models", None, given)
    else:
        _write_graph(dot, given["output"])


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
