"""`make bench [ONLY="group ..."]`: each speed and memory target, as a ratio within this run."""

import shutil
import statistics
import sys
from functools import partial
from pathlib import Path

import logs
import numpy as np
from measure import ESP, Scoreboard, Work, call, esp, process, python, race

import esp_cli

DECODE = """import sys, pyarrow.parquet as pq
for _ in pq.ParquetFile(sys.argv[1], pre_buffer=False, buffer_size=1 << 20).iter_batches(): pass"""
READ = {
    "csv": "import sys, pyarrow.csv as csv; csv.read_csv(sys.argv[1])",
    "parquet": "import sys, pyarrow.parquet as pq; pq.ParquetFile(sys.argv[1]).read()",
}
READ_FOLDER = """import pathlib, sys, pyarrow.csv as csv
tables = [csv.read_csv(path) for path in pathlib.Path(sys.argv[1]).glob("*/*.csv")]"""
HUB = (
    *("--as", "quantile", "--names-from", "@folder,output_type_id", "--values-from", "value", "--outcome", "observed"),
    *("--where", "target=wk inc flu hosp", "--where", "output_type=quantile", "--by", "location,horizon"),
    *("--time", "reference_date", "--known-at", "target_end_date"),
)
TWICE_AT_ONCE = ("/bin/sh", "-c", '"$@" & "$@" && wait $!', "sh", ESP)
LONG = ("--names-from", "model", "--values-from", "p", "--time", "day", "--by", "place")


def engine(board: Scoreboard) -> None:
    from hmmlearn import _hmmc

    def against_hmmlearn(
        name: str, model: str, matrix: np.ndarray, rows: int, target: float, agree: bool = True
    ) -> None:
        experts = len(matrix)
        cells = logs.probabilities(rows, experts)
        ours = partial(esp_cli.mix, cells, model=model, summary=True)
        theirs = partial(_hmmc.forward_scaling, np.full(experts, 1 / experts), matrix, cells)
        if agree:
            np.testing.assert_allclose(ours().loss[0], -theirs()[0], rtol=1e-10)
        board.faster(
            f"{name}, {rows:,} x {experts}, against hmmlearn", *race(call(ours), call(theirs), rounds=15), target
        )

    for rows, experts, target in ((10**6, 10, 4), (10**5, 100, 30)):
        against_hmmlearn("fixed-share", "fixed-share:alpha=0.01", 0.99 * np.eye(experts) + 0.01 / experts, rows, target)
        path, matrix = logs.dense_hmm(experts)
        against_hmmlearn("a user's dense HMM", f"@{path}", matrix, rows, 1)
    against_hmmlearn("bayes", "bayes", np.eye(10), 10**6, 1, agree=False)  # hmmlearn's weights underflow


def parquet(board: Scoreboard) -> None:
    small, medium, large = (esp("mix", "--summary", logs.wide(rows)) for rows in (10**4, 10**6, 10**7))
    imports = python("import numpy, pyarrow.parquet")
    board.within("10^4 x 10 Parquet, against the imports", *race(small, imports, rounds=31), 1.3)
    ours, decoding, tenth = race(large, python(DECODE, logs.wide(10**7)), medium)
    board.within("10^7 x 10 Parquet, against decoding", ours, decoding, 2)
    board.memory("  its memory", ours, 300)
    board.within("  against 10^6 rows", ours, tenth, 11)
    ours, tenth = race(*(esp("mix", logs.wide(rows)) for rows in (10**7, 10**6)), rounds=1)
    board.memory("  writing every row: within 1.25x of 10^6 rows' memory", ours, 1.25 * tenth.megabytes)


def quadratic(board: Scoreboard) -> None:
    million, tenth = logs.wide(10**6), logs.wide(10**5)
    for what, flags in (("every row", ()), ("--summary", ("--summary",))):
        runs = [("mix", "switch"), ("mix", "run-length"), ("map", "run-length")]
        switch, run_length, path = race(
            *(esp(command, "-m", model, million, *flags) for command, model in runs), rounds=3
        )
        board.within(f"run-length, 10^6 x 10, against switch ({what})", run_length, switch, 3)
        board.within("  its MAP sequence", path, switch, 15)
        pair = race(*(esp("mix", "-m", model, tenth, *flags) for model in ("universal-share", "switch")))
        board.within(f"universal-share, 10^5 x 10, against switch ({what})", *pair, 5)
    for model, log in (("run-length", million), ("universal-share", tenth)):
        board.memory(f"smoothed posterior, {model}", esp("posterior", "-m", model, log)(), 1000)


def grids(board: Scoreboard) -> None:
    cells = logs.probabilities(5000, 10)
    for model in ("run-length", "universal-share"):
        runs = [partial(esp_cli.mix, cells, f"{model}:method={method}") for method in ("grid", "exact")]
        grid, exact = race(*map(call, runs), rounds=1)
        error = abs(runs[0]().cum_loss - runs[1]().cum_loss).max()
        board.note(
            f"{model}, 5,000 x 10, grid against exact",
            f"{exact.over(grid):.0f}x as fast, off by {error:.0e} nats",
        )


