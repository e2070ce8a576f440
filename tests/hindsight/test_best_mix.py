"""The best fixed mix, held to its optimality conditions and to the EM algorithm."""

import numpy as np
import pytest

from esp_cli.engine.arrays import log
from esp_cli.engine.ragged import Ragged
from esp_cli.hindsight.oracles import best_mix


def uniform(rows, experts):
    return np.random.default_rng([rows, experts]).uniform(0.01, 1, (rows, experts))


def with_zeros(cells):
    """Each row keeps one expert, and the last expert is always wrong."""
    is_kept = np.random.default_rng(1).random(cells.shape) < 0.5
    is_kept[np.arange(len(cells)), np.arange(len(cells)) % 3] = True
    is_kept[:, -1] = False
    return cells * is_kept


CELLS = {
    "two": uniform(100, 2) ** 3,
    "long": uniform(3000, 5) ** 2,
    "forty": uniform(300, 40) ** 4,
    "more-experts-than-rows": uniform(7, 40),
    "one-row": uniform(1, 6),
    "one-expert": uniform(20, 1),
    "duplicates": uniform(80, 3)[:, [0, 1, 0, 2, 1, 0]] ** 3,
    "near-duplicates": np.tile(uniform(80, 3) ** 3, 2) * (1 + 1e-9 * uniform(80, 6)),
    "all-alike": uniform(30, 1).repeat(4, axis=1),
    "a-mean-of-others": uniform(90, 2) ** 3 @ [[1, 0, 0.5], [0, 1, 0.5]],
    "dominated": uniform(60, 1) * [0.5, 1, 0.999],
    "zeros": with_zeros(uniform(150, 6)),
    "needed-once": np.vstack([np.tile([1.0, 0], (999, 1)), [[0, 1]]]),
    "very-unequal": uniform(200, 5) ** 100,
}


def losses(cells):
    return best_mix(log(cells), Ragged.of([len(cells)]))


def duality_gap(cells, mixed):
    """By Jensen's inequality, no mix loses less than these likelihoods do by more than this."""
    return len(cells) * np.log((cells / mixed[:, None]).mean(axis=0).max())


@pytest.mark.parametrize("name", CELLS)
def test_no_mix_does_better(name):
    """At the optimum the gap is exactly 0. It would be negative for likelihoods that beat every mix."""
    assert duality_gap(CELLS[name], np.exp(-losses(CELLS[name]))) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", CELLS)
def test_it_lies_within_the_bounds_that_em_gives(name):
    cells = CELLS[name]
    weights = np.full(cells.shape[1], 1 / cells.shape[1])
    for _ in range(2000):
        weights *= (1 / (cells @ weights)) @ cells / len(cells)
    reached = -np.log(cells @ weights).sum()
    assert reached - duality_gap(cells, cells @ weights) - 1e-9 <= losses(cells).sum() <= reached + 1e-9


def test_experts_who_never_agree_get_their_frequencies():
    right = np.repeat([0, 1, 2], [1, 30, 69])
    np.testing.assert_allclose(losses(np.eye(3)[right]), -np.log([0.01, 0.3, 0.69])[right], rtol=1e-8)


def test_likelihoods_that_would_underflow_only_shift_the_losses():
    cells = CELLS["forty"]
    shift = np.linspace(0, 5000, 300)
    actual = best_mix(log(cells) - shift[:, None], Ragged.of([300]))
    np.testing.assert_allclose(actual - shift, losses(cells), rtol=0, atol=1e-9)


def test_series_together_give_the_bits_of_each_alone():
    series = Ragged.of([70, 1, 0, 130, 3, 64])
    cells = with_zeros(uniform(series.rows, 6))
    alone = [losses(cells[span]) for span in series.spans() if span.stop > span.start]
    np.testing.assert_array_equal(best_mix(log(cells), series), np.concatenate(alone))
