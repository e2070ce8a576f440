"""Logs of many series that move together."""

import numpy as np
import pandas as pd

EXPERTS = ["A", "B", "hub"]
POINTS = {"as_": "point", "outcome": "y"}
LONG = {"names_from": "team", "values_from": "value"}


def sites(seed=0, gaps=0.0):
    """Point forecasts for four sites of unlike size, start and length. Each week's shock moves all their errors."""
    random = np.random.default_rng(seed)
    shocks = random.normal(size=(40, len(EXPERTS)))
    frames = []
    for site, (start, stop) in enumerate([(0, 40), (0, 25), (10, 40), (5, 33)]):
        weeks = np.arange(start, stop)
        outcomes = random.normal(50, 5, len(weeks))
        errors = (site + 1) * (0.8 * shocks[weeks] + 0.6 * random.normal(size=shocks[weeks].shape))
        errors[random.random(errors.shape) < gaps] = np.nan
        labels = {"site": f"s{site}", "week": weeks, "phase": np.where(weeks % 3, "calm", "peak"), "y": outcomes}
        frames.append(pd.DataFrame(labels | dict(zip(EXPERTS, outcomes + errors.T, strict=True))))
    return pd.concat(frames, ignore_index=True)


def as_long(log):
    """The same log with a line for each forecast, and none for a gap."""
    labels = [name for name in log if name not in EXPERTS]
    return log.melt(labels, var_name="team").dropna(subset="value")


def equal_experts(random, series, times, shared):
    """The errors [series, time, expert] of two equally good experts. All series share this part of their variance."""
    shocks = random.normal(size=(times, 2))
    return shared**0.5 * shocks + (1 - shared) ** 0.5 * random.normal(size=(series, times, 2))


def as_points(errors):
    """A log in which the experts A and B make these errors [series, time, expert]."""
    series, times = np.indices(errors.shape[:2]).reshape(2, -1)
    return pd.DataFrame({"s": series, "t": times, "y": 0.0, "A": errors[..., 0].ravel(), "B": errors[..., 1].ravel()})
