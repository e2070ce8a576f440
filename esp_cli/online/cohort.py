"""A cohort: a model and a scoring rule that follow a number of like series, block by block."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from ..engine.arrays import Flags, Floats, Integers
from ..engine.chain import ChainState
from ..engine.ragged import Ragged, Stacks
from ..engine.regret import Sums
from ..engine.timing import Delayed, Rounds, Timing
from ..errors import RowError, listed, quoted, warn
from ..priors.binding import SAFE, Binding
from ..priors.model import Model
from ..scoring.forecasts import Block, Forecasts
from ..scoring.rule import ScoringRule
from .state import RECENT, Arrays, check_fit
from .step import Step, among

Shared = dict[Hashable, Any]  # what several models' cohorts have in common on one block

_CELLS_AT_ONCE = 1 << 20


class Cohort:
    """Series that share one Binding. Each has a *member* in arrays that the kernel advances in one call."""

    def __init__(
        self, model: Model, rule: ScoringRule, binding: Binding, names: tuple[str, ...], expert_indices: Integers
    ):
        """`expert_indices` [member, expert] are each series' experts, as places in `names`."""
        self.model, self.rule, self.binding, self.tree = model, rule, binding, binding.tree
        self.names, self.expert_indices = names, expert_indices
        members, safe = len(expert_indices), model.options.safe
        self.added = binding.columns[
            expert_indices.shape[1] :
        ]  # the columns that the model names and these series lack
        self.constants = [safe if name == SAFE and isinstance(safe, float) else np.nan for name in self.added]
        self.chains = [ChainState.fresh(members) for _ in self.tree.submodels]
        # The rows so far, those learned from, those that wait at the end, and the slots kept for lagging rows.
        self.rows, self.learned, self.waiting, self.recent = np.zeros((4, members), np.int64)
        self.memories = [Stacks(self.recent.copy(), np.empty((0, len(level.inputs)))) for level in self.tree.submodels]
        self.known_at = Stacks(self.recent.copy(), np.zeros(0, np.int64))  # of the round after each recent slot
        for chain, level in zip(self.chains, self.tree.submodels, strict=True):
            if model.options.joining:
                chain.allow_joining(len(level.inputs))
            if rule.options.known_at:
                chain.allow_rounds(len(level.inputs))
        self.loss, self.mix_loss = Sums(members), Sums(members)
        self.metrics = [Sums(members) for _ in rule.metric_names]
        self.regrets = rule.new_regrets(members, len(binding.columns))
        self.speakers = np.ones((members, len(binding.columns)), np.int64)  # on the latest row that had any
        has_prior_weight = binding.has_prior_weight()
        head_start = (
            -1 if model.options.joining else int(has_prior_weight[: expert_indices.shape[1]].sum())
        )  # see scoring/hedging.py
        self.rule_state = rule.new_state(members, has_prior_weight, model.is_auto, head_start)
        self.active_columns = tuple(
            voice for voice in self.tree.active_columns if self.rule_state.has_prior_weight[voice]
        )

    @property
    def _key(self) -> Hashable:
        """Equal for the cohorts of different models that would assess a block alike."""
        return self.added, self.rule_state.key, self.active_columns

    def columns_of(self, member: int) -> list[str]:
        return [*(self.names[expert] for expert in self.expert_indices[member].tolist()), *self.added]

    def updates(self, members: Integers, block: Block, weights: bool = False, running: bool = False) -> Iterator[Step]:
        """Learns from the block and tallies it, in parts of bounded size. See `learn` and `tally`."""
        for series, _, part in self.windows(block):
            step = self.prepare(members[series], part)
            self.learn(step, weights)
            self.tally(step, running)
            yield step

    def windows(self, block: Block) -> Iterator[tuple[slice, slice, Block]]:
        """Parts of the block that can be learned one after another."""
        # A graph that grows is then built once, or refused before any work.
        is_whole = self.model.wants_length or self.first_fall(None, block) is not None
        return block.windows(block.forecasts.values.size if is_whole else _CELLS_AT_ONCE // len(self.tree.submodels))

    def first_fall(self, members: Integers | None, block: Block) -> int | None:
        """The first scored row whose outcome was known before an earlier one's, in the block or in these members."""
        if (known_at := block.forecasts.known_at) is None:
            return None
        scored = self.is_scored(block.forecasts)
        rows = np.arange(len(known_at))[slice(None) if scored is None else scored]
        series = block.series if scored is None else block.series.keep(scored)
        latest, has_rows = np.zeros(series.count, np.int64), series.lengths > 0
        if members is not None:
            latest = Ragged.of(self.recent[members]).reduce(np.maximum, self.known_at.get(members), 0)
        before = np.roll(known_at[rows], 1)
        before[series.starts[has_rows]] = latest[has_rows]
        return int(rows[falls.argmax()]) if (falls := known_at[rows] < before).any() else None

    def is_scored(self, forecasts: Forecasts) -> Flags | None:
        """The rows that this model can score, or None for all."""
        if len(self.active_columns) == self.tree.columns or (forecasts.scored is None and not self.added):
            return forecasts.scored
        return self._speaks(forecasts) & (True if forecasts.scored is None else forecasts.scored)

    def _speaks(self, forecasts: Forecasts) -> Flags:
        experts = self.expert_indices.shape[1]
        if any(not np.isnan(self.constants[voice - experts]) for voice in self.active_columns if voice >= experts):
            return np.ones(len(forecasts.locations), bool)
        return np.asarray(~forecasts.gaps()[:, [voice for voice in self.active_columns if voice < experts]].all(axis=1))

    def prepare(self, members: Integers, block: Block, shared: Shared | None = None) -> Step:
        """Finds the rows to learn from and their likelihoods, and counts the block's rows."""
        forecasts, series = block.forecasts, block.series
        timing = self._timing(members, block)
        self.note_speakers(members, block)
        shared, key = {} if shared is None else shared, self._key
        if key not in shared:
            shared[key] = self.rule.assess(forecasts, self.constants, timing, self.rule_state)
        step = Step(self.tree, block, timing, shared[key], self.rows[members])
        self.rows[members] += series.lengths + (0 if forecasts.absent is None else series.sums(forecasts.absent))
        return step

    def note_speakers(self, members: Integers, block: Block) -> None:
        forecasts, series, experts = block.forecasts, block.series, self.expert_indices.shape[1]
        self.speakers[:, experts:] = ~np.isnan(self.constants)
        if forecasts.scored is None:  # there is no gap
            self.speakers[members[series.lengths > 0], :experts] = 1
            return
        latest = np.where(series.lengths > 0, series.stops - 1, -1)
        gaps = forecasts.take(latest[latest >= 0]).gaps()
        if gaps.all(axis=1).any():
            latest = series.reduce(np.maximum, np.where(forecasts.gaps().all(axis=1), -1, np.arange(series.rows)), -1)
            gaps = forecasts.take(latest[latest >= 0]).gaps()
        self.speakers[members[latest >= 0], :experts] = ~gaps

    def _timing(self, members: Integers, block: Block) -> Timing:
        forecasts, delay = block.forecasts, self.model.options.delay
        scored = self.is_scored(forecasts)
        timing: Timing
        if forecasts.times is not None and forecasts.known_at is not None:
            timing = Rounds(members, block.series, scored, forecasts.times, forecasts.known_at, self.known_at)
        elif delay:
            timing = Delayed(members, block.series, scored, delay, self.recent[members])
            if forecasts.outcomes is not None:
                waits = forecasts.waiting()
                waits = waits & self._speaks(forecasts) if waits.any() else waits
                self.waiting[members] = timing.queue(waits, forecasts.absent, self.waiting[members])
        else:
            return Timing(members, block.series, scored)
        self.recent[members] = timing.slots_to_keep()
        return timing

    def learn(self, step: Step, weights: bool = False, strict: bool = True, shared: Shared | None = None) -> None:
        """Advances the model. The step will know its `weights` if asked to.

        Unless `strict`, a probability of 0 is just an infinite loss.
        """
        timing, likelihoods = step.timing, step.assessment.likelihoods
        memories = self.memories if weights or timing.lags or self.rule.needs_weights else None
        passes = {} if shared is None else shared.setdefault((self._key, "passes"), {})
        step.passes = self.tree.forward(self.chains, likelihoods, timing, memories, passes)
        self.learned[timing.members] += timing.scored_by_series.lengths
        self._warn_of_limits(step)
        if strict and (timing.lags or step.passes[-1].fatal_slots is not None):
            self._refuse_zero_probability(step)
        step.combination = self.rule.combine(step, self.rule_state)

    def tally(self, step: Step, running: bool = False) -> None:
        """Adds the step to the totals. With `running`, it also gets those after each row."""
        members, series = step.timing.members, step.block.series
        step.cum_loss, step.regret = np.empty((2, series.rows if running else 0))
        self.loss.add(members, series, step.loss, step.cum_loss if running else None)
        if self.rule.has_mix_loss:
            self.mix_loss.add(members, series, step.mix_loss)
        if self.metrics:
            for total, terms in zip(self.metrics, self.metric_terms(step), strict=True):
                total.add(members, series, terms)
        self.regrets.add(members, series, *self.rule.regret_terms(step, step.loss), step.regret if running else None)

    def metric_terms(self, step: Step) -> list[Floats]:
        return list(map(step.timing.only_scored, self.rule.metric_terms(step.forecast(), step.forecasts.amounts)))

    def next_weights(self, active: bool = False) -> Floats:
        """The weights [member, column] for the row after each series' last: of all, or of the latest row's speakers."""
        members, experts = self.expert_indices.shape
        no_rows, nothing = np.zeros(0, np.int64), Ragged.of(np.zeros(members, int))
        outcomes = np.zeros(0) if self.rule.options.is_amount else no_rows
        forecasts = Forecasts(np.empty((0, experts, len(self.rule.classes) or 1)), outcomes, no_rows)
        if self.rule.options.known_at:
            forecasts = forecasts._replace(times=no_rows, known_at=no_rows)
        block = Block(np.arange(members), self.names, self.expert_indices, nothing, no_rows, forecasts)
        step = self.prepare(np.arange(members), block)  # a block without rows gives the weights and changes nothing
        self.learn(step, weights=True)
        lag = np.clip(self.model.options.delay - self.waiting, 0, self.recent)
        slots = step.timing.last_slots - lag
        weights = step.predicted(slots)
        if active:
            speaks = self.speakers > 0
            weights = among(weights, speaks)
            rows = np.flatnonzero(np.isnan(weights[:, 0]) & speaks.any(axis=1))
            weights[rows] = among(step.tree.weights_among(step.passes, slots[rows], speaks[rows]), speaks[rows])
        return weights

    def _refuse_zero_probability(self, step: Step) -> None:
        is_zero, top = step.probability == 0, step.passes[-1]
        if top.fatal_slots is not None:
            is_zero |= step.timing.spread(top.probability) == 0
        if not is_zero.any():
            return
        row = int(is_zero.argmax())
        cells, member = step.assessment.likelihoods.cells[row], step.timing.members[step.block.series.owners[row]]
        certain = [name for name, cell in zip(self.columns_of(member), cells, strict=True) if cell == 0]
        cause = f"{listed(certain)} gave 0, and no other expert" if certain else "no expert"
        other = ", or use a model that keeps every expert in play" if np.fmax.reduce(abs(cells)) else ""
        raise RowError(
            int(step.block.forecasts.locations[row]),
            f"the model {quoted(self.model.name)} gives probability 0 to what happened: {cause} who spoke has any "
            f"weight. Raise such cells with --floor 1e-6{other}.",
        )

    def _warn_of_limits(self, step: Step) -> None:
        horizon, scored = self.binding.accurate_rows, step.block.forecasts.scored
        if horizon < np.inf and self.learned.max() > horizon:
            warn(
                f"{quoted(self.model.name)} is past its horizon of {horizon:,} rows, where the "
                "grid's error grows and the bound may fail. Give a larger horizon=."
            )
        if step.timing.scored_by_series.rows < (step.block.series.rows if scored is None else np.count_nonzero(scored)):
            warn(f"rows on which none of the experts in {quoted(self.model.name)} spoke are not scored.")

    def forget_weights(self) -> None:
        """Frees most of its memory, once no more rows will come. The totals stay."""
        self.chains = []

    def state(self) -> Arrays:
        """Its own arrays, not copies, under the names that docs/state-format.md gives."""
        arrays: Arrays = {"scored": self.regrets.scored, "loss": self.loss.parts, "mix_loss": self.mix_loss.parts}
        arrays |= {"gaps": self.regrets.gaps, "regrets": self.regrets.totals, RECENT: self.recent}
        arrays["speakers"] = self.speakers
        for level, (chain, memory) in enumerate(zip(self.chains, self.memories, strict=True)):
            arrays |= {f"steps{level}": chain.steps, f"alive{level}": chain.alive, f"mass{level}": chain.mass}
            arrays[f"{RECENT}.weights{level}"] = memory.rows
            if chain.joined is not None:
                arrays[f"joined{level}"] = chain.joined
            if chain.rounds is not None:
                arrays[f"rounds{level}"], arrays[f"{RECENT}.known_at"] = chain.rounds, self.known_at.rows
        arrays |= {name: own.parts for name, own in zip(self.rule.metric_names, self.metrics, strict=True)}
        arrays |= {f"{RECENT}.{name}": memory.rows for name, memory in self.rule_state.memories.items()}
        return arrays | self.rule_state.arrays

    def restore(self, arrays: Arrays) -> None:
        """Takes over the arrays of a state. Raises ValueError if they do not fit."""
        fresh = self.state()
        # If --joining is added to a state, its experts count as joined. An older state does not say who spoke last.
        arrays = {
            name: np.ones_like(own) for name, own in fresh.items() if name.startswith(("joined", "speakers"))
        } | arrays
        check_fit(arrays, fresh)
        self.loss.parts, self.mix_loss.parts, self.recent = arrays["loss"], arrays["mix_loss"], arrays[RECENT]
        self.regrets.scored, self.regrets.gaps, self.regrets.totals = (arrays[n] for n in ("scored", "gaps", "regrets"))
        self.speakers = arrays["speakers"]
        self.learned, levels = arrays["scored"].copy(), range(len(self.tree.submodels))
        self.chains = [ChainState(*(arrays[f"{name}{i}"] for name in ("mass", "steps", "alive"))) for i in levels]
        for i, chain in enumerate(self.chains):
            chain.joined, chain.rounds = arrays.get(f"joined{i}"), arrays.get(f"rounds{i}")
        self.known_at = Stacks(self.recent.copy(), arrays.get(f"{RECENT}.known_at", self.known_at.rows))
        self.memories = [Stacks(self.recent.copy(), arrays[f"{RECENT}.weights{i}"]) for i in levels]
        for name, total in zip(self.rule.metric_names, self.metrics, strict=True):
            total.parts = arrays[name]
        own = self.rule_state
        own.arrays = {name: arrays[name] for name in own.arrays}
        own.memories = {name: Stacks(self.recent.copy(), arrays[f"{RECENT}.{name}"]) for name in own.memories}
