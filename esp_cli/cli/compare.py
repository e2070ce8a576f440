from typing import Any

from .invocation import invoke
from .shared import switch, table_command


@table_command(
    "compare",
    [switch("--pool", "With --by, one ranking over all the series.")],
    examples=[
        "esp compare sample_data/elnino.csv",
        "esp compare sample_data/elnino.csv -m bayes -m fixed-share:alpha=0.05",
    ],
    several_models="ten usual ones",
)
def command(files: list[str], model: list[str], pool: bool, **shared: Any) -> None:
    """Rank models and experts by their loss.

    The excess is the loss above the best model's on the same rows. One below twice its standard error may
    be noise. Oracles use hindsight, so they get no rank.
    """
    invoke("compare", files, shared, model=model, pool=pool)
