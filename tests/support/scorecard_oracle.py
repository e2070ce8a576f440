"""The numbers of `compare`, worked out slowly and plainly from each row's losses."""

import math

import numpy as np
import pandas as pd


def variance_of_sum(terms):
    """Geyer's initial monotone sequence, corrected for centring, and never below that of independent terms."""
    count = len(terms)
    if count < 2:
        return math.nan
    centred = np.asarray(terms) - np.mean(terms)
    products = np.correlate(centred, centred, "full")[count - 1 :]
    pairs = []
    for lag in range(0, count - 1, 2):
        pair = products[lag] + products[lag + 1]
        if pair <= 0:
            break
        pairs.append(min([pair, *pairs]))
    lags = min(max(4 * len(pairs) - 1, 1), count / 2)
    return max((2 * sum(pairs) - products[0]) / (1 - lags / count), products[0] * count / (count - 1))


def sums_per_time(excess, times):
    """The rows' excess losses less their mean, added up for each time. NaN is a row that was not shared."""
    return (excess - excess.mean()).dropna().groupby(times).sum().to_numpy()


def error_of_independent_series(excess, series):
    """A series of one row has no variance of its own, so its square stands in."""
    pieces = [piece.to_numpy() for _, piece in excess.dropna().groupby(series)]
    return math.sqrt(sum(variance_of_sum(piece) if len(piece) > 1 else piece[0] ** 2 for piece in pieces))


def standard_error(excess, series, times):
    over_time = math.sqrt(variance_of_sum(sums_per_time(excess, times)))
    return float(np.fmax(error_of_independent_series(excess, series), over_time))


def ranking(losses, reference, series, times):
    """A line for each column of `losses`, whose rows are in order within each series."""
    lines = {}
    for name, loss in losses.items():
        excess = loss - losses[reference]
        shared = pd.DataFrame({"own": loss, "reference": losses[reference]}).dropna()
        totals = shared.groupby(series).sum()
        lines[name] = {
            "rows": loss.count(),
            "loss": loss.sum(),
            "excess": excess.sum(),
            "excess_se": standard_error(excess, series, times),
            "relative": totals.own.sum() / totals.reference.sum(),
            "relative_per_series": math.prod(totals.own / totals.reference) ** (1 / len(totals)),
        }
    return pd.DataFrame(lines).T


def alert_boundary(excess, series, times, challengers):
    """The lead that a challenger must exceed, which is infinite while there are too few effective times."""
    sums = sums_per_time(excess, times)
    error = standard_error(excess, series, times)
    effective = len(sums) * len(sums) * np.var(sums, ddof=1) / error**2
    if round(effective, 6) < 20:
        return math.inf
    return error * math.sqrt((1 + 30 / effective) * math.log((1 + effective / 30) * (challengers / 0.05) ** 2))


def miscalibration(chances, outcomes):
    """The isotonic fit comes from its min-max formula, and so shares nothing with pooling adjacent violators."""
    _, codes = np.unique(chances, return_inverse=True)
    rows = np.append(0, np.bincount(codes).cumsum())
    events = np.append(0, np.bincount(codes, outcomes).cumsum())
    fit = []
    for code in range(codes.max() + 1):
        means = (events[code + 1 :] - events[: code + 1, None]) / (rows[code + 1 :] - rows[: code + 1, None])
        fit.append(means.min(axis=1).max())
    return np.mean((chances - outcomes) ** 2) - np.mean((np.array(fit)[codes] - outcomes) ** 2)


def interval_score_parts(quantiles, outcomes):
    """Bracher et al.'s weighted interval score in three parts, for columns named by symmetric levels with a median."""
    spread = 0
    over = np.maximum(quantiles[0.5] - outcomes, 0) / 2
    under = np.maximum(outcomes - quantiles[0.5], 0) / 2
    lower_levels = [level for level in quantiles if level < 0.5]
    for level in lower_levels:
        lower = quantiles[level]
        upper = quantiles[round(1 - level, 9)]
        spread += level * (upper - lower)
        over += np.maximum(lower - outcomes, 0)
        under += np.maximum(outcomes - upper, 0)
    parts = {"spread": spread, "overprediction": over, "underprediction": under}
    return {name: part.mean() / (len(lower_levels) + 0.5) for name, part in parts.items()}
