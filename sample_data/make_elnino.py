"""Writes elnino.csv and elnino.parquet: three simple forecasters of monthly sea temperature, scored."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.datasets import elnino

FIRST_YEAR = 1953  # By then each forecaster has two years of its own errors.


def point_forecasts(temperature: pd.Series) -> pd.DataFrame:
    """Each forecaster's guess at each month's temperature, from earlier months only."""
    same_month = temperature.groupby(temperature.index.month)
    return pd.DataFrame(
        {
            "climatology": same_month.transform(lambda past: past.expanding().mean().shift()),
            "last_month": temperature.shift(1),
            "last_year": temperature.shift(12),
        }
    )


def bin_probability(low: float, mean: float, spread: float) -> float:
    """The normal probability of [low, low + 1), taken in the nearer tail, where nothing cancels."""
    to_middle = abs(low + 0.5 - mean)
    near = to_middle - 0.5
    far = to_middle + 0.5
    return (math.erfc(near / spread / math.sqrt(2)) - math.erfc(far / spread / math.sqrt(2))) / 2


def main() -> None:
    years = elnino.load_pandas().data.set_index("YEAR")
    months = pd.period_range(f"{years.index[0]:.0f}-01", periods=years.size, freq="M")
    temperature = pd.Series(years.to_numpy().ravel(), months)
    means = point_forecasts(temperature)
    squared_errors = means.sub(temperature, axis=0) ** 2
    spreads = np.sqrt(squared_errors.expanding().mean().shift())
    scored = months.year >= FIRST_YEAR
    log = pd.DataFrame({"month": months[scored].astype(str)})
    bins = np.floor(temperature[scored])
    for name in means:
        cells = map(bin_probability, bins, means[name][scored], spreads[name][scored])
        log[name] = [float(f"{cell:.9g}") for cell in cells]
    log.to_csv(Path(__file__).with_name("elnino.csv"), index=False)
    log.to_parquet(Path(__file__).with_name("elnino.parquet"), index=False)


if __name__ == "__main__":
    main()
