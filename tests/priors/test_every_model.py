"""The checks that a model inherits by being registered."""

import itertools
import math
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.cases import CASES, case_id, small_problems
from support.random_logs import random_log

import esp_cli
from esp_cli.engine.chain import Chain
from esp_cli.engine.graph import Graph

pytestmark = pytest.mark.parametrize("case", CASES, ids=case_id)
WITHOUT_A_SHORTCUT = r"exact|max=|@|universal-mix|=(0|1e-200)$|theta=1"
WITHOUT_A_PRIOR_COST = r"^(variable-share|soft-bayes|past-share|forgetting)"
WITHOUT_A_THEOREM = rf"{WITHOUT_A_PRIOR_COST}|^switch:|^run-length:(lengths|max)"
KINDS = ("predictive", "filtered", "smoothed")


@pytest.mark.filterwarnings("ignore:.* goes to experts who did not speak")
def test_loss_and_weights_match_enumeration(case):
    for log, options, _, expected in small_problems(case, 14):
        if expected is None:
            with pytest.raises(esp_cli.EspError, match="probability 0"):
                esp_cli.mix(log, **options)
            continue
        close = {"rtol": 1e-14, "atol": case.tolerance}
        assert_allclose(esp_cli.mix(log, **options).loss, [-float(p.ln()) for p in expected.probability], **close)
        for kind in KINDS:
            actual = esp_cli.posterior(log, kind=kind, **options)[log.columns]
            assert_allclose(actual, np.array(getattr(expected, kind), float), **close)
        assert_allclose(
            esp_cli.posterior(log, next=True, **options)[log.columns], np.array([expected.next], float), **close
        )


def test_map_matches_enumeration(case):
    for log, options, weights, expected in small_problems(case, 24):
        if expected is None:
            with pytest.raises(esp_cli.EspError, match=r"probability 0|marginal=True"):
                esp_cli.map(log, **options)
            continue
        if case.spec.startswith("universal-share") and len(set(weights)) > 1:
            with pytest.raises(esp_cli.UsageError, match=r"map\(\.\.\., marginal=True\)"):
                esp_cli.map(log, **options)
            continue
        try:
            names = esp_cli.map(log, per_row=True, **options).expert
        except esp_cli.UsageError:
            assert not case.is_listed, "only a new model may lack a MAP method"
            return
        sequence = tuple(log.columns.get_loc(name) for name in names)
        if expected.joint is None:  # A rule's MAP takes each row's heaviest expert.
            of_heaviest = [
                float(row[expert] / max(row)) for row, expert in zip(expected.filtered, sequence, strict=True)
            ]
            assert_allclose(of_heaviest, 1, rtol=1e-12, atol=0)
        else:
            best = float(max(expected.joint.values()).ln())
            of_sequence = float(expected.joint[sequence].ln())
            reported = esp_cli.map(log, summary=True, **options).log_joint[0]
            assert_allclose([of_sequence, reported], best, rtol=1e-14, atol=case.tolerance)


def check_only_the_expected_cells_are_blank(case, weights, claims):
    """A blank cell is left out of the comparisons, so there must be a reason for each."""
    assert claims.regret.notna().all()
    if not case.is_listed:
        return
    is_about_a_sequence = ~claims.comparator.isin(["best fixed-share rate", "best fixed mix"])
    has_prior_cost = is_about_a_sequence & (re.search(WITHOUT_A_PRIOR_COST, case.spec) is None)
    assert list(claims.prior_cost.notna()) == list(has_prior_cost)
    has_theorem = re.search(WITHOUT_A_THEOREM, case.spec) is None
    if case.spec == "universal-mix":
        has_theorem = len(set(weights)) == 1
    assert set(claims.bound.notna()) == {has_theorem}


