"""`bound`: each model's regret beside what its theorem promises."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from ..engine.arrays import log_of_packed
from ..errors import UsageError, quoted
from ..options import Options, as_names, as_whole
from ..priors.model import Model
from ..tables import limits as table_limits
from ..tables.batches import Block
from .claims import Claim, observed, planned
from .replay import Replay
from .report import COUNT, NUMBER, TEXT, TRUTH, Report, series_table
from .run import Run

MAX_SEGMENT_ROWS = 250_000_000  # segments times rows: the best partitions need 8 bytes for each


def report(data: Any, options: Options, *, model: str | Sequence[str], segments: Any, plan: Any) -> Report:
    options.refuse_delay("bound", "mix or compare")
    limits = [as_whole("segments", part, 1) for part in ",".join(as_names("segments", segments)).split(",")]
    if (plan is None) == (data is None):
        raise UsageError("give either data or --plan ROWSxEXPERTS, which needs none.")
    if plan is not None:
        return Report("plan", iter([_plan(as_names("model", model), options, limits, plan)]), unit=options.units)
    run = Run(data, model, options, labelled=False)

    def tables() -> Iterator[pa.RecordBatch]:
        for batch in run.batches(whole=True, passes=1 + len(limits)):
            tasks = [(block, each) for block in batch.blocks for each in run.models]
            found = run.each(lambda block, each: _rows(run, block, each, limits), tasks, batch)
            rows = ((block.series, row) for (block, _), own in zip(tasks, found, strict=True) for row in own)
            yield series_table(run.log, _types(options), rows)

    return run.report("bound", tables())


def _types(options: Options) -> dict[str, pa.DataType]:
    amounts = ["comparator_loss", "mix_loss" if options.reading.eta else "loss", "regret", "prior_cost", "bound"]
    return {"model": TEXT, "comparator": TEXT, "segments": COUNT, **dict.fromkeys(amounts, NUMBER), "holds": TRUTH}


def _row(model: Model, claim: Claim, loss: float, shared: float, rounding: float, options: Options) -> list[Any]:
    """`shared` is the part of the loss that both the model and the comparator have left out."""
    regret = loss - claim.loss
    holds = (
        bool(regret <= claim.bound + rounding)
        if claim.is_covered and not (math.isnan(regret) or math.isnan(claim.bound))
        else None
    )
    amounts = claim.loss + shared, loss + shared, regret, claim.prior_cost, claim.bound
    return [model.name, claim.comparator, claim.segments, *(amount / options.unit for amount in amounts), holds]


def _rows(run: Run, block: Block, model: Model, limits: Sequence[int]) -> list[list[Any]]:
    replay = Replay(run.new_scorer(block, model), block.evidence)
    if not replay.rows:
        return []
    if min(max(limits), replay.rows) * replay.rows > MAX_SEGMENT_ROWS and max(limits) > 16:
        raise UsageError(
            f"on {replay.rows:,} rows, --segments can be at most {max(MAX_SEGMENT_ROWS // replay.rows, 16):,}."
        )
    losses, shared = -log_of_packed(replay.scores.passes[-1].probability), -float(replay.given.block.shift.sum())
    rounding = 1e-10 + 1e-13 * float(abs(losses).sum() + len(losses))  # several bounds are met with equality
    claims = observed(replay, replay.nodes[-1], limits)
    return [_row(model, claim, math.fsum(losses), shared, rounding, run.options) for claim in claims]


def _plan(specs: Sequence[str], options: Options, limits: Sequence[int], plan: Any) -> pa.RecordBatch:
    sizes = re.split("[xX×]", plan) if isinstance(plan, str) else as_names("plan", plan)
    if len(sizes) != 2:
        raise UsageError(f"--plan is written ROWSxEXPERTS, such as 10000x5, not {quoted(plan)}.")
    rows, count = (as_whole("plan", size, 1) for size in sizes)
    if rows > 10**18 or count > table_limits.MAX_COLUMNS or min(max(limits), rows) > 10**6:
        raise UsageError(f"--plan takes at most 10^18 rows, {table_limits.MAX_COLUMNS:,} experts and 10^6 segments.")
    found = []
    for spec in specs:
        model = Model(spec, options.modelling._replace(safe=0.5))  # no bound depends on what it says
        named = model.named_experts()
        if len(named) > count:
            raise UsageError(f"{quoted(spec)} names {len(named)} experts, but --plan has only {count}.")
        experts = tuple(dict.fromkeys([*named, *(str(i + 1) for i in range(count))]))[:count]
        top = model.fit(experts, experts, 1).nodes[-1]
        found += [_row(model, claim, math.nan, 0, 0, options) for claim in planned(top, rows, limits)]
    return series_table(None, _types(options), (((), row) for row in found))
