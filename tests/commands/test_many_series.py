"""--jobs, and --scheduler on a real cluster on loopback, give the bytes of a plain run."""

import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.program import wait_until

import esp_cli
from esp_cli import threads
from esp_cli.commands import mix
from esp_cli.options import collect
from esp_cli.resume import Session

DASK = str(Path(sys.executable).with_name("dask"))
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
COMMANDS = [
    "mix --weights",
    "mix --summary",
    "posterior",
    "map",
    "bound -m switch -m bayes",
    "compare -m auto -m bayes",
]


def frame(series, rows):
    random = np.random.default_rng(0)
    log = pd.DataFrame(random.random((series * rows, 3)), columns=list("ABC"))
    return log.assign(s=[f"s{i}" for i in range(series)] * rows, t=np.repeat(np.arange(rows), series))


def save(log, folder, parts=3):
    folder.mkdir()
    for part, rows in enumerate(np.array_split(np.arange(len(log)), parts)):
        log.iloc[rows].to_parquet(folder / f"part-{part}.parquet", index=False)
    return folder


@pytest.mark.parametrize("command", COMMANDS)
def test_jobs_change_no_byte(esp, tmp_path, command):
    arguments = [*command.split(), save(frame(7, 300), tmp_path / "log"), "--by", "s"]
    assert esp.text(*arguments, "--jobs", 3) == esp.text(*arguments)


@pytest.mark.parametrize("order", ["s", "t"])
def test_jobs_that_run_ahead_keep_each_series_in_order(order, block_size):
    block_size(50)
    log = frame(5, 400).sort_values(order, kind="stable", ignore_index=True)
    one, four = (esp_cli.mix(log, "run-length", by="s", jobs=jobs) for jobs in (1, 4))
    pd.testing.assert_frame_equal(four, one, check_exact=True)


def test_jobs_report_the_first_series_error():
    log = frame(4, 5)
    log.loc[[6, 9], list("ABC")] = 0
    with pytest.raises(esp_cli.EspError, match="row 10"):
        esp_cli.mix(log, by="s", jobs=4)


@pytest.mark.parametrize("zero", [False, True])
def test_jobs_give_the_rows_and_the_error_of_one_job(zero, block_size):
    """The bad cell is read while earlier rows still wait to be scored."""

    def outcome(jobs):
        written = []
        report = mix.report(log, collect({"by": "s", "jobs": jobs}), Session(), model="switch", summary=False, **plain)
        with pytest.raises(esp_cli.EspError) as error:
            written.extend(report.batches)
        return sum(map(len, written)), str(error.value).split(":")[0]

    block_size(10)
    log = frame(2, 50)
    plain = {"weights": False, "pending": False, "latest": False, "predict": None, "as_expert": None, "scores": False}
    log.loc[75, "A"] = 7.5
    if zero:
        log.loc[42, list("ABC")] = 0
    expected = (40, "the DataFrame, row 43") if zero else (70, "the DataFrame, row 76, column 'A'")
    assert outcome(1) == outcome(3) == expected


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_jobs_share_the_writing_of_a_long_result(esp, write, kind):
    arguments = ["mix", write(frame(2, 20_000).to_parquet()), "--by", "s", "--format", kind]
    assert esp.text(*arguments, "--jobs", 2) == esp.text(*arguments)


def test_two_jobs_run_two_tasks_at_once_and_no_more():
    meeting = threading.Barrier(2, timeout=60)
    seen = set()

    def meet(number):
        seen.add(threading.get_ident())
        meeting.wait()
        return number

    assert threads.run_all(meet, [(number,) for number in range(6)], jobs=2) == list(range(6))
    assert len(seen) == 2


