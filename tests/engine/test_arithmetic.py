"""The kernel's hand-vectorised loops, against exact arithmetic and at every position in a vector."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from esp_cli.engine import _kernel
from esp_cli.engine.arrays import all_between, log_of_packed
from esp_cli.engine.ragged import Ragged
from esp_cli.engine.regret import LogRegrets, exact_sums

FLOATS = np.finfo(float)
POWERS = np.ldexp(1.0, np.arange(-1074, 1024))


def test_logarithms_are_within_one_unit_in_the_last_place():
    random = np.random.default_rng(0)
    near = 1 + np.geomspace(1e-16, 0.1, 1000) * random.choice([-1, 1], 1000)
    spread = [random.uniform(0.3, 3, 8000), np.exp(random.uniform(-744, 709, 2000)), POWERS, [FLOATS.max]]
    numbers = np.concatenate([near, near * math.sqrt(2), near / math.sqrt(2), *spread])
    with localcontext(prec=40):
        pairs = zip(numbers, log_of_packed(numbers), strict=True)
        worst = max(abs(Decimal(x).ln() - Decimal(actual)) / Decimal(math.ulp(actual)) for x, actual in pairs)
    assert worst < 1


@pytest.mark.parametrize(
    ("packed", "expected"),
    [(0.0, -np.inf), (-0.0, -np.inf), (np.nan, np.nan), (-800.0, -800), (5e-324, -744.4400719213812), (1.0, 0)],
)
def test_an_unusual_number_leaves_its_neighbours_logarithms_alone(packed, expected):
    usual = np.random.default_rng(1).random(11)
    alone = np.concatenate([log_of_packed(usual[i : i + 1]) for i in range(11)])
    for here in np.eye(11, dtype=bool):
        assert_array_equal(log_of_packed(np.where(here, packed, usual)), np.where(here, expected, alone))


@pytest.mark.parametrize("order", "CF")
def test_logarithms_of_any_part_of_a_table(order):
    table = np.asarray(np.random.default_rng(2).random((9, 7)), order=order)
    for part in (table, table[2:5], table[:, 1:4], table[::-2, ::-1], table[:1], table[:, :1], table[:0], table[:, 3]):
        assert_allclose(log_of_packed(part), np.log(part), rtol=3e-16, atol=0)


@pytest.mark.parametrize("bad", [-1e-9, 1.5, np.nan])
def test_a_number_out_of_range_is_found_at_every_position(bad):
    for count in (1, 31, 32, 101):
        assert all_between(np.linspace(0, 1, count), 0, 1)
        assert not any(all_between(np.where(here, bad, 0.5), 0, 1) for here in np.eye(count, dtype=bool))


def test_xfloats_are_exact():
    numbers = np.concatenate([POWERS, np.nextafter(POWERS[1:], 0), [FLOATS.max]])
    mantissas, exponents = _kernel.xfloats(numbers).T
    assert ((mantissas >= 2.0**-128) & (mantissas < 2.0**128)).all()
    assert_array_equal(np.ldexp(mantissas, 256 * exponents.astype(int)), numbers)


def test_a_sum_keeps_small_terms_before_and_after_large_ones():
    assert exact_sums(Ragged.of([5, 0, 1]), np.array([1, 1e100, 1, -1e100, 0.5, 7])).tolist() == [2.5, 0, 7]


@pytest.mark.parametrize("spread", [1, 60, 300])
@pytest.mark.parametrize("experts", [1, 6, 10, 12, 27])
def test_regrets_by_stretches_are_those_by_rows(experts, spread):
    logs = np.random.default_rng(experts).uniform(-spread, spread, (1000, experts + 1))
    theirs = np.exp(logs[:, :-1])
    ours = np.exp(logs[:, -1])
    by_stretches = LogRegrets(1, experts)
    by_rows = LogRegrets(1, experts)
    by_stretches.add(np.arange(1), Ragged.of([1000]), theirs, ours, None)
    by_rows.add(np.arange(1), Ragged.of([1000]), theirs, ours, np.empty(1000))
    assert_array_equal(by_stretches.totals, by_rows.totals)
    expected = [math.fsum([*expert_logs, *-logs[:, -1]]) for expert_logs in logs.T[:-1]]
    assert_allclose(by_stretches.by_expert()[0], expected, rtol=0, atol=1e-11)
