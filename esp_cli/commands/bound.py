"""`bound`: each model's regret beside what its theorem promises."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers, log_of_packed
from ..engine.regret import exact_sums
from ..errors import UsageError, quoted
from ..hindsight.bounds import RegretBound, hedged, observed, planned
from ..options import Options, as_names, as_whole
from ..output.report import TEXT, Columns, Report, repeated, series_table
from ..priors.model import Model
from ..resume import Session
from ..scoring.choice import choose_rule
from ..scoring.forecasts import Block
from ..scoring.rule import ScoringRule
from ..tables.formats.limits import MAX_COLUMNS
from .run import Run

MAX_SEGMENT_ROWS = 250_000_000  # segments times rows: the best partitions need 8 bytes for each

Lines = tuple[Integers, Columns]  # each line's series, and the lines


def report(
    data: Any, options: Options, session: Session, *, model: str | Sequence[str] | None, segments: Any, plan: Any
) -> Report:
    options.refuse_online_options("bound", "mix or compare")
    limits = [as_whole("segments", part, 1) for part in ",".join(as_names("segments", segments)).split(",")]
    if (plan is None) == (data is None):
        raise UsageError("give either data or --plan ROWSxEXPERTS, which needs none.")
    if plan is not None:
        specs = as_names("model", options.reading.default_model if model is None else model)
        rule = choose_rule(options.reading)
        table = _plan(specs, rule, options, limits, plan)
        return Report("plan", iter([table]), unit="nats" if rule.weighs_losses else rule.unit_name)
    run = Run(data, model, options, session, labelled=False, live=False)

    def tables() -> Iterator[pa.RecordBatch]:
        for _, blocks in run.whole_series(passes=1 + len(limits)):
            tasks = [(run, block, each, limits) for block in blocks for each in run.models]
            yield series_table(run.log, run.each(_observe, tasks))

    units = {run.rule.unit_name if run.rule.options.is_amount and own.is_auto else "nats" for own in run.models}
    unit = " or ".join(sorted(units)) if run.rule.weighs_losses else run.rule.unit_name
    return run.report("bound", tables())._replace(unit=unit)


def _observe(run: Run, block: Block, model: Model, limits: Sequence[int]) -> Lines:
    replay = run.replay(model, block)
    if not replay.series.lengths.all():  # a series with nothing scored has no bounds
        if not replay.series.rows:
            return _lines(run.rule, model, block.ids[:0], [RegretBound("", 0, 0.0, 0.0, 0.0)])
        block = block.take(np.flatnonzero(replay.series.lengths))
        replay = run.replay(model, block)
    if replay.cohort.rule_state.is_auto:
        bound, loss = hedged(replay)
        return _lines(run.rule, model, block.ids, [bound], loss, rounding=1e-12 * loss)
    series, rows = replay.series, replay.series.longest
    if min(max(limits), rows) * rows > MAX_SEGMENT_ROWS and max(limits) > 16:
        raise UsageError(f"on {rows:,} rows, --segments can be at most {max(MAX_SEGMENT_ROWS // rows, 16):,}.")
    losses = -log_of_packed(replay.step.passes[-1].probability)
    rounding = 1e-10 + 1e-13 * (series.sums(abs(losses)) + series.lengths)  # several bounds are met with equality
    bounds, shared = observed(replay, replay.components[-1], limits), -exact_sums(series, replay.likelihoods.shift)
    return _lines(run.rule, model, block.ids, bounds, exact_sums(series, losses), shared, rounding)


def _lines(
    rule: ScoringRule,
    model: Model,
    ids: Integers,
    bounds: Sequence[RegretBound],
    loss: Any = math.nan,
    shared: Any = 0.0,
    rounding: Any = 0.0,
) -> Lines:
    """`shared` is the part of each series' loss that both the model and the comparators have left out."""

    def by_line(values: Sequence[Any], kind: Any = None) -> Any:
        return np.stack([np.broadcast_to(np.asarray(own, kind), len(ids)) for own in values], axis=1).ravel()

    if rule.weighs_losses and not (rule.options.is_amount and model.is_auto):
        bounds = [own._replace(comparator=own.comparator + ", on scaled losses in nats") for own in bounds]
    fields = RegretBound(*zip(*bounds, strict=True))
    segments, own_loss, prior_cost, bound, is_covered = map(by_line, fields[1:])
    loss, shared, rounding = (by_line([each] * len(bounds)) for each in (loss, shared, rounding))
    with np.errstate(invalid="ignore"):
        regret = loss - own_loss
    amounts = {"comparator_loss": own_loss + shared, "mix_loss" if rule.has_mix_loss else "loss": loss + shared}
    amounts |= {"regret": regret, "prior_cost": prior_cost, "bound": bound}
    return np.repeat(ids, len(bounds)), {
        "model": repeated(model.name, len(regret)),
        "comparator": pa.array(by_line(fields.comparator, object), TEXT),
        "segments": pa.array(segments, mask=segments == 0),
        **{name: amount / rule.likelihood_unit for name, amount in amounts.items()},
        "holds": pa.array(regret <= bound + rounding, mask=~is_covered | np.isnan(regret) | np.isnan(bound)),
    }


def _plan(
    specs: Sequence[str], rule: ScoringRule, options: Options, limits: Sequence[int], plan: Any
) -> pa.RecordBatch:
    sizes = re.split("[xX×]", plan) if isinstance(plan, str) else as_names("plan", plan)
    if len(sizes) != 2:
        raise UsageError(f"--plan is written ROWSxEXPERTS, such as 10000x5, not {quoted(plan)}.")
    rows, count = (as_whole("plan", size, 1) for size in sizes)
    if rows > 10**18 or count > MAX_COLUMNS or min(max(limits), rows) > 10**6:
        raise UsageError(f"--plan takes at most 10^18 rows, {MAX_COLUMNS:,} experts and 10^6 segments.")
    if not specs:
        raise UsageError("name at least one model.")
    found = []
    for spec in specs:
        model = Model(spec, options.modelling._replace(safe=0.5))  # no bound depends on what it says
        if options.reading.is_amount and model.is_auto:
            raise UsageError("the bound of auto on amounts depends on their size. Give data, or another --model.")
        named = model.named_experts()
        if len(named) > count:
            raise UsageError(f"{quoted(spec)} names {len(named)} experts, but --plan has only {count}.")
        experts = tuple(dict.fromkeys([*named, *(str(i + 1) for i in range(count))]))[:count]
        bounds = planned(model.bind(experts, dict.fromkeys(experts), 1).components[-1], rows, limits)
        found.append(_lines(rule, model, np.zeros(1, int), bounds))
    return series_table(None, found)
