"""`make bench [ONLY="group ..."]`: each speed and memory target, as a ratio within this run."""

import os
import shlex
import shutil
import statistics
import sys
from functools import partial
from pathlib import Path

import logs
import numpy as np
from inference import inference
from measure import ESP, Cost, Scoreboard, Work, call, esp, process, python, race

import esp_cli

DECODE = """import sys, pyarrow.parquet as pq
for _ in pq.ParquetFile(sys.argv[1], pre_buffer=False, buffer_size=1 << 20).iter_batches(): pass"""
READ = {
    "csv": "import sys, pyarrow.csv as csv; csv.read_csv(sys.argv[1])",
    "parquet": "import sys, pyarrow.parquet as pq; pq.ParquetFile(sys.argv[1]).read()",
}
READ_FOLDER = """import pathlib, sys, pyarrow.csv as csv
tables = [csv.read_csv(path) for path in pathlib.Path(sys.argv[1]).glob("*/*.csv")]"""
HUB = shlex.split(
    """--as quantile --names-from @folder,output_type_id --values-from value --outcome observed
    --where 'target=wk inc flu hosp' --where output_type=quantile --by location,horizon
    --time reference_date --known-at target_end_date"""
)
TWICE_AT_ONCE = ("/bin/sh", "-c", '"$@" & "$@" && wait $!', "sh", ESP)
LONG = ("--names-from", "model", "--values-from", "p", "--time", "day", "--by", "place")
OUTPUTS = {"every row": (), "--summary": ("--summary",)}


def engine(board: Scoreboard) -> None:
    """The forward pass on arrays, against hmmlearn's."""
    from hmmlearn import _hmmc  # The other groups run without it.

    def against_hmmlearn(
        name: str, model: str, matrix: np.ndarray, rows: int, target: float, agree: bool = True
    ) -> None:
        experts = len(matrix)
        cells = logs.probabilities(rows, experts)
        run_esp = partial(esp_cli.mix, cells, model=model, summary=True)
        run_hmmlearn = partial(_hmmc.forward_scaling, np.full(experts, 1 / experts), matrix, cells)
        if agree:
            np.testing.assert_allclose(run_esp().loss[0], -run_hmmlearn()[0], rtol=1e-10)
        ours, theirs = race(call(run_esp), call(run_hmmlearn), rounds=15)
        board.faster(f"{name}, {rows:,} x {experts}, against hmmlearn", ours, theirs, target)

    for rows, experts, target in ((10**6, 10, 5), (10**5, 100, 30)):
        against_hmmlearn("fixed-share", "fixed-share:alpha=0.01", 0.99 * np.eye(experts) + 0.01 / experts, rows, target)
        path, matrix = logs.dense_hmm(experts)
        against_hmmlearn("a user's dense HMM", f"@{path}", matrix, rows, 1)
    against_hmmlearn("bayes", "bayes", np.eye(10), 10**6, 1, agree=False)  # hmmlearn's weights underflow.


def summary(*arguments: object) -> Work:
    return esp("mix", "--summary", *arguments)


def parquet(board: Scoreboard) -> None:
    """Start-up, speed and memory on wide Parquet files."""
    ours, imports = race(summary(logs.wide(10**4)), python("import numpy, pyarrow.parquet"), rounds=31)
    board.within("10^4 x 10 Parquet, against the imports", ours, imports, 1.15)

    large = logs.wide(10**7)
    smaller = logs.wide(10**6)
    ours, decoding, tenth = race(summary(large), python(DECODE, large), summary(smaller))
    board.within("10^7 x 10 Parquet, against decoding", ours, decoding, 1.8)
    board.memory("  its memory", ours, 300)
    board.within("  against 10^6 rows", ours, tenth, 11)

    ours, tenth = race(esp("mix", large), esp("mix", smaller), rounds=1)
    board.memory("  writing every row: within 1.25x of 10^6 rows' memory", ours, 1.25 * tenth.megabytes)


