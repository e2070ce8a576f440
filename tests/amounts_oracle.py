"""Clipping, scaling and hedging, row by row, as docs/forecasts.md describes them.

Forecasts are [row, expert, level], with NaN for a gap. `levels` is None for the squared error, and [0.5] for the
absolute one. Only the model's weights come from the package, on log likelihoods, where oracle.py covers it.
"""

from types import SimpleNamespace

import numpy as np

import esp_cli


def loss(forecast, y, levels):
    if levels is None:
        return (forecast[..., 0] - y) ** 2
    under = np.asarray(y)[..., None] - forecast
    return 2 * np.maximum(levels * under, (levels - 1) * under).mean(axis=-1)


def tidy(x):
    return np.where(np.isnan(x).any(axis=-1, keepdims=True), np.nan, np.sort(x, axis=-1))


def lessons_known(is_scored, is_waiting, delay):
    """For each row, and for one after the last, how many scored rows its forecast has learned from."""
    known, scored, queue = [], 0, 0
    for scores, waits in [*zip(is_scored, is_waiting, strict=True), (False, False)]:
        known.append(max(0, min(scored, scored + (0 if scores else queue) - delay)))
        scored, queue = scored + scores, 0 if scores else queue + waits
    return known


def clipped(x, y, known):
    x, reaches, typical, greatest = x.copy(), [0], 0, 0
    for t in np.flatnonzero(~np.isnan(x).all(axis=(1, 2))):
        m = np.nanmedian(x[t], axis=0)
        reach = np.maximum(10 * np.nanmedian(abs(x[t] - m), axis=0), reaches[known[t]])
        x[t] = np.sort(np.clip(x[t], m - reach, m + reach), axis=1)
        if not np.isnan(y[t]):
            typical = typical + (abs(m - y[t]) - typical) / np.sqrt(len(reaches))
            greatest = np.maximum(greatest, abs(m - y[t]))
            reaches.append(np.maximum(10 * typical, 2 * greatest))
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


def hedged(x, y, levels, inner, known, has_part):
    """The experts' weights on each row, the inputs' after each number of lessons, and the bound's r. f₀ is last."""
    b = np.append(has_part, has_part.sum()).astype(float)
    q, v, size, states, used, regrets = b, 0, 0, [b], np.full(inner.shape, np.nan), []
    for t in np.flatnonzero(~np.isnan(x).all(axis=(1, 2))):
        speaks, f = np.append(~np.isnan(x[t, :, 0]), True), np.nan_to_num(x[t])
        f, w = np.vstack([f, inner[t] @ f]), shares(states[known[t]], speaks)
        used[t] = w[:-1] + w[-1] * inner[t]
        if np.isnan(y[t]):
            continue
        p = shares(states[-1], speaks) @ f
        slope = 2 * (p - y[t]) if levels is None else 2 * ((y[t] < p) - levels)
        r = (slope * (p - f)).mean(axis=1) * speaks
        if r.any() and np.ptp(f[:-1][speaks[:-1]], axis=0).any():
            new = max(size, abs(r).max())
            c, size = size / new, new
            z = c * r / size
            q, v = np.maximum(0, c * q + (1 - c) * b + z), c * c * v + z * z
            regrets.append(r)
        states.append(q / (1 + v))
    return used, np.array(states), np.array(regrets)


def bound(regrets, expert, rows, k):
    sizes = abs(regrets).max(axis=1)
    size, growth = sizes.max(), sizes.max() / sizes[0]
    bracket = np.sqrt((k + 1) * np.log2(rows * growth**2)) + np.sqrt(k * k + k) * (1 + np.log(growth))
    return np.sqrt((regrets[:, expert] ** 2).sum() + size**2) * bracket


def regret(own, losses):
    """After each row, against each expert on the rows that it answered: [row, expert]. NaN until it has."""
    gains = own[:, None] - losses
    return np.where(np.cumsum(~np.isnan(gains), axis=0) > 0, np.nancumsum(gains, axis=0), np.nan)


def solve(x, y, levels, model="auto", delay=0, prior=None, eta=None):
    """With `y` None, `x` [row, expert] holds losses. Experts are called 1, 2, and so on."""
    k, is_loss = x.shape[1], y is None
    is_auto, has_part = model == "auto" and not is_loss, np.ones(k, bool) if prior is None else np.array(prior) > 0
    spoken, y = (x[:, :, None], np.zeros(len(x))) if is_loss else (tidy(x), y)
    x = np.where(has_part[:, None], spoken, np.nan)
    speaks = ~np.isnan(x[:, :, 0])
    scored, waiting = speaks.any(axis=1) & ~np.isnan(y), speaks.any(axis=1) & np.isnan(y)
    known = lessons_known(scored, waiting, delay)
    x = clipped(x, y, known) if is_auto else x
    losses, heard = (own[:, :, 0] if is_loss else loss(own, y[:, None], levels) for own in (spoken, x))
    logs = scaled(heard[scored]) if eta is None else -eta * heard[scored]

    names = [str(e + 1) for e in range(k)]
    options = {"model": model, "as_": "logprob", "prior_weights": prior and dict(zip(names, prior, strict=True))}
    columns, inner = [f"w_{name}" for name in names], np.full((len(x), k), np.nan)
    inner[scored] = esp_cli.mix(logs, weights=True, delay=delay, **options)[columns]
    for t in np.flatnonzero(waiting):
        so_far = np.vstack([logs[: known[t]], np.where(speaks[t], 0, np.nan)])
        inner[t] = esp_cli.mix(so_far, weights=True, **options)[columns].iloc[-1]
    after = esp_cli.posterior(np.vstack([logs, np.zeros(k)]), kind="predictive", **options)[names].to_numpy()
    filtered = esp_cli.posterior(logs, kind="filtered", **options)[names].to_numpy()

    weights, regrets = inner, None
    if is_auto:
        weights, states, regrets = hedged(x, y, levels, inner, known, has_part)
        states = np.array([shares(own, np.append(has_part, True)) for own in states])
        after, filtered = states[:, :-1] + states[:, -1:] * after, states[1:, :-1] + states[1:, -1:] * filtered
    forecast = np.einsum("te,tel->tl", weights, np.nan_to_num(x))
    own = forecast[:, 0] if is_loss else loss(forecast, y, levels)
    return SimpleNamespace(
        forecast=forecast,
        loss=own,
        weights=weights,
        regret=regret(own, losses),
        predictive=after[known[:-1]],
        next=after[known[-1]],
        filtered=filtered,  # of the scored rows, like `logs`
        logs=logs,
        scored=scored,
        losses=losses,
        clipped_losses=heard,
        hedge_regrets=regrets,
        on_logs=options,
    )