@pytest.mark.parametrize("command", ["map", "bound"])
def test_jobs_give_the_warnings_and_first_error_of_one(esp, write, command):
    log = frame(300, 4).sort_values("s", ignore_index=True)
    log.loc[[701, 1101], list("ABC")] = 0
    arguments = [command, write(log.to_parquet()), "--by", "s", "-m", "bayes(universal-share:horizon=2)"]
    one, three = (esp.fails(1, *arguments, "--jobs", jobs) for jobs in (1, 3))
    assert three == one
    assert ("past its horizon" in one, "row 702" in one) == (True, True)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_run_can_be_stopped_in_the_middle_of_a_long_pass(esp, write, jobs):
    log = write(frame(2, 20_000).to_parquet())
    with esp.start("bound", log, "--by", "s", "-m", "run-length:method=exact", "--jobs", jobs, "-v") as run:
        run.stderr.readline()
        time.sleep(1)
        run.terminate()
        output, _ = run.communicate(timeout=120)
    assert (run.returncode, output) == (143, b"")


class Cluster:
    def __init__(self, folder, stack):
        self.folder = folder
        self.stack = stack
        self.start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_until(
            lambda: (folder / "scheduler.json").exists() and (folder / "scheduler.json").read_text().endswith("}")
        )
        self.address = json.loads((folder / "scheduler.json").read_text())["address"]
        self.worker = self.add_worker()

    def start(self, *arguments):
        process = subprocess.Popen([DASK, *arguments, *LOCAL], cwd=self.folder, stderr=subprocess.DEVNULL)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def add_worker(self, name="steady"):
        return self.start(
            "worker", self.address, "--no-nanny", "--nthreads", "1", "--name", name, "--local-directory", "."
        )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_cluster_changes_no_byte(esp, cluster, tmp_path, command):
    arguments = [*command.split(), save(frame(7, 30), tmp_path / "log"), "--by", "s"]
    assert esp.text(*arguments, "--scheduler", cluster.address) == esp.text(*arguments)


@pytest.mark.parametrize(
    "command",
    [
        "mix --weights --as point --outcome C --delay 2",
        "compare -m auto --as quantile --outcome C",
        "bound --as point --outcome C",
        "mix -m median --as point --outcome C --calibrate --levels 0.1,0.9",
        "compare -m auto --as quantile --outcome C --calibrate",
        "mix --summary --as loss --eta auto",
    ],
)
def test_a_cluster_changes_no_byte_of_amounts(esp, cluster, tmp_path, command):
    log = frame(7, 30)
    if "quantile" in command:
        log = log.assign(**{"A_0.9": log.A + 1, "B_0.9": log.B + 2}).rename(columns={"A": "A_0.1", "B": "B_0.1"})
    arguments = [*command.split(), save(log, tmp_path / "log"), "--by", "s"]
    assert esp.text(*arguments, "--scheduler", cluster.address) == esp.text(*arguments)


@pytest.mark.parametrize(
    "command",
    [
        "map --samples 3 --probability",
        "map --samples 3 --per-row",
        "map --samples 3 --per-row --time t",
        "posterior -m auto --of models --changes",
        "posterior -m universal-share --of rates",
    ],
)
def test_a_cluster_changes_no_byte_of_samples_changes_and_rates(esp, cluster, tmp_path, command):
    arguments = [*command.split(), save(frame(7, 30), tmp_path / "log"), "--by", "s"]
    assert esp.text(*arguments, "--scheduler", cluster.address) == esp.text(*arguments)


def test_a_cluster_changes_no_byte_of_late_outcomes_and_experts(esp, cluster, tmp_path):
    log = frame(7, 30).assign(C=lambda log: log.C.where(log.t > 9), k=lambda log: log.t + log.index % 4)
    arguments = ["mix", save(log, tmp_path / "log"), "--by", "s", "--time", "t", "--known-at", "k", "--joining"]
    assert esp.text(*arguments, "--scheduler", cluster.address) == esp.text(*arguments)


