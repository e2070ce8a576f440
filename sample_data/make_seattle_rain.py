"""Writes seattle-rain.csv: four simple forecasts of the chance of rain, beside what happened."""

from pathlib import Path

import pandas as pd
from vega_datasets import local_data


def frequency(earlier: pd.Series) -> float:
    """The share of these days that had rain, with half a day added each way so that it is never 0 or 1."""
    return (earlier.sum() + 0.5) / (len(earlier) + 1)


def main() -> None:
    rain = local_data.seattle_weather().set_index("date").precipitation.gt(0).astype(int)
    yesterday = rain.shift()
    rows = []
    for i, day in enumerate(rain.index):
        past = rain.iloc[:i]
        is_last_day = i == len(rain) - 1  # Its outcome is left blank, so that one row waits.
        rows.append(
            {
                "date": day.date(),
                "overall": frequency(past),
                "by_month": frequency(past[past.index.month == day.month]),
                "given_yesterday": frequency(past[yesterday.iloc[:i] == yesterday.iloc[i]]),
                "last_30_days": frequency(past.iloc[-30:]),
                "rain": "" if is_last_day else str(rain.iloc[i]),
            }
        )
    pd.DataFrame(rows).to_csv(Path(__file__).with_name("seattle-rain.csv"), index=False, float_format="%.6f")


if __name__ == "__main__":
    main()
