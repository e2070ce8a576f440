"""The command `esp posterior`, with its help and examples."""

from collections.abc import Sequence
from typing import Any

from .invocation import invoke
from .parameters import esp_command


@esp_command(
    "posterior",
    examples=[
        "esp posterior sample_data/elnino.csv -m fixed-share",
        "esp posterior sample_data/elnino.csv --next",
        "cat sample_data/elnino.csv | esp posterior --kind filtered | head",
    ],
)
def command(files: Sequence[str], **given: Any) -> None:
    """Each expert's weight on each row."""
    invoke("posterior", files, given)