def test_a_long_folder_partitioned_by_series_with_different_experts(esp, cluster):
    lines = frame(5, 20).assign(y=lambda log: log.t % 2).melt(["s", "t", "y"], var_name="model", value_name="p")
    lines[(lines.model != "A") | (lines.s == "s3")].to_parquet("log", partition_cols=["s"], index=False)
    arguments = "mix log --weights --by s --time t --outcome y --names-from model --values-from p --experts A,B".split()  # noqa: SIM905
    assert esp.text(*arguments, "--scheduler", cluster.address) == esp.text(*arguments)


def test_a_cluster_writes_the_combination_as_an_expert(esp, cluster, tmp_path):
    log = frame(5, 20)
    lines = log.assign(unit="kg").melt(["s", "t", "unit"], var_name="model")
    long = [save(lines, tmp_path / "long"), "--time", "t", "--names-from", "model", "--values-from", "value"]
    for layout in ([save(log, tmp_path / "wide")], long):
        arguments = ["mix", *layout, "--by", "s", "--as-expert", "M"]
        assert esp.text(*arguments, "--scheduler", cluster.address) == esp.text(*arguments)
    assert "Use --jobs" in esp.fails(2, *arguments, "--latest", "--scheduler", cluster.address)


def test_a_cluster_writes_lists_and_objects_back(esp, cluster, tmp_path):
    log = frame(5, 20).assign(y=lambda log: log.t % 2)
    lists = log.assign(**{name: [[1 - p, p] for p in log[name].fillna(0.5)] for name in "ABC"})
    objects = lists.melt(["s", "t", "y"], var_name="model")
    objects["value"] = [{"0": no, "1": yes} for no, yes in objects.value]
    wide = [save(lists, tmp_path / "lists"), "--experts", "A,B,C"]
    long = [save(objects, tmp_path / "objects"), "--time", "t", "--names-from", "model", "--values-from", "value"]
    for layout in (wide, long):
        arguments = ["mix", *layout, "--outcome", "y", "--by", "s", "--as-expert", "M"]
        assert esp.text(*arguments, "--scheduler", cluster.address) == esp.text(*arguments)


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_cluster_measures_from_an_excluded_expert_that_some_series_lack(esp, cluster, tmp_path, layout):
    log = frame(5, 20).assign(y=lambda log: log.t % 2, C=lambda log: log.C.where(log.s == "s3"))
    options = "--by s --time t --outcome y -m switch --exclude C --against C --scores"
    if layout == "long":
        log = log.melt(["s", "t", "y"], var_name="model", value_name="p").dropna()
        options += " --names-from model --values-from p"
    arguments = ["compare", save(log, tmp_path / "log"), *options.split()]
    assert esp.text(*arguments, "--scheduler", cluster.address) == esp.text(*arguments)
    assert "cannot go with --per" in esp.fails(2, *arguments, "--scheduler", cluster.address, "--per", "t")


def test_a_cluster_knows_the_names_of_folders_and_files(esp, cluster):
    for model in "ABC":
        Path("log", model).mkdir(parents=True)
        for series, rows in frame(3, 10).groupby("s"):
            rows[["t"]].assign(p=rows[model]).to_parquet(f"log/{model}/{series}.parquet", index=False)
    arguments = ["mix", "log", "--weights", "--by", "@file", "--names-from", "@folder", "--where", "@folder!=C"]
    arguments += ["--time", "t", "--values-from", "p"]
    assert esp.text(*arguments, "--scheduler", cluster.address) == esp.text(*arguments)


def test_a_cluster_joins_outcomes_although_some_series_have_none(esp, cluster, tmp_path):
    log = frame(5, 20)
    seen = log[log.s != "s3"][["s", "t"]].assign(mm=lambda rows: rows.t % 3)
    seen.to_csv("seen.csv", index=False)
    seen.assign(s="other").drop_duplicates().to_csv("other.csv", index=False)
    arguments = ["mix", save(log, tmp_path / "log"), "--by", "s", "--outcome", "mm>0", "--where", "t<18", "-q"]
    there = [*arguments, "--scheduler", cluster.address, "--outcomes-from"]
    assert esp.text(*there, "seen.csv") == esp.text(*arguments, "--outcomes-from", "seen.csv")
    assert "No value of 's' is on both sides" in esp.fails(1, *there, "other.csv")


