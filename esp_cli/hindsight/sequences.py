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
    experts: Integers  # [row]: places in `names`
    losses: Floats  # [row], in the units of the output
    logs: Floats  # [row]: the log likelihoods
    answered: Flags  # [row]
    log_prior: Floats  # [series]; NaN where the model has none


def most_probable(replay: Replay, marginal: bool) -> ExpertSequence:
    """With `marginal`, each row has the expert of greatest smoothed weight."""
    binding, series, top = replay.cohort.binding, replay.series, replay.components[-1]
    if not series.rows:
        return ExpertSequence([], np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros(0, bool), np.zeros(series.count))
    if marginal and replay.top:  # experts, as in `posterior`, and not the top level's children
        names, columns = list(binding.columns), list(range(len(binding.columns)))
        logs, gaps = credited_logs(replay.likelihoods, lambda: replay.step.passes[-1].probability)
        path = Decoded(replay.smoothed()[replay.timing.learned].argmax(axis=1), np.full(series.count, np.nan))
    else:
        names, columns, (logs, gaps) = top.child_names, binding.child_columns(top), replay.credited(replay.top)
        path = _best_per_row(replay) if marginal or not top.prior.has_hidden_chain else _exact(replay, logs)
    logs, answered = along(logs, path.sequence), ~along(gaps, path.sequence)
    if not np.isfinite(logs).all() or np.isinf(path.log_prior).any():
        replay.step  # noqa: B018 - names the row, if it is the model that gives 0
    # A child that is one of its series' own experts goes by that expert's name.
    expert_indices, column = replay.block.expert_indices, np.array(columns)[path.sequence]
    is_own = (column >= 0) & (column < expert_indices.shape[1])
    experts = np.where(is_own, len(names) + expert_indices[series.owners, column * is_own], path.sequence)
    log_prior = np.where(series.lengths > 0, path.log_prior, 0)
    rule = replay.cohort.rule
    losses = _own_losses(replay, path.sequence, column, answered) if rule.weighs_losses else 0.0 - logs
    return ExpertSequence(
        [*names, *replay.block.names], experts, losses / rule.likelihood_unit, logs, answered, log_prior
    )


def _own_losses(replay: Replay, sequence: Integers, column: Integers, answered: Flags) -> Floats:
    """Where the likelihoods only weigh losses: what the chosen expert or child lost, or in its absence the model."""
    step, learned = replay.step, replay.timing.learned
    assert step.assessment.losses is not None
    losses = along(step.assessment.losses[learned], column)
    if (column < 0).any():
        top = np.zeros((replay.block.series.rows, len(replay.components[-1].children)))
        top[replay.timing.learned_rows, sequence] = 1
        weights = replay.tree.flatten([*step.used_by_submodel[:-1], top])
        losses = np.where(
            column < 0, replay.cohort.rule.loss_under(weights, step.assessment, step.forecasts)[learned], losses
        )
    return np.where(answered, losses, step.loss[learned])


def _exact(replay: Replay, logs: Floats) -> Decoded:
    top = replay.components[-1]
    try:
        if top.prior.method == "ml":
            raise NoExactMap("method=ml does not follow the prior's posterior")
        return top.prior.most_probable(logs, replay.series, top.weights)
    except NoExactMap as reason:
        raise UsageError(
            f"no exact MAP sequence for {quoted(top.name)}: {reason}. "
            "Use map --marginal, which takes the best smoothed weight on each row."
        ) from None


def _best_per_row(replay: Replay) -> Decoded:
    top, step, series = replay.components[-1], replay.step, replay.series
    if top.prior.looks_ahead:
        sequence = top.chain.smoothed(series, replay.seen_by(replay.top)).argmax(axis=1)
    else:
        sequence = step.filtered_by_submodel()[-1][replay.timing.learned].argmax(axis=1)
    cost = top.chain.prior_cost(series, sequence) if top.prior.has_prior_cost else np.full(series.count, np.nan)
    return Decoded(sequence, -cost)
