"""Clipping, scaling and hedging, row by row, as docs/forecasts.md describes them.

Forecasts are [row, expert, level], with NaN for a gap. `levels` is None for the squared error, and [0.5] for the
absolute one. Only the model's weights come from the package, on log likelihoods, where oracle.py covers it.
Under --known-at and --joining they come from time_oracle.py.
"""

from types import SimpleNamespace

import numpy as np
import time_oracle
from time_oracle import by_delay, by_time

import esp_cli


def loss(forecast, y, levels):
    if levels is None:
        return (forecast[..., 0] - y) ** 2
    under = np.asarray(y)[..., None] - forecast
    return 2 * np.maximum(levels * under, (levels - 1) * under).mean(axis=-1)


def tidy(x):
    return np.where(np.isnan(x).any(axis=-1, keepdims=True), np.nan, np.sort(x, axis=-1))


def clipped(x, y, rounds, known):
    x, reaches, typical, greatest, count = x.copy(), [0], 0, 0, 0
    for rows in rounds:
        for t in rows:
            error, count = abs(np.nanmedian(x[t], axis=0) - y[t]), count + 1
            typical, greatest = typical + (error - typical) / np.sqrt(count), np.maximum(greatest, error)
        reaches.append(np.maximum(10 * typical, 2 * greatest))
    for t in np.flatnonzero(~np.isnan(x).all(axis=(1, 2))):
        m = np.nanmedian(x[t], axis=0)
        reach = np.maximum(10 * np.nanmedian(abs(x[t] - m), axis=0), reaches[known[t]])
        x[t] = np.sort(np.clip(x[t], m - reach, m + reach), axis=1)
    return x


def scaled(losses):
    logs, count, s = [], 0, 0
    for own in losses:
        d = own - np.nanmin(own)
        d[d <= 1e-9 * abs(own)] = 0
        if (g := np.nanmedian(d) or np.nanmean(d)) > 0:
            count += 1
            s += (g - s) / np.sqrt(count)
        logs.append(-d / (2 * s) if g > 0 else d)
    return np.array(logs)


def shares(weights, speaks):
    own = weights * speaks if (weights * speaks).any() else 1.0 * speaks
    return own / own.sum()


def hedged(x, y, levels, inner, rounds, b):
    """The inputs' weights after each number of rounds, those given each row alone, and the bound's r. f₀ is last."""

    def regret_of(t, weights):
        speaks, f = np.append(~np.isnan(x[t, :, 0]), True), np.nan_to_num(x[t])
        f = np.vstack([f, inner[t] @ f])
        p = shares(weights, speaks) @ f
        slope = 2 * (p - y[t]) if levels is None else 2 * ((y[t] < p) - levels)
        return (slope * (p - f)).mean(axis=1) * speaks * np.ptp(f[:-1][speaks[:-1]], axis=0).any()

    def updated(q, v, size, r):
        if not r.any():
            return q, v, size
        new = max(size, abs(r).max())
        c = size / new
        z = c * r / new
        return np.maximum(0, c * q + (1 - c) * b + z), c * c * v + z * z, new

    state, stages, given, regrets = (b, 0, 0), [b], {}, []
    for rows in rounds:
        own = [regret_of(t, stages[-1]) for t in rows]
        given |= {t: q / (1 + v) for t, r in zip(rows, own, strict=True) for q, v, _ in [updated(*state, r)]}
        state = updated(*state, sum(own))
        stages.append(state[0] / (1 + state[1]))
        regrets.append(sum(own))
    return np.array(stages), np.array([given[t] for t in sorted(given)]), np.array([r for r in regrets if r.any()])


def with_hedge(hedge, inner, speaks):
    """Each expert's own weight, plus f₀'s times its `inner` one, on each row."""
    own = np.array([shares(weights, np.append(heard, True)) for weights, heard in zip(hedge, speaks, strict=True)])
    return own[:, :-1] + own[:, -1:] * inner


def bound(regrets, expert, rows, k):
    sizes = abs(regrets).max(axis=1)
    size, growth = sizes.max(), sizes.max() / sizes[0]
    bracket = np.sqrt((k + 1) * np.log2(rows * growth**2)) + np.sqrt(k * k + k) * (1 + np.log(growth))
    return np.sqrt((regrets[:, expert] ** 2).sum() + size**2) * bracket


