"""The command `esp posterior`, with its help and examples."""

from collections.abc import Sequence
from typing import Any

from .invocation import invoke
from .parameters import USUAL_OPTIONS, esp_command


@esp_command(
    "posterior",
    examples=[
        "esp posterior sample_data/elnino.csv -m fixed-share",
        "esp posterior sample_data/elnino.csv --next",
        "esp posterior sample_data/elnino.csv -m fixed-share --changes",
        "cat sample_data/elnino.csv | esp posterior --kind filtered | head",
    ],
    usual_options=["model", "kind", "next", "changes", *USUAL_OPTIONS],
)
def command(files: Sequence[str], **given: Any) -> None:
    """Each expert's weight on each row."""
    invoke("posterior", files, given)