def reading(board: Scoreboard) -> None:
    log = logs.wide(10**6, "csv")
    ours, theirs, tenfold = race(
        *[esp("mix", "--summary", log), python(READ["csv"], log), esp("mix", "--summary", logs.wide(10**7, "csv"))]
    )
    board.within("10^6 x 10 CSV, against read_csv", ours, theirs, 1.5)
    board.within("  10^7 rows, against 10^6", tenfold, ours, 11)
    board.memory("  10^7 rows: within 1.25x of 10^6 rows' memory", tenfold, 1.25 * ours.megabytes)


def pivoting(board: Scoreboard) -> None:
    for extension, read in READ.items():
        log, smaller = logs.long(10**7, extension), logs.long(10**6, extension)
        ours, theirs, tenth = race(
            esp("mix", "--summary", log, *LONG), python(read, log), esp("mix", "--summary", smaller, *LONG), rounds=3
        )
        board.within(f"10^7 lines in 10,000 series, {extension}, against reading", ours, theirs, 5)
        board.within("  against 10^6 lines", ours, tenth, 11)
        board.note("  its memory", f"{ours.megabytes:.0f} MB")


def hubs(board: Scoreboard) -> None:
    def mixing(hub: Path) -> Work:
        return esp("mix", "--summary", hub / "model-output", "--outcomes-from", hub / "outcomes.csv", *HUB)

    hub = logs.hub(1000, 10**7)
    ours, theirs = race(mixing(hub), python(READ_FOLDER, hub / "model-output"), rounds=3)
    board.within("a hub of 1,000 CSV files and 10^7 lines, against reading", ours, theirs, 3)
    board.note("  its memory", f"{ours.megabytes:.0f} MB")
    many, few = race(mixing(logs.hub(2000, 160_000)), mixing(logs.hub(20, 160_000)))
    each = statistics.median(a - b for a, b in zip(many.rounds, few.rounds, strict=True)) / 1980 * 1000
    board.check("2,000 small files, against the same lines in 20", f"{each:.2f} ms more a file", each < 1.5, "< 1.5 ms")


def automatic(board: Scoreboard) -> None:
    for what, flags in (("every row", ()), ("--summary", ("--summary",))):
        pair = race(*(esp("mix", "-m", model, logs.wide(10**6), *flags) for model in ("auto", "switch")), rounds=3)
        board.within(f"auto, 10^6 x 10, against switch ({what})", *pair, 5)


def resuming(board: Scoreboard) -> None:
    def adding_after(rows: int) -> tuple[Work, int]:
        state, start = (logs.FOLDER / f"{rows}.{suffix}" for suffix in ("state", "start"))
        options = ("--time", "t", "--new-rows", "--summary", "-m", "auto")
        start.unlink(missing_ok=True)
        esp("mix", logs.wide(rows, first_time=0), "--state", start, *options)()
        add = esp("mix", logs.wide(100, first_time=rows), "--state", state, *options)
        return lambda: (shutil.copy(start, state), add())[1], start.stat().st_size

    (late, large), (early, small) = adding_after(10**7), adding_after(10**3)
    board.within("100 new rows after 10^7, against after 10^3", *race(late, early, rounds=15), 1.15)
    board.check("  the states' sizes", f"{large:,} and {small:,} bytes", large - small < 16, "no growth")


def jobs(board: Scoreboard) -> None:
    command = ("mix", "-m", "run-length", "--by", "series", logs.wide(10**7, series=500))
    runs = [esp(*command, "--summary", "--jobs", n) for n in (2, 1)]
    two, one, both = race(*runs, process(*TWICE_AT_ONCE, *command, "--summary"), rounds=9)
    board.faster("500 run-length series of 20,000 x 10, two jobs against one", two, one, 1.6)
    board.note("  the machine itself: two separate runs at once", f"{2 * one.over(both):.2f}x as fast")
    board.faster("  writing every row", *race(*(esp(*command, "--jobs", n) for n in (2, 1)), rounds=9), 1.6)
    short = ("compare", "--by", "series", logs.wide(10**6, series=1000))
    two, one = race(*(esp(*short, "--jobs", n) for n in (2, 1)), rounds=3)
    board.note("compare, 1,000 series of 1,000 x 10, two jobs against one", f"{one.over(two):.2f}x as fast")


def one_row(board: Scoreboard) -> None:
    rows, weights = list(logs.probabilities(20_000, 10)), np.full(10, 0.1)

    def bare() -> None:
        for p in rows:
            weights * p / (weights @ p)

    for model, target in (("switch", 5), ("auto", 15)):
        update = esp_cli.Combiner(range(10), model).update
        ours, theirs = race(call(lambda update=update: list(map(update, rows))), call(bare), rounds=9)
        board.within(f"20,000 of Combiner.update, {model}, against NumPy", ours, theirs, target)


