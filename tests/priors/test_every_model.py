"""The checks that a model inherits by being registered."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import oracle
from support.cases import CASES, case_id
from support.random_logs import random_log, random_weights

import esp_cli
from esp_cli.engine.chain import Chain
from esp_cli.engine.graph import Graph

pytestmark = pytest.mark.parametrize("case", CASES, ids=case_id)
WITHOUT_A_SHORTCUT = r"exact|max=|@|universal-mix|=(0|1e-200)$|theta=1"
KINDS = ("predictive", "filtered", "smoothed")


def small_problems(case, count):
    for seed in range(count):
        experts = (2, 3, 2, 1)[seed // 4 % 4] if not case.safe else 2 - (seed == 5)
        log = random_log(seed, 5 if experts + case.safe < 3 else 4, experts, hostile=seed % 4 > 1, safe=case.safe)
        given, weights = random_weights(seed, experts)
        yield log, case.options | {"prior_weights": given}, weights, case.solve(oracle.exact_cells(log), weights)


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
            found = esp_cli.posterior(log, kind=kind, **options)[log.columns]
            assert_allclose(found, np.array(getattr(expected, kind), float), **close)
        assert_allclose(
            esp_cli.posterior(log, next=True, **options)[log.columns], np.array([expected.next], float), **close
        )


def test_map_matches_enumeration(case):
    for log, options, weights, expected in small_problems(case, 24):
        if expected is None:
            with pytest.raises(esp_cli.EspError, match=r"probability 0|marginal=True"):
                esp_cli.map(log, **options)
        elif case.spec.startswith("universal-share") and len(set(weights)) > 1:
            with pytest.raises(esp_cli.UsageError, match=r"map\(\.\.\., marginal=True\)"):
                esp_cli.map(log, **options)
        else:
            try:
                sequence = tuple(map(list(log).index, esp_cli.map(log, per_row=True, **options).expert))
            except esp_cli.UsageError:
                assert case.prior.__qualname__.startswith("from_graph"), "only a new model may lack a MAP method"
                return
            if expected.joint is None:
                held = [float(row[e] / max(row)) for row, e in zip(expected.filtered, sequence, strict=True)]
                assert_allclose(held, 1, rtol=1e-12, atol=0)
                continue
            best = float(max(expected.joint.values()).ln())
            found = [float(expected.joint[sequence].ln()), esp_cli.map(log, summary=True, **options).log_joint[0]]
            assert_allclose(found, best, rtol=1e-14, atol=case.tolerance)


def test_regret_is_within_the_prior_cost_and_that_within_the_bound(case):
    for log, options, _, expected in small_problems(case, 12):
        if expected is not None:
            table = esp_cli.bound(log, segments="1,2,3,5", **options).astype({"prior_cost": float, "bound": float})
            assert len(table)
            assert not (table.regret > table.prior_cost + case.tolerance).any()
            assert not (table.prior_cost > table.bound + case.tolerance).any()
            assert list(table.holds.dropna()) == [True] * table.bound.count()
            assert_allclose(table.loss, -float(math.prod(expected.probability).ln()), rtol=1e-14, atol=case.tolerance)


def long_log(case, seed=1):
    log = random_log(seed, 60, 3 if "universal-mix" in case.spec else 6, hostile=True, safe=case.safe)
    log = log.clip(lower=-900)
    log.iloc[20:45] = log.iloc[20:45].clip(lower=-5)  # a stretch where the kernel takes its shortcut
    log.iloc[[0, 7, 8, 59]] = np.nan
    return log


def test_weights_sum_to_one(case):
    log = long_log(case)
    for kind in KINDS:
        assert_allclose(
            esp_cli.posterior(log, kind=kind, **case.options)[log.columns].sum(axis=1), 1, rtol=1e-13, atol=0
        )
    rows = esp_cli.mix(log, weights=True, **case.options).dropna()
    assert_allclose(rows.filter(like="w_").sum(axis=1), 1, rtol=1e-13, atol=0)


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
    for found, wanted in zip(results(), expected, strict=True):
        pd.testing.assert_frame_equal(found, wanted, check_exact=True)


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

    log, general = long_log(case, seed=2), Graph.without_shortcuts
    usual, slow = (on_graphs(change, monkeypatch, log, case) for change in (lambda graph: graph, general))
    assert_allclose(usual, slow, rtol=0, atol=1e-12)
    # The comparison can fail: where a shortcut and its graph's arcs disagree, so do the two runs.
    usual, slow = (on_graphs(change, monkeypatch, log, case) for change in (bent, lambda graph: general(bent(graph))))
    assert abs(usual - slow).max() > 1e-6 or re.search(WITHOUT_A_SHORTCUT, case.spec)


def test_a_forecast_uses_earlier_rows_only(case):
    log = long_log(case)
    changed = pd.concat([log[:30], long_log(case, seed=9)[30:]])
    before, after = (esp_cli.posterior(each, kind="predictive", **case.options) for each in (log, changed))
    pd.testing.assert_frame_equal(before[:31], after[:31], check_exact=True)
