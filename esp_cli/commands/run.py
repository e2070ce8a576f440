"""What every command does first: open the log, check the models against it, and share out the series."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from .. import threads
from ..engine.arrays import Integers
from ..errors import UsageError
from ..hindsight.replay import Replay
from ..online.cohort import Cohort
from ..online.panel import CohortPlanner, Panel, Part
from ..online.settings import settle_safe, warn_of_idle_options
from ..options import Options, as_names
from ..output.backdrop import SERIES_SHOWN, Backdrop, Detail
from ..output.report import Columns, Overview, Report, RowTable, series_table
from ..priors.model import Model
from ..progress import meter
from ..resume import Session, Work
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.values.grouping import series_keys

Result = TypeVar("Result")


class Run:
    """One command's pass over one log."""

    def __init__(
        self,
        data: Any,
        models: str | Sequence[str] | None,
        options: Options,
        session: Session,
        labelled: bool,
        live: bool,
    ) -> None:
        """`labelled` output carries the log's labels. `live` output keeps up with a pipe."""
        specs = list(dict.fromkeys(as_names("model", options.reading.default_model if models is None else models)))
        if not specs:
            raise UsageError("name at least one model.")
        self.options, self.session = options, session
        self.models = [Model(spec, options.modelling) for spec in specs]
        self.model = self.models[0]
        live = live and not options.resuming.rebuild
        hints = session.hints()._replace(keeps_origins=options.align)
        self.log = log = Log(data, session.reading(options.reading), hints, labelled, live)
        self.rule = log.rule
        for model in self.models:
            settle_safe(model, self.rule, log.experts)
        self.planner = CohortPlanner(self.models, self.rule, threads.usable(options.jobs))
        self.panel = Panel(self.planner)
        session.attach(log, self.panel)
        # A live pipe's next batch may never come.
        self.may_run_ahead = session.may_run_ahead and not log.layout.is_live
        # Binding every model now finds a bad name before any work is done.
        bindings = [model.bind(log.experts, self.planner.know(log.experts), 1) for model in self.models if log.experts]
        if bindings:
            warn_of_idle_options(options.modelling, bindings)
        self.bindings = bindings
        self.columns = bindings[0].columns if bindings else ()
        self.levels = sum(len(binding.components) for binding in bindings)
        self._place = {name: i for i, name in enumerate(self.columns)}
        self.backdrop = None if options.plot_buffer_cells is None else Backdrop(self.rule, options.plot_buffer_cells)
        self._expert_places: tuple[tuple[str, ...], Integers] = (), np.zeros(0, int)

    def column_indices(self, cohort: Cohort, members: Integers) -> Integers:
        """Where each series' columns are among the run's: [series, column]. A log without experts has no columns."""
        names, lookup = self._expert_places
        if names is not cohort.names:
            lookup = self._find(cohort.names)
            self._expert_places = cohort.names, lookup
        added = np.broadcast_to(self._find(cohort.added), (len(members), len(cohort.added)))
        return np.hstack([lookup[cohort.expert_indices[members]], added])

    def _find(self, names: Sequence[str]) -> Integers:
        return np.array([self._place.get(name, -1) for name in names], int)

    @property
    def _may_follow_more(self) -> bool:
        return self.backdrop is not None and len(self.backdrop.keys) < min(SERIES_SHOWN, len(self.log.series))

    def follow(self, ids: Integers) -> None:
        """Lets the backdrop follow the first few series. They must be in the output's order, as the views take them."""
        if self.backdrop and self._may_follow_more:
            first = ids[~np.isin(ids, list(self.backdrop.keys))][: SERIES_SHOWN - len(self.backdrop.keys)]
            keys = series_keys(self.log.series.values(first)) if self.log.roles.by else [()] * len(first)
            for series, key in zip(first.tolist(), keys, strict=True):
                self.backdrop.follow(series, key)

    def follow_rows(self, batch: Batch) -> None:
        """The same, for an output that has the batch's rows."""
        if batch.blocks and self._may_follow_more:
            self.follow(_in_written_order(batch))

    def show(self, part: Part, numbers: Integers, **known: Any) -> None:
        """Tells the backdrop what is `known` about each row of the part, by the fields of a Detail."""
        if self.backdrop:
            cohort, members, block = part
            for i, rows in self.backdrop.followed_rows(block):
                detail = Detail(cohort.columns_of(members[i]), block.forecasts, numbers, **known)
                self.backdrop.add(int(block.ids[i]), detail.take(rows))

    def _expect(self, batch: Batch, passes: int) -> None:
        """Readies the progress bar. Each level will go over the rows about so many times."""
        rows = batch.size if self._is_last_batch else self.log.layout.estimated_rows
        meter.expected = rows and rows * passes * self.levels

    @property
    def _is_last_batch(self) -> bool:
        return self.planner.knows_lengths or bool(self.log.roles.time)

    def work(self, smooths: bool = False) -> Iterator[Work]:
        """Each batch, shared out among the cohorts, which carry on from earlier batches and earlier runs."""
        whole = smooths or (self.model.wants_length and not self.log.layout.is_live)
        for work in self.session.work(whole):
            self._expect(work.batch, passes=3 if smooths else 1)
            if not smooths:
                self.doubt_ties()
            yield work

    def doubt_ties(self) -> None:
        """For a command that takes --known-at. Cron should not mail the warning every day."""
        if not self.options.has_delay and self.session.is_first_run:
            self.log.doubt_ties()

    def summary(
        self, describe: Callable[[Cohort, Integers, Integers], Columns], needs_weights: bool
    ) -> Iterator[pa.RecordBatch]:
        """Scores every row, then gives a row for each series. `describe` takes a cohort, members and their series."""

        def learn(part: Part) -> None:
            for _ in part.cohort.updates(part.members, part.block):
                pass
            if not needs_weights:
                self._release(part.cohort)

        for _ in self._in_order(self._stage(learn, parts, len) for _, parts in self.work()):
            pass
        seated = list(self.panel.memberships()) or [self._no_series()]
        self.follow(np.sort(np.concatenate([ids for _, _, ids in seated])))
        yield series_table(self.log, ((ids, describe(cohort, members, ids)) for cohort, members, ids in seated))

    def _no_series(self) -> tuple[Cohort, Integers, Integers]:
        """Gives an empty table its columns."""
        names = self.log.experts or self.model.stand_ins()
        cohort = self.planner.cohort(self.model, names, np.arange(len(names))[None], np.ones(1, int))
        return cohort, np.zeros(0, int), np.zeros(0, int)

    def row_tables(
        self, work: Iterable[Work], names: Sequence[str], fill: Callable[[RowTable, Part], None]
    ) -> Iterator[pa.RecordBatch]:
        """For each batch, a table with a row per row, which `fill` fills in part by part."""

        def filling(batch: Batch, parts: list[Part]) -> threads.Stage[pa.RecordBatch]:
            def task(part: Part) -> None:
                fill(table, part)
                self._release(part.cohort)

            self.follow_rows(batch)
            table = RowTable(self.log, batch, names)
            return self._stage(task, parts, lambda results: table.finish())

        return self._in_order(filling(*each) for each in work)

    def _release(self, cohort: Cohort) -> None:
        if self._is_last_batch and not self.options.resuming.state:
            cohort.forget_weights()

    def _stage(
        self, task: Callable[[Part], None], parts: list[Part], join: Callable[[list[Any]], Result]
    ) -> threads.Stage[Result]:
        """Each task's first argument is its cohort, so that no two threads work on one."""
        return threads.Stage(lambda cohort, part: task(part), [(part.cohort, part) for part in parts], join)

    def _in_order(self, stages: Iterable[threads.Stage[Result]]) -> Iterator[Result]:
        """A batch may hold only one cohort, so other jobs start on later ones."""
        self.log.layout.has_spare_core = not (self.may_run_ahead and threads.fills_every_core(self.options.jobs))
        with self.log.locator.naming_rows():
            yield from threads.in_order(stages, self.options.jobs, early=self.may_run_ahead)

    def whole_series(self, passes: int) -> Iterator[tuple[Batch, list[Block]]]:
        """The whole log, if it has rows, with a block for each cohort."""
        self.planner.knows_lengths = True
        for batch in self.log.batches(whole=True):
            self._expect(batch, passes)
            pa.default_memory_pool().release_unused()  # what the decoding took
            yield batch, self.planner.blocks(batch.blocks)

    def cohort(self, model: Model, block: Block) -> Cohort:
        return self.planner.cohort(model, block.names, block.expert_indices, block.series.lengths)

    def replay(self, model: Model, block: Block) -> Replay:
        return Replay(self.cohort(model, block), block)

    def each(self, work: Callable[..., Result], tasks: threads.Tasks) -> list[Result]:
        """For tasks that have nothing to do with each other."""
        with self.log.locator.naming_rows():
            return threads.each(lambda _, task: work(*task), [(object(), task) for task in tasks], self.options.jobs)

    def report(
        self,
        shape: str,
        batches: Iterator[Any],
        experts: Sequence[str] = (),
        kind: str = "",
        row_names: Sequence[str] = (),
    ) -> Report:
        models, columns = ", ".join(model.name for model in self.models), []
        if self.options.resuming.append:
            columns = RowTable(self.log, self.log.empty_batch(), row_names).finish().schema.names
        overview = partial(Overview.of, self.log)
        report = Report(shape, batches, overview, models, self.rule.unit_name, experts, kind, columns)
        return report._replace(
            may_run_ahead=self.may_run_ahead, backdrop=self.backdrop, is_streaming=self.log.is_streaming
        )


def _in_written_order(batch: Batch) -> Integers:
    """The batch's series that have a row to write, in the order of their first such rows."""
    firsts = []
    for block in batch.blocks:
        places = block.positions
        if batch.written is not None:
            places = np.where(batch.written[block.rows], places, batch.size)
        firsts.append(block.series.reduce(np.minimum, places, batch.size))
    ids, first = np.concatenate([block.ids for block in batch.blocks]), np.concatenate(firsts)
    return ids[np.argsort(first)[: np.count_nonzero(first < batch.size)]]
