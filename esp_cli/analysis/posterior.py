"""`posterior`: each expert's weight on each row."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ..errors import UsageError
from ..options import KINDS, Options, one_of
from ..tables.batches import Batch, Block
from .replay import Replay
from .report import COUNT, NUMBER, Report, RowTable, free_name, series_table
from .run import Run
from .scorer import Scorer


def posterior_report(data: Any, model: str, options: Options, *, kind: str | None, next: bool) -> Report:
    if next and kind not in (None, "predictive"):
        raise UsageError("--next gives the predictive weights for the row after the last. Leave --kind out.")
    kind = "predictive" if next else one_of("kind", kind or KINDS[0], KINDS)
    if kind == "smoothed":
        options.refuse_delay("smoothing", "--kind predictive or --kind filtered")
    run = Run(data, [model], options, labelled=not next, live=kind != "smoothed" and not next)
    names = [free_name(name, ["row", *run.columns]) if name == "row" else name for name in run.columns]
    if next:
        return run.report("next", _next(run, names), names)
    batches = run.batches(whole=kind == "smoothed")
    return run.report("posterior", (_table(run, batch, kind, names) for batch in batches), names)


def _table(run: Run, batch: Batch, kind: str, names: list[str]) -> pa.RecordBatch:
    table = RowTable(run.log, batch, names)
    place = {name: i for i, name in enumerate(run.columns)}

    def fill(scorer: Scorer, block: Block) -> None:
        table.number(block.rows, scorer.rows, len(block.evidence.cells))
        if kind == "smoothed":
            weights = Replay(scorer, block.evidence).smoothed()
        else:
            scores = scorer.feed(block.evidence, weights=True)
            weights = scores.predictive() if kind == "predictive" else scorer.tree.flatten(scores.filtered_by_level())
        for name, column in zip(scorer.fitted.columns, weights.T, strict=True):
            table.values[block.rows, place[name]] = column

    run.each(fill, run.scorers_for(batch))
    return table.finish()


def _next(run: Run, names: list[str]) -> Iterator[pa.RecordBatch]:
    def row(scorer: Scorer) -> list[Any]:
        weights = dict(zip(scorer.fitted.columns, scorer.next_weights(), strict=True))
        return [scorer.rows + 1, *map(weights.get, run.columns)]

    rows = ((series, row(scorer)) for series, scorer in run.score_all().items())
    yield series_table(run.log, {"row": COUNT} | dict.fromkeys(names, NUMBER), rows)
