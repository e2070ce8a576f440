"""Synthetic logs, made once and kept in .bench/data."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

FOLDER = Path(__file__).parents[1] / ".bench" / "data"
_ROWS_AT_ONCE = 10**6


def probabilities(rows: int, experts: int, seed: int = 0) -> np.ndarray:
    """Uniform on 0.05 to 0.7, and 0.25 higher for a leader who changes every 1,000 rows on average."""
    random = np.random.default_rng(seed)
    cells = random.uniform(0.05, 0.7, (rows, experts))
    leader = random.integers(experts, size=rows + 1)[np.cumsum(random.random(rows) < 1e-3)]
    cells[np.arange(rows), leader] += 0.25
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


def _kept(name: str, tables: Callable[[], Iterator[pa.Table]]) -> Path:
    path, draft = FOLDER / name, FOLDER / "draft"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        kind = pyarrow.csv.CSVWriter if name.endswith(".csv") else pyarrow.parquet.ParquetWriter
        with kind(draft, next(tables()).schema) as writer:
            for table in tables():
                writer.write_table(table)
        draft.rename(path)
    return path


def wide(rows: int, extension: str = "parquet", series: int = 0, first_time: int | None = None) -> Path:
    """Ten experts. With `series`, a column says which of that many each row is in."""

    def tables() -> Iterator[pa.Table]:
        for start in range(0, rows, _ROWS_AT_ONCE):
            row = np.arange(start, min(start + _ROWS_AT_ONCE, rows))
            columns = {"series": row * series // rows} if series else {}
            columns |= {} if first_time is None else {"t": first_time + row}
            yield pa.table(columns | {f"e{i}": cells for i, cells in enumerate(probabilities(len(row), 10, start).T)})

    return _kept(f"wide-{rows}-{series}-{first_time}.{extension}", tables)


def forecasts(rows: int) -> Path:
    """Ten experts' chances of an event, with its outcome and a time for each row, in shuffled order."""

    def tables() -> Iterator[pa.Table]:
        random, cells = np.random.default_rng(0), probabilities(rows, 10)
        time = np.datetime64("2000-01-01T00:00:00") + random.permutation(rows)
        columns = {"date": time, "y": (random.random(rows) < cells.mean(axis=1)).astype(np.int8)}
        yield pa.table(columns | {f"e{i}": own for i, own in enumerate(cells.T)})

    return _kept(f"forecasts-{rows}.parquet", tables)


def timed(rows: int, experts: int) -> Path:
    """Rows in order, ten to a day. The experts begin one by one, at even intervals over the first half."""

    def tables() -> Iterator[pa.Table]:
        row, cells = np.arange(rows), probabilities(rows, experts)
        cells[row[:, None] < np.arange(experts) * (rows // 2 // experts)] = np.nan
        yield pa.table({"t": row, "day": row // 10} | {f"e{i}": own for i, own in enumerate(cells.T)})

    return _kept(f"timed-{rows}-{experts}.parquet", tables)


def amounts(rows: int, levels: int = 0) -> Path:
    """Ten experts' forecasts of a number, with its outcome: as points, or at so many levels."""

    def tables() -> Iterator[pa.Table]:
        for start in range(0, rows, _ROWS_AT_ONCE):
            random, size = np.random.default_rng(start), min(rows, _ROWS_AT_ONCE)
            outcomes, shifts = random.normal(100, 10, size), {f"_{(i + 1) / (levels + 1):g}": i for i in range(levels)}
            points = outcomes + (1 - probabilities(size, 10, start).T) * random.standard_t(5, (10, size))
            cells = {
                f"e{i}{end}": own + shift for i, own in enumerate(points) for end, shift in (shifts or {"": 0}).items()
            }
            yield pa.table({"y": outcomes} | cells)

    return _kept(f"amounts-{rows}-{levels}.parquet", tables)


def varied_casts(series: int) -> Path:
    """A long table with 50 days for each series, and for each its own 10 of 30 experts."""

    def tables() -> Iterator[pa.Table]:
        line = np.arange(series * 500)
        casts = np.random.default_rng(0).random((series, 30)).argsort(axis=1)[:, :10]
        models = pa.array([f"model{i}" for i in range(30)]).take(casts[line // 500, line % 10])
        cells = probabilities(series * 50, 10).ravel()
        yield pa.table({"day": line // 10 % 50, "place": line // 500, "model": models, "p": cells})

    return _kept(f"casts-{series}.parquet", tables)


def long(lines: int, extension: str) -> Path:
    """A series for every 1,000 lines, each of 100 days and 10 experts, written day by day."""
    series = lines // 1000
    places, models = pa.array([f"place{i}" for i in range(series)]), pa.array([f"model{i}" for i in range(10)])

    def tables() -> Iterator[pa.Table]:
        for start in range(0, lines, _ROWS_AT_ONCE):
            line = np.arange(start, start + _ROWS_AT_ONCE)
            yield pa.table(
                {
                    "day": np.datetime64("2020-01-01") + line // (10 * series),
                    "place": places.take(line // 10 % series),
                    "model": models.take(line % 10),
                    "p": probabilities(_ROWS_AT_ONCE // 10, 10, start).ravel(),
                }
            )

    return _kept(f"long-{lines}.{extension}", tables)


def hub(files: int, lines: int) -> Path:
    """A folder for each of 20 teams, with a CSV file for each week: quantiles by place and horizon, and outcomes."""
    folder, draft = FOLDER / f"hub-{files}-{lines}", FOLDER / "draft-hub"
    if folder.exists():
        return folder
    line, levels = np.arange(lines // files), np.linspace(0.025, 0.975, 20).round(3)
    place, horizon, level = line // 80, line // 20 % 4, levels[line % 20]
    for file in range(files):
        week, team = divmod(file, 20)
        day, random = np.datetime64("2024-01-06") + 7 * week, np.random.default_rng(file)
        middle = random.normal(100 + place[::20], 5)[line // 20]
        columns = {
            "reference_date": np.full(len(line), day),
            "target": np.full(len(line), "wk inc flu hosp"),
            "horizon": horizon,
            "target_end_date": day + 7 * horizon,
            "location": np.char.zfill(place.astype(str), 2),
            "output_type": np.full(len(line), "quantile"),
            "output_type_id": level,
            "value": (middle + 20 * (level - 0.5)).round(4),
        }
        path = draft / "model-output" / f"team{team}" / f"{day}-team{team}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        quoting = "needed" if team % 2 else "none"  # R quotes all text, and pandas none
        pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style=quoting))
    week, place = np.divmod(np.arange((files // 20 + 4) * (place[-1] + 1)), place[-1] + 1)
    outcomes = {
        "target_end_date": np.datetime64("2024-01-06") + 7 * week,
        "location": np.char.zfill(place.astype(str), 2),
        "observed": np.random.default_rng(0).normal(100 + place, 5).round(1),
    }
    pyarrow.csv.write_csv(pa.table(outcomes), draft / "outcomes.csv")
    return draft.rename(folder)
