from typing import Any

from ..options import DEFAULT_SEGMENTS
from .invocation import invoke
from .shared import USUAL_MODEL, Option, table_command


@table_command(
    "bound",
    [
        Option(
            "--segments",
            default=DEFAULT_SEGMENTS,
            metavar="M,...",
            help=f"Compare with the best sequences of up to this many segments. Default: {DEFAULT_SEGMENTS}.",
        ),
        Option("--plan", metavar="ROWSxEXPERTS", help="Worst-case bounds for a log of this size, without data."),
    ],
    examples=[
        "esp bound sample_data/elnino.csv -m switch -m fixed-share",
        "esp bound --plan 10000x5 -m switch -m run-length --segments 1,10",
    ],
    several_models=USUAL_MODEL,
)
def command(files: list[str], model: list[str], segments: str, plan: str | None, **shared: Any) -> None:
    """Regret beside its proven bound.

    The regret is at most prior_cost, the price that the model's prior puts on the comparator's sequence of
    experts, and that is at most the bound.
    """
    invoke(
        "bound",
        None if plan and not files else files,
        shared,
        model=model or None,
        segments=segments,
        plan=plan,
    )
