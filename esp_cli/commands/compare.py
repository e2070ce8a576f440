"""`compare`: models and experts ranked by their loss, beside oracles that use hindsight."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..errors import UsageError, listed, quoted, suggestion, warn
from ..hindsight.errors import EXCESS, LOSS, ROWS, SHARED_ROWS, STANDARD_ERROR, is_reliably_ahead
from ..hindsight.groups import Groups, Pieces
from ..hindsight.ranks import Lines, pooled_lines, ranked
from ..hindsight.standings import Lineup, ModelLosses, Standings, Task, best_models
from ..hindsight.summaries import relative_losses, relative_per_series
from ..options import Names, Options
from ..output.columns import Columns, keyed_table, named
from ..output.report import Comparison, Report
from ..priors.model import Model
from ..progress import meter
from ..resume import Session
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.values import cells
from ..tables.values.grouping import group_rows
from .run import Run, checked_models, model_specs

DEFAULT_MODELS = (
    "auto",
    "switch",
    "run-length",
    "decreasing-share",
    "fixed-share",
    "past-share",
    "soft-bayes",
    "forgetting",
    "bayes",
    "fixed-mix",
)


class _Request(NamedTuple):
    """The command's own options."""

    has_named_models: bool
    pool: bool
    against: str | None
    per: Names
    alert: bool


def report(
    data: Any,
    options: Options,
    session: Session,
    *,
    model: str | Sequence[str],
    pool: bool,
    against: str | None,
    per: Names | None,
    scores: bool,
    alert: bool,
) -> Report:
    request = _Request(bool(model), pool, against, per or (), alert)
    _check_request(request, options)
    reading = options.reading._replace(ranked_per=request.per, reference=against)
    options = options._replace(reading=reading.with_all_scores() if scores else reading)
    run = Run(data, _models(model, options), options, session, labelled=bool(per), live=False)
    scorecard = _Scorecard(run, request)
    result = run.report("pooled" if pool or per else "compare", scorecard.tables())
    return result._replace(comparison=Comparison(against, scorecard.per), alert=scorecard.alert)


def _check_request(request: _Request, options: Options) -> None:
    options.refuse_intervals("compare")
    if request.per and options.scheduler:
        raise UsageError("--scheduler cannot go with --per, which spans the series. Use --jobs.")
    if not request.alert:
        return
    if request.against is None:
        raise UsageError("--alert needs --against NAME, the champion that the others challenge.")
    if request.per:
        raise UsageError("--alert watches one ranking, so it cannot go with --per. Pick a value with --where instead.")
    if options.reading.by and not request.pool:
        raise UsageError("--alert watches one ranking, so with --by it needs --pool. Add that.")


def _models(specs: str | Sequence[str], options: Options) -> list[Model]:
    """The models as they are. Under --calibrate, those that were named, or else `auto`, come once more."""
    uncalibrated = options._replace(modelling=options.modelling._replace(calibrate=False))
    models = checked_models(specs or DEFAULT_MODELS, uncalibrated)
    if options.modelling.calibrate:
        calibrated_specs = dict.fromkeys(model_specs(specs or "auto", options))
        models += [Model(spec, options.modelling, name_suffix="+calibrated") for spec in calibrated_specs]
    return models


class _Ranking(NamedTuple):
    """One set of rankings, as the output has it."""

    table: pa.RecordBatch
    times: Integers  # [line of the table]: how many times its standard error rests on, or 0 if that was not counted
    shared_rows: Integers  # [line of the table]: how many rows both it and the reference scored


