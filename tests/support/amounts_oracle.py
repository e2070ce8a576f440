"""Clipping, scaling and hedging, row by row, as docs/dev/methods.md describes them.

Forecasts `x` are [row, expert, level], with NaN for a gap, and `y` holds the outcomes. `levels` is None for the
squared error, and [0.5] for the absolute one. `rounds` and `known` are as time_oracle.by_time gives them.

Only the model's weights come from the package, on log likelihoods, where oracle.py covers it.
Under --known-at and --joining they come from time_oracle.py.

The steps here are those of version 1, and version_2_oracle.py has the others.
The hedge weighs the experts and one more input, which comes last: the model's own forecast, f₀.
"""

from typing import Any, NamedTuple

import numpy as np

import esp_cli

from . import time_oracle, version_2_oracle

VERSIONS = {"auto": 2, "auto:version=2": 2, "auto:version=1": 1}


def loss(forecast, y, levels):
    """The squared error, or twice the mean pinball loss, of forecasts [..., level]."""
    if levels is None:
        return (forecast[..., 0] - y) ** 2
    shortfall = np.asarray(y)[..., None] - forecast
    return 2 * np.maximum(levels * shortfall, (levels - 1) * shortfall).mean(axis=-1)


def tidy(x):
    """Sorts each forecast's quantiles, and blanks a forecast that lacks any."""
    is_partial = np.isnan(x).any(axis=-1, keepdims=True)
    return np.where(is_partial, np.nan, np.sort(x, axis=-1))


def _reaches(x, y, rounds):
    """How far from the median its past errors allow a forecast to be, after each number of rounds."""
    reaches = [0]
    typical = greatest = count = 0
    for rows in rounds:
        for t in rows:
            error = abs(np.nanmedian(x[t], axis=0) - y[t])
            count += 1
            typical = typical + (error - typical) / np.sqrt(count)
            greatest = np.maximum(greatest, error)
        reaches.append(np.maximum(10 * typical, 2 * greatest))
    return reaches


def clipped(x, y, rounds, known):
    """A copy of the forecasts, with the absurd ones drawn in towards their row's median."""
    reaches = _reaches(x, y, rounds)
    x = x.copy()
    for t in np.flatnonzero(~np.isnan(x).all(axis=(1, 2))):
        median = np.nanmedian(x[t], axis=0)
        spread = np.nanmedian(abs(x[t] - median), axis=0)
        reach = np.maximum(10 * spread, reaches[known[t]])
        x[t] = np.sort(np.clip(x[t], median - reach, median + reach), axis=1)
    return x


def scaled(losses):
    """Turns losses [row, expert] into log likelihoods, on a scale that follows the typical excess over the best."""
    logs = []
    scale = count = 0
    for row in losses:
        excess = row - np.nanmin(row)
        excess[excess <= 1e-9 * abs(row)] = 0
        typical = np.nanmedian(excess) or np.nanmean(excess)
        if typical > 0:
            count += 1
            scale += (typical - scale) / np.sqrt(count)
            logs.append(-excess / (2 * scale))
        else:
            logs.append(excess)
    return np.array(logs)


def _among_speakers(weights, speaks):
    """The speakers' weights, renormalised. If they have none, they share evenly."""
    spoken = weights * speaks
    if not spoken.any():
        spoken = 1.0 * speaks
    return spoken / spoken.sum()


class Hedge(NamedTuple):
    """The hedge's state. Its two sums [input] are in units of `size`, the largest regret of any round so far."""

    start: Any
    regrets: Any
    squares: Any = 0
    size: float = 0

    @property
    def weights(self):
        return self.regrets / (1 + self.squares)

    def after(self, regret):
        """The state after a round in which the hedge had this regret against each input."""
        if not regret.any():
            return self
        size = max(self.size, abs(regret).max())
        shrink = self.size / size
        step = shrink * regret / size
        regrets = np.maximum(0, shrink * self.regrets + (1 - shrink) * self.start + step)
        return Hedge(self.start, regrets, shrink * shrink * self.squares + step * step, size)


def _linear_regret(forecasts, outcome, levels, model_weights, hedge_weights):
    """One row's regret against each input, with the loss replaced by its tangent at the hedge's forecast."""
    speaks = np.append(~np.isnan(forecasts[:, 0]), True)
    experts_differ = np.ptp(forecasts[speaks[:-1]], axis=0).any()
    forecasts = np.nan_to_num(forecasts)
    inputs = np.vstack([forecasts, model_weights @ forecasts])
    combined = _among_speakers(hedge_weights, speaks) @ inputs
    slope = 2 * (combined - outcome) if levels is None else 2 * ((outcome < combined) - levels)
    return (slope * (combined - inputs)).mean(axis=1) * speaks * experts_differ


