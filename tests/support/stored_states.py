"""What tests/data/states holds for format 2 and later. Run it once for a new format, to write that one's folder.

    PYTHONPATH=tests .venv/bin/python -m support.stored_states

A folder is never written again once its format is released.
"""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd

import esp_cli
from esp_cli.resume.format import VERSION

from .paths import DATA

STATES = DATA / "states"
STORED_ROWS = 21  # The log has 36. This is in the middle of a day, and before the last expert's first row.

_SERIES = {"by": "s", "time": "t"}
_CHANCES = _SERIES | {"outcome": "y", "experts": "e?"}
_POINTS = _SERIES | {"outcome": "amount", "experts": "e?", "as_": "point", "model": "auto"}
_DAYS = {"time": "day,t", "known_at": "day"}
_MODELS = "switch auto soft-bayes past-share variable-share run-length:method=trim universal-share:horizon=100"
_CALIBRATED = {"calibrate": True}
_INTERVALS = {"levels": [0.1, 0.9]}
_QUANTILES = _POINTS | {"as_": "quantile", "experts": "a,b"}
_JOINING = {"experts": "e?,late*", "joining": True}
FAMILIES = {
    **{model.partition(":")[0]: _CHANCES | {"model": model} for model in _MODELS.split()},
    "nested-delay": _CHANCES | {"model": "bayes(switch(e0,e1),fixed-share,e2)", "guard": "fixed-mix", "delay": 2},
    "scaled-losses": _SERIES | {"experts": "e?", "as_": "loss", "eta": "auto"},
    "points": _POINTS,
    "points-delay": _POINTS | {"delay": 2},
    "quantiles": _QUANTILES,
    "open-round": _CHANCES | _DAYS,
    "open-round-points": _POINTS | _DAYS,
    "joining": _CHANCES | _JOINING | {"model": "auto"},
    "joining-points": _POINTS | _JOINING,
    # The rest begin with format 3.
    "points-version-1": _POINTS | {"model": "auto:version=1"},
    "median": _QUANTILES | {"model": "median"},
    "intervals": _POINTS | _INTERVALS | {"model": "fixed-share"},
    "calibrated-points": _POINTS | _CALIBRATED | _INTERVALS | {"delay": 2},
    "calibrated-quantiles": _QUANTILES | _CALIBRATED,
    "calibrated-event": _CHANCES | _CALIBRATED | {"delay": 2},
    "calibrated-classes": _SERIES | _CALIBRATED | {"outcome": "kind", "experts": "c,d"},
    "calibrated-open-round": _CHANCES | _CALIBRATED | _DAYS | _JOINING,
    "calibrated-open-round-points": _POINTS | _CALIBRATED | _INTERVALS | _DAYS | _JOINING,
}
APPENDED = ["--outcome", "y", "--by", "s", "--time", "t", "--experts", "e?", "--weights"]
# Each pickled Combiner's column of outcomes, and its options.
COMBINERS = {
    "chances": ("y", {"model": "auto", "delay": 1}),
    "points-joining": ("amount", {"as_": "point", "joining": True}),
    # The rest begin with format 3.
    "calibrated-chances": ("y", _CALIBRATED | {"delay": 1}),
    "calibrated-points": ("amount", _CALIBRATED | _INTERVALS | {"as_": "point", "joining": True}),
}


def new_log():
    """Two series with every kind of forecast, a few gaps, and two experts who begin late."""
    random = np.random.default_rng(0)
    t = np.arange(36)
    log = pd.DataFrame({"t": t, "day": t // 6, "s": np.where(t % 2, "u", "v"), "y": random.integers(0, 2, len(t))})
    for name in ("amount", "e0", "e1", "e2", "late1", "late2"):
        log[name] = random.uniform(0.05, 0.95, len(t))
    for name, centre in (("a", log.e0), ("b", log.e1)):
        for level in (0.1, 0.5, 0.9):
            log[f"{name}_{level}"] = centre + level - 0.5
    log["kind"] = random.choice(["x", "y", "z"], len(t), p=[0.7, 0.2, 0.1])
    for name in ("c", "d"):
        log[[f"{name}_x", f"{name}_y", f"{name}_z"]] = random.dirichlet([2, 2, 2], len(t))
    log.loc[:9, "late1"] = np.nan
    log.loc[:25, "late2"] = np.nan
    log.loc[[4, 27], "e1"] = np.nan
    return log.round(3)


def feed(combiner, rows, outcome, options):
    """Gives a Combiner these rows one by one, and returns each row's forecast, loss and any interval."""
    cells = rows.filter(regex=r"^(e|late)\d" if "joining" in options else r"^e\d")
    results = []
    for index, row in cells.iterrows():
        spoken = row.dropna().to_dict()
        forecast = combiner.predict(spoken)
        interval = combiner.interval(spoken) if "levels" in options else {}
        loss = combiner.update(spoken, rows[outcome][index].item())
        results.append((forecast, loss, *interval.values()))
    return results


def write_folder(folder):
    """Writes the log, and every state and pickle after its first rows."""
    folder.mkdir()
    new_log().to_csv(folder / "log.csv", index=False)
    first = pd.read_csv(folder / "log.csv")[:STORED_ROWS].drop(columns="late2")
    for family, options in FAMILIES.items():
        esp_cli.mix(first, state=folder / f"{family}.state", **options)
    command = [sys.executable, "-m", "esp_cli", "mix", *APPENDED, "--state", "appended.state", "-o", "appended.csv"]
    subprocess.run([*command, "--append"], input=first.to_csv(index=False), text=True, cwd=folder, check=True)
    for name, (outcome, options) in COMBINERS.items():
        combiner = esp_cli.Combiner(["e0", "e1", "e2"], **options)
        feed(combiner, first, outcome, options)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(combiner, 4))
    for lock in folder.glob("*.lock"):
        lock.unlink()


if __name__ == "__main__":
    write_folder(STATES / str(VERSION))
