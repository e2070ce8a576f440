"""map: the most probable sequence of experts, against enumeration and slower methods."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import oracle
from support.random_logs import random_log

import esp_cli


def viterbi_over_states(logs, alpha, theta):
    """The experts on the best single path through the switch HMM's states, which for theta = 1 is fixed share's.

    A state is a pair: whether it is stable, so that it never switches again, and its expert.
    """
    experts = logs.shape[1]
    cells = np.exp(logs)
    states = list(itertools.product((False, True), range(experts)))
    entry = {(is_stable, expert): (1 - theta if is_stable else theta) / experts for is_stable, expert in states}

    def arc(t, old, new):
        is_stable, _ = old
        if is_stable:
            return float(old == new)
        return max((1 - alpha(t)) * (old == new), alpha(t) * entry[new])

    def best_path_to(new, t, paths):
        _, expert = new
        return max((mass * arc(t, old, new) * cells[t, expert], (*path, expert)) for old, (mass, path) in paths.items())

    paths = {(is_stable, expert): (mass * cells[0, expert], (expert,)) for (is_stable, expert), mass in entry.items()}
    for t in range(1, len(cells)):
        paths = {state: best_path_to(state, t, paths) for state in states}
    _, sequence = max(paths.values())
    return sequence


@pytest.mark.parametrize(
    ("model", "prior", "alpha", "theta"),
    [
        ("fixed-share:alpha=0.4", oracle.fixed_share(0.4), lambda t: 0.4, 1),
        ("switch", oracle.switch(), lambda t: 1 / (t + 1), 0.5),
    ],
)
def test_viterbi_over_states_fails_the_check_that_map_passes(model, prior, alpha, theta):
    wrong = 0
    for seed in range(150):
        log = random_log(seed, 6, 2)
        joint = {
            s: prior(s, [0.5, 0.5], []) * np.exp(log.to_numpy()[range(6), s].sum())
            for s in itertools.product(range(2), repeat=6)
        }
        best = max(joint, key=joint.get)
        assert tuple(map(list(log).index, esp_cli.map(log, model, as_="logprob", per_row=True).expert)) == best
        wrong += viterbi_over_states(log.to_numpy(), alpha, theta) != best
    assert wrong >= 2


def drifting(seed, rows, experts=3):
    random = np.random.default_rng(seed)
    logs = -random.exponential(1.0, (rows, experts))
    leaders = random.integers(experts, size=rows + 1)
    segment_of_row = np.cumsum(random.random(rows) < 0.03)
    logs[np.arange(rows), leaders[segment_of_row]] *= 0.2
    logs[random.random(logs.shape) < 0.003] = -np.inf if seed % 2 else -3e4
    return logs


@pytest.mark.parametrize("law", ["elias", "power"])
@pytest.mark.parametrize("seed", range(4))
def test_the_stack_of_starts_finds_what_trying_every_start_does(law, seed):
    options = {"as_": "logprob", "summary": True, "prior_weights": "1=3" if seed > 1 else None}
    fast, slow = (
        esp_cli.map(drifting(seed, 700), f"run-length:lengths={law}{cap}", **options) for cap in ("", ":max=5000")
    )
    assert fast.segments[0] == slow.segments[0] > 5
    assert_allclose(fast.log_joint, slow.log_joint, rtol=0, atol=1e-7, equal_nan=False)


@pytest.mark.parametrize("seed", range(6))
def test_universal_share_finds_the_best_number_of_changes(seed):
    logs = drifting(seed, 120) * (0.5, 1, 2)[seed % 3]
    n = 120
    k = 3
    fit = np.full((n, k), -np.inf)  # by exact number of changes
    fit[0] = logs[0]
    for row in logs[1:]:
        others = np.array([np.delete(fit, e, axis=1).max(axis=1) for e in range(k)]).T
        fit = np.maximum(fit, np.vstack([np.full(k, -np.inf), others[:-1]])) + row
    rates = np.sin((np.arange(n) + 0.5) * np.pi / (2 * n)) ** 2  # Gauss-Chebyshev nodes: exact at this degree
    priors = [np.log(np.mean((rates / k) ** c * (1 - rates + rates / k) ** (n - 1 - c)) / k) for c in range(n)]
    actual = esp_cli.map(logs, "universal-share", as_="logprob", summary=True)
    assert_allclose(actual.log_joint, (fit.max(axis=1) + priors).max(), rtol=1e-13, atol=0)


LOG = pd.DataFrame(
    {"day": list("abcdef"), "A": [0.9, None, None, 0.9, 0.01, 0.01], "B": [0.1, None, 0.5, 0.1, 0.9, 0.9]}
)


def test_segments_count_scored_and_answered_rows():
    actual = esp_cli.map(LOG, "fixed-share:alpha=0.1")
    assert actual.drop(columns="loss").to_numpy().tolist() == [[1, 4, 3, 2, "A", "a", "d"], [5, 6, 2, 2, "B", "e", "f"]]
    assert list(actual) == ["start", "end", "rows", "answered", "expert", "loss", "start_day", "end_day"]
    assert_allclose(actual.loss, -np.log([0.9 * 0.5 * 0.9, 0.81]), rtol=1e-14, atol=0)
    assert list(esp_cli.map(LOG, "fixed-share:alpha=0.1", per_row=True).expert.fillna("-")) == list("A-AABB")


@pytest.mark.parametrize("model", ["switch", "universal-mix:method=ml", "bayes(switch,fixed-mix)"])
def test_marginal_takes_the_best_smoothed_weight(model):
    log = random_log(3, 40, 4)
    smoothed = esp_cli.posterior(log, model, as_="logprob")[log.columns]
    assert list(esp_cli.map(log, model, as_="logprob", marginal=True, per_row=True).expert) == list(
        smoothed.idxmax(axis=1)
    )


@pytest.mark.parametrize(
    ("model", "rows"), [("universal-mix:method=ml", 5), ("universal-mix", 5000), ("run-length:max=9", 200_000)]
)
def test_without_an_exact_method_it_refuses_and_offers_marginal(model, rows):
    with pytest.raises(esp_cli.UsageError, match=r"map\(\.\.\., marginal=True\)"):
        esp_cli.map(np.full((rows, 4), 0.5), model)
