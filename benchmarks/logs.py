"""Synthetic logs, made once and kept in .bench/data."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

FOLDER = Path(__file__).parents[1] / ".bench" / "data"
_ROWS_AT_ONCE = 10**6
_FIRST_WEEK = np.datetime64("2024-01-06")
_LINES_PER_SITE = 80


def probabilities(rows: int, experts: int, seed: int = 0) -> np.ndarray:
    """Uniform on 0.05 to 0.7, and 0.25 higher for a leader who changes every 1,000 rows on average."""
    random = np.random.default_rng(seed)
    cells = random.uniform(0.05, 0.7, (rows, experts))
    leaders = random.integers(experts, size=rows + 1)
    segment_of_row = np.cumsum(random.random(rows) < 1e-3)
    cells[np.arange(rows), leaders[segment_of_row]] += 0.25
    return cells


def dense_hmm(states: int) -> tuple[Path, np.ndarray]:
    """The file of an HMM that has a state for each expert and every possible arc, and its matrix."""
    matrix = 0.1 * np.random.default_rng(0).dirichlet(np.ones(states), states) + 0.9 * np.eye(states)

    def table(chances: np.ndarray) -> str:
        return "{" + ", ".join(f"s{i} = {chance!r}" for i, chance in enumerate(chances.tolist())) + "}"

    lines = [f'states.s{i} = {{ expert = "{i + 1}", next = {table(row)} }}' for i, row in enumerate(matrix)]
    path = FOLDER / f"dense-{states}.toml"
    FOLDER.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([f"start = {table(np.full(states, 1 / states))}", *lines]))
    return path, matrix


def _cached(name: str, tables: Callable[[], Iterator[pa.Table]]) -> Path:
    """The path of a log, which is written from `tables` if it does not exist. An interrupted write leaves none."""
    path = FOLDER / name
    if path.exists():
        return path
    FOLDER.mkdir(parents=True, exist_ok=True)
    draft = FOLDER / "draft"
    open_writer = pyarrow.csv.CSVWriter if name.endswith(".csv") else pyarrow.parquet.ParquetWriter
    with open_writer(draft, next(tables()).schema) as writer:
        for table in tables():
            writer.write_table(table)
    return draft.rename(path)


def _expert_columns(cells: np.ndarray) -> dict[str, np.ndarray]:
    """Names the columns of cells [row, expert] e0, e1, and so on."""
    return {f"e{expert}": column for expert, column in enumerate(cells.T)}


def wide(rows: int, extension: str = "parquet", series: int = 0, first_time: int | None = None) -> Path:
    """Ten experts. With `series`, a column says which of that many each row is in. With `first_time`, t counts up."""

    def tables() -> Iterator[pa.Table]:
        for start in range(0, rows, _ROWS_AT_ONCE):
            row = np.arange(start, min(start + _ROWS_AT_ONCE, rows))
            labels = {}
            if series:
                labels["series"] = row * series // rows
            if first_time is not None:
                labels["t"] = first_time + row
            yield pa.table(labels | _expert_columns(probabilities(len(row), 10, start)))

    return _cached(f"wide-{rows}-{series}-{first_time}.{extension}", tables)


def panel(series: int, times: int) -> Path:
    """Ten experts on many series that share their times. Each series has one of four horizons."""

    def tables() -> Iterator[pa.Table]:
        owner, time = np.divmod(np.arange(series * times), times)
        labels = {"series": owner, "horizon": owner % 4, "t": time}
        yield pa.table(labels | _expert_columns(probabilities(len(owner), 10)))

    return _cached(f"panel-{series}-{times}.parquet", tables)


def forecasts(rows: int) -> Path:
    """Ten experts' chances of an event, with its outcome and a time for each row, in shuffled order."""

    def tables() -> Iterator[pa.Table]:
        random = np.random.default_rng(0)
        cells = probabilities(rows, 10)
        time = np.datetime64("2000-01-01T00:00:00") + random.permutation(rows)
        columns = {"date": time, "y": (random.random(rows) < cells.mean(axis=1)).astype(np.int8)}
        yield pa.table(columns | _expert_columns(cells))

    return _cached(f"forecasts-{rows}.parquet", tables)


