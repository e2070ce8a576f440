"""The kernel's shortcuts on long logs of very unequal experts, against the textbook updates in logarithms."""

import numpy as np
import pytest

import esp_cli

ROWS = 5000
PRIOR = np.array([5, 1, 1, 0.01, 2, 1]) / 10.01
log_sum = np.logaddexp.reduce


def drifting(depth):
    """Log likelihoods [row, expert]. The lead changes hands, and the others lose up to `depth` more on a row."""
    random = np.random.default_rng(depth)
    t = np.arange(ROWS)[:, None]
    behind = np.sin(t / random.uniform(150, 700, 6) + random.uniform(0, 6, 6)) ** 2
    logs = -depth * (behind - behind.min(axis=1, keepdims=True)) * random.random((ROWS, 6))
    return logs - random.exponential(0.3, (ROWS, 6))


def by_rule(logs, update):
    """Each row's loss and predictive weights, where `update` takes the log posterior and the row."""
    log_weights = np.log(PRIOR)
    losses = []
    predictive = []
    for row in logs:
        log_probability = log_sum(log_weights + row)
        losses.append(-log_probability)
        predictive.append(np.exp(log_weights))
        log_weights = update(log_weights + row - log_probability, row)
        log_weights -= log_sum(log_weights)
    return losses, predictive


def mix(logs, model, **options):
    prior = {str(expert + 1): weight for expert, weight in enumerate(PRIOR)}
    return esp_cli.mix(logs, model, as_="logprob", prior_weights=prior, **options)


def check_rule(logs, model, update):
    actual = mix(logs, model, weights=True)
    (loss, weights) = by_rule(logs, update)
    np.testing.assert_allclose(actual.loss, loss, rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(actual.filter(like="w_"), weights, rtol=1e-9, atol=1e-290)


# At the first depth nearly every row takes the shortcut, and at the last the cells themselves would underflow.
DEPTHS = pytest.mark.parametrize("depth", [1, 30, 2000])


@DEPTHS
@pytest.mark.parametrize("factor", [0.6, 0.995])
def test_forgetting(depth, factor):
    def update(posterior, row):
        return factor * posterior + (1 - factor) * np.log(PRIOR)

    check_rule(drifting(depth), f"forgetting:factor={factor}", update)


@DEPTHS
@pytest.mark.parametrize("alpha", [1e-9, 0.3])
def test_variable_share(depth, alpha):
    def update(posterior, row):
        kept = -row * np.log1p(-alpha)
        return np.logaddexp(posterior + kept, log_sum(posterior + np.log(-np.expm1(kept))) + np.log(PRIOR))

    check_rule(drifting(depth), f"variable-share:alpha={alpha}", update)


def total_with_safe(logs, safe, rate):
    """The log probability of the rows so far, under Bayes over experts whom the safe one replaces at this rate."""
    guarded = np.logaddexp(np.log1p(-rate) + logs, np.log(rate * safe))
    return log_sum(np.log(PRIOR) + guarded.cumsum(axis=0), axis=1)


@DEPTHS
@pytest.mark.parametrize("alpha", [1e-12, 0.05])
def test_overconfident(depth, alpha):
    logs = drifting(depth)
    actual = mix(logs, f"overconfident:alpha={alpha}", safe=0.1)
    np.testing.assert_allclose(actual.cum_loss, -total_with_safe(logs, 0.1, alpha), rtol=1e-12)


@DEPTHS
def test_universal_overconfident(depth):
    """Gauss-Chebyshev quadrature gives Jeffreys' prior, on more rates than the model's guarded grid has."""
    logs = drifting(depth)
    rates = np.sin((np.arange(300) + 0.5) * np.pi / 600) ** 2
    expected = np.log(len(rates)) - log_sum([total_with_safe(logs, 0.1, rate) for rate in rates])
    actual = mix(logs, "universal-overconfident", safe=0.1)
    np.testing.assert_allclose(actual.cum_loss, expected, rtol=1e-12, atol=1e-9)