def test_all_series_share_one_order_of_day_and_month(esp, cluster, tmp_path):
    days = ["01/02/2024", "02/01/2024", "25/03/2024", "01/02/2024", "02/01/2024", "03/25/2024"]
    log = frame(1, 6).assign(s=list("pppqqq"), t=days)
    options = ["--by", "s", "--time", "t"]
    agreeing = save(log[:5], tmp_path / "agreeing", 2)
    differing = save(log, tmp_path / "differing", 2)
    assert esp.text("mix", agreeing, *options, "--scheduler", cluster.address) == esp.text("mix", agreeing, *options)
    assert "'03/25/2024' is not a date" in esp.fails(1, "mix", differing, *options, "--scheduler", cluster.address)


def test_a_workers_error_and_warning_reach_the_user(esp, cluster, tmp_path):
    log = frame(4, 10)
    arguments = ["--by", "s", "--scheduler", cluster.address]
    assert (
        "past its horizon"
        in esp("mix", save(log, tmp_path / "good"), "-m", "universal-share:horizon=2", *arguments).err
    )
    log.loc[38, "B"] = 7.5
    assert "part-2.parquet, row 12, column 'B'" in esp.fails(1, "mix", save(log, tmp_path / "bad"), *arguments)


def test_a_worker_killed_mid_run_loses_nothing(esp, cluster, tmp_path):
    from distributed import Client

    arguments = ["mix", "--summary", "-m", "universal-share", save(frame(12, 20_000), tmp_path / "log"), "--by", "s"]
    victim = cluster.add_worker("victim")
    with Client(cluster.address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=90)
        address = next(at for at, worker in watcher.scheduler_info()["workers"].items() if worker["name"] == "victim")
        with esp.start(*arguments, "--scheduler", cluster.address) as run:
            wait_until(lambda: any("run_shard" in key for key in watcher.processing()[address]))
            victim.kill()
            output, errors = run.communicate(timeout=120)
    assert (run.returncode, errors, output.decode()) == (0, b"", esp.text(*arguments))


def test_the_death_of_the_last_worker_ends_the_wait(tmp_path, monkeypatch):
    from distributed import Client

    def kill_once_busy():
        wait_until(lambda: any(watcher.processing().values()))
        cluster.worker.kill()

    with ExitStack() as stack:
        cluster = Cluster(tmp_path, stack)
        watcher = stack.enter_context(Client(cluster.address, set_as_default=False))
        watcher.wait_for_workers(1, timeout=90)
        monkeypatch.setattr("esp_cli.commands.cluster._SECONDS_TO_WAIT", 2)
        log = save(frame(12, 20_000), tmp_path / "log")
        killer = threading.Thread(target=kill_once_busy)
        killer.start()
        with pytest.raises(esp_cli.EspError, match=r"cluster at .* failed.*workers"):
            esp_cli.mix(log, "universal-share", by="s", summary=True, scheduler=cluster.address)
        killer.join()


def test_no_cluster_is_a_plain_error(tmp_path, monkeypatch):
    monkeypatch.setattr("esp_cli.commands.cluster._SECONDS_TO_WAIT", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(esp_cli.EspError, match=r"cluster at .* failed"):
            esp_cli.mix(tmp_path, by="s", scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


@pytest.mark.parametrize(("options", "message"), [({}, "Add by="), ({"by": "s", "pool": True}, "jobs=")])
def test_what_a_cluster_cannot_do(tmp_path, options, message):
    with pytest.raises(esp_cli.UsageError, match=message):
        esp_cli.compare(tmp_path, scheduler="tcp://127.0.0.1:1", **options)
