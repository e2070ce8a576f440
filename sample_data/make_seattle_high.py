"""Writes seattle-high.csv and seattle-high-quantiles.csv: four simple forecasts of the day's high temperature."""

from pathlib import Path

import pandas as pd
from vega_datasets import local_data

LEVELS = (0.1, 0.5, 0.9)
FIRST_DAY = "2013-03-01"  # By then every forecaster has at least 50 past errors.


def point_forecasts(high: pd.Series) -> pd.DataFrame:
    """Each forecaster's guess at each day's high, from earlier days only."""
    earlier = high.shift()
    return pd.DataFrame(
        {
            "yesterday": earlier,
            "last_7_days": earlier.rolling(7).mean(),
            "last_30_days": earlier.rolling(30).mean(),
            "last_year": high.rolling(15, center=True).mean().shift(365),
        }
    )


def quantile_forecasts(points: pd.DataFrame, high: pd.Series) -> pd.DataFrame:
    """Each point forecast, plus the quantiles of its own errors on earlier days."""
    columns = {}
    for name, point in points.items():
        earlier_errors = (high - point).shift().expanding()
        for level in LEVELS:
            columns[f"{name}_{level}"] = point + earlier_errors.quantile(level)
    return pd.DataFrame(columns)


def write(name: str, forecasts: pd.DataFrame, high: pd.Series) -> None:
    """Writes forecasts beside the outcomes. The last day's is left blank, so that one row waits."""
    log = forecasts.assign(high=high.iloc[:-1]).loc[FIRST_DAY:]
    log.to_csv(Path(__file__).with_name(name), float_format="%.2f")


def main() -> None:
    high = local_data.seattle_weather().set_index("date").temp_max
    points = point_forecasts(high)
    write("seattle-high.csv", points, high)
    write("seattle-high-quantiles.csv", quantile_forecasts(points, high), high)


if __name__ == "__main__":
    main()
