"""The checks of changes, probabilities and samples that a model inherits by being registered."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import oracle, sequences
from support.cases import CASES, Case, case_id, chain, small_problems
from support.paths import DATA
from support.random_logs import random_log

import esp_cli

CHAINS = [case for case in CASES if case.prior]
RULES = [case for case in CASES if not case.prior]


@cache
def problems(case: Case):
    """Tame and hostile logs of two and three experts, under equal and unequal prior weights."""
    return [(log, options, expected) for log, options, _, expected in small_problems(case, 8) if expected]


@pytest.mark.parametrize("case", CHAINS, ids=case_id)
def test_changes_match_enumeration(case):
    for log, options, expected in problems(case):
        actual = esp_cli.posterior(log, changes=True, of="models", **options)
        assert list(actual) == ["row", *log.columns, "change"]
        changes = sequences.changes(sequences.normalised(expected.joint))
        assert_allclose(actual.change, changes, rtol=0, atol=case.tolerance)
        assert_allclose(actual[log.columns], np.array(expected.smoothed, float), rtol=0, atol=case.tolerance)


@pytest.mark.parametrize("case", CASES, ids=case_id)
def test_a_segments_probability_is_its_experts_mean_smoothed_weight(case):
    for log, options, expected in problems(case)[::2]:
        smoothed = np.array(expected.smoothed, float)
        # Not every model has an exact MAP sequence.
        actual = esp_cli.map(log, probability=True, marginal=True, **options)
        means = [smoothed[s.start - 1 : s.end, log.columns.get_loc(s.expert)].mean() for s in actual.itertuples()]
        assert_allclose(actual.probability, means, rtol=0, atol=case.tolerance)


@pytest.mark.parametrize("case", CHAINS, ids=case_id)
def test_samples_follow_the_enumerated_posterior(case):
    for log, options, expected in problems(case)[1::2]:
        drawn = sequences.drawn(esp_cli.map(log, samples=sequences.SAMPLES, per_row=True, **options), log.columns)
        assert sequences.surprise(drawn, sequences.normalised(expected.joint)) < sequences.MOST_SURPRISE


@pytest.mark.parametrize("case", RULES, ids=case_id)
def test_an_update_rule_is_refused(case):
    log = random_log(0, 4, 2)
    with pytest.raises(esp_cli.UsageError, match="Use the model switch"):
        esp_cli.posterior(log, changes=True, **case.options)
    with pytest.raises(esp_cli.UsageError, match="Use the model switch"):
        esp_cli.map(log, samples=1, **case.options)


def test_a_users_hmm_has_changes_and_samples():
    case = chain(f'@"{DATA}/share.toml"', oracle.fixed_share(0.3))
    log = random_log(2, 5, 2, hostile=True)
    posterior = sequences.normalised(sequences.solved(case.prior, log, [0.5, 0.5]).joint)
    actual = esp_cli.posterior(log, changes=True, **case.options)
    assert_allclose(actual.change, sequences.changes(posterior), rtol=0, atol=1e-13)
    drawn = sequences.drawn(esp_cli.map(log, samples=sequences.SAMPLES, per_row=True, **case.options), log.columns)
    assert sequences.surprise(drawn, posterior) < sequences.MOST_SURPRISE
