"""The command `esp compare`, with its help and examples."""

from collections.abc import Sequence
from typing import Any

from .invocation import invoke
from .parameters import USUAL_OPTIONS, esp_command


@esp_command(
    "compare",
    examples=[
        "esp compare sample_data/elnino.csv",
        "esp compare sample_data/elnino.csv -m bayes -m fixed-share:alpha=0.05",
        "esp compare sample_data/seattle-rain.csv --outcome rain --calibrate",
    ],
    usual_options=["model", "against", "pool", "scores", *USUAL_OPTIONS],
)
def command(files: Sequence[str], **given: Any) -> None:
    """Rank models and experts by their loss.

    The excess is the loss above the best model's on the same rows. One below twice its standard error may
    be noise. Oracles use hindsight, so they get no rank. With --calibrate, each model of -m, or else
    auto, is ranked once more as NAME+calibrated.
    """
    invoke("compare", files, given)
