"""`posterior`: each expert's weight on each row."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ..engine.arrays import Floats
from ..errors import UsageError
from ..options import KINDS, Options, one_of
from ..tables.batches import Block
from .replay import Replay
from .report import COUNT, NUMBER, Report, free_name, series_table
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
    place = {name: i for i, name in enumerate(run.columns)}

    def compute(scorer: Scorer, block: Block) -> Iterator[tuple[int, Floats]]:
        return zip(map(place.__getitem__, scorer.fitted.columns), _weights(scorer, block, kind).T, strict=True)

    return run.report("posterior", run.row_tables(batches, names, compute), names, kind=kind, row_names=names)


def _weights(scorer: Scorer, block: Block, kind: str) -> Floats:
    if kind == "smoothed":
        return Replay(scorer, block.evidence).smoothed()
    scores = scorer.feed(block.evidence, weights=True)
    return scores.predictive() if kind == "predictive" else scorer.tree.flatten(scores.filtered_by_level())


def _next(run: Run, names: list[str]) -> Iterator[pa.RecordBatch]:
    def row(scorer: Scorer) -> list[Any]:
        weights = dict(zip(scorer.fitted.columns, scorer.next_weights(), strict=True))
        return [scorer.rows + 1, *map(weights.get, run.columns)]

    rows = ((series, row(scorer)) for series, scorer in run.score_all().items())
    yield series_table(run.log, {"row": COUNT} | dict.fromkeys(names, NUMBER), rows)
