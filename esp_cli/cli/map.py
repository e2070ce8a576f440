"""The command `esp map`, with its help and examples."""

from collections.abc import Sequence
from typing import Any

from .invocation import invoke
from .parameters import esp_command


@esp_command(
    "map",
    examples=[
        "esp map sample_data/elnino.csv -m fixed-share",
        "esp map sample_data/elnino.csv --marginal --per-row",
    ],
)
def command(files: Sequence[str], **given: Any) -> None:
    """The most probable sequence of experts, in hindsight."""
    invoke("map", files, given)