def test_regret_is_within_the_prior_cost_and_that_within_the_bound(case):
    for log, options, weights, expected in small_problems(case, 12):
        if expected is None:
            continue
        claims = esp_cli.bound(log, segments="1,2,3,5", **options).astype({"prior_cost": float, "bound": float})
        assert len(claims)
        check_only_the_expected_cells_are_blank(case, weights, claims)
        for smaller, larger in itertools.combinations(["regret", "prior_cost", "bound"], 2):
            pairs = claims[[smaller, larger]].dropna()
            assert (pairs[smaller] <= pairs[larger] + case.tolerance).all()
        assert list(claims.holds.dropna()) == [True] * claims.bound.count()
        assert_allclose(claims.loss, -float(math.prod(expected.probability).ln()), rtol=1e-14, atol=case.tolerance)


def long_log(case, seed=1):
    log = random_log(seed, 60, 3 if "universal-mix" in case.spec else 6, hostile=True, safe=case.safe)
    log = log.clip(lower=-900)
    log.iloc[20:45] = log.iloc[20:45].clip(lower=-5)  # a stretch where the kernel takes its shortcut
    log.iloc[[0, 7, 8, 59]] = np.nan
    return log


def test_weights_sum_to_one(case):
    log = long_log(case)
    for kind in KINDS:
        weights = esp_cli.posterior(log, kind=kind, **case.options)[log.columns]
        assert_allclose(weights.sum(axis=1, skipna=False), 1, rtol=1e-13, atol=0)
    weights = esp_cli.mix(log, weights=True, **case.options).filter(like="w_")
    has_speakers = log.notna().any(axis=1)
    assert_allclose(weights[has_speakers].sum(axis=1, skipna=False), 1, rtol=1e-13, atol=0)


@pytest.mark.parametrize("rows", [1, 7])
def test_the_block_size_changes_no_bit(case, rows, block_size, monkeypatch):
    def results():
        log = long_log(case)
        yield esp_cli.mix(log, weights=True, **case.options)
        yield esp_cli.mix(log, summary=True, **case.options)
        yield from (esp_cli.posterior(log, kind=kind, **case.options) for kind in KINDS)

    expected = list(results())
    block_size(rows)
    monkeypatch.setattr("esp_cli.engine.chain.WORKING_BYTES", 0)
    for actual, wanted in zip(results(), expected, strict=True):
        pd.testing.assert_frame_equal(actual, wanted, check_exact=True)


def on_graphs(change, monkeypatch, log, case):
    """All weights, from graphs that `change` has rewritten."""
    with monkeypatch.context() as patch:
        start = Chain.__init__
        patch.setattr(Chain, "__init__", lambda chain, build: start(chain, lambda rows: change(build(rows))))
        return np.array([esp_cli.posterior(log, kind=kind, **case.options) for kind in KINDS])


def test_the_shortcuts_agree_with_the_general_pass(case, monkeypatch):
    def bent(graph):
        """Only the general pass follows the arcs, so only it sees them bent."""
        tilt = 1 + 0.01 * (np.arange(len(graph.arcs.base)) % 5)
        return graph._replace(arcs=graph.arcs._replace(base=graph.arcs.base * tilt, slope=graph.arcs.slope * tilt))

    log = long_log(case, seed=2)
    usual = on_graphs(lambda graph: graph, monkeypatch, log, case)
    general = on_graphs(Graph.without_shortcuts, monkeypatch, log, case)
    assert_allclose(usual, general, rtol=0, atol=1e-12, equal_nan=False)
    # The comparison can fail: where a shortcut and its graph's arcs disagree, so do the two runs.
    usual = on_graphs(bent, monkeypatch, log, case)
    general = on_graphs(lambda graph: Graph.without_shortcuts(bent(graph)), monkeypatch, log, case)
    assert abs(usual - general).max() > 1e-6 or re.search(WITHOUT_A_SHORTCUT, case.spec)


def test_a_forecast_uses_earlier_rows_only(case):
    log = long_log(case)
    changed = pd.concat([log[:30], long_log(case, seed=9)[30:]])
    before, after = (esp_cli.posterior(data, kind="predictive", **case.options) for data in (log, changed))
    pd.testing.assert_frame_equal(before[:31], after[:31], check_exact=True)
