"""How much a sum of loss differences would vary by chance, when neighbouring rows are alike."""

import math

import numpy as np

from ..engine.arrays import Floats

_MOST_TERMS = 4096


def variance_of_sum(terms: Floats) -> float:
    """By Geyer's initial monotone sequence: add autocovariances in pairs, while those are positive and fall."""
    if len(terms) < 2 or not np.isfinite(terms).all():
        return math.nan
    centred = terms - terms.mean()
    # Adding up neighbours changes neither the sum nor its variance.
    centred = np.add.reduceat(centred, np.arange(0, len(terms), -(-len(terms) // _MOST_TERMS)))
    count = len(centred)
    covariance = np.fft.irfft(abs(np.fft.rfft(centred, 2 * count)) ** 2)[: count - count % 2]
    pairs = covariance[0::2] + covariance[1::2]
    kept = np.minimum.accumulate(pairs[: int(np.argmax(np.append(pairs, 0) <= 0))])
    # Never below the variance of independent rows; and centring has taken a share out of every lag.
    lags = min(max(4 * len(kept) - 1, 1), count / 2)
    return float(max((2 * kept.sum() - covariance[0]) / (1 - lags / count), covariance[0] * count / (count - 1)))