def quadratic(board: Scoreboard) -> None:
    """The models whose exact methods take quadratic time, against switch."""
    million = logs.wide(10**6)
    tenth = logs.wide(10**5)
    for what, flags in OUTPUTS.items():
        switch, run_length, sequence = race(
            esp("mix", "-m", "switch", million, *flags),
            esp("mix", "-m", "run-length", million, *flags),
            esp("map", "-m", "run-length", million, *flags),
            rounds=3,
        )
        board.within(f"run-length, 10^6 x 10, against switch ({what})", run_length, switch, 3)
        board.within("  its MAP sequence", sequence, switch, 15)
        universal, switch = race(
            esp("mix", "-m", "universal-share", tenth, *flags), esp("mix", "-m", "switch", tenth, *flags)
        )
        board.within(f"universal-share, 10^5 x 10, against switch ({what})", universal, switch, 5)
    for model, log in (("run-length", million), ("universal-share", tenth)):
        smooth = esp("posterior", "-m", model, log)
        board.memory(f"smoothed posterior, {model}", smooth(), 1000)


def grids(board: Scoreboard) -> None:
    """The speed and the error of method=grid, against method=exact."""
    cells = logs.probabilities(5000, 10)
    for model in ("run-length", "universal-share"):
        run_grid = partial(esp_cli.mix, cells, f"{model}:method=grid")
        run_exact = partial(esp_cli.mix, cells, f"{model}:method=exact")
        grid, exact = race(call(run_grid), call(run_exact), rounds=1)
        error = abs(run_grid().cum_loss - run_exact().cum_loss).max()
        result = f"{exact.over(grid):.0f}x as fast, off by {error:.0e} nats"
        board.note(f"{model}, 5,000 x 10, grid against exact", result)


def reading(board: Scoreboard) -> None:
    """Wide CSV files, against Arrow's reader."""
    log = logs.wide(10**6, "csv")
    ours, theirs, tenfold = race(summary(log), python(READ["csv"], log), summary(logs.wide(10**7, "csv")))
    board.within("10^6 x 10 CSV, against read_csv", ours, theirs, 1.5)
    board.within("  10^7 rows, against 10^6", tenfold, ours, 11)
    board.memory("  10^7 rows: within 1.25x of 10^6 rows' memory", tenfold, 1.25 * ours.megabytes)


def pivoting(board: Scoreboard) -> None:
    """Long tables, against only reading them."""
    for extension, read in READ.items():
        log = logs.long(10**7, extension)
        smaller = logs.long(10**6, extension)
        ours, theirs, tenth = race(summary(log, *LONG), python(read, log), summary(smaller, *LONG), rounds=3)
        board.within(f"10^7 lines in 10,000 series, {extension}, against reading", ours, theirs, 5)
        board.within("  against 10^6 lines", ours, tenth, 11)
        board.note("  its memory", f"{ours.megabytes:.0f} MB")


def hubs(board: Scoreboard) -> None:
    """Folders of many CSV files, with their outcomes in a table of their own."""

    def mixing(hub: Path) -> Work:
        return summary(hub / "model-output", "--outcomes-from", hub / "outcomes.csv", *HUB)

    hub = logs.hub(1000, 10**7)
    ours, theirs = race(mixing(hub), python(READ_FOLDER, hub / "model-output"), rounds=3)
    board.within("a hub of 1,000 CSV files and 10^7 lines, against reading", ours, theirs, 3)
    board.note("  its memory", f"{ours.megabytes:.0f} MB")

    many, few = race(mixing(logs.hub(2000, 160_000)), mixing(logs.hub(20, 160_000)))
    extra_seconds = statistics.median(np.subtract(many.rounds, few.rounds))
    milliseconds_per_file = 1000 * extra_seconds / (2000 - 20)
    result = f"{milliseconds_per_file:.2f} ms more a file"
    board.check("2,000 small files, against the same lines in 20", result, milliseconds_per_file < 1.5, "< 1.5 ms")