class _Scorecard:
    """Runs the models over the whole log, and ranks everyone."""

    def __init__(self, run: Run, request: _Request) -> None:
        self._run = run
        self._request = request
        log = run.log
        outsiders = [] if log.outsider is None else [log.outsider]
        self._lineup = Lineup([model.name for model in run.models], log.experts, [*run.rule.baseline_names, *outsiders])
        self._against = None if request.against is None else self._entrant_called(request.against)
        self.per = tuple(log.roles.per)
        self._ahead: list[str] = []

    def _entrant_called(self, name: str) -> int:
        """An expert goes before a model or a baseline of the same name."""
        lineup = self._lineup
        if name == self._run.log.outsider:
            return lineup.first_oracle - 1
        if name in lineup.experts:
            return len(lineup.models) + lineup.experts.index(name)
        known = lineup.names[: lineup.first_oracle]
        if name not in known:
            raise UsageError(
                f"--against: there is no expert, model or baseline {quoted(name)}. {suggestion(name, known)} "
                "A model must be one of those that --model names."
            )
        return known.index(name)

    def alert(self) -> str | None:
        """Once the table is made: what to tell cron, if any challenger is reliably ahead."""
        if not self._ahead:
            return None
        verb = "is" if len(self._ahead) == 1 else "are"
        return f"{listed(self._ahead)} {verb} reliably ahead of {quoted(self._request.against)}."

    def tables(self) -> Iterator[pa.RecordBatch]:
        run = self._run
        request = self._request
        for batch, blocks in run.whole_series(passes=2, pools=request.pool or bool(self.per)):
            run.warn_of_tied_times()
            losses = run.in_parallel(self._model_losses, [(block,) for block in blocks])
            series_count = len(run.log.series)
            # A view leads with the overall ranking. That takes a pass, so it is made only if it is sure to be drawn.
            has_several = bool(self.per) or (series_count > 1 and not request.pool)
            if run.recorder and run.options.plot_buffer_cells == 0 and has_several and not run.log.layout.shard:
                overall = self._ranking(batch, losses, Groups.all_together(series_count), {}, is_final=False)
                run.recorder.record_overall_ranking(pa.table(overall.table), overall.times, overall.shared_rows)
            groups, keys = self._groups(batch)
            ranking = self._ranking(batch, losses, groups, keys, is_final=True)
            if run.recorder:
                run.recorder.record_times(ranking.times, ranking.shared_rows)
            yield ranking.table

    def _model_losses(self, block: Block) -> ModelLosses:
        return ModelLosses(block, [self._run.cohort(model, block) for model in self._run.models])

    def _groups(self, batch: Batch) -> tuple[Groups, dict[str, pa.Array]]:
        """The groups that get a ranking, and each one's values in the columns that lead the output."""
        log = self._run.log
        if self.per:
            codes, values = group_rows([batch.labels[name] for name in self.per])
            keys = dict(zip(self.per, map(cells.decoded, values), strict=True))
            return Groups(len(values[0]), pools=True, of_series=None, of_rows=codes.astype(np.int64)), keys
        if self._request.pool:
            return Groups.all_together(len(log.series)), {}
        values = log.series.values(np.arange(len(log.series)))
        return Groups.each_series(len(log.series)), dict(zip(log.roles.by, values, strict=True))

    def _ranking(
        self, batch: Batch, losses: list[ModelLosses], groups: Groups, keys: dict[str, pa.Array], is_final: bool
    ) -> _Ranking:
        run = self._run
        pieces = [groups.pieces(block.block, self._times(batch, block.block, groups)) for block in losses]
        merits = np.zeros((groups.size, len(run.models), 2))
        blocks = list(zip(losses, pieces, strict=True))
        for block_pieces, block_merits in zip(pieces, run.in_parallel(ModelLosses.merits, blocks), strict=True):
            np.add.at(merits, block_pieces.groups, block_merits)
        time_count = 1 + max((int(block.times.max()) for block in pieces if block.times is not None), default=0)
        has_oracles = is_final and not self.per
        splits_series = groups.of_rows is not None
        task = Task(self._lineup, best_models(merits), self._against, time_count, has_oracles, splits_series)

        def measure(block_losses: ModelLosses, block_pieces: Pieces) -> Standings:
            standings = block_losses.standings(block_pieces, task)
            if is_final:
                meter.add(block_pieces.rows.rows * run.submodel_count)  # The oracles cost as much as the models.
            return standings

        standings = run.in_parallel(measure, blocks)
        lines = pooled_lines(standings, groups, run.rule.scores, time_count)
        if is_final:
            self._warn_of_infinite_losses(lines)
            self._warn_of_silent_reference(lines)
        order, ranks = ranked(lines, self._shown(lines), self._lineup.first_oracle)
        columns = {"rank": pa.array(ranks, mask=ranks == 0), **self._columns(lines, order, groups)}
        leading = {name: values.take(lines.groups[order]) for name, values in keys.items()}
        shared_rows = lines.summaries[order, SHARED_ROWS].astype(np.int64)
        return _Ranking(keyed_table(leading, columns), lines.over_time.times[order], shared_rows)

    def _times(self, batch: Batch, block: Block, groups: Groups) -> Integers | None:
        """Each row's time as a code, or None where no two rows of a ranking can share one."""
        times = block.forecasts.times
        if times is None and batch.times is not None:
            times = batch.times[block.rows]
        if self._request.alert or (groups.pools and len(self._run.log.series) > 1):
            return block.series.positions if times is None else times
        if times is None or not ((np.diff(times) == 0) & (np.diff(block.series.owners) == 0)).any():
            return None
        return times

    def _shown(self, lines: Lines) -> Integers:
        """The lines to write. Under -m median, the median is not ranked a second time as a baseline."""
        is_shown = np.ones(len(lines.entrants), bool)
        if any(model.is_median for model in self._run.models):
            is_shown = lines.entrants != self._lineup.first_baseline
        return np.flatnonzero(is_shown)

    def _columns(self, lines: Lines, order: Integers, groups: Groups) -> Columns:
        run = self._run
        summaries = lines.summaries[order].T
        entrants = lines.entrants[order]
        unit = run.rule.unit
        rows = summaries[ROWS]
        loss = np.where(rows, summaries[LOSS], np.nan) / unit
        excess = np.where(summaries[SHARED_ROWS], summaries[EXCESS], np.nan) / unit
        columns = {
            "name": named(self._lineup.names, entrants),
            "kind": named(self._lineup.kinds, entrants),
            "rows": rows.astype(np.int64),
            "loss": loss,
            "mean_loss": loss / np.maximum(rows, 1),
            "excess": excess,
            "excess_se": np.where(np.isfinite(excess), summaries[STANDARD_ERROR] / unit, np.nan),
        }
        if self._against is not None:
            # A density's loss changes with the data's units by a constant, so a ratio of two has no meaning.
            meaningful = np.nan if run.options.reading.as_ == "density" else 1.0
            columns["relative"] = meaningful * relative_losses(summaries.T)
            if groups.pools and run.log.roles.by:
                columns["relative_per_series"] = meaningful * relative_per_series(summaries.T)
        columns |= {name: values[order] for name, values in lines.scores.items()}
        if self._request.alert:
            columns["ahead"] = self._ahead_column(lines, order)
        return columns

    def _ahead_column(self, lines: Lines, order: Integers) -> pa.Array:
        is_challenger = self._is_challenger(lines.entrants)
        summaries = lines.summaries.T
        challengers = max(int(is_challenger.sum()), 1)
        is_ahead = is_reliably_ahead(summaries[EXCESS], summaries[STANDARD_ERROR], lines.over_time, challengers)
        ahead = order[(is_ahead & is_challenger)[order]]
        self._ahead = [self._lineup.names[entrant] for entrant in lines.entrants[ahead]]
        return pa.array(is_ahead[order], mask=~is_challenger[order])

    def _is_challenger(self, entrants: Integers) -> Flags:
        """The default models and the baselines are no challengers, since an average beats its equals."""
        first = 0 if self._request.has_named_models else len(self._lineup.models)
        return np.asarray((entrants >= first) & (entrants < self._lineup.first_baseline) & (entrants != self._against))

    def _warn_of_infinite_losses(self, lines: Lines) -> None:
        is_infinite = (lines.summaries[:, LOSS] == np.inf) & (lines.entrants < self._lineup.first_oracle)
        advice = self._run.rule.infinite_loss_advice
        if is_infinite.any() and advice:
            culprits = [self._lineup.names[entrant] for entrant in np.unique(lines.entrants[is_infinite])]
            warn(f"{listed(culprits, 4)} {advice}")

    def _warn_of_silent_reference(self, lines: Lines) -> None:
        """Without this, an alert would stay calm for ever. A cluster's task sees too few series to tell."""
        if self._against is None or self._run.log.layout.shard:
            return
        if lines.summaries[:, ROWS].any() and not lines.summaries[:, SHARED_ROWS].any():
            warn(
                f"--against: {quoted(self._request.against)} has no forecast on any scored row, so nobody can be "
                "measured from it. Name another, or check --where."
            )
