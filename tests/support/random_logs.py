"""Random logs of log probabilities, and prior weights for their experts."""

import numpy as np
import pandas as pd


def _make_hostile(logs, experts, random):
    """Adds gaps, zeros, and cells far below the smallest double. Every row keeps one expert with a finite cell."""
    luck = random.random(logs.shape)
    logs[luck < 0.15] -= 800
    logs[luck > 0.93] = -np.inf
    is_gap = (luck > 0.7) & (luck < 0.85)
    expert_logs = logs[:, :experts]  # This view leaves out the safe expert, which never abstains.
    expert_logs[is_gap[:, :experts]] = np.nan
    logs[np.isnan(expert_logs).all(axis=1), 0] = -1.5
    logs[~np.isfinite(expert_logs).any(axis=1), 0] = -0.5


def random_log(seed, rows, experts, hostile=False, safe=False):
    """A DataFrame of log probabilities from experts e0, e1, and so on. With `safe`, the last column is S."""
    names = [f"e{expert}" for expert in range(experts)]
    if safe:
        names.append("S")
    random = np.random.default_rng(seed)
    logs = np.log(random.random((rows, len(names)))) * random.choice([0.3, 1, 3])
    if hostile:
        _make_hostile(logs, experts, random)
    return pd.DataFrame(logs, columns=names)


def random_weights(seed, experts):
    """A value for prior_weights=, and the list of weights that it means. They are uniform for even seeds."""
    given = np.random.default_rng(seed).integers(1, 9, experts) if seed % 2 else np.ones(experts)
    option = {f"e{expert}": weight for expert, weight in enumerate(given.tolist())}
    return option, (given / given.sum()).tolist()
