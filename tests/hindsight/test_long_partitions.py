"""The best partitions of series that are longer than the stretch of choices that the kernel keeps."""

import numpy as np
import pytest

from esp_cli.engine.ragged import Ragged
from esp_cli.hindsight.oracles import best_partitions


def best_log_likelihoods(logs, most_segments):
    """The textbook programme, for each limit on the segments."""
    scores = np.zeros((most_segments, logs.shape[1]))
    for row in logs:
        scores[1:] = np.maximum(scores[1:], scores[:-1].max(axis=1, keepdims=True))
        scores += row
    return scores.max(axis=1)


def test_each_partition_is_the_best_one():
    series = Ragged.of([1500, 3, 0, 256, 257, 512, 700])
    logs = -np.random.default_rng(0).exponential(size=(series.rows, 3))
    limits = [1, 2, 7, 40]
    sequences = best_partitions(logs, series, limits)
    for rows in series.spans():
        best = best_log_likelihoods(logs[rows], max(limits))
        for limit, sequence in zip(limits, sequences[:, rows], strict=True):
            assert np.count_nonzero(np.diff(sequence)) < limit
            log_likelihood = logs[rows][np.arange(len(sequence)), sequence].sum()
            assert log_likelihood == pytest.approx(best[limit - 1], rel=1e-12)
