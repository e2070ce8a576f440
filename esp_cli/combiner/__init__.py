"""`Combiner`: the commands' learner as a Python object, for one series and one row at a time."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from ..engine.arrays import Floats
from ..engine.ragged import Ragged
from ..errors import EspError, UsageError, quoted, suggestion
from ..keywords import CombinerKeywords, in_python_terms
from ..online.cohort import Cohort
from ..online.row_learner import RowLearner
from ..online.settings import fitted_to_rule, refuse_idle_rate, warn_of_idle_options
from ..online.update import Update
from ..online.widening import carry_over
from ..options import Options, as_names, collect
from ..priors.model import Model
from ..resume.format import Saved, damaged, decode, encode
from ..scoring.choice import choose_rule
from ..scoring.forecasts import Block
from ..scoring.rule import ScoringRule
from ..tables.schema.classes import stated_outcomes
from .rows import RowFormat, outcome_as_amount, outcome_as_class

_ONLY_SERIES = np.zeros(1, np.int64)
_ONE_ROW = Ragged.of([1])
_SCALES_WITH_OUTCOMES = (None, "prob", "odds", "point", "quantile")


class Combiner:
    """Combines some experts' forecasts online, and gives the numbers that `mix` would.

    A row of forecasts is a mapping or Series by expert, or a sequence in the order of `experts`. A missing key,
    None or NaN is a gap. A row that is refused changes nothing. It can be copied and pickled, and a pickle opens
    in later releases. One thread at a time may use it.

    >>> combiner = Combiner(["ecmwf", "gfs"], model="bayes")
    >>> combiner.predict({"ecmwf": 0.75, "gfs": 0.25})
    0.5
    >>> round(combiner.update({"ecmwf": 0.75, "gfs": 0.25}, 1), 4)
    0.6931
    >>> combiner.weights
    {'ecmwf': 0.75, 'gfs': 0.25}
    """

    __module__ = "esp_cli"  # A pickle names the class by its public path.

    def __init__(self, experts: Iterable[object], model: str | None = None, **options: Unpack[CombinerKeywords]):
        """`model` is a spec, as for `mix`. The keywords are those of `mix` that make sense without a table."""
        with in_python_terms():
            self._set_up(as_names("experts", experts), model, dict(options), pins={})
            refuse_idle_rate([self._cohort.model], self._rule)
            modelling = self._options.modelling
            if modelling.joining:  # A prior weight may be that of an expert who is still to come.
                modelling = modelling._replace(prior_weights=())
            warn_of_idle_options(modelling, [self._cohort.binding])

    def _set_up(
        self, experts: tuple[str, ...], spec: str | None, keywords: dict[str, Any], pins: dict[str, Any]
    ) -> None:
        self._options = _checked_options(experts, keywords)
        reading = self._options.reading.with_rising_levels()
        self._options = self._options._replace(reading=reading)
        self._forecasts_amounts = reading.is_amount
        self._outcomes = None  # The classes that an outcome may have, if it is a class.
        if reading.outcome and not self._forecasts_amounts:
            self._outcomes = stated_outcomes(reading)
        classes = self._outcomes.classes if self._outcomes else ()
        if reading.as_ == "quantile":
            classes = reading.levels
        if reading.as_ == "quantile" and not classes:
            raise UsageError("--as quantile needs the quantiles' levels, as in --levels 0.1,0.5,0.9.")
        if reading.as_ == "odds" and len(classes) < 2:
            raise UsageError("--as odds needs every class in --classes.")
        self._is_binary = bool(self._outcomes) and not classes and reading.event is None

        self._rule = choose_rule(reading, classes)
        self._rule_without_outcome = None  # A single cell for each expert may also be a score already.
        if not (classes or self._forecasts_amounts or self._options.modelling.calibrate):
            self._rule_without_outcome = choose_rule(reading._replace(outcome=None))

        model = Model(reading.default_model if spec is None else spec, self._options.modelling)
        model.pin(pins)
        self._start(fitted_to_rule(model, self._rule, experts), experts)

    def _start(self, model: Model, experts: tuple[str, ...]) -> None:
        """Makes a fresh cohort of one series, with these experts."""
        self._experts = experts
        self._format = RowFormat(experts, self._rule.classes, are_levels=self._forecasts_amounts)
        names = experts or ("",)  # A model needs an expert, so an empty list gets a placeholder who never speaks.
        known = dict.fromkeys(names)
        if model.options.joining:  # The spec and the prior weights may name those who are still to come.
            known |= dict.fromkeys(model.named_experts())
        binding = model.bind(names, known, None)
        self._cohort = Cohort(model, self._rule, binding, names, np.arange(len(names))[None])
        self._learner: RowLearner | None = None

    def predict(self, forecasts: Any) -> Any:
        """The combined forecast, or NaN if nobody spoke. For classes or quantiles, a dict by class or level."""
        wider = self._with_newcomers(forecasts)
        if wider:
            return wider.predict(forecasts)
        cells = self._format.cells(forecasts)
        if self._learner and self._is_binary:
            chance = self._learner.peek(cells)
            if chance is not None:
                return chance
        with in_python_terms():
            if not self._rule.forecast_names:
                raise UsageError(f"{self._rule.scale.meaning} are no forecasts to combine. Use the weights.")
            update = self._take_row(cells, self._rule.unknown_outcome, self._rule, needs_weights=True)
            forecast = update.forecast[0].tolist()
        if not self._rule.classes:
            return forecast[0]
        keys = map(float, self._rule.classes) if self._forecasts_amounts else self._rule.classes
        return dict(zip(keys, forecast, strict=True))

    def interval(self, forecasts: Any) -> dict[float, float]:
        """For points with `levels`: the quantiles around `predict`, by level. They are NaN until a row is learned."""
        wider = self._with_newcomers(forecasts)
        if wider:
            return wider.interval(forecasts)
        cells = self._format.cells(forecasts)
        reading = self._options.reading
        with in_python_terms():
            if not reading.has_intervals:
                raise UsageError("intervals need --as point and their levels, as in --levels 0.05,0.95.")
            quantiles = self._take_row(cells, self._rule.unknown_outcome, self._rule).combination.intervals
        assert quantiles is not None
        return dict(zip(map(float, reading.levels), quantiles[0].tolist(), strict=True))

    def update(self, forecasts: Any, outcome: Any = None) -> float:
        """Learns from one row, and returns its loss: NaN if nobody spoke or the outcome is NaN.

        Without an outcome, the cells are scores: what each expert gave to what happened.
        """
        wider = self._with_newcomers(forecasts)
        if wider:
            row_loss = wider.update(forecasts, outcome)
            vars(self).update(vars(wider))  # The newcomers stay only if the row was not refused.
            return row_loss
        cells = self._format.cells(forecasts)
        if outcome is None or (self._is_binary and isinstance(outcome, int | np.number) and outcome in (0, 1)):
            learner = self._ready_learner()
            did_not_happen = outcome is not None and not outcome
            loss = learner.update(cells, did_not_happen) if learner else None
            if loss is not None:
                return loss / self._rule.unit
        with in_python_terms():
            if outcome is not None:
                return self._learn(cells, self._decoded(outcome), self._rule)
            if self._rule_without_outcome is None:
                raise UsageError("these forecasts need their outcome. Give it as the second argument.")
            return self._learn(cells, None, self._rule_without_outcome)

    @property
    def experts(self) -> tuple[str, ...]:
        return self._experts

    @property
    def weights(self) -> dict[str, float]:
        """Each expert's weight for the next row, as if all will speak. One that has not joined has 0."""
        cohort = self._current_cohort()
        cohort.model.refuse_median("weights", "Ask only for its forecasts")
        weights = dict(zip(cohort.binding.columns, cohort.next_weights()[0].tolist(), strict=True))
        if not self._experts:
            del weights[""]
        return weights

    @property
    def loss(self) -> float:
        """The total loss so far."""
        return float(self._cohort.totals.loss.values[0]) / self._rule.unit

    @property
    def regret(self) -> float:
        """The most that any one expert has beaten it by, on the rows that this expert answered. At first, 0."""
        regrets = self._current_cohort().totals.regrets
        if not regrets.scored[0]:
            return 0.0
        _, largest = regrets.leaders()
        return float(largest[0]) / self._rule.unit

    def __repr__(self) -> str:
        rows = self._current_cohort().totals.regrets.scored[0]
        return f"<Combiner {self._cohort.model.name} of {len(self._experts)} experts, after {rows:,} rows>"

    def _with_newcomers(self, forecasts: Any) -> "Combiner | None":
        """Under joining, a copy that also has the row's new keys as experts, if the row has any."""
        if not (self._options.modelling.joining and hasattr(forecasts, "keys")):
            return None
        names = dict.fromkeys(map(str, forecasts.keys()))
        newcomers = [name for name in names if name not in self._format.index_of_expert]
        if not newcomers:
            return None
        cohort = self._current_cohort()
        wider = object.__new__(Combiner)
        vars(wider).update(vars(self))
        with in_python_terms():
            wider._start(cohort.model, (*self._experts, *newcomers))
        if cohort.learned_rows[0]:
            carry_over(cohort, _ONLY_SERIES, wider._cohort)
        return wider

    def _decoded(self, outcome: Any) -> float:
        """The outcome's amount, or the index of its class."""
        if self._forecasts_amounts:
            return outcome_as_amount(outcome)
        if self._outcomes is None:
            raise UsageError(f"{self._rule.scale.meaning} are scored already. Leave the outcome out.")
        return outcome_as_class(outcome, self._outcomes)

    def _ready_learner(self) -> RowLearner | None:
        """The quick way through the kernel, if the next row can take it."""
        if self._learner is None or self._learner.is_full:
            cohort = self._current_cohort()
            self._learner = RowLearner(cohort) if RowLearner.suits(cohort) else None
        return self._learner

    def _current_cohort(self) -> Cohort:
        """The cohort, brought up to date with the rows that took the quick way."""
        if self._learner:
            self._learner.save()
        return self._cohort

    def _take_row(self, cells: Floats, outcome: float | None, rule: ScoringRule, needs_weights: bool = False) -> Update:
        """Checks a row under a rule, and takes it the general way. Nothing is learned if its outcome is unknown."""

        def locate(row: int, column: int) -> str:
            return f"expert {quoted(self._experts[column // (len(rule.classes) or 1)])}"

        cohort = self._current_cohort()
        outcomes = None if outcome is None else np.array([outcome])
        forecasts = rule.read(cells[None], outcomes, np.zeros(1, np.int64), locate)
        block = Block(_ONLY_SERIES, cohort.names, cohort.expert_indices, _ONE_ROW, slice(0, 1), forecasts)
        prepared = cohort.prepare(_ONLY_SERIES, block)
        cohort.clock.forget_waiting_rows()  # An unknown outcome never comes later, so no delay waits for it.
        return cohort.learn(prepared, needs_weights)

    def _learn(self, cells: Floats, outcome: float | None, rule: ScoringRule) -> float:
        cohort = self._current_cohort()
        state_before = {name: array.copy() for name, array in cohort.state().items()}
        self._learner = None
        try:
            update = self._take_row(cells, outcome, rule)
            cohort.totals.add(update)
        except BaseException:
            cohort.restore(state_before)
            raise
        return float(update.loss[0]) / rule.unit

    def _definition(self) -> list[str]:
        model = self._cohort.model
        return [model.definition(spec) for spec in (model.spec, model.guard) if spec]

    def __getstate__(self) -> bytes:
        values = self._options.reading._asdict() | self._options.modelling._asdict()
        keywords = {name: values[name] for name in CombinerKeywords.__annotations__}
        keywords["prior_weights"] = dict(keywords["prior_weights"])
        settings = {"keywords": keywords, "model": self._definition()}
        cohort = self._current_cohort()
        saved = Saved(settings, cohort.model.name, cohort.model.pins(), list(self._experts), [cohort.state()])
        return b"".join(encode(saved))

    def __setstate__(self, state: bytes) -> None:
        name = "in this pickle"
        saved = decode(bytearray(state), name)
        self._set_up(tuple(saved.experts), saved.model, saved.settings["keywords"], saved.pins)
        if self._definition() != saved.settings["model"]:
            raise EspError(f"a file that {quoted(saved.model)} names has changed since it was pickled. Restore it.")
        try:
            self._cohort.restore(saved.cohorts[0])
        except (ValueError, KeyError, IndexError):
            raise damaged(name, "its numbers do not fit its model") from None


def _checked_options(experts: tuple[str, ...], keywords: dict[str, Any]) -> Options:
    known = CombinerKeywords.__annotations__
    for name in keywords:
        if name not in known:
            raise UsageError(f"a Combiner has no option {quoted(name)}. {suggestion(name, known)}")
    # There is no column of outcomes, but the options are checked as if there were.
    outcome = "outcome" if keywords.get("as_") in _SCALES_WITH_OUTCOMES else None
    options = collect(keywords | {"outcome": outcome})
    lacks_experts = not experts and not options.modelling.joining
    if lacks_experts or len(set(experts)) < len(experts):
        raise UsageError("give a list of the experts' names, with each one once.")
    return options