def publishing(board: Scoreboard) -> None:
    """The combination as one more expert, against the same run without that."""
    hub = logs.hub(1000, 10**7)
    log = (hub / "model-output", "--outcomes-from", hub / "outcomes.csv", *HUB)
    ours, theirs = race(esp("mix", *log, "--latest", "--as-expert", "ours"), summary(*log))
    board.within("the hub with --latest --as-expert, against its summary", ours, theirs, 1.15)

    plain = ("mix", logs.long_quantiles(10**7), *(word.replace("@folder", "model") for word in HUB))
    limit = esp(*plain)().megabytes + 100
    board.memory("10^7 lines of long output: within 100 MB of a plain run", esp(*plain, "--as-expert", "ours")(), limit)


def automatic(board: Scoreboard) -> None:
    """The model auto, against switch."""
    log = logs.wide(10**6)
    for what, flags in OUTPUTS.items():
        auto, switch = race(esp("mix", "-m", "auto", log, *flags), esp("mix", "-m", "switch", log, *flags), rounds=3)
        board.within(f"auto, 10^6 x 10, against switch ({what})", auto, switch, 5)


def resuming(board: Scoreboard) -> None:
    """Neither a state nor the time to add rows to it may grow with the log."""

    def adding_after(rows: int) -> tuple[Work, int]:
        """The work of adding 100 rows to a state that has seen so many, and that state's size."""
        state = logs.FOLDER / f"{rows}.state"
        start = logs.FOLDER / f"{rows}.start"
        options = ("--time", "t", "--new-rows", "--summary", "-m", "auto")
        start.unlink(missing_ok=True)
        make_start = esp("mix", logs.wide(rows, first_time=0), "--state", start, *options)
        make_start()
        add = esp("mix", logs.wide(100, first_time=rows), "--state", state, *options)

        def add_to_a_copy() -> Cost:
            shutil.copy(start, state)
            return add()

        return add_to_a_copy, start.stat().st_size

    add_late, large = adding_after(10**7)
    add_early, small = adding_after(10**3)
    late, early = race(add_late, add_early, rounds=15)
    board.within("100 new rows after 10^7, against after 10^3", late, early, 1.15)
    board.check("  the states' sizes", f"{large:,} and {small:,} bytes", large - small < 16, "no growth")


def jobs(board: Scoreboard) -> None:
    """Two jobs, against one."""

    def with_two_jobs_and_one(*command: object) -> tuple[Work, Work]:
        return esp(*command, "--jobs", 2), esp(*command, "--jobs", 1)

    command = ("mix", "-m", "run-length", "--by", "series", logs.wide(10**7, series=500))
    separate_runs = process(*TWICE_AT_ONCE, *command, "--summary")
    two, one, separate = race(*with_two_jobs_and_one(*command, "--summary"), separate_runs, rounds=9)
    board.faster("500 run-length series of 20,000 x 10, two jobs against one", two, one, 1.6)
    board.note("  the machine itself: two separate runs at once", f"{2 * one.over(separate):.2f}x as fast")

    two, one = race(*with_two_jobs_and_one(*command), rounds=9)
    board.faster("  writing every row", two, one, 1.6)

    two, one = race(*with_two_jobs_and_one("compare", "--by", "series", logs.wide(10**6, series=1000)), rounds=3)
    board.note("compare, 1,000 series of 1,000 x 10, two jobs against one", f"{one.over(two):.2f}x as fast")


def one_row(board: Scoreboard) -> None:
    """Combiner.update, against one line of NumPy for Bayes' rule."""
    rows = list(logs.probabilities(20_000, 10))
    weights = np.full(10, 0.1)

    def with_numpy() -> None:
        for row in rows:
            weights * row / (weights @ row)

    def with_combiner(combiner: esp_cli.Combiner) -> list[float]:
        return list(map(combiner.update, rows))

    for model, target in (("switch", 5), ("auto", 15)):
        combiner = esp_cli.Combiner(range(10), model)
        ours, theirs = race(call(partial(with_combiner, combiner)), call(with_numpy), rounds=9)
        board.within(f"20,000 of Combiner.update, {model}, against NumPy", ours, theirs, target)


