"""What every command does first: open the log, check the models against it, and share out the series."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from .. import threads
from ..engine.arrays import Integers
from ..errors import UsageError
from ..hindsight.replay import Replay
from ..online.cohort import Cohort
from ..online.panel import Membership, Panel, Part
from ..online.planner import CohortPlanner
from ..online.settings import fitted_to_rule, refuse_idle_rate, warn_of_idle_options
from ..online.update import ModelPass, Update
from ..options import Options, as_names
from ..output.columns import Columns, RowTable, series_table
from ..output.recorder import Recorder
from ..output.report import Overview, Report
from ..priors.binding import Binding
from ..priors.model import Model
from ..progress import meter
from ..resume import Session, Work
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.log import Log
from .recording import follow_rows, follow_series

if TYPE_CHECKING:
    from ..output.as_expert import ExpertShape

Result = TypeVar("Result")
Fill = Callable[[RowTable, Cohort, Update], None]  # It takes one update into a table of rows.


def checked_models(models: str | Sequence[str] | None, options: Options) -> list[Model]:
    """The models that --model gave, or else the default one."""
    return [Model(spec, options.modelling) for spec in dict.fromkeys(model_specs(models, options))]


def model_specs(models: str | Sequence[str] | None, options: Options) -> Sequence[str]:
    specs = as_names("model", options.reading.default_model if models is None else models)
    if not specs:
        raise UsageError("name at least one model.")
    return specs


class Run:
    """One command's pass over one log."""

    def __init__(
        self,
        data: Any,
        models: Sequence[Model],
        options: Options,
        session: Session,
        labelled: bool,
        live: bool,
        is_copied: bool = False,
    ) -> None:
        """`labelled` output carries the log's labels, and `live` output keeps up with a pipe.

        If the input's shape `is_copied` for the output, the log is read with all its columns.
        """
        _keep_freed_memory()
        self.options = options
        self._session = session
        hints = session.hints()._replace(keeps_origins=options.align, given_classes=options.reading.classes)
        is_live = live and not options.resuming.rebuild
        has_spare_core = not (session.may_run_ahead and threads.fills_every_core(options.jobs))
        self.log = Log(data, session.reading(options.reading), hints, labelled, is_live, has_spare_core, is_copied)
        self.rule = self.log.rule
        self.models = [fitted_to_rule(model, self.rule, self.log.experts) for model in models]
        refuse_idle_rate(self.models, self.rule)
        self.model = self.models[0]
        self._planner = CohortPlanner(self.models, self.rule, threads.usable(options.jobs))
        self._panel = Panel(self._planner)
        session.attach(self.log, self._panel)
        self._may_run_ahead = session.may_run_ahead and not self.log.layout.is_live  # A pipe's next batch may not come.
        self.recorder = None if options.plot_buffer_cells is None else Recorder(self.rule, options.plot_buffer_cells)
        self.settle_columns()

    def settle_columns(self) -> None:
        """Lays the models over the log's experts. Call it again if the log gains some."""
        self.bindings = self._bind_to_all_experts()
        self.submodel_count = sum(len(binding.components) for binding in self.bindings)
        # These are the experts, and then any others that the model names. A log without experts has none.
        self.columns = self.bindings[0].columns if self.bindings else ()
        self._index_of_column = {name: index for index, name in enumerate(self.columns)}
        self._columns_of_experts = self._find_columns(self.log.experts)

    def _bind_to_all_experts(self) -> list[Binding]:
        """This finds a bad name in a spec before any work is done."""
        experts = self.log.experts
        if not experts:
            return []
        known = dict.fromkeys(experts)
        bindings = [model.bind(experts, known, 1) for model in self.models]
        warn_of_idle_options(self.options.modelling, bindings)
        return bindings

    @property
    def has_inner_models(self) -> bool:
        """Whether a child of the outermost model is a model. An expert under --guard still goes by its own name."""
        children = self.bindings[0].components[-1].children if self.bindings else ()
        return any(not isinstance(child, str) and child.guarded is None for child in children)

    def _find_columns(self, names: Sequence[str]) -> Integers:
        return np.array([self._index_of_column.get(name, -1) for name in names], int)

    def column_indices(self, cohort: Cohort, members: Integers) -> Integers:
        """Where each series' columns are among the run's `columns`, as [series, column]."""
        by_expert = self._columns_of_experts if cohort.names is self.log.experts else self._find_columns(cohort.names)
        added = np.tile(self._find_columns(cohort.added_columns), (len(members), 1))
        return np.hstack([by_expert[cohort.expert_indices[members]], added])

    # Going through the log batch by batch.

    def work(self) -> Iterator[Work]:
        """Each batch, shared out among the cohorts, which carry on from earlier batches and earlier runs."""
        whole = self.model.wants_length and not self.log.layout.is_live
        for work in self._session.work(whole):
            self._ready_progress_bar(work.batch, passes=1)
            self.warn_of_tied_times()
            yield work

    def warn_of_tied_times(self) -> None:
        """For a command that takes --known-at. Only a state's first run warns, so that cron does not mail it daily."""
        if not self.options.has_delay and self._session.is_first_run:
            self.log.warn_of_tied_times()

    def _ready_progress_bar(self, batch: Batch, passes: int) -> None:
        """Each submodel will go over the rows about so many times."""
        rows = batch.size if self._has_one_batch else self.log.layout.estimated_rows
        meter.expect(None if rows is None else rows * passes * self.submodel_count)

    @property
    def _has_one_batch(self) -> bool:
        return self._planner.knows_lengths or bool(self.log.roles.time)

    def learn_all(self, keeps_weights: bool, watch: Callable[[Batch, Update], None] | None = None) -> None:
        """Scores every row, and adds it to its series' totals. Any `watch` is shown each update, with its forecasts."""

        def take(batch: Batch, cohort: Cohort, update: Update) -> None:
            cohort.totals.add(update)
            if watch:
                watch(batch, update)

        def new_sink(batch: Batch) -> _Sink[None]:
            return _Sink(partial(take, batch), finish=lambda: None)

        needs_weights = watch is not None and bool(self.rule.forecast_names)
        for _ in self._learn(self.work(), new_sink, needs_weights, keeps_weights):
            pass

    def summary(self, describe: Callable[[Membership], Columns], needs_weights: bool) -> Iterator[pa.RecordBatch]:
        """Scores every row, and then gives a line for each series, whose columns come from `describe`."""
        self.learn_all(keeps_weights=needs_weights)
        memberships = list(self._panel.memberships()) or [self._no_series()]
        all_ids = np.concatenate([membership.ids for membership in memberships])
        follow_series(self.recorder, self.log, np.sort(all_ids))
        yield series_table(self.log, ((membership.ids, describe(membership)) for membership in memberships))

    def _no_series(self) -> Membership:
        """A cohort that follows nothing, which gives an empty table its columns."""
        names = self.log.experts or self.model.placeholder_experts()
        cohort = self._planner.cohort(self.model, names, np.arange(len(names))[None], np.ones(1, int))
        return Membership(cohort, np.zeros(0, int), np.zeros(0, int))

    def row_tables(
        self,
        work: Iterable[Work],
        names: Sequence[str],
        fill: Fill,
        needs_weights: bool,
    ) -> Iterator[pa.RecordBatch]:
        """For each batch, a table with a line per row and these columns, which `fill` fills in update by update."""

        def new_sink(batch: Batch) -> _Sink[pa.RecordBatch]:
            table = self.new_row_table(batch, names)
            return _Sink(partial(fill, table), table.finish)

        return self._learn(work, new_sink, needs_weights)

    def expert_tables(self, work: Iterable[Work], shape: "ExpertShape") -> Iterator[pa.RecordBatch]:
        """The combination as one more expert of this shape, in one or more tables for each batch."""
        from ..output.as_expert import ExpertTable

        def new_sink(batch: Batch) -> _Sink[Iterator[pa.RecordBatch]]:
            table = ExpertTable(shape, batch)

            def take(cohort: Cohort, update: Update) -> None:
                cohort.totals.add(update)
                table.put(update)

            return _Sink(take, table.finish)

        for pieces in self._learn(work, new_sink, needs_weights=bool(self.rule.forecast_names)):
            yield from pieces

    def new_row_table(self, batch: Batch, names: Sequence[str]) -> RowTable:
        follow_rows(self.recorder, self.log, batch)
        return RowTable(self.log, batch, names)

    def _learn(
        self,
        work: Iterable[Work],
        new_sink: Callable[[Batch], "_Sink[Result]"],
        needs_weights: bool,
        keeps_weights: bool = False,
    ) -> Iterator[Result]:
        """Learns from each batch, hands the updates to a sink of the batch's own, and gives the sinks' results."""

        def forward(part: Part) -> Iterator[ModelPass]:
            yield from part.cohort.forward_passes(part.members, part.block, needs_weights)
            if self._has_one_batch and not (keeps_weights or self.options.resuming.state):
                part.cohort.forget_weights()

        sinks = ((new_sink(batch), parts) for batch, parts in work)
        with self.log.locator.naming_rows():
            if self._can_overlap():
                yield from _overlapped(sinks, forward)
            else:
                stages = (_stage(sink, parts, forward) for sink, parts in sinks)
                yield from threads.in_order(stages, self.options.jobs, early=self._may_run_ahead)

    def _can_overlap(self) -> bool:
        """Whether a second thread may run the forward passes. It must never be busy for long, or Ctrl-C would wait."""
        may_wait = self.model.wants_length or any(table.is_pipe for table in self.log.tables)
        return self._may_run_ahead and threads.has_idle_core(self.options.jobs) and not may_wait

    # Looking at whole series.

    def whole_series(
        self, passes: int, pools: bool = False, sorts_experts: bool = False
    ) -> Iterator[tuple[Batch, list[Block]]]:
        """The whole log, if it has rows, with a block for each cohort. `passes` is for the progress bar.

        If the caller `pools` the blocks' sums, the blocks are cut as for one job, so that --jobs changes no rounding.
        With `sorts_experts`, a series' experts are in the order of their names, whatever other series there are.
        """
        if pools:
            self._planner = CohortPlanner(self.models, self.rule)
        self._planner.expect_whole_series()
        for batch in self.log.batches(whole=True):
            self._ready_progress_bar(batch, passes)
            pa.default_memory_pool().release_unused()  # This gives back what the decoding took.
            blocks = [block.with_experts_by_name() for block in batch.blocks] if sorts_experts else batch.blocks
            yield batch, self._planner.blocks(blocks)

    def cohort(self, model: Model, block: Block) -> Cohort:
        """A fresh cohort for one of the blocks of `whole_series`."""
        return self._planner.cohort(model, block.names, block.expert_indices, block.series.lengths)

    def replay(self, model: Model, block: Block) -> Replay:
        return Replay(self.cohort(model, block), block)

    def in_parallel(self, function: Callable[..., Result], argument_lists: threads.Tasks) -> list[Result]:
        """Calls a function with each of the lists of arguments. The calls must have nothing to do with each other."""
        # Tasks that share their first argument would be run one after another.
        tasks = [(object(), arguments) for arguments in argument_lists]
        with self.log.locator.naming_rows():
            return threads.run_all(lambda _, arguments: function(*arguments), tasks, self.options.jobs)

    def report(
        self,
        shape: str,
        batches: Iterator[Any],
        weight_names: Sequence[str] = (),
        kind: str = "",
        row_names: Sequence[str] = (),
    ) -> Report:
        """`row_names` are the command's own columns, if its table has a line per row."""
        all_columns = []
        if self.options.resuming.append:
            all_columns = RowTable(self.log, self.log.empty_batch(), row_names).finish().schema.names
        return Report(
            shape,
            batches,
            overview=partial(Overview.of, self.log),
            model=", ".join(model.name for model in self.models),
            unit=self.rule.unit_name,
            experts=weight_names,
            kind=kind,
            columns=all_columns,
            may_run_ahead=self._may_run_ahead,
            recorder=self.recorder,
            is_streaming=self.log.is_streaming,
        )


