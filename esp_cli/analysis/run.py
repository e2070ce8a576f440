"""What every command does first: open the log, check the models against it, and share out the series."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from ..engine.arrays import Floats
from ..errors import UsageError, listed, warn
from ..jobs import crew, forks
from ..options import Options, as_names
from ..priors.fitting import SAFE, Fitted
from ..priors.model import Model
from ..progress import meter
from ..tables.batches import Batch, Block
from ..tables.known import Series
from ..tables.log import Log
from .report import Overview, Report, RowTable
from .scorer import Scorer

if TYPE_CHECKING:
    from ..resume.resumption import Resumption

Result = TypeVar("Result")
Columns = Callable[[Scorer, Block], Iterable[tuple[int, Floats]]]  # each with its place among the names

_SHORT_SERIES_ROWS = 20_000


class Run:
    def __init__(
        self,
        data: Any,
        models: str | Sequence[str],
        options: Options,
        labelled: bool,
        live: bool = False,
        resumption: "Resumption | None" = None,
    ) -> None:
        """`labelled` output carries the log's labels. `live` output keeps up with a pipe."""
        specs = list(dict.fromkeys(as_names("model", models)))
        if not specs:
            raise UsageError("name at least one model.")
        self.options, self.resumption, self.knows_length = options, resumption, False
        self.models = [Model(spec, options.modelling) for spec in specs]
        self.model = self.models[0]
        self.scorers: dict[Series, Scorer] = {}
        reading = resumption.reading(options.reading) if resumption else options.reading
        known = resumption.known() if resumption else options.known
        self.log = Log(data, reading, known, labelled, live and not options.resuming.rebuild)
        # A state commits a batch when the next is asked for, and a live pipe's next may never come.
        self.may_run_ahead = not (resumption or self.log.layout.is_live)
        safe = self._safe()
        for model in self.models:
            model.options = model.options._replace(safe=safe)
        self._known: tuple[tuple[str, ...], dict[str, None]] = (), {}
        if resumption:
            resumption.attach(self.log, self.model, lambda experts: self._scorer(self.model, experts, None))
        experts = self.log.experts
        # Fitting every model now finds a bad name before any work is done.
        fits = [model.fit(experts, self.known_experts, 1) for model in self.models if experts]
        if fits:
            self._warn_of_idle_options(fits, safe)
        self.columns, self.levels = fits[0].columns if fits else (), sum(len(fit.nodes) for fit in fits)

    @property
    def known_experts(self) -> Collection[str]:
        """The log's experts, which a state may still change, in a form that is quick to search."""
        if self._known[0] is not self.log.experts:
            self._known = self.log.experts, dict.fromkeys(self.log.experts)
        return self._known[1]

    def _warn_of_idle_options(self, fits: Sequence[Fitted], safe: str | float | None) -> None:
        modelling, nodes = self.options.modelling, [node for fit in fits for node in fit.nodes]
        weighted = set().union(*(fit.weighted for fit in fits))
        if idle := [name for name, weight in modelling.prior_weights if weight != 1 and name not in weighted]:
            warn(
                f"--prior-weights has no effect on {listed(idle)}: a weight counts only where a model chooses among "
                "experts, and not for the safe expert or in an HMM file, which has its own start. Leave it out."
            )
        is_named = not isinstance(safe, str) and any(SAFE in node.children for node in nodes)
        if modelling.safe is not None and not (is_named or any(node.has_safe for node in nodes)):
            warn("--safe has no effect here. Add --guard SPEC or use an overconfident model, or leave it out.")

    def _safe(self) -> str | float | None:
        given = self.options.modelling.safe
        if isinstance(given, str):
            if given in self.log.experts:
                return given
            try:
                given = float(given)
            except ValueError:
                return given
        return self.log.scoring.safe_constant(given)

    def batches(self, whole: bool = False, passes: int = 1) -> Iterator[Batch]:
        """`passes` is about how often each level will go over the rows, for the progress bar."""
        wants_length = any(model.wants_length for model in self.models) and not self.log.layout.is_live
        self.knows_length = whole or wants_length
        if self.resumption:
            batches = self.resumption.batches(self.knows_length)
        else:
            batches = self.log.batches(self.knows_length, may_be_empty=self.options.known.shard is not None)
        for batch in batches:
            rows = batch.size if self.knows_length or self.log.roles.time else self.log.layout.estimated_rows
            meter.expected = rows and rows * passes * self.levels
            yield batch

    def _scorer(self, model: Model, experts: tuple[str, ...], rows: int | None) -> Scorer:
        return Scorer(self.log, model, model.fit(experts, self.known_experts, rows), experts)

    def new_scorer(self, block: Block, model: Model) -> Scorer:
        return self._scorer(model, block.experts, len(block.evidence.cells) if self.knows_length else None)

    def scorers_for(self, batch: Batch) -> list[tuple[Scorer, Block]]:
        """Each block with its series' scorer, which carries on from earlier batches and earlier runs."""
        if self.resumption:
            return [(self.resumption.tracks[block.series].scorer, block) for block in batch.blocks]
        for block in batch.blocks:
            if block.series not in self.scorers:
                self.scorers[block.series] = self.new_scorer(block, self.model)
        return [(self.scorers[block.series], block) for block in batch.blocks]

    def score_all(self) -> dict[Series, Scorer]:
        def feed(scorer: Scorer, block: Block) -> None:
            scorer.feed(block.evidence)

        for _ in self._in_order(crew.Round(feed, self.scorers_for(batch), len) for batch in self.batches()):
            pass
        return {key: track.scorer for key, track in self.resumption.tracks.items()} if self.resumption else self.scorers

    def row_tables(self, batches: Iterable[Batch], names: Sequence[str], compute: Columns) -> Iterator[pa.RecordBatch]:
        """For each batch, a table with a row per row, whose columns `compute` gives block by block."""

        def filling(batch: Batch) -> crew.Round[pa.RecordBatch]:
            table = RowTable(self.log, batch, names)

            def fill(scorer: Scorer, block: Block) -> None:
                table.row[block.rows] = block.evidence.row_numbers(scorer.rows)
                for place, column in compute(scorer, block):
                    table.values[block.rows, place] = column

            return crew.Round(fill, self.scorers_for(batch), lambda results: table.finish())

        return self._in_order(map(filling, batches))

    def _in_order(self, rounds: Iterable[crew.Round[Result]]) -> Iterator[Result]:
        """A batch may hold only one series, so other jobs start on later ones."""
        self.log.layout.has_spare_core = not (self.may_run_ahead and crew.fills_every_core(self.options.jobs))
        return crew.in_order(rounds, self.options.jobs, early=self.may_run_ahead)

    def each(self, work: Callable[..., Result], tasks: crew.Tasks, batch: Batch) -> list[Result]:
        """For tasks on whole series of this batch, of which only the results are needed."""
        jobs = crew.usable(self.options.jobs)
        are_short = batch.size < _SHORT_SERIES_ROWS * len(batch.blocks)
        return (forks.each if jobs > 1 and are_short and forks.is_allowed else crew.each)(work, tasks, jobs)

    def report(
        self,
        shape: str,
        batches: Iterator[Any],
        experts: Sequence[str] = (),
        kind: str = "",
        row_names: Sequence[str] = (),
    ) -> Report:
        unit = "cell units" if self.options.reading.eta else self.options.units
        models = ", ".join(model.name for model in self.models)
        columns = (
            RowTable(self.log, self.log.empty_batch(), row_names).finish().schema.names
            if self.options.resuming.append
            else ()
        )
        report = Report(shape, batches, partial(Overview.of, self.log), models, unit, experts, kind, columns)
        return report._replace(may_run_ahead=self.may_run_ahead, is_streaming=self.log.is_streaming)