def short_series(board: Scoreboard) -> None:
    """Many short series, against one long one."""
    one = logs.wide(10**6)
    many = logs.wide(10**6, series=20_000)
    by = ("--by", "series")
    targets = {"mix --summary": 1.4, "mix -m auto": 1.4, "posterior": 1.5, "map": 1.5, "bound": 2, "compare --pool": 2}
    for command, target in targets.items():
        split, whole = race(esp(*command.split(), many, *by), esp(*command.split(), one), rounds=7)
        board.within(f"{command}, 20,000 series of 50 x 10, against one", split, whole, target)

    tenfold, ours = race(summary(logs.wide(10**7, series=200_000), *by), summary(many, *by))
    board.within("mix --summary, 200,000 series, against 20,000", tenfold, ours, 11)

    varied_log = logs.varied_experts(10_000)
    alike_log = logs.long(5 * 10**6, "parquet")
    varied, alike = race(summary(varied_log, *LONG), summary(alike_log, *LONG), rounds=3)
    board.within("long table, series with different experts, against like", varied, alike, 1.5)

    state = logs.FOLDER / "many.state"
    state.unlink(missing_ok=True)
    arguments = ("-m", "auto", many, *by)
    again, plain = race(summary(*arguments, "--state", state), summary(*arguments), rounds=3)
    board.within("20,000 auto series with nothing new, against no state", again, plain, 2)
    board.memory("  its memory: within twice the state's size", again, 2 * state.stat().st_size / 1e6)


def other_models(board: Scoreboard) -> None:
    """The remaining models, each against its nearest relative, and compare."""

    def mixing(model: str, rows: int) -> Work:
        safe = {"safe": 0.5} if "overconfident" in model else {}
        return call(partial(esp_cli.mix, logs.probabilities(rows, 10), model, **safe))

    for model in ("forgetting", "variable-share", "overconfident"):
        ours, switch = race(mixing(model, 10**6), mixing("switch", 10**6))
        board.within(f"{model}, 10^6 x 10, against switch", ours, switch, 4)
    ours, theirs = race(mixing("universal-overconfident", 10**5), mixing("universal-share", 10**5), rounds=3)
    board.within("universal-overconfident, 10^5 x 10, against universal-share", ours, theirs, 1.5)

    summing = partial(esp_cli.mix, logs.probabilities(10**6, 10), summary=True)
    ours, switch = race(call(partial(summing, "forgetting")), call(partial(summing, "switch")), rounds=9)
    board.within("forgetting, 10^6 x 10, against switch (summary=True)", ours, switch, 3)

    log = logs.wide(10**6)
    ours, theirs = race(esp("compare", log), esp("mix", "-m", "auto", "--summary", log), rounds=3)
    board.within("compare, 10^6 x 10, against mix -m auto --summary", ours, theirs, 3)

    sort_and_mix = esp("mix", "--outcome", "y", "--time", "date", "-m", "auto", logs.forecasts(10**6))
    board.memory("mix --outcome --time -m auto, 10^6 x 10", sort_and_mix(), 500)


def whole_logs(board: Scoreboard) -> None:
    """The memory of the commands that hold a whole log."""
    for command in ("posterior", "map", "bound", "compare"):
        board.memory(f"{command} on 80 MB of cells", esp(command, logs.wide(10**6))(), 350)


