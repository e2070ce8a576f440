from typing import Any

import click

from ..options import KINDS
from .invocation import invoke
from .shared import Option, switch, table_command


@table_command(
    "posterior",
    [
        Option(
            "--kind",
            type=click.Choice(KINDS),
            metavar="KIND",
            help="smoothed (default): given all rows, so it looks ahead; filtered: rows up to this one; "
            "predictive: earlier rows only.",
        ),
        switch("--next", "Only the weights for the row after the last."),
        switch("--active", "Weights among those who spoke on the row, or with --next on the latest row."),
    ],
    examples=[
        "esp posterior sample_data/elnino.csv -m fixed-share",
        "esp posterior sample_data/elnino.csv --next",
        "cat sample_data/elnino.csv | esp posterior --kind filtered | head",
    ],
    resumes=True,
)
def command(files: list[str], model: str | None, kind: str | None, next: bool, active: bool, **shared: Any) -> None:
    """Each expert's weight on each row."""
    invoke("posterior", files, shared, model=model, kind=kind, next=next, active=active)