class _Sink(NamedTuple, Generic[Result]):
    """Takes the updates of one batch, and then gives a result."""

    take: Callable[[Cohort, Update], None]
    finish: Callable[[], Result]


_Forward = Callable[[Part], Iterator[ModelPass]]


def _stage(sink: _Sink[Result], parts: list[Part], forward: _Forward) -> threads.Stage[Result]:
    """A task for each part. Its first argument is its cohort, so that no two threads work on one."""

    def learn(cohort: Cohort, part: Part) -> None:
        for model_pass in forward(part):
            sink.take(cohort, cohort.combine(model_pass))

    return threads.Stage(learn, [(part.cohort, part) for part in parts], lambda _: sink.finish())


def _overlapped(sinks: Iterator[tuple[_Sink[Result], list[Part]]], forward: _Forward) -> Iterator[Result]:
    """Runs the forward passes on another thread, while this one combines the forecasts and adds up the losses."""

    def passes() -> Iterator[tuple[_Sink[Result], tuple[Cohort, ModelPass] | None]]:
        for sink, parts in sinks:
            for part in parts:
                for model_pass in forward(part):
                    yield sink, (part.cohort, model_pass)
            yield sink, None

    for sink, learned in threads.ahead(passes()):
        if learned is None:
            yield sink.finish()
        else:
            cohort, model_pass = learned
            sink.take(cohort, cohort.combine(model_pass))


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it reuses each batch's memory in place of mapping it afresh."""
    with suppress(MemoryError):
        bytes(30 << 20)
