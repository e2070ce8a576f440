"""posterior --of models and --of rates, and what they and --changes refuse."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support import oracle, sequences
from support.random_logs import random_log

import esp_cli

LOGS = {"as_": "logprob"}
NESTED = "switch(bayes(e0,e1),fixed-mix(e1,e2),e2)"
CHILDREN = ["bayes(e0,e1)", "fixed-mix(e1,e2)", "e2"]


def nested_problem():
    """A log with gaps, and the solution of NESTED's outermost model on its children's enumerated probabilities."""
    log = random_log(5, 4, 3)
    log.iloc[1, 0] = log.iloc[2, 2] = np.nan
    bayes = sequences.solved(oracle.fixed_share(0), log[["e0", "e1"]], [0.5, 0.5])
    mixed = sequences.solved(oracle.fixed_share(1), log[["e1", "e2"]], [0.5, 0.5])
    children = np.column_stack([np.log(np.array([bayes.probability, mixed.probability], float)).T, log.e2])
    return log, sequences.solved(oracle.switch(), children, [1 / 3] * 3)


@pytest.mark.parametrize("kind", ["smoothed", "filtered", "predictive", "next"])
def test_the_childrens_weights_match_enumeration(kind):
    log, expected = nested_problem()
    actual = esp_cli.posterior(log, NESTED, of="models", **LOGS, **{"next": True} if kind == "next" else {"kind": kind})
    assert list(actual) == ["row", *CHILDREN]
    assert_allclose(actual[CHILDREN], np.array(getattr(expected, kind), float, ndmin=2), rtol=0, atol=1e-13)


def test_changes_probabilities_and_samples_concern_the_children():
    log, expected = nested_problem()
    posterior = sequences.normalised(expected.joint)
    actual = esp_cli.posterior(log, NESTED, of="models", changes=True, **LOGS)
    assert_allclose(actual.change, sequences.changes(posterior), rtol=0, atol=1e-13)
    best = esp_cli.map(log, NESTED, per_row=True, probability=True, **LOGS)
    smoothed = np.array(expected.smoothed, float)
    assert_allclose(best.probability, smoothed[range(4), max(posterior, key=posterior.get)], rtol=0, atol=1e-13)
    drawn = sequences.drawn(esp_cli.map(log, NESTED, samples=sequences.SAMPLES, per_row=True, **LOGS), CHILDREN)
    assert sequences.surprise(drawn, posterior) < sequences.MOST_SURPRISE


def test_a_change_is_from_the_scored_row_before():
    log = random_log(0, 4, 2)
    expected = sequences.changes(sequences.normalised(sequences.solved(oracle.switch(), log, [0.5, 0.5]).joint))
    scored = [1, 2, 5, 6]
    actual = esp_cli.posterior(log.set_axis(scored).reindex(range(8)), "switch", changes=True, **LOGS)
    assert_allclose(actual.change, pd.Series(expected, scored).reindex(range(8)), rtol=0, atol=1e-13, equal_nan=True)


@pytest.mark.parametrize("online", [{"delay": 2}, {"joining": True}, {"known_at": "known"}])
@pytest.mark.parametrize("which", [{"kind": "predictive"}, {"kind": "filtered"}, {"next": True}])
def test_children_who_are_experts_have_the_experts_weights(online, which):
    log = np.exp(random_log(0, 12, 3)).assign(t=range(12), known=range(2, 14), y=[1, 0, np.nan] * 4)
    log.loc[:4, "e1"] = np.nan
    options = {"model": "switch", "outcome": "y", "time": "t", "experts": "e0,e1,e2", **online, **which}
    assert_frame_equal(esp_cli.posterior(log, of="models", **options), esp_cli.posterior(log, **options))


def test_the_childrens_weights_resume_from_a_state(tmp_path):
    log = random_log(0, 20, 3)
    options = {"model": "auto", "of": "models", "kind": "filtered", **LOGS}
    parts = [esp_cli.posterior(log[:rows], state=tmp_path / "state", **options) for rows in (8, 20)]
    assert_frame_equal(pd.concat(parts, ignore_index=True), esp_cli.posterior(log, **options), check_exact=True)


def switches_at(rates):
    """The prior of a sequence at each of these rates of switching."""

    def prior(sequence, w):
        return w[sequence[0]] * math.prod(
            (1 - rates) * (old == new) + rates * w[new] for old, new in itertools.pairwise(sequence)
        )

    return prior


def slips_at(rates):
    """The prior of a sequence at each of these rates of safe rows."""
    prior = oracle.overconfident(lambda safe, rows: rates**safe * (1 - rates) ** (rows - safe))
    return lambda sequence, w: prior(sequence, w, [])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["grid", "exact"])
@pytest.mark.parametrize(
    ("model", "prior", "prior_at"),
    [
        ("universal-share", oracle.universal_share(), switches_at),
        ("universal-overconfident", oracle.overconfident(oracle.jeffreys), slips_at),
    ],
    ids=["share", "overconfident"],
)
def test_rates_match_enumeration(model, prior, prior_at, method, seed):
    has_safe = "overconfident" in model
    log = random_log(seed, (1, 4, 4, 4)[seed], 2, hostile=seed > 1, safe=has_safe)
    weights = [0.75, 0.25]
    credited = sequences.solved(prior, log, weights).credited
    sequences_of_log = itertools.product(range(log.shape[1]), repeat=len(log))
    likelihoods = sequences.normalised({s: oracle.likelihood(s, credited) for s in sequences_of_log})
    rates = np.sin((np.arange(4000) + 0.5) * np.pi / 8000) ** 2  # These are equally likely under Jeffreys' prior.
    masses = sum((prior_at(rates)(s, weights) * likelihood for s, likelihood in likelihoods.items()), 0 * rates)
    masses /= masses.sum()

    safe = {"safe": "S"} if has_safe else {}
    actual = esp_cli.posterior(log, f"{model}:method={method}", of="rates", prior_weights="e0=3", **LOGS, **safe)
    assert list(actual) == ["rows", "mean", "low", "median", "high"]
    assert list(actual.rows) == [len(log)]
    assert_allclose(actual["mean"], masses @ rates, rtol=0, atol=1e-11)
    points = np.interp([0.05, 0.5, 0.95], np.cumsum(masses) - masses / 2, rates)
    assert_allclose(actual.iloc[0, 2:], points, rtol=0, atol=1e-3)


@pytest.mark.parametrize("slips", [0, 3, 1500])
def test_a_rate_of_certain_slips_has_a_beta_posterior(slips):
    """The likelihood is far below the smallest double. Each row says for sure whether the safe expert stood in."""
    rows = 3000
    is_slip = np.arange(rows) < slips
    log = pd.DataFrame({"A": np.where(is_slip, -np.inf, -900), "S": np.where(is_slip, -900, -np.inf)})
    actual = esp_cli.posterior(log, "universal-overconfident", of="rates", safe="S", **LOGS).iloc[0]
    assert_allclose(actual["mean"], (slips + 0.5) / (rows + 1), rtol=1e-10, atol=0)
    rates = np.sin((np.arange(200_000) + 0.5) * np.pi / 400_000) ** 2
    log_masses = slips * np.log(rates) + (rows - slips) * np.log1p(-rates)
    cumulative = np.cumsum(np.exp(log_masses - log_masses.max()))
    low, median, high = rates[np.searchsorted(cumulative / cumulative[-1], [0.05, 0.5, 0.95])]
    assert_allclose(actual[["low", "median", "high"]], [low, median, high], rtol=0, atol=0.005 * (high - low))


def test_a_series_without_scored_rows_has_jeffreys_prior():
    log = pd.DataFrame({"s": list("aab"), "A": [0.9, 0.2, 0.5], "B": [0.3, 0.6, 0.5], "y": [1, 1, None]})
    actual = esp_cli.posterior(log, "universal-share", of="rates", by="s", outcome="y").set_index("s").loc["b"]
    assert_allclose(actual, [0, 0.5, *np.sin(np.pi / 2 * np.array([0.05, 0.5, 0.95])) ** 2], rtol=0, atol=1e-4)


RATES = {"model": "universal-share", "of": "rates"}
CHANGES = {"model": "switch", "changes": True}


@pytest.mark.parametrize(
    ("command", "options", "reason"),
    [
        ("posterior", CHANGES | {"kind": "filtered"}, "goes with smoothed weights"),
        ("posterior", CHANGES | {"next": True}, "goes with smoothed weights"),
        ("posterior", CHANGES | {"state": "state"}, "goes with smoothed weights"),
        ("posterior", CHANGES | {"delay": 1}, "in place of changes=True"),
        ("posterior", CHANGES | {"joining": True}, "in place of changes=True"),
        ("posterior", CHANGES | {"model": "auto"}, 'Add of="models"'),
        ("posterior", CHANGES | {"model": "universal-share:method=ml"}, "Leave method=ml out"),
        ("posterior", RATES | {"kind": "smoothed"}, "one line for each whole series"),
        ("posterior", RATES | {"next": True}, "one line for each whole series"),
        ("posterior", RATES | {"state": "state"}, "one line for each whole series"),
        ("posterior", RATES | {"delay": 1}, 'of="rates" has no meaning under delay='),
        ("posterior", RATES | {"model": "switch"}, "use the model universal-share"),
        ("map", {"model": "switch:method=trim", "samples": 2}, "Leave method=trim out"),
        ("map", {"samples": 2, "marginal": True}, "Leave one out"),
        ("map", {"samples": 2, "delay": 1}, "no meaning under delay="),
        ("map", {"samples": 2, "per_row": True, "align": True}, "Leave one out"),
        ("map", {"samples": 0}, "samples"),
        ("map", {"samples": 2, "seed": -1}, "seed"),
        ("map", {"seed": 1}, "is for drawn sequences"),
        ("map", {"probability": True, "summary": True}, "Leave one out"),
    ],
)
def test_what_has_no_meaning_is_refused(command, options, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(esp_cli.UsageError, match=reason):
        getattr(esp_cli, command)(random_log(0, 4, 2), **LOGS, **options)
