"""The command `esp map`, with its help and examples."""

from collections.abc import Sequence
from typing import Any

from .invocation import invoke
from .parameters import USUAL_OPTIONS, esp_command


@esp_command(
    "map",
    examples=[
        "esp map sample_data/elnino.csv -m fixed-share",
        "esp map sample_data/elnino.csv --marginal --per-row",
        "esp map sample_data/elnino.csv -m fixed-share --probability",
    ],
    usual_options=["model", "per_row", "probability", "samples", *USUAL_OPTIONS],
)
def command(files: Sequence[str], **given: Any) -> None:
    """The most probable sequence of experts, in hindsight."""
    invoke("map", files, given)