def short_series(board: Scoreboard) -> None:
    one, many, by = logs.wide(10**6), logs.wide(10**6, series=20_000), ("--by", "series")
    targets = {"mix --summary": 1.5, "mix -m auto": 1.5, "posterior": 1.5, "map": 1.5, "bound": 2, "compare --pool": 2}
    for command, target in targets.items():
        pair = race(esp(*command.split(), many, *by), esp(*command.split(), one), rounds=7)
        board.within(f"{command}, 20,000 series of 50 x 10, against one", *pair, target)
    pair = race(esp("mix", "--summary", logs.wide(10**7, series=200_000), *by), esp("mix", "--summary", many, *by))
    board.within("mix --summary, 200,000 series, against 20,000", *pair, 11)
    varied, alike = (
        esp("mix", "--summary", log, *LONG) for log in (logs.varied_casts(10_000), logs.long(5 * 10**6, "parquet"))
    )
    board.within("long table, series with different experts, against like", *race(varied, alike, rounds=3), 1.5)
    state, fresh = logs.FOLDER / "many.state", ("mix", "--summary", "-m", "auto", many, *by)
    state.unlink(missing_ok=True)
    again, plain = race(esp(*fresh, "--state", state), esp(*fresh), rounds=3)
    board.within("20,000 auto series with nothing new, against no state", again, plain, 2)
    board.memory("  its memory: within twice the state's size", again, 2 * state.stat().st_size / 1e6)


def other_models(board: Scoreboard) -> None:
    def mixing(model: str, rows: int) -> Work:
        safe = {"safe": 0.5} if "overconfident" in model else {}
        return call(partial(esp_cli.mix, logs.probabilities(rows, 10), model, **safe))

    for model in ("forgetting", "variable-share", "overconfident"):
        board.within(f"{model}, 10^6 x 10, against switch", *race(mixing(model, 10**6), mixing("switch", 10**6)), 4)
    pair = race(mixing("universal-overconfident", 10**5), mixing("universal-share", 10**5), rounds=3)
    board.within("universal-overconfident, 10^5 x 10, against universal-share", *pair, 1.5)
    log = logs.wide(10**6)
    ours, theirs = race(esp("compare", log), esp("mix", "-m", "auto", "--summary", log), rounds=3)
    board.within("compare, 10^6 x 10, against mix -m auto --summary", ours, theirs, 3)
    board.memory("  its memory", ours, 500)
    timed = esp("mix", "--outcome", "y", "--time", "date", "-m", "auto", logs.forecasts(10**6))
    board.memory("mix --outcome --time -m auto, 10^6 x 10", timed(), 500)


def amounts(board: Scoreboard) -> None:
    def mixing(log: object, *more: str) -> Work:
        return esp("mix", log, "--outcome", "y", "-m", "auto", *more)

    points, binary = mixing(logs.amounts(10**6), "--as", "point"), mixing(logs.forecasts(10**6), "--exclude", "date")
    points, binary, quantiles = race(points, binary, mixing(logs.amounts(10**6 // 4, 4), "--as", "quantile"), rounds=3)
    board.within("points under auto, 10^6 x 10, against binary forecasts", points, binary, 1.5)
    board.memory("  its memory", points, 300)
    board.memory("  at 10^7 rows", mixing(logs.amounts(10**7), "--as", "point")(), 300)
    board.within("as many cells of quantiles, against points", quantiles, points, 1)


def timing(board: Scoreboard) -> None:
    def against_plain(what: str, command: tuple[object, ...], option: str, target: float) -> None:
        pair = race(esp(*command, *option.split()), esp(*command, "--delay", 0), rounds=3)
        board.within(f"{option}, {what}", *pair, target)

    for model in ("switch", "auto"):
        command = ("mix", "--summary", "-m", model, logs.timed(10**6, 10), "--time")
        against_plain(f"{model}, 10^6 x 10, a row to a round", (*command, "t"), "--known-at t", 2)
        against_plain(f"{model}, ten rows to a round", (*command, "day"), "--known-at day", 2)
        against_plain(f"{model}, 10^6 x 10", (*command, "t"), "--joining", 1.3)
        crowd = ("mix", "--summary", "-m", model, logs.timed(10**4, 1000), "--time", "t")
        against_plain(f"{model}, 1,000 experts one by one over 10^4 rows", crowd, "--joining", 1.3)


GROUPS = {
    group.__name__: group
    for group in (
        *(engine, parquet, quadratic, grids, reading, pivoting, hubs, automatic, resuming, jobs),
        *(one_row, short_series, other_models, amounts, timing),
    )
}

if __name__ == "__main__":
    scoreboard = Scoreboard()
    for name in sys.argv[1:] or GROUPS:
        GROUPS[name](scoreboard)
    sys.exit(f"{scoreboard.missed} missed" if scoreboard.missed else 0)
