from typing import Any

from .invocation import invoke
from .shared import switch, table_command


@table_command(
    "map",
    [
        switch("--per-row", "The expert on each row, and not a row per segment."),
        switch("--summary", "Totals only: a row per series."),
        switch("--marginal", "On each row, take the expert with the most weight. Works under any model."),
    ],
    examples=[
        "esp map sample_data/elnino.csv -m fixed-share",
        "esp map sample_data/elnino.csv --marginal --per-row",
    ],
)
def command(files: list[str], model: str, per_row: bool, summary: bool, marginal: bool, **shared: Any) -> None:
    """The most probable sequence of experts, in hindsight."""
    invoke("map", files, shared, model=model, per_row=per_row, summary=summary, marginal=marginal)
