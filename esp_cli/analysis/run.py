"""What every command does first: open the log, check the models against it, and share out the series."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from ..errors import UsageError
from ..options import Options, as_names
from ..priors.model import Model
from ..tables.batches import Batch, Block, Series
from ..tables.log import Log
from .report import Report
from .scorer import Scorer

Result = TypeVar("Result")


class Run:
    def __init__(
        self, data: Any, models: str | Sequence[str], options: Options, labelled: bool, live: bool = False
    ) -> None:
        specs = list(dict.fromkeys(as_names("model", models)))
        if not specs:
            raise UsageError("name at least one model.")
        self.options = options
        self.models = [Model(spec, options.modelling) for spec in specs]
        self.log = Log(data, options.reading, labelled, live)
        self.scorers: dict[Series, Scorer] = {}
        self.knows_length = False
        safe = self._safe()
        for model in self.models:
            model.options = model.options._replace(safe=safe)
        self.model = self.models[0]
        self.columns = self._fit_all()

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

    def _fit_all(self) -> tuple[str, ...]:
        """Checks every model before any work is done, and returns the first one's columns."""
        experts = self.log.experts
        return [model.fit(experts, experts, 1).columns for model in self.models][0] if experts else ()  # noqa: RUF015

    def batches(self, whole: bool = False) -> Iterator[Batch]:
        wants_length = any(model.wants_length for model in self.models)
        self.knows_length = whole or (wants_length and not self.log.layout.is_live)
        return self.log.batches(self.knows_length)

    def new_scorer(self, block: Block, model: Model) -> Scorer:
        rows = len(block.evidence.cells) if self.knows_length else None
        return Scorer(self.log, model, model.fit(block.experts, self.log.experts, rows), block.experts)

    def scorers_for(self, batch: Batch) -> list[tuple[Scorer, Block]]:
        """Each block with its series' scorer, which carries on from earlier batches."""
        for block in batch.blocks:
            if block.series not in self.scorers:
                self.scorers[block.series] = self.new_scorer(block, self.model)
        return [(self.scorers[block.series], block) for block in batch.blocks]

    def score_all(self) -> dict[Series, Scorer]:
        for batch in self.batches():
            self.each(lambda scorer, block: scorer.feed(block.evidence) and None, self.scorers_for(batch))
        return self.scorers

    def each(self, work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> list[Result]:
        return [work(*task) for task in tasks]

    def report(self, shape: str, batches: Iterator[Any], experts: Sequence[str] = ()) -> Report:
        unit = "cell units" if self.options.reading.eta else self.options.units
        return Report(shape, batches, self.log, ", ".join(model.name for model in self.models), unit, experts)
