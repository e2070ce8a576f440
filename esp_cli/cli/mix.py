"""The command `esp mix`, with its help and examples."""

from collections.abc import Sequence
from typing import Any

from .invocation import invoke
from .parameters import USUAL_OPTIONS, esp_command


@esp_command(
    "mix",
    examples=[
        "esp mix sample_data/elnino.csv --summary",
        "esp mix sample_data/elnino.parquet -m fixed-share:alpha=0.05 --weights",
        "esp mix sample_data/seattle-high.csv --as point --outcome high --pending",
        "esp mix sample_data/seattle-high.csv --as point --outcome high -m median",
        "esp mix sample_data/seattle-rain.csv --outcome rain -m auto --pending",
    ],
    usual_options=["model", "summary", "weights", "pending", *USUAL_OPTIONS],
)
def command(files: Sequence[str], **given: Any) -> None:
    """Combine the experts row by row: loss and regret.

    Each row is forecast from earlier rows only. The regret is the most that any one expert has beaten the
    model by, on the rows that this expert answered.
    """
    invoke("mix", files, given)
