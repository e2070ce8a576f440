"""A model's sequences of experts for each series: the most probable one, or draws from the posterior."""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats, Integers
from ..engine.decoding import Decoded, along
from ..engine.ragged import Array, Ragged
from ..engine.tree import credited_logs
from ..errors import UsageError, quoted
from ..lazy import lazy
from ..priors.prior import NoExactMap
from .replay import Replay


class Sequences(NamedTuple):
    """Some sequences, one after another, each of which has a candidate for every scored row of its series."""

    series: Integers  # [sequence]: its series' index in the replay
    lengths: Ragged  # Divides the entries below among the sequences.
    rows: slice | Integers  # [entry]: its index among the replay's scored rows
    chosen: Integers  # [entry]: a candidate
    log_priors: Floats  # [sequence], with NaN where there is none

    def of(self, by_candidate: Array) -> Array:
        """Each entry's value in an array [scored row, candidate]."""
        if isinstance(self.rows, slice):
            return along(by_candidate[self.rows], self.chosen)
        return by_candidate[self.rows, self.chosen]


class Candidates:
    """Those whom a replay's sequences choose among: the outermost model's children, or else the experts.

    Arrays are [scored row, candidate].
    """

    def __init__(self, replay: Replay, are_experts: bool = False) -> None:
        self.replay = replay
        self._are_experts = are_experts
        binding = replay.cohort.binding
        outermost = replay.components[-1]
        if are_experts:
            self._own_names = list(binding.columns)
            self._columns = np.arange(len(binding.columns))
            self._likelihoods = replay.likelihoods
        else:
            self._own_names = outermost.child_names
            self._columns = np.array(binding.child_columns(outermost))  # A child that is a model has -1.
            self._likelihoods = replay.seen_by(replay.outermost)
        self.names = [*self._own_names, *replay.block.names]

    @lazy
    def _gaps(self) -> Flags:
        return np.asarray(np.isnan(self._likelihoods.cells))

    @lazy
    def logs(self) -> Floats:
        """Their log likelihoods, with the model's in the gaps."""
        return self._fresh_logs()

    def _fresh_logs(self) -> Floats:
        logs, _ = credited_logs(self._likelihoods, lambda: self.replay.probability(self.replay.outermost))
        return logs

    def name_indices(self, series: Integers, chosen: Integers) -> Integers:
        """The index into `names` of each chosen candidate, in its series. Series may have different experts."""
        columns = self._columns[chosen]
        is_expert = (columns >= 0) & (columns < self.replay.cohort.experts)
        experts = self.replay.block.expert_indices[series, np.where(is_expert, columns, 0)]
        return np.where(is_expert, len(self._own_names) + experts, chosen)

    def answered(self, sequences: Sequences) -> Flags:
        """For each entry, whether its candidate spoke."""
        return ~sequences.of(self._gaps)

    def losses(self, sequences: Sequences) -> Floats:
        """Each entry's loss in the output's units. Where a candidate abstains, it has the model's."""
        rule = self.replay.cohort.rule
        losses = sequences.of(self._unscaled_losses) if rule.scales_losses else 0.0 - sequences.of(self.logs)
        return losses / rule.likelihood_unit

    @lazy
    def _unscaled_losses(self) -> Floats:
        replay = self.replay
        model_pass = replay.update.model
        learned = replay.timing.learned
        assert model_pass.assessment.losses is not None
        losses = model_pass.assessment.losses[learned][:, self._columns]
        for child in np.flatnonzero(self._columns < 0):
            all_on_the_child = np.zeros((replay.block.series.rows, len(self._columns)))
            all_on_the_child[:, child] = 1
            weights = replay.cohort.tree.flatten([*model_pass.weights_by_submodel[:-1], all_on_the_child])
            child_losses = replay.cohort.rule.loss_under(weights, model_pass.assessment, model_pass.forecasts)
            losses[:, child] = child_losses[learned]
        np.copyto(losses, replay.update.loss[learned, None], where=self._gaps)
        return np.asarray(losses)

    @lazy
    def weights(self) -> Floats:
        """Their smoothed weights, as `posterior` gives them."""
        replay = self.replay
        if self._are_experts:
            return replay.smoothed()[replay.timing.learned]
        return replay.smoothed_children().weights[replay.timing.learned]

    def most_probable(self, marginal: bool) -> Sequences:
        """Each series' MAP sequence or, with `marginal`, its candidate of greatest smoothed weight on each row."""
        replay = self.replay
        series = replay.series
        if not series.rows:
            decoded = Decoded(np.zeros(0, int), np.zeros(series.count))
        elif marginal or not replay.components[-1].prior.has_hidden_chain:
            decoded = self._best_per_row()
        else:
            decoded = self._exact()
        if not np.isfinite(along(self.logs, decoded.sequence)).all() or np.isinf(decoded.log_prior).any():
            replay.update  # noqa: B018 - The forward pass names the row, if it is the model that gives 0.
        log_priors = np.where(series.lengths > 0, decoded.log_prior, 0)
        return Sequences(np.arange(series.count), series, slice(None), decoded.sequence, log_priors)

    def _exact(self) -> Decoded:
        outermost = self.replay.components[-1]
        try:
            if outermost.prior.method == "ml":
                raise NoExactMap("method=ml does not follow the prior's posterior")
            return outermost.prior.most_probable(self._fresh_logs(), self.replay.series, outermost.weights)
        except NoExactMap as reason:
            raise UsageError(
                f"no exact MAP sequence for {quoted(outermost.name)}: {reason}. "
                "Use map --marginal, which takes the best smoothed weight on each row."
            ) from None

    def _best_per_row(self) -> Decoded:
        outermost = self.replay.components[-1]
        series = self.replay.series
        sequence = self.weights.argmax(axis=1)
        if self._are_experts or not outermost.prior.has_prior_cost:
            return Decoded(sequence, np.full(series.count, np.nan))
        return Decoded(sequence, -outermost.chain.prior_cost(series, sequence))

    def sampled(self, draws: Integers) -> Sequences:
        """The sequences of some draws [sample, scored row], with all the series of one sample before the next."""
        series = self.replay.series
        samples = len(draws)
        rows = slice(None) if samples == 1 else np.tile(np.arange(series.rows), samples)
        lengths = Ragged.of(np.tile(series.lengths, samples))
        owners = np.tile(np.arange(series.count), samples)
        return Sequences(owners, lengths, rows, draws.ravel(), np.full(lengths.count, np.nan))