def timed(rows: int, experts: int) -> Path:
    """Rows in order, ten to a day. The experts begin one by one, at even intervals over the first half."""

    def tables() -> Iterator[pa.Table]:
        row = np.arange(rows)
        cells = probabilities(rows, experts)
        first_rows = np.arange(experts) * (rows // 2 // experts)
        cells[row[:, None] < first_rows] = np.nan
        yield pa.table({"t": row, "day": row // 10} | _expert_columns(cells))

    return _cached(f"timed-{rows}-{experts}.parquet", tables)


def amounts(rows: int, levels: int = 0, experts: int = 10) -> Path:
    """Forecasts of a number, with its outcome: as points, or at so many levels."""
    suffixes = [f"_{(rank + 1) / (levels + 1):g}" for rank in range(levels)] if levels else [""]
    # Arrow holds a page of every column, so a very wide table gets short row groups.
    size = min(rows, _ROWS_AT_ONCE if experts * len(suffixes) < 100 else 1000)

    def tables() -> Iterator[pa.Table]:
        for start in range(0, rows, size):
            random = np.random.default_rng(start)
            outcomes = random.normal(100, 10, size)
            errors = (1 - probabilities(size, experts, start).T) * random.standard_t(5, (experts, size))
            columns = {"y": outcomes}
            for expert, points in enumerate(outcomes + errors):
                for rank, suffix in enumerate(suffixes):
                    columns[f"e{expert}{suffix}"] = points + rank
            yield pa.table(columns)

    return _cached(f"amounts-{rows}-{levels}-{experts}.parquet", tables)


def varied_experts(series: int) -> Path:
    """A long table with 50 days for each series, and for each its own 10 of 30 experts."""

    def tables() -> Iterator[pa.Table]:
        line = np.arange(series * 500)
        expert_indices = np.random.default_rng(0).random((series, 30)).argsort(axis=1)[:, :10]
        models = pa.array([f"model{i}" for i in range(30)]).take(expert_indices[line // 500, line % 10])
        cells = probabilities(series * 50, 10).ravel()
        yield pa.table({"day": line // 10 % 50, "place": line // 500, "model": models, "p": cells})

    return _cached(f"varied-experts-{series}.parquet", tables)


def long(lines: int, extension: str) -> Path:
    """A series for every 1,000 lines, each of 100 days and 10 experts, written day by day."""
    series = lines // 1000
    sites = pa.array([f"place{i}" for i in range(series)])
    models = pa.array([f"model{i}" for i in range(10)])

    def tables() -> Iterator[pa.Table]:
        for start in range(0, lines, _ROWS_AT_ONCE):
            line = np.arange(start, start + _ROWS_AT_ONCE)
            yield pa.table(
                {
                    "day": np.datetime64("2020-01-01") + line // (10 * series),
                    "place": sites.take(line // 10 % series),
                    "model": models.take(line % 10),
                    "p": probabilities(_ROWS_AT_ONCE // 10, 10, start).ravel(),
                }
            )

    return _cached(f"long-{lines}.{extension}", tables)


def long_quantiles(lines: int) -> Path:
    """One team's quantiles as a hub has them, with their outcomes. A combination of them has as many lines."""

    def tables() -> Iterator[pa.Table]:
        for week in range(100):
            table = _hub_forecasts(_FIRST_WEEK + 7 * week, lines // 100, seed=week)
            observed = 100.0 + np.arange(len(table)) // _LINES_PER_SITE
            yield table.append_column("model", pa.repeat("team", len(table))).append_column("observed", [observed])

    return _cached(f"long-quantiles-{lines}.parquet", tables)


def _hub_forecasts(day: np.datetime64, lines: int, seed: int) -> pa.Table:
    """One team's file for one week. Each site has four horizons of 20 quantiles."""
    line = np.arange(lines)
    site = line // _LINES_PER_SITE
    horizon = line // 20 % 4
    level = np.linspace(0.025, 0.975, 20).round(3)[line % 20]
    medians = np.random.default_rng(seed).normal(100 + site[::20], 5)
    return pa.table(
        {
            "reference_date": np.full(lines, day),
            "target": np.full(lines, "wk inc flu hosp"),
            "horizon": horizon,
            "target_end_date": day + 7 * horizon,
            "location": np.char.zfill(site.astype(str), 2),
            "output_type": np.full(lines, "quantile"),
            "output_type_id": level,
            "value": (medians[line // 20] + 20 * (level - 0.5)).round(4),
        }
    )


def _hub_outcomes(weeks: int, sites: int) -> pa.Table:
    week, site = np.divmod(np.arange(weeks * sites), sites)
    return pa.table(
        {
            "target_end_date": _FIRST_WEEK + 7 * week,
            "location": np.char.zfill(site.astype(str), 2),
            "observed": np.random.default_rng(0).normal(100 + site, 5).round(1),
        }
    )


def hub(files: int, lines: int) -> Path:
    """A folder for each of 20 teams, with a CSV file for each week: quantiles by site and horizon, and outcomes."""
    folder = FOLDER / f"hub-{files}-{lines}"
    if folder.exists():
        return folder
    draft = FOLDER / "draft-hub"
    lines_per_file = lines // files
    for file in range(files):
        week, team = divmod(file, 20)
        day = _FIRST_WEEK + 7 * week
        path = draft / "model-output" / f"team{team}" / f"{day}-team{team}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        quoting = "needed" if team % 2 else "none"  # R quotes all text, and pandas none.
        forecasts = _hub_forecasts(day, lines_per_file, seed=file)
        pyarrow.csv.write_csv(forecasts, path, pyarrow.csv.WriteOptions(quoting_style=quoting))
    sites = math.ceil(lines_per_file / _LINES_PER_SITE)
    pyarrow.csv.write_csv(_hub_outcomes(files // 20 + 4, sites), draft / "outcomes.csv")
    return draft.rename(folder)
