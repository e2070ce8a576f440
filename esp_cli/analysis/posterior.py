"""`posterior`: each expert's weight on each row."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ..errors import UsageError
from ..options import KINDS, Options, one_of
from ..tables.batches import Batch, Block
from .replay import Replay
from .report import COUNT, NUMBER, Report, RowTable, free_name, series_table
from .run import Run
from .scorer import Scorer

if TYPE_CHECKING:
    from ..resume.resumption import Resumption


def report(
    data: Any, options: Options, *, model: str, kind: str | None, next: bool, resumption: "Resumption | None" = None
) -> Report:
    if next and kind not in (None, "predictive"):
        raise UsageError("--next gives the predictive weights for the row after the last. Leave --kind out.")
    kind = "predictive" if next else one_of("kind", kind or KINDS[0], KINDS)
    if kind == "smoothed":
        options.refuse_delay("smoothing", "--kind predictive or --kind filtered")
        if resumption:
            raise UsageError(
                "smoothed weights change with every new row. With --state, use --kind filtered or predictive."
            )
    if options.resuming.append and next:
        raise UsageError("--append adds scored rows. Run --next by itself, with the same --state.")
    run = Run(data, [model], options, labelled=not next, live=kind != "smoothed" and not next, resumption=resumption)
    names = [free_name(name, ["row", *run.columns]) if name == "row" else name for name in run.columns]
    if next:
        return run.report("next", _next(run, names), names)
    batches = run.batches(whole=True, passes=3) if kind == "smoothed" else run.batches()
    columns = _table(run, run.log.empty_batch(), kind, names).schema.names if options.resuming.append else ()
    return run.report(
        "posterior", (_table(run, batch, kind, names) for batch in batches), names, kind=kind, columns=columns
    )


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
