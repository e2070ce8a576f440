"""The command `esp bound`, with its help and examples."""

from collections.abc import Sequence
from typing import Any

from .invocation import invoke
from .parameters import USUAL_OPTIONS, esp_command


@esp_command(
    "bound",
    examples=[
        "esp bound sample_data/elnino.csv -m switch -m fixed-share",
        "esp bound --plan 10000x5 -m switch -m run-length --segments 1,10",
    ],
    usual_options=["model", "segments", "plan", *USUAL_OPTIONS],
)
def command(files: Sequence[str], **given: Any) -> None:
    """Regret beside its bound.

    The regret is at most prior_cost, the price that the model's prior puts on the comparator's sequence of
    experts, and that is at most the bound. The bounds are proven, except that of auto on points and
    quantiles, which is only checked by tests.
    """
    given["model"] = given["model"] or None
    reads_nothing = given["plan"] and not files
    invoke("bound", None if reads_nothing else files, given)
