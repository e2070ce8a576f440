"""`bound`: each model's regret beside what its theorem promises."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers, log_of_packed
from ..engine.ragged import Array
from ..engine.regret import exact_sums
from ..errors import UsageError, quoted
from ..hindsight.bounds import ObservedBounds, RegretBound, WorstCaseBounds, hedge_bound
from ..hindsight.replay import Replay
from ..options import Options, as_names, as_whole
from ..output.columns import TEXT, Columns, repeated, series_table
from ..output.report import Report
from ..priors.model import Model
from ..resume import Session
from ..scoring.choice import choose_rule
from ..scoring.forecasts import Block
from ..scoring.rule import ScoringRule
from ..tables.formats.limits import MAX_COLUMNS
from .run import Run, checked_models, model_specs

MAX_SEGMENT_ROWS = 250_000_000  # The best partitions take a step for each segment, row and expert.
_SEGMENTS_ALWAYS_ALLOWED = 16

Lines = tuple[Integers, Columns]  # Each line's series, and the lines.


class _ModelLoss(NamedTuple):
    """The loss that the bounds are about. Each field is one value for all the series, or an array with one for each."""

    loss: Floats | float = math.nan
    left_out: Floats | float = 0.0  # Both this loss and the comparators' leave out this part, which they share.
    rounding: Floats | float = 0.0  # A bound holds if the regret exceeds it by no more than this.


def report(
    data: Any, options: Options, session: Session, *, model: str | Sequence[str] | None, segments: Any, plan: Any
) -> Report:
    options.refuse_online_options("bound", "mix or compare")
    options.refuse_forecast_options("bound")
    given_limits = ",".join(as_names("segments", segments)).split(",")
    limits = [as_whole("segments", limit, 1) for limit in given_limits]
    if (plan is None) == (data is None):
        raise UsageError("give either data or --plan ROWSxEXPERTS, which needs none.")
    if plan is not None:
        return _plan_report(plan, model, options, limits)
    models = checked_models(model, options)
    for bounded in models:
        bounded.refuse_median("bound", "Use mix or compare")
    run = Run(data, models, options, session, labelled=False, live=False)
    units = {run.rule.bound_labels(bounded.is_auto).unit_name for bounded in run.models}
    return run.report("bound", _tables(run, limits))._replace(unit=" or ".join(sorted(units)))


def _tables(run: Run, limits: Sequence[int]) -> Iterator[pa.RecordBatch]:
    for _, blocks in run.whole_series(passes=1 + len(limits)):
        tasks = [(run, block, model, limits) for block in blocks for model in run.models]
        yield series_table(run.log, run.in_parallel(_observe, tasks))


def _observe(run: Run, block: Block, model: Model, limits: Sequence[int]) -> Lines:
    replay = run.replay(model, block)
    # A series with nothing scored has no bounds.
    if not replay.series.rows:
        return _lines(run.rule, model, block.ids[:0], [RegretBound("", 0, 0.0, 0.0, 0.0)], _ModelLoss())
    if not replay.series.lengths.all():
        block = block.take(np.flatnonzero(replay.series.lengths))
        replay = run.replay(model, block)

    if run.rule.bound_labels(model.is_auto).is_in_data_units:
        bound, loss = hedge_bound(replay)
        return _lines(run.rule, model, block.ids, [bound], _ModelLoss(loss, rounding=1e-12 * loss))

    _check_segments(max(limits), replay.series.longest)
    model_loss = _model_loss(replay)
    bounds = ObservedBounds(replay, replay.components[-1], limits).all()
    return _lines(run.rule, model, block.ids, bounds, model_loss)


def _model_loss(replay: Replay) -> _ModelLoss:
    series = replay.series
    losses = -log_of_packed(replay.probability(replay.outermost))
    return _ModelLoss(
        exact_sums(series, losses),
        left_out=-exact_sums(series, replay.likelihoods.shift),
        rounding=1e-10 + 1e-13 * (series.sums(abs(losses)) + series.lengths),  # Several bounds are met with equality.
    )


def _check_segments(segments: int, rows: int) -> None:
    if segments > _SEGMENTS_ALWAYS_ALLOWED and min(segments, rows) * rows > MAX_SEGMENT_ROWS:
        most = max(MAX_SEGMENT_ROWS // rows, _SEGMENTS_ALWAYS_ALLOWED)
        raise UsageError(f"on {rows:,} rows, --segments can be at most {most:,}.")


def _lines(
    rule: ScoringRule, model: Model, ids: Integers, bounds: Sequence[RegretBound], model_loss: _ModelLoss
) -> Lines:
    """A line for each of the series `ids` and each bound."""

    def by_line(value_by_bound: Sequence[Any], dtype: Any = None) -> Array:
        by_series = [np.broadcast_to(np.asarray(value, dtype), len(ids)) for value in value_by_bound]
        return np.stack(by_series, axis=1).ravel()

    labels = rule.bound_labels(model.is_auto)
    comparators = by_line([bound.comparator + labels.comparator_suffix for bound in bounds], object)
    segments = by_line([bound.segments for bound in bounds])
    comparator_loss = by_line([bound.loss for bound in bounds])
    prior_cost = by_line([bound.prior_cost for bound in bounds])
    promised = by_line([bound.bound for bound in bounds])
    is_covered = by_line([bound.is_covered for bound in bounds])
    loss, left_out, rounding = (by_line([value] * len(bounds)) for value in model_loss)
    with np.errstate(invalid="ignore"):
        regret = loss - comparator_loss

    unit = rule.likelihood_unit
    return np.repeat(ids, len(bounds)), {
        "model": repeated(model.name, len(regret)),
        "comparator": pa.array(comparators, TEXT),
        "segments": pa.array(segments, mask=segments == 0),
        "comparator_loss": (comparator_loss + left_out) / unit,
        labels.loss_name: (loss + left_out) / unit,
        "regret": regret / unit,
        "prior_cost": prior_cost / unit,
        "bound": promised / unit,
        "holds": pa.array(regret <= promised + rounding, mask=~is_covered | np.isnan(regret) | np.isnan(promised)),
    }


def _plan_report(plan: Any, models: str | Sequence[str] | None, options: Options, limits: Sequence[int]) -> Report:
    """--plan: the worst case for a log of a given size."""
    rule = choose_rule(options.reading)
    rows, expert_count = _planned_size(plan, max(limits))
    lines = []
    for spec in model_specs(models, options):
        model = Model(spec, options.modelling._replace(safe=0.5))  # No bound depends on what the safe expert says.
        model.refuse_median("bound", "Use mix or compare")
        if rule.bound_labels(model.is_auto).is_in_data_units:
            raise UsageError("the bound of auto on amounts depends on their size. Give data, or another --model.")
        named = model.named_experts()
        if len(named) > expert_count:
            raise UsageError(f"{quoted(spec)} names {len(named)} experts, but --plan has only {expert_count}.")
        numbered = [str(number + 1) for number in range(expert_count)]
        experts = tuple(dict.fromkeys([*named, *numbered]))[:expert_count]
        outermost = model.bind(experts, dict.fromkeys(experts), 1).components[-1]
        bounds = WorstCaseBounds(outermost, rows, limits).all()
        lines.append(_lines(rule, model, np.zeros(1, int), bounds, _ModelLoss()))
    return Report("plan", iter([series_table(None, lines)]), unit=rule.bound_labels(is_auto=False).unit_name)


def _planned_size(plan: Any, segments: int) -> tuple[int, int]:
    """The numbers of rows and of experts."""
    sizes = re.split("[xX×]", plan) if isinstance(plan, str) else as_names("plan", plan)
    if len(sizes) != 2:
        raise UsageError(f"--plan is written ROWSxEXPERTS, such as 10000x5, not {quoted(plan)}.")
    rows, experts = (as_whole("plan", size, 1) for size in sizes)
    if rows > 10**18 or experts > MAX_COLUMNS or min(segments, rows) > 10**6:
        raise UsageError(f"--plan takes at most 10^18 rows, {MAX_COLUMNS:,} experts and 10^6 segments.")
    return rows, experts