def hedged(x, y, levels, model_weights, rounds, start):
    """Runs the hedge, and returns three arrays [..., input].

    They are its weights after each number of rounds, its weights given each scored row but not the rest of that
    row's round, and the regrets of the rounds that had any.
    """
    hedge = Hedge(start, regrets=start)
    stages = [start]
    filtered = {}
    round_regrets = []
    for rows in rounds:
        round_regret = 0
        for t in rows:
            row_regret = _linear_regret(x[t], y[t], levels, model_weights[t], hedge.weights)
            filtered[t] = hedge.after(row_regret).weights
            round_regret = round_regret + row_regret
        hedge = hedge.after(round_regret)
        stages.append(hedge.weights)
        if round_regret.any():
            round_regrets.append(round_regret)
    return np.array(stages), np.array([filtered[t] for t in sorted(filtered)]), np.array(round_regrets)


def _shares(hedge_weights, speaks):
    """The hedge's weights [row, input] among f₀ and the experts who speak."""
    input_speaks = np.column_stack([speaks, np.ones(len(speaks), bool)])
    return np.array([_among_speakers(*row) for row in zip(hedge_weights, input_speaks, strict=True)])


def _with_hedge(hedge_weights, model_weights, speaks):
    """On each row, an expert's weight in the hedge, plus f₀'s times the expert's weight in the model."""
    shares = _shares(hedge_weights, speaks)
    return shares[:, :-1] + shares[:, -1:] * model_weights


def bound(regrets, expert, rows, experts):
    """The hedge's bound on its regret against one expert, from the rounds' regrets [round, input]."""
    sizes = abs(regrets).max(axis=1)
    largest = sizes.max()
    growth = largest / sizes[0]
    for_rows = np.sqrt((experts + 1) * np.log2(rows * growth**2))
    for_growth = np.sqrt(experts * experts + experts) * (1 + np.log(growth))
    return np.sqrt((regrets[:, expert] ** 2).sum() + largest**2) * (for_rows + for_growth)


def regret(combined_loss, losses):
    """The regret [row, expert] so far, over the rows that the expert answered. It is NaN until there is one."""
    gains = combined_loss[:, None] - losses
    has_answered = np.cumsum(~np.isnan(gains), axis=0) > 0
    return np.where(has_answered, np.nancumsum(gains, axis=0), np.nan)


class Weights(NamedTuple):
    """The three kinds of weights [row, expert]."""

    used: Any  # Among the speakers.
    predictive: Any  # As if all spoke, with one more row for --next.
    filtered: Any  # Given the row. Only the scored rows are here.


def expert_names(count):
    return [str(expert + 1) for expert in range(count)]


def _weights_from_package(logs, scored, waiting, known, delay, options):
    names = expert_names(logs.shape[1])
    columns = [f"w_{name}" for name in names]
    scored_logs = logs[scored]
    used = np.full(logs.shape, np.nan)
    used[scored] = esp_cli.mix(scored_logs, weights=True, delay=delay, **options)[columns]
    for t in np.flatnonzero(waiting):
        up_to_this_row = np.vstack([scored_logs[: known[t]], logs[t]])
        used[t] = esp_cli.mix(up_to_this_row, weights=True, **options)[columns].iloc[-1]
    with_next_row = np.vstack([scored_logs, np.zeros(len(names))])
    stages = esp_cli.posterior(with_next_row, kind="predictive", **options)[names].to_numpy()
    filtered = esp_cli.posterior(scored_logs, kind="filtered", **options)[names].to_numpy()
    return Weights(used, stages[known], filtered)


def _weights_from_time_oracle(model, logs, scored, rounds, known, prior, joining):
    solution = time_oracle.solve(model, logs, rounds, known, prior, joining)
    is_silent = np.isnan(logs).all(axis=1, keepdims=True)
    return Weights(
        used=np.where(is_silent, np.nan, solution.used),
        predictive=np.vstack([solution.predictive, solution.next]),
        filtered=solution.filtered[scored],
    )


def _all_with_hedge(by_row, filtered, model_weights, speaks):
    """The Weights of `auto`, from its model's and from the hedge's known and filtered weights [row, input]."""
    return Weights(
        used=_with_hedge(by_row[:-1], model_weights.used, speaks),
        predictive=_with_hedge(by_row, model_weights.predictive, model_weights.predictive > 0),
        filtered=_with_hedge(filtered, model_weights.filtered, model_weights.filtered > 0),
    )


def _mean_forecasts(weights, x):
    return np.einsum("te,tel->tl", weights.used, np.nan_to_num(x))


def _hedged_by_version_1(x, y, levels, model_weights, rounds, known, has_prior_weight, joining):
    """The Weights, the forecasts, and a function from an expert to the bound on the regret against it."""
    speaks = ~np.isnan(x[:, :, 0])
    first_experts = speaks[rounds[0][0]] if joining else has_prior_weight
    start = np.append(has_prior_weight, first_experts.sum()).astype(float)
    stages, filtered, regrets = hedged(x, y, levels, model_weights.used, rounds, start)
    by_row = stages[known]
    if joining:  # Until a round is known, f₀ weighs as much as all who speak.
        by_row[:-1, -1] = np.where(known[:-1], by_row[:-1, -1], speaks.sum(axis=1))
    weights = _all_with_hedge(by_row, filtered, model_weights, speaks)
    return weights, _mean_forecasts(weights, x), lambda expert: bound(regrets, expert, len(rounds), start[:-1].sum())


