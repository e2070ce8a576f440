"""`Combiner`: the commands' learner as a Python object, for one series and one row at a time."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NoReturn, Unpack

import numpy as np
import pyarrow as pa

from .engine.arrays import Floats
from .engine.ragged import Ragged
from .errors import EspError, UsageError, listed, quoted, suggestion
from .keywords import CombinerKeywords, in_python_terms
from .online.cohort import Cohort
from .online.row_learner import RowLearner
from .online.settings import settle_safe, warn_of_idle_options
from .online.step import Step
from .online.widening import carry_over
from .options import as_names, collect
from .priors.model import Model
from .resume.format import Saved, damaged, decode, encode
from .scoring.choice import choose_rule
from .scoring.forecasts import UNKNOWN, Block
from .scoring.rule import LARGEST_AMOUNT, ScoringRule
from .tables.schema.classes import stated_outcomes

_SEAT, _ONE_ROW = np.zeros(1, np.int64), Ragged.of([1])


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

    __module__ = "esp_cli"  # a pickle names the class by its public path

    def __init__(self, experts: Iterable[object], model: str | None = None, **options: Unpack[CombinerKeywords]):
        """`model` is a spec, as for `mix`. The keywords are those of `mix` that make sense without a table."""
        with in_python_terms():
            self._begin(as_names("experts", experts), model, dict(options), {})
            given = self._modelling._replace(prior_weights=()) if self._modelling.joining else self._modelling
            warn_of_idle_options(given, [self._cohort.binding])

    def _begin(
        self, experts: tuple[str, ...], spec: str | None, keywords: dict[str, Any], pins: dict[str, Any]
    ) -> None:
        known = CombinerKeywords.__annotations__
        for name in keywords:
            if name not in known:
                raise UsageError(f"a Combiner has no option {quoted(name)}. {suggestion(name, known)}")
        if not (experts or keywords.get("joining")) or len(set(experts)) < len(experts):
            raise UsageError("give a list of the experts' names, with each one once.")
        takes_outcomes = keywords.get("as_") in (None, "prob", "odds", "point", "quantile")
        options = collect(keywords | {"outcome": "outcome" if takes_outcomes else None})
        reading = options.reading
        self._reading, self._modelling = reading, options.modelling
        self._outcomes = stated_outcomes(reading) if takes_outcomes and not reading.is_amount else None
        classes = self._outcomes.classes if self._outcomes else reading.levels
        if reading.as_ == "quantile" and not classes:
            raise UsageError("--as quantile needs the quantiles' levels, as in --levels 0.1,0.5,0.9.")
        if reading.as_ == "odds" and len(classes) < 2:
            raise UsageError("--as odds needs every class in --classes.")
        # Probabilities may come with an outcome, or as scores without one.
        self._rule = choose_rule(reading, classes)
        self._score_rule = None if classes or reading.is_amount else choose_rule(reading._replace(outcome=None))
        self._is_binary = bool(self._outcomes) and not classes and reading.event is None
        model = Model(reading.default_model if spec is None else spec, options.modelling)
        model.pin(pins)
        settle_safe(model, self._rule, experts)
        self._seat(model, experts)

    def _seat(self, model: Model, experts: tuple[str, ...]) -> None:
        self._experts, self._places = experts, {name: i for i, name in enumerate(experts)}
        names = experts or ("",)  # a model needs an expert, so an empty list gets a stand-in who never speaks
        # Under joining, the spec and the prior weights may name those who are still to come.
        known = dict.fromkeys([*names, *(model.named_experts() if model.options.joining else ())])
        self._cohort = Cohort(model, self._rule, model.bind(names, known, None), names, np.arange(len(names))[None])
        self._learner: RowLearner | None = None

    def predict(self, forecasts: Any) -> Any:
        """The combined forecast, or NaN if nobody spoke. For classes or quantiles, a dict by class or level."""
        if wider := self._with_newcomers(forecasts):
            return wider.predict(forecasts)
        cells = self._cells(forecasts)
        if self._learner and self._is_binary and (chance := self._learner.peek(cells)) is not None:
            return chance
        with in_python_terms():
            if not self._rule.forecast_names:
                raise UsageError(f"{self._rule.scale.meaning} are no forecasts to combine. Use the weights.")
            self._settled()
            unknown = np.nan if self._reading.is_amount else UNKNOWN
            forecast = self._step(cells, unknown, self._rule, weights=True).forecast()[0].tolist()
        keys = map(float if self._reading.is_amount else str, self._rule.classes)
        return dict(zip(keys, forecast, strict=True)) if self._rule.classes else forecast[0]

    def update(self, forecasts: Any, outcome: Any = None) -> float:
        """Learns from one row, and returns its loss: NaN if nobody spoke or the outcome is NaN.

        Without an outcome, the cells are scores: what each expert gave to what happened.
        """
        if wider := self._with_newcomers(forecasts):
            lost = wider.update(forecasts, outcome)
            vars(self).update(vars(wider))
            return lost
        cells = self._cells(forecasts)
        is_plain = outcome is None or (self._is_binary and isinstance(outcome, int | np.number) and outcome in (0, 1))
        if is_plain and (learner := self._ready_learner()):
            loss = learner.update(cells, outcome is not None and not outcome)
            if loss is not None:
                return loss / self._rule.unit
        with in_python_terms():
            rule = self._score_rule if outcome is None else self._rule
            if rule is None:
                raise UsageError("these forecasts need their outcome. Give it as the second argument.")
            return self._learn(cells, None if outcome is None else self._decoded(outcome), rule)

    @property
    def experts(self) -> tuple[str, ...]:
        return self._experts

    @property
    def weights(self) -> dict[str, float]:
        """Each expert's weight for the next row, as if all will speak. One that has not joined has 0."""
        cohort = self._settled()
        weights = zip(cohort.binding.columns, cohort.next_weights()[0].tolist(), strict=True)
        return {name: weight for name, weight in weights if name or self._experts}

    @property
    def loss(self) -> float:
        """The total loss so far."""
        return float(self._cohort.loss.values[0]) / self._rule.unit

    @property
    def regret(self) -> float:
        """The most that any one expert has beaten it by, on the rows that this expert answered. At first, 0."""
        regrets = self._settled().regrets
        return float(regrets.leaders()[1][0]) / self._rule.unit if regrets.scored[0] else 0.0

    def __repr__(self) -> str:
        rows = self._settled().regrets.scored[0]
        return f"<Combiner {self._cohort.model.name} of {len(self._experts)} experts, after {rows:,} rows>"

    def _with_newcomers(self, forecasts: Any) -> "Combiner | None":
        """Under joining, a copy that also has the row's new keys as experts, if it has any."""
        if not (self._modelling.joining and hasattr(forecasts, "keys")):
            return None
        if not (new := [name for name in map(str, forecasts.keys()) if name not in self._places]):
            return None
        old, wider = self._settled(), object.__new__(Combiner)
        vars(wider).update(vars(self))
        with in_python_terms():
            wider._seat(old.model, (*self._experts, *new))
        if old.learned[0]:
            carry_over(old, _SEAT, wider._cohort)
        return wider

    def _cells(self, forecasts: Any) -> Floats:
        """The row as [expert · class]."""
        classes = self._rule.classes
        if hasattr(forecasts, "keys"):
            forecasts = _in_order(forecasts, self._places, [np.nan] * len(classes) or np.nan, "expert")
        try:
            if classes:
                places = {name: i for i, name in enumerate(classes)}
                forecasts = [
                    _in_order(own, places, np.nan, "class or level") if hasattr(own, "keys") else own
                    for own in forecasts
                ]
            cells = _as_floats(forecasts)
        except UsageError:
            raise
        except (TypeError, ValueError):
            cells = np.empty(0)
        if not (self._experts or cells.size):
            return np.full(len(classes) or 1, np.nan)  # the row of the stand-in that `_seat` gave the model
        shape = (len(self._experts), len(classes)) if classes else (len(self._experts),)
        if cells.shape != shape:
            each = f"a number for each of the {len(classes)} classes or levels" if classes else "a number"
            raise UsageError(f"give {each} for each of the {len(self._experts)} experts, with NaN for a gap.")
        return cells.ravel() if classes else cells

    def _decoded(self, outcome: Any) -> float:
        """The outcome's amount, or its class."""
        if self._reading.is_amount:
            with suppress(TypeError, ValueError):
                if not abs(amount := float(_as_floats([outcome]).item())) > LARGEST_AMOUNT:
                    return amount
            raise EspError(f"the outcome {quoted(outcome)} is no finite number. Mend it, or give NaN if it is unknown.")
        if (outcomes := self._outcomes) is None:
            raise UsageError(f"{self._rule.scale.meaning} are scored already. Leave the outcome out.")
        wanted = listed(outcomes.classes or outcomes.allowed) or "0, 1, True or False"

        def refuse(row: int, problem: str) -> NoReturn:
            raise EspError(f"the outcome {quoted(outcome)} is none of {wanted}. Mend it, or give NaN if it is unknown.")

        return int(outcomes.decode(pa.array([str(outcome).removeprefix("<NA>")]), (), refuse)[0])

    def _ready_learner(self) -> RowLearner | None:
        if self._learner is None or self._learner.is_full:
            self._learner = RowLearner(self._cohort) if RowLearner.suits(self._settled()) else None
        return self._learner

    def _settled(self) -> Cohort:
        if self._learner:
            self._learner.save()
        return self._cohort

    def _step(self, cells: Floats, outcome: float | None, rule: ScoringRule, weights: bool = False) -> Step:
        def locate(row: int, column: int) -> str:
            return f"expert {quoted(self._experts[column // (len(rule.classes) or 1)])}"

        cohort = self._cohort
        cohort.rule = rule  # one row may be scores, and the next forecasts with an outcome
        forecasts = rule.read(cells[None], None if outcome is None else np.array([outcome]), _SEAT, locate)
        step = cohort.prepare(
            _SEAT, Block(_SEAT, cohort.names, cohort.expert_indices, _ONE_ROW, slice(0, 1), forecasts)
        )
        cohort.waiting[:] = 0  # an unknown outcome never comes later, so it holds no place in a delay's queue
        cohort.learn(step, weights)
        return step

    def _learn(self, cells: Floats, outcome: float | None, rule: ScoringRule) -> float:
        before = {name: array.copy() for name, array in self._settled().state().items()}
        self._learner = None
        try:
            step = self._step(cells, outcome, rule)
            self._cohort.tally(step)
        except BaseException:
            self._cohort.restore(before)
            raise
        return float(step.loss[0]) / rule.unit

    def _definition(self) -> list[str]:
        model = self._cohort.model
        return [model.definition(spec) for spec in (model.spec, model.guard) if spec]

    def __getstate__(self) -> bytes:
        given = self._reading._asdict() | self._modelling._asdict()
        keywords = {name: given[name] for name in CombinerKeywords.__annotations__}
        settings = {
            "keywords": keywords | {"prior_weights": dict(keywords["prior_weights"])},
            "model": self._definition(),
        }
        model = self._cohort.model
        return b"".join(
            encode(Saved(settings, model.name, model.pins(), list(self._experts), [self._settled().state()]))
        )

    def __setstate__(self, state: bytes) -> None:
        name = "in this pickle"
        saved = decode(bytearray(state), name)
        self._begin(tuple(saved.experts), saved.model, saved.settings["keywords"], saved.pins)
        if self._definition() != saved.settings["model"]:
            raise EspError(f"a file that {quoted(saved.model)} names has changed since it was pickled. Restore it.")
        try:
            self._cohort.restore(saved.cohorts[0])
        except (ValueError, KeyError, IndexError):
            raise damaged(name, "its numbers do not fit its model") from None


def _in_order(given: Mapping[Any, Any], places: Mapping[str, int], gap: Any, what: str) -> list[Any]:
    row = [gap] * len(places)
    for key, value in given.items():
        if (place := places.get(str(key))) is None:
            raise UsageError(f"there is no {what} {quoted(key)}. {suggestion(str(key), places)}")
        row[place] = gap if value is None else value
    return row


def _as_floats(cells: object) -> Floats:
    """None and pandas' NA are gaps. Raises TypeError or ValueError for what is no number."""
    try:
        return np.asarray(cells, float)
    except TypeError:
        given = np.asarray(cells, object)
        is_gap = np.reshape([type(cell).__name__ == "NAType" for cell in given.flat], given.shape)
        return np.asarray(np.where(is_gap, np.nan, given), float)
