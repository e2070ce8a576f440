"""A cohort: some series that a model and a scoring rule follow together, block by block."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats, Integers
from ..engine.chain import ChainState, inputs_of
from ..engine.ragged import Ragged
from ..engine.state import Arrays, ExpertAxis, RecentSlots, StateOwner, checked_arrays
from ..engine.timing import Unlearned
from ..engine.tree import SubmodelPass
from ..errors import RowError, listed, quoted, warn
from ..priors.binding import SAFE, Binding
from ..priors.model import Model
from ..scoring.forecasts import Block, Forecasts, Window
from ..scoring.rule import ScoringRule
from ..scoring.steps import Assessment, Combination, Setup
from .clock import Clock, first_overtaking_row
from .speakers import LatestSpeakers
from .totals import Totals
from .update import ModelPass, Prepared, Update, among

_CELLS_AT_ONCE = 1 << 20


class SharedWork(NamedTuple):
    """Results for one block, cached so that the cohorts of other models with the same key can reuse them."""

    assessments: dict[Hashable, Assessment]
    passes: dict[Hashable, dict[object, SubmodelPass]]


class Cohort:
    """Series that have the same model and equally many experts, so that the kernel can advance them in one call.

    Each array of its state has an entry for each series. A series' index in those arrays is its *member* number.
    Its *columns* are its own experts, and then any that only the model names, such as a constant safe expert.
    """

    def __init__(
        self, model: Model, rule: ScoringRule, binding: Binding, names: tuple[str, ...], expert_indices: Integers
    ) -> None:
        """`expert_indices` [member, expert] are each series' experts, as indices into the log's `names`."""
        self.model = model
        self.rule = rule
        self.binding = binding
        self.tree = binding.tree
        self.names = names
        self.expert_indices = expert_indices
        self.size, self.experts = expert_indices.shape
        self.added_columns = binding.columns[self.experts :]
        self._constants = [self._constant_of(name) for name in self.added_columns]

        joining = model.options.joining
        has_rounds = bool(rule.options.known_at)
        self.chains: list[ChainState] = []
        self._recent_weights: list[RecentSlots] = []
        for number, submodel in enumerate(self.tree.submodels):
            inputs = len(submodel.inputs)
            self.chains.append(ChainState(self.size, number, inputs, joining, has_rounds))
            input_axis = ExpertAxis(1, np.nan, over=inputs_of(number))
            self._recent_weights.append(RecentSlots(f"weights{number}", self.size, np.empty((0, inputs)), input_axis))
        self.clock = Clock(self.size, model.options.delay, has_rounds)
        self.speakers = LatestSpeakers(self.size, self.experts, self._constants)
        self.totals = Totals(rule, self.size, len(binding.columns))
        self.learned_rows = np.zeros(self.size, np.int64)

        setup = Setup(
            size=self.size,
            experts=self.experts,
            has_prior_weight=binding.has_prior_weight(),
            auto_version=model.auto_version,
            is_median=model.is_median,
            joining=joining,
            calibrates=model.options.calibrate,
        )
        self.steps = rule.steps(setup)
        self._needs_weights = rule.needs_weights or any(step.needs_weights for step in self.steps)
        can_be_scored = rule.scored_columns(setup)
        self._active_columns = tuple(column for column in self.tree.active_columns if can_be_scored[column])
        # This is equal for the cohorts of different models that would assess a block alike.
        self._key = self.added_columns, self._active_columns, tuple(step.key for step in self.steps if step.key)

    def _constant_of(self, column: str) -> float:
        """What a column that these series lack says on every row. NaN means that it is silent."""
        safe = self.model.options.safe
        return safe if column == SAFE and isinstance(safe, float) else np.nan

    def columns_of(self, member: int) -> list[str]:
        experts = [self.names[expert] for expert in self.expert_indices[member].tolist()]
        return [*experts, *self.added_columns]

    # Learning from a block.

    def forward_passes(self, members: Integers, block: Block, needs_weights: bool = False) -> Iterator[ModelPass]:
        """Advances the model over a block, in parts of bounded size. Each must then go to `combine`, in order."""
        for window in self.windows(block):
            yield self.forward(self.prepare(members[window.series], window.block), needs_weights)

    def windows(self, block: Block) -> Iterator[Window]:
        """Parts of the block that can be learned one after another."""
        # A graph that grows with the rows is built once for the whole block, or refused before any work.
        # Overtaking is judged on every row that any model could score, because `compare` cuts a block once for all.
        if self.model.wants_length or first_overtaking_row(block, block.forecasts.scored) is not None:
            return block.windows(block.forecasts.values.size)
        return block.windows(_CELLS_AT_ONCE // len(self.tree.submodels))

    def is_scored(self, forecasts: Forecasts) -> Flags | None:
        """The rows that this model can score, or None for all."""
        uses_every_column = len(self._active_columns) == self.tree.columns
        has_no_gaps = forecasts.scored is None and not self.added_columns
        if uses_every_column or has_no_gaps:
            return forecasts.scored
        if forecasts.scored is None:
            return self._has_forecast(forecasts)
        return self._has_forecast(forecasts) & forecasts.scored

    def _has_forecast(self, forecasts: Forecasts) -> Flags:
        """The rows on which any of the model's columns speaks."""
        experts = [column for column in self._active_columns if column < self.experts]
        constants = [self._constants[column - self.experts] for column in self._active_columns[len(experts) :]]
        if not np.isnan(constants).all():
            return np.ones(len(forecasts.locations), bool)
        return np.asarray(~forecasts.gaps()[:, experts].all(axis=1))

    def _queued_rows(self, forecasts: Forecasts) -> Flags | None:
        """Under --delay, the rows that the model will score once their outcome comes."""
        if not self.model.options.delay or forecasts.outcomes is None:
            return None
        waits = forecasts.waiting()
        return waits & self._has_forecast(forecasts) if waits.any() else waits

    def prepare(self, members: Integers, block: Block, shared: SharedWork | None = None) -> Prepared:
        """Counts a block's rows, and finds those to learn from and their likelihoods."""
        forecasts = block.forecasts
        timing = self.clock.timing(members, block, self.is_scored(forecasts), self._queued_rows(forecasts))
        self.speakers.note(members, block)
        assessments = {} if shared is None else shared.assessments
        if self._key not in assessments:
            assessment = self.rule.assess(forecasts, self._constants)
            for step in self.steps:
                assessment = step.before_model(assessment, forecasts, timing)
            assessments[self._key] = assessment
        return Prepared(block, timing, assessments[self._key], self.clock.count(members, block))

    def learn(self, prepared: Prepared, needs_weights: bool = False) -> Update:
        """Advances the model, and combines the forecasts."""
        return self.combine(self.forward(prepared, needs_weights))

    def forward(
        self, prepared: Prepared, needs_weights: bool = False, strict: bool = True, shared: SharedWork | None = None
    ) -> ModelPass:
        """Advances the model. The result knows its weights only if someone `needs_weights`.

        If the model gives a row probability 0, that is an error when `strict`, and otherwise an infinite loss.
        """
        timing = prepared.timing
        records_weights = needs_weights or timing.lags or self._needs_weights
        memories = self._recent_weights if records_weights else None
        # A pass that recorded no weights is of no use to a model whose steps need them.
        shared_passes = {} if shared is None else shared.passes.setdefault((self._key, self._needs_weights), {})
        likelihoods = prepared.assessment.likelihoods
        learned_before = self.learned_rows[timing.members]
        passes = self.tree.forward(self.chains, likelihoods, timing, learned_before, memories, shared_passes)
        self.learned_rows[timing.members] += timing.scored_by_series.lengths
        self._warn_of_limits(prepared)

        model_pass = ModelPass(self.tree, prepared, passes)
        if strict and (timing.lags or passes[-1].fatal_slots is not None):
            self._refuse_zero_probability(model_pass)
        return model_pass

    def combine(self, model_pass: ModelPass) -> Update:
        """Takes the rule's steps after the model. It shares no state with `forward`, which may be a block ahead."""
        combination = Combination()
        for step in self.steps:
            combination = step.after_model(combination, model_pass)
        return Update(model_pass, combination, self.rule.combined_loss(combination, model_pass))

    def count_learned_rows(self, rows: int) -> None:
        """Counts rows that a RowLearner has had the kernel learn from and add to the totals."""
        self.learned_rows += rows
        self.totals.regrets.count(rows)
        for chain in self.chains:
            chain.count(rows)

    def _refuse_zero_probability(self, model_pass: ModelPass) -> None:
        timing = model_pass.timing
        outermost = model_pass.passes[-1]
        is_zero = model_pass.probability == 0
        if outermost.fatal_slots is not None:
            is_zero |= timing.spread(outermost.probability) == 0
        if not is_zero.any():
            return
        row = int(is_zero.argmax())
        cells = model_pass.assessment.likelihoods.cells[row]
        columns = self.columns_of(timing.members[timing.series.owners[row]])
        gave_zero = [name for name, cell in zip(columns, cells, strict=True) if cell == 0]
        cause = f"{listed(gave_zero)} gave 0, and no other expert" if gave_zero else "no expert"
        remedy = "Raise such cells with --floor 1e-6"
        if np.fmax.reduce(abs(cells)):  # Somebody gave more than 0, but has no weight.
            remedy += ", or use a model that keeps every expert in play"
        raise RowError(
            int(model_pass.forecasts.locations[row]),
            f"the model {quoted(self.model.name)} gives probability 0 to what happened: {cause} who spoke has any "
            f"weight. {remedy}.",
        )

    def _warn_of_limits(self, prepared: Prepared) -> None:
        horizon = self.binding.accurate_rows
        if horizon < np.inf and self.learned_rows.max() > horizon:
            warn(
                f"{quoted(self.model.name)} is past its horizon of {horizon:,} rows, where the "
                "grid's error grows and the bound may fail. Give a larger horizon=."
            )
        scored = prepared.block.forecasts.scored
        rows_that_could_be_scored = prepared.block.series.rows if scored is None else np.count_nonzero(scored)
        if prepared.timing.scored_by_series.rows < rows_that_could_be_scored:
            warn(f"rows on which none of the experts in {quoted(self.model.name)} spoke are not scored.")

    def predict(self, members: Integers, block: Block) -> Iterator[Update]:
        """Forecasts a block's rows from all the outcomes so far, and learns nothing. No row may be learned after it."""
        for window in self.windows(block):
            window_members = members[window.series]
            prepared = self.prepare(window_members, self.clock.catch_up(window_members, window.block))
            model_pass = self.forward(prepared, needs_weights=True)
            if block.forecasts.outcomes is None:  # The cells are scores, so their combination is the row's loss.
                timing = Unlearned(prepared.timing, self.is_scored(window.block.forecasts))
                model_pass = ModelPass(self.tree, prepared._replace(timing=timing), model_pass.passes)
            yield self.combine(model_pass)

    def _update_without_rows(self) -> tuple[Update, Integers]:
        """An update that changes nothing, and each member's slot in it for the row after the series' last."""
        members = np.arange(self.size)
        no_rows = Ragged.of(np.zeros(self.size, int))
        block = Block(members, self.names, self.expert_indices, no_rows, slice(0, 0), self.rule.no_rows(self.experts))
        update = self.learn(self.prepare(members, block), needs_weights=True)
        return update, update.timing.last_slots - self.clock.lag_of_next_row()

    def next_weights_of_children(self) -> Floats:
        """The outermost model's weights [member, child] for the row after each series' last."""
        update, slots = self._update_without_rows()
        return self.tree.weights_at(update.model.passes, slots, None)[-1]

    def next_weights(self, latest_speakers_only: bool = False) -> Floats:
        """The weights [member, column] for the row after each series' last."""
        update, slots = self._update_without_rows()
        if not latest_speakers_only:
            return update.combination.predicted_weights(slots, update.model.weights_at(slots))
        # Under --joining, a newcomer may have spoken only on a row that still waits for its outcome.
        speaks = self.speakers.spoke > 0
        weights = among(update.combination.predicted_weights(slots, update.model.weights_at(slots, speaks)), speaks)
        too_light = np.flatnonzero(np.isnan(weights[:, 0]) & speaks.any(axis=1))
        exact = self.tree.weights_among(update.model.passes, slots[too_light], speaks[too_light])
        weights[too_light] = among(exact, speaks[too_light])
        return weights

    # The state.

    def forget_weights(self) -> None:
        """Frees most of its memory, once no more rows will come. The totals stay."""
        self.chains = []

    def state_owners(self) -> list[StateOwner]:
        owners = [*self.totals.parts(), *self.clock.parts(), self.speakers, *self.chains, *self._recent_weights]
        for step in self.steps:
            owners += [step, *step.parts()]
        return owners

    def state(self) -> Arrays:
        """Its own arrays, not copies, under the names that docs/dev/state-format.md gives."""
        arrays: Arrays = {}
        for owner in self.state_owners():
            arrays |= owner.arrays()
        return arrays

    def restore(self, stored: Arrays) -> None:
        """Takes over the arrays of a state. Raises ValueError if they do not fit."""
        owners = self.state_owners()
        arrays = checked_arrays(stored, owners)
        for owner in owners:
            owner.restore(arrays)
        self.learned_rows = self.totals.regrets.scored.copy()