def amounts(board: Scoreboard) -> None:
    """Points and quantiles, against forecasts of an event."""

    def mixing(log: Path, *flags: str) -> Work:
        return esp("mix", log, "--outcome", "y", "-m", "auto", *flags)

    points, binary, quantiles = race(
        mixing(logs.amounts(10**6), "--as", "point"),
        mixing(logs.forecasts(10**6), "--exclude", "date"),
        mixing(logs.amounts(10**6 // 4, 4), "--as", "quantile"),
        rounds=3,
    )
    board.within("points under auto, 10^6 x 10, against binary forecasts", points, binary, 1.5)
    board.memory("  its memory", points, 300)
    mix_tenfold = mixing(logs.amounts(10**7), "--as", "point")
    board.memory("  at 10^7 rows", mix_tenfold(), 300)
    board.within("as many cells of quantiles, against points", quantiles, points, 1)


def calibrating(board: Scoreboard) -> None:
    """The steps around the model, with --summary: those of auto on amounts, and --calibrate."""
    points = (logs.amounts(10**6), "--outcome", "y", "--as", "point")
    events = (logs.forecasts(10**6), "--outcome", "y", "--exclude", "date", "-m", "auto")
    plain_points, calibrated_points, plain_events, calibrated_events = race(
        summary(*points), summary(*points, "--calibrate"), summary(*events), summary(*events, "--calibrate"), rounds=7
    )
    board.within("points under auto, 10^6 x 10, against events (--summary)", plain_points, plain_events, 1.5)
    board.within("--calibrate on those points, against without", calibrated_points, plain_points, 1.3)
    board.memory("  its memory", calibrated_points, 300)
    board.within("--calibrate on those events, against without", calibrated_events, plain_events, 2.5)
    board.memory("  its memory", calibrated_events, 300)
    tenfold = summary(logs.amounts(10**7), *points[1:], "--calibrate", "--levels", "0.05,0.95")
    board.memory("  10^7 points, with intervals too", tenfold(), 300)

    quantiles = (logs.amounts(50_000, levels=23, experts=40), "--outcome", "y", "--as", "quantile")
    blended, averaged = race(summary(*quantiles), summary(*quantiles, "-m", "auto:version=1"))
    board.within("quantiles, 50,000 x 40 x 23, against auto:version=1", blended, averaged, 1.5)
    board.memory("  its memory", blended, 300)


def timing(board: Scoreboard) -> None:
    """The options --known-at and --joining, against a run without them."""

    def against_plain(what: str, command: tuple[object, ...], option: str, target: float) -> None:
        ours, plain = race(esp(*command, *option.split()), esp(*command, "--delay", 0), rounds=3)
        board.within(f"{option}, {what}", ours, plain, target)

    for model in ("switch", "auto"):
        command = ("mix", "--summary", "-m", model, logs.timed(10**6, 10))
        against_plain(f"{model}, 10^6 x 10, a row to a round", (*command, "--time", "t"), "--known-at t", 2)
        against_plain(f"{model}, ten rows to a round", (*command, "--time", "day"), "--known-at day", 2)
        against_plain(f"{model}, 10^6 x 10", (*command, "--time", "t"), "--joining", 1.3)
        many_experts = ("mix", "--summary", "-m", model, logs.timed(10**4, 1000), "--time", "t")
        against_plain(f"{model}, 1,000 experts one by one over 10^4 rows", many_experts, "--joining", 1.3)


def scorecard(board: Scoreboard) -> None:
    """The cost of compare's standard errors over time, of --per and of --scores."""
    many = ("compare", logs.panel(20_000, 50), "--by", "series", "--time", "t", "--keep", "horizon")
    pooled = esp(*many, "--pool")
    what = "compare --pool --time, 20,000 x 50, against 4501636"
    if release := os.environ.get("ESP_RELEASE"):
        board.within(what, *race(pooled, process(release, *many, "--pool")), 1.2)
    else:
        board.note(what, "skipped: set ESP_RELEASE to that release's esp")
    board.within("--per on those series, against --pool", *race(esp(*many, "--per", "horizon"), pooled), 1.3)

    events = ("compare", logs.forecasts(10**6), "--outcome", "y", "--exclude", "date")
    scored, plain = race(esp(*events, "--scores"), esp(*events), rounds=3)
    board.within("compare --scores, 10^6 x 10 events, against without", scored, plain, 2)
    board.note("  its memory", f"{scored.megabytes:.0f} MB")


GROUPS = [
    engine,
    parquet,
    quadratic,
    grids,
    reading,
    pivoting,
    hubs,
    publishing,
    automatic,
    resuming,
    jobs,
    one_row,
    short_series,
    other_models,
    whole_logs,
    amounts,
    calibrating,
    timing,
    scorecard,
    inference,
]

if __name__ == "__main__":
    scoreboard = Scoreboard()
    groups_by_name = {group.__name__: group for group in GROUPS}
    for name in sys.argv[1:] or groups_by_name:
        groups_by_name[name](scoreboard)
    sys.exit(f"{scoreboard.missed} missed" if scoreboard.missed else 0)
