"""A model's most probable sequence of experts for each series, by whichever method it has."""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats, Integers
from ..engine.decoding import Decoded, along
from ..engine.tree import credited_logs
from ..errors import UsageError, quoted
from ..priors.prior import NoExactMap
from .replay import Replay


class ExpertSequence(NamedTuple):
    """An expert for each scored row of a replay."""

    names: list[str]
    experts: Integers  # [row]: indices into `names`
    losses: Floats  # [row], in the units of the output
    logs: Floats  # [row]: the log likelihoods
    answered: Flags  # [row]
    log_prior: Floats  # [series], with NaN where the model has none


class _Candidates(NamedTuple):
    """Those whom a sequence chooses among: a model's children, or its experts."""

    names: list[str]
    columns: list[int]  # The column that each goes by, or -1 for a model.
    logs: Floats  # [row, candidate]: the log likelihoods, with the gaps filled in
    gaps: Flags  # [row, candidate]


def most_probable(replay: Replay, marginal: bool) -> ExpertSequence:
    """The MAP sequence or, with `marginal`, the expert of greatest smoothed weight on each row."""
    if not replay.series.rows:
        no_rows = np.zeros(0)
        return ExpertSequence([], np.zeros(0, int), no_rows, no_rows, np.zeros(0, bool), np.zeros(replay.series.count))
    if marginal and replay.is_nested:  # As in `posterior`, the weights are the experts' and not the children's.
        candidates = _experts(replay)
        sequence = replay.smoothed()[replay.timing.learned].argmax(axis=1)
        return _described(replay, candidates, Decoded(sequence, np.full(replay.series.count, np.nan)))
    candidates = _children(replay)
    if marginal or not replay.components[-1].prior.has_hidden_chain:
        return _described(replay, candidates, _best_per_row(replay))
    return _described(replay, candidates, _exact(replay, candidates.logs))


def _experts(replay: Replay) -> _Candidates:
    names = list(replay.cohort.binding.columns)
    logs, gaps = credited_logs(replay.likelihoods, lambda: replay.probability(replay.outermost))
    return _Candidates(names, list(range(len(names))), logs, gaps)


def _children(replay: Replay) -> _Candidates:
    outermost = replay.components[-1]
    logs, gaps = replay.credited(replay.outermost)
    return _Candidates(outermost.child_names, replay.cohort.binding.child_columns(outermost), logs, gaps)


def _exact(replay: Replay, logs: Floats) -> Decoded:
    outermost = replay.components[-1]
    try:
        if outermost.prior.method == "ml":
            raise NoExactMap("method=ml does not follow the prior's posterior")
        return outermost.prior.most_probable(logs, replay.series, outermost.weights)
    except NoExactMap as reason:
        raise UsageError(
            f"no exact MAP sequence for {quoted(outermost.name)}: {reason}. "
            "Use map --marginal, which takes the best smoothed weight on each row."
        ) from None


def _best_per_row(replay: Replay) -> Decoded:
    outermost = replay.components[-1]
    series = replay.series
    model_pass = replay.update.model
    if outermost.prior.looks_ahead:
        weights = outermost.chain.smoothed(series, replay.seen_by(replay.outermost))
    else:
        weights = model_pass.filtered_by_submodel()[-1][replay.timing.learned]
    sequence = weights.argmax(axis=1)
    if not outermost.prior.has_prior_cost:
        return Decoded(sequence, np.full(series.count, np.nan))
    return Decoded(sequence, -outermost.chain.prior_cost(series, sequence))


def _described(replay: Replay, candidates: _Candidates, decoded: Decoded) -> ExpertSequence:
    """A sequence of candidates, with their names and losses."""
    sequence = decoded.sequence
    logs = along(candidates.logs, sequence)
    answered = ~along(candidates.gaps, sequence)
    if not np.isfinite(logs).all() or np.isinf(decoded.log_prior).any():
        replay.update  # noqa: B018 - The forward pass names the row, if it is the model that gives 0.

    # Series with different experts share one binding, so each series' own expert is looked up in the log's names.
    columns = np.array(candidates.columns)[sequence]
    is_expert = (columns >= 0) & (columns < replay.cohort.experts)
    experts_in_log = replay.block.expert_indices[replay.series.owners, np.where(is_expert, columns, 0)]
    names = [*candidates.names, *replay.block.names]
    experts = np.where(is_expert, len(candidates.names) + experts_in_log, sequence)

    rule = replay.cohort.rule
    losses = _unscaled_losses(replay, sequence, columns, answered) if rule.scales_losses else 0.0 - logs
    log_prior = np.where(replay.series.lengths > 0, decoded.log_prior, 0)
    return ExpertSequence(names, experts, losses / rule.likelihood_unit, logs, answered, log_prior)


def _unscaled_losses(replay: Replay, sequence: Integers, columns: Integers, answered: Flags) -> Floats:
    """What the chosen expert or child lost in the data's units or, in its absence, what the model lost."""
    model_pass = replay.update.model
    learned = replay.timing.learned
    assert model_pass.assessment.losses is not None
    losses = along(model_pass.assessment.losses[learned], columns)
    is_model = columns < 0
    if is_model.any():
        all_on_the_child = np.zeros((replay.block.series.rows, len(replay.components[-1].children)))
        all_on_the_child[replay.timing.learned_rows, sequence] = 1
        weights = replay.cohort.tree.flatten([*model_pass.weights_by_submodel[:-1], all_on_the_child])
        child_losses = replay.cohort.rule.loss_under(weights, model_pass.assessment, model_pass.forecasts)
        losses = np.where(is_model, child_losses[learned], losses)
    return np.where(answered, losses, replay.update.loss[learned])