def regret(own, losses):
    """After each row, against each expert on the rows that it answered: [row, expert]. NaN until it has."""
    gains = own[:, None] - losses
    return np.where(np.cumsum(~np.isnan(gains), axis=0) > 0, np.nancumsum(gains, axis=0), np.nan)


def from_package(logs, scored, waiting, known, delay, options):
    """The model's weights: as used, as if all spoke (with one more row for --next), and given each scored row."""
    names, lessons = [str(e + 1) for e in range(logs.shape[1])], logs[scored]
    columns, inner = [f"w_{name}" for name in names], np.full(logs.shape, np.nan)
    inner[scored] = esp_cli.mix(lessons, weights=True, delay=delay, **options)[columns]
    for t in np.flatnonzero(waiting):
        inner[t] = esp_cli.mix(np.vstack([lessons[: known[t]], logs[t]]), weights=True, **options)[columns].iloc[-1]
    after = esp_cli.posterior(np.vstack([lessons, np.zeros(len(names))]), kind="predictive", **options)[names]
    return inner, after.to_numpy()[known], esp_cli.posterior(lessons, kind="filtered", **options)[names].to_numpy()


def solve(x, y, levels, model="auto", delay=0, prior=None, eta=None, times=None, known_at=None, joining=False):
    """With `y` None, `x` [row, expert] holds losses. Experts are called 1, 2, and so on."""
    k, is_loss = x.shape[1], y is None
    is_auto, has_part = model == "auto" and not is_loss, np.ones(k, bool) if prior is None else np.array(prior) > 0
    spoken, y = (x[:, :, None], np.zeros(len(x))) if is_loss else (tidy(x), y)
    x = np.where(has_part[:, None], spoken, np.nan)
    speaks = ~np.isnan(x[:, :, 0])
    scored, waiting = speaks.any(axis=1) & ~np.isnan(y), speaks.any(axis=1) & np.isnan(y)
    rounds, known = by_delay(scored, waiting, delay) if known_at is None else by_time(times, known_at, scored)
    x = clipped(x, y, rounds, known) if is_auto else x
    losses, heard = (own[:, :, 0] if is_loss else loss(own, y[:, None], levels) for own in (spoken, x))
    logs, lessons = np.where(speaks, 0.0, np.nan), np.concatenate(rounds)
    logs[lessons] = scaled(heard[lessons]) if eta is None else -eta * heard[lessons]

    names = [str(e + 1) for e in range(k)]
    options = {"model": model, "as_": "logprob", "prior_weights": prior and dict(zip(names, prior, strict=True))}
    if known_at is None and not joining:
        inner, predictive, filtered = from_package(logs, scored, waiting, known, delay, options)
    else:
        found = time_oracle.solve(model, logs, rounds, known, prior, joining)
        inner, filtered = np.where(speaks.any(axis=1)[:, None], found.used, np.nan), found.filtered[scored]
        predictive = np.vstack([found.predictive, found.next])

    weights, regrets, logs = inner, None, logs[scored]
    if is_auto:
        b = np.append(has_part, speaks[lessons[0]].sum() if joining else has_part.sum()).astype(float)
        stages, given, regrets = hedged(x, y, levels, inner, rounds, b)
        stages = stages[known]
        if joining:  # until a round is known, f₀ starts level with those who speak
            stages[:-1, -1] = np.where(known[:-1], stages[:-1, -1], speaks.sum(axis=1))
        weights = with_hedge(stages[:-1], inner, speaks)
        predictive, filtered = with_hedge(stages, predictive, predictive > 0), with_hedge(given, filtered, filtered > 0)
    forecast = np.einsum("te,tel->tl", weights, np.nan_to_num(x))
    own = forecast[:, 0] if is_loss else loss(forecast, y, levels)
    return SimpleNamespace(
        forecast=forecast,
        loss=own,
        weights=weights,
        regret=regret(own, losses),
        predictive=predictive[:-1],
        next=predictive[-1],
        filtered=filtered,  # of the scored rows, like `logs`
        logs=logs,
        scored=scored,
        losses=losses,
        clipped_losses=heard,
        hedge_regrets=regrets,
        on_logs=options,
    )
