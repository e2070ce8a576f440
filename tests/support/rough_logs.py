"""Random logs that are hard on auto:version=2 and on --calibrate. Each is a Log of timed_logs.py."""

import numpy as np

from .timed_logs import Log

# Each form of amounts, as the fields of its Log.
FORMS = {
    "squared": {"kind": "point"},
    "absolute": {"kind": "point", "loss": "absolute"},
    "1 level": {"kind": "quantile", "levels": np.array([0.7])},
    "2 levels": {"kind": "quantile", "levels": np.array([0.2, 0.9])},
    "3 levels": {"kind": "quantile", "levels": np.array([0.25, 0.5, 0.75])},
    "6 levels": {"kind": "quantile", "levels": np.array([0.05, 0.1, 0.3, 0.5, 0.8, 0.99])},
}
# Some forms with a texture each. All the pairs would take too long.
SAMPLE = [
    *((form, "counts") for form in ("squared", "absolute", "1 level", "2 levels", "3 levels", "6 levels")),
    *((form, "slips") for form in ("squared", "2 levels", "6 levels")),
    *((form, "shrinking") for form in ("absolute", "3 levels", "squared")),
    *((form, "signed") for form in ("6 levels", "squared")),
]
TIMINGS = [None, "rounds", "lagged", "horizons"]


def _times(random, timing, rows):
    """Each row's time, and when its outcome is known. There are at most 16 rounds, of uneven sizes."""
    if timing is None:
        return np.arange(rows), None
    times = np.sort(random.integers(12, size=rows))
    lags = {"rounds": 0, "lagged": 2, "horizons": random.integers(4, size=rows)}
    return times, times + lags[timing]


def _make_untidy(random, x, y, late):
    """Adds gaps, a silent row and rows that wait. If `late`, all experts but the first two are silent at first."""
    x[:, 1:][random.random(x.shape[:2])[:, 1:] < 0.2] = np.nan
    if late:
        for expert in range(2, x.shape[1]):
            x[: random.integers(1, len(x) // 2), expert] = np.nan
    x[5] = np.nan
    y[[8, -2, -1]] = np.nan


def amounts(form, texture="smooth", seed=0, timing=None, rows=40, experts=4, late=False, untidy=True):
    """A Log of experts who share a bias, so that calibration has something to learn.

    `signed` crosses 0 late. `counts` has ties, zeros, and rows on which all are right. `slips` has absurd forecasts
    and outcomes. In `shrinking` the errors fall a thousandfold, twice, so that records lapse.
    """
    random = np.random.default_rng(seed)
    fields = FORMS[form]
    shape = (rows, experts, len(fields.get("levels", [0])))
    y = 30 + random.normal(size=rows).cumsum()
    errors = 2 + random.normal(size=(experts, 1)) + random.normal(size=(rows, experts, 1)) + random.normal(size=shape)
    if texture == "signed":
        y = abs(y - 30) * np.where(np.arange(rows) < rows // 2, 1, -1)
    if texture == "shrinking":
        errors[3:] /= 1000
        errors[rows // 3 :] /= 1000
        y -= 30
        y[3:] /= 1000
        y[rows // 3 :] /= 1000
    x = y[:, None, None] + errors
    if texture == "signed":
        x[: rows // 2] = abs(x[: rows // 2])
    if texture == "counts":
        y = random.poisson(0.8, rows).astype(float)
        x = np.maximum(0, y[:, None, None] + errors - 1).round()
        all_are_right = random.random(rows) < 0.2
        x[all_are_right] = y[all_are_right, None, None]
    if texture == "slips":
        x[[0, 11, 12, rows - 6], [1, 0, 0, 1]] *= 1e4
        x[15, : experts // 2] *= -1e3
        y[[seed % 2, 20]] *= 1e3
    if untidy:
        _make_untidy(random, x, y, late)
    times, known_at = _times(random, timing, rows)
    return Log(x=np.sort(x), y=y, times=times, known_at=known_at, **fields)


def chances(kind, seed=0, timing=None, rows=60, late=False, untidy=True):
    """A Log of `binary` events or of three `classes`, from four experts who favour the last class too much.

    On a few rows all of them are certain, and right.
    """
    random = np.random.default_rng(seed)
    classes = 3 if kind == "classes" else 2
    truth = random.dirichlet([0.7] * classes, rows)
    y = np.array([random.choice(classes, p=row) for row in truth], float)
    x = np.sqrt(truth)[:, None] * random.uniform(0.5, 1.5, (rows, 4, classes)) * np.arange(1, classes + 1) ** 2
    is_certain = random.random(rows) < 0.1
    x[is_certain] = np.eye(classes)[y[is_certain].astype(int), None]
    x /= x.sum(axis=2, keepdims=True)
    if untidy:
        _make_untidy(random, x, y, late)
    return Log(kind, x if kind == "classes" else x[:, :, 1:], y, *_times(random, timing, rows))