def _hedged_by_version_2(x, y, levels, model_weights, rounds, known, has_prior_weight, joining):
    """The Weights, the forecasts, and a function from an expert and some number of rounds to the bound."""
    speaks = ~np.isnan(x[:, :, 0])
    spoken_rows = np.flatnonzero(speaks.any(axis=1))
    blends = np.full(x[:, :1].shape, np.nan)
    blends[spoken_rows, 0] = [version_2_oracle.blend(model_weights.used[t], x[t], levels) for t in spoken_rows]
    inputs = np.concatenate([x, blends], axis=1)
    losses = loss(x, y[:, None], levels)
    by_row, filtered, stages = version_2_oracle.hedged(
        inputs, y, levels, losses, rounds, known, has_prior_weight, joining
    )
    shares = _shares(by_row[:-1], speaks)
    forecast = np.array([version_2_oracle.mean(*row) for row in zip(shares, inputs, strict=True)])
    weights = _all_with_hedge(by_row, filtered, model_weights, speaks)
    return weights, forecast, lambda expert, rounds=-1: stages[rounds].bound(expert, has_prior_weight.sum())


class Solution(NamedTuple):
    """The online results for one series of amounts."""

    forecast: Any  # [row, level]
    loss: Any  # [row]
    regret: Any  # [row, expert]
    used: Any  # [row, expert]
    predictive: Any  # [row, expert]
    next: Any  # [expert]
    filtered: Any  # [scored row, expert]
    scored: Any  # [row]
    losses: Any  # [row, expert], of the forecasts as they were given.
    clipped_losses: Any  # [row, expert], of the forecasts that were combined.
    bound: Any  # From an expert's index to the hedge's bound, or None without a hedge.
    logs: Any  # [scored row, expert], the log likelihoods that the model learned from.
    on_logs: dict  # The options that run the model on `logs`.


def solve(x, y, levels, model="auto", delay=0, prior=None, eta=None, times=None, known_at=None, joining=False):
    """Solves a log of amounts. With `y` None, `x` holds losses [row, expert]. Experts are called 1, 2, and so on."""
    holds_losses = y is None
    version = None if holds_losses else VERSIONS.get(model)
    experts = x.shape[1]
    has_prior_weight = np.array(prior or [1] * experts) > 0
    if holds_losses:
        given = x[:, :, None]
        y = np.zeros(len(x))
    else:
        given = tidy(x)

    def loss_of(forecasts, outcomes):
        return forecasts[..., 0] if holds_losses else loss(forecasts, outcomes, levels)

    x = np.where(has_prior_weight[:, None], given, np.nan)
    speaks = ~np.isnan(x[:, :, 0])
    scored = speaks.any(axis=1) & ~np.isnan(y)
    waiting = speaks.any(axis=1) & np.isnan(y)
    rounds, known = time_oracle.schedule(scored, waiting, delay, times, known_at)

    if version:
        clip = version_2_oracle.clipped if version == 2 else clipped
        x = clip(x, y, rounds, known)
    clipped_losses = loss_of(x, y[:, None])
    learning_order = np.concatenate(rounds)
    learning_losses = clipped_losses[learning_order]
    logs = np.where(speaks, 0.0, np.nan)
    scale = version_2_oracle.scaled if version == 2 else scaled
    logs[learning_order] = scale(learning_losses) if eta is None else -eta * learning_losses

    prior_weights = dict(zip(expert_names(experts), prior, strict=True)) if prior else None
    options = {"model": model, "as_": "logprob", "prior_weights": prior_weights}
    if known_at is None and not joining:
        weights = _weights_from_package(logs, scored, waiting, known, delay, options)
    else:
        weights = _weights_from_time_oracle(model, logs, scored, rounds, known, prior, joining)
    forecast = _mean_forecasts(weights, x)
    hedge_bound = None
    if version:
        hedge = _hedged_by_version_2 if version == 2 else _hedged_by_version_1
        weights, forecast, hedge_bound = hedge(x, y, levels, weights, rounds, known, has_prior_weight, joining)

    combined_loss = loss_of(forecast, y)
    losses = loss_of(given, y[:, None])
    return Solution(
        forecast=forecast,
        loss=combined_loss,
        regret=regret(combined_loss, losses),
        used=weights.used,
        predictive=weights.predictive[:-1],
        next=weights.predictive[-1],
        filtered=weights.filtered,
        scored=scored,
        losses=losses,
        clipped_losses=clipped_losses,
        bound=hedge_bound,
        logs=logs[scored],
        on_logs=options,
    )
