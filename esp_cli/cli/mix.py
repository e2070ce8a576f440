from typing import Any

from .invocation import invoke
from .shared import switch, table_command


@table_command(
    "mix",
    [
        switch("--summary", "Totals only: a row per series."),
        switch("--weights", "Add the weights that each row was forecast with."),
        switch("--pending", "Only the rows that wait for their outcome."),
    ],
    examples=[
        "esp mix sample_data/elnino.csv --summary",
        "esp mix sample_data/elnino.parquet -m fixed-share:alpha=0.05 --weights",
        "esp mix sample_data/seattle-high.csv --as point --outcome high --pending",
        "esp mix sample_data/seattle-rain.csv --outcome rain -m auto --pending",
    ],
    resumes=True,
)
def command(files: list[str], model: str | None, summary: bool, weights: bool, pending: bool, **shared: Any) -> None:
    """Combine the experts row by row: loss and regret.

    Each row is forecast from earlier rows only. The regret is the most that any one expert has beaten the
    model by, on the rows that this expert answered.
    """
    invoke("mix", files, shared, model=model, summary=summary, weights=weights, pending=pending)
