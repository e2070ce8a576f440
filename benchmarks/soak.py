"""`make soak [ROUNDS=1000]`: a growing log under random kills, repeats, double starts, newcomers and rotation."""

import csv
import io
import math
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from random import Random

from measure import ESP

READ = ["mix", "log.csv", "--outcome", "y", "--time", "t", "--by", "s", "--joining", "-q"]
ENDINGS = {0: "finished", 75: "locked out", -9: "killed"}
APPEND = [ESP, *READ, "--state", "state", "-o", "out.csv", "--append", "--rotate"]
NEWCOMERS = 10  # About so many join, however many rounds there are.

Row = dict[str, str]


def kill_during_commit(run: subprocess.Popen[bytes], journal: Path, delay: float) -> None:
    """Kills a run just after its journal appears. Most of a run is start-up, so a random kill would seldom do so."""
    while run.poll() is None and not journal.exists():
        time.sleep(0.0002)
    time.sleep(delay)
    run.kill()


def forecasts(t: int, experts: list[str], random: Random) -> Row:
    """A row without its outcome."""
    return {"t": str(t), "s": random.choice("xyz")} | {name: str(random.uniform(0.1, 0.9)) for name in experts}


def write_log(folder: Path, rows: list[Row]) -> None:
    """An expert has a column only if it speaks in these rows."""
    names = ["t", "s", "y"]
    for row in rows:
        names += row.keys()
    with (folder / "log.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(names)))
        writer.writeheader()
        writer.writerows(rows)


def rotate(output: Path, number: int, how: str) -> None:
    """Rotates the output by a plain "move", or as logrotate does under "create" or "copytruncate"."""
    old = output.with_name(f"{output.name}.{number}")
    if how == "copytruncate":
        shutil.copy(output, old)
    else:
        output.rename(old)
    if how != "move":
        output.write_text("")


def agree(actual: Row, expected: Row) -> bool:
    """Whether two rows match but for the last bits, since a run with fewer experts adds in another order."""
    return actual.keys() == expected.keys() and all(
        actual[name] == text or math.isclose(float(actual[name]), float(text), rel_tol=1e-11, abs_tol=1e-11)
        for name, text in expected.items()
    )


def audit(folder: Path) -> dict[str, int]:
    """Compares all the files that were appended to with one run on the whole log."""
    one_run = subprocess.run([ESP, *READ], cwd=folder, check=True, capture_output=True, text=True).stdout
    expected = {row["t"]: row for row in csv.DictReader(io.StringIO(one_run))}
    written = [row for path in folder.glob("out.csv*") for row in csv.DictReader(io.StringIO(path.read_text()))]
    times = Counter(row["t"] for row in written)
    return {
        "lost": len(expected.keys() - times.keys()),
        "doubled": times.total() - len(times),
        "wrong": sum(not agree(row, expected.get(row["t"], {})) for row in written),
    }


class Soak:
    """A job in one folder, with its log so far and the counts of what has happened to it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.output = folder / "out.csv"
        self.journal = folder / "state.rows"
        self.random = Random(0)
        self.counts: Counter[str] = Counter()
        self.experts = ["e0", "e1"]
        self.rows: list[Row] = []
        self.waiting = forecasts(0, self.experts, self.random)
        self.confirmed = 0  # The rows that a run has reported success for.

    def grow_log(self, chance_of_newcomer: float) -> None:
        if self.random.random() < chance_of_newcomer:
            self.experts.append(f"e{len(self.experts)}")
            self.counts["joined"] += 1
        for _ in range(self.random.choice([0, 1, 1, 5, 40])):
            self.rows.append(self.waiting | {"y": str(self.random.randint(0, 1))})
            self.waiting = forecasts(len(self.rows), self.experts, self.random)

    def start_runs(self) -> list[subprocess.Popen[bytes]]:
        """Starts the job once or twice, on the whole log or on its new rows."""
        if self.random.random() < 0.5:
            write_log(self.folder, [*self.rows[self.confirmed :], self.waiting])
            command = [*APPEND, "--new-rows"]
        else:
            write_log(self.folder, [*self.rows, self.waiting])
            command = APPEND
        starts = self.random.choice([1, 1, 2])
        return [subprocess.Popen(command, cwd=self.folder, stderr=subprocess.PIPE) for _ in range(starts)]

    def maybe_kill(self, run: subprocess.Popen[bytes]) -> None:
        luck = self.random.random()
        delay = self.random.random()
        if luck < 0.4:
            kill_during_commit(run, self.journal, delay * 0.025)
        elif luck < 0.55:
            time.sleep(delay * 0.5)
            run.kill()

    def wait_for(self, runs: list[subprocess.Popen[bytes]]) -> None:
        for run in runs:
            _, errors = run.communicate(timeout=120)
            assert run.returncode in ENDINGS, errors
            self.counts[ENDINGS[run.returncode]] += 1
            if run.returncode == 0:
                self.confirmed = len(self.rows)
        self.counts["left a journal"] += self.journal.exists()

    def maybe_rotate(self, number: int) -> None:
        """Rotates most often beside a journal, which is the hard case."""
        luck = self.random.random()
        how = self.random.choice(["move", "create", "copytruncate"])
        has_journal = self.journal.exists()
        if self.output.exists() and luck < (0.6 if has_journal else 0.2):
            rotate(self.output, number, how)
            self.counts["rotations"] += 1
            self.counts["rotations beside a journal"] += has_journal


def soak(folder: Path, rounds: int) -> Counter[str]:
    """Runs the rounds and then one undisturbed run. Returns the counts of events, and of faults in the output."""
    job = Soak(folder)
    for number in range(rounds):
        job.grow_log(NEWCOMERS / rounds)
        runs = job.start_runs()
        job.maybe_kill(runs[0])
        job.wait_for(runs)
        job.maybe_rotate(number)
    write_log(folder, job.rows)
    subprocess.run(APPEND, cwd=folder, check=True)
    job.counts.update(rows=len(job.rows), **audit(folder))
    return job.counts


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        counts = soak(Path(scratch), int(sys.argv[1]))
    print(f"{sys.argv[1]} rounds: " + ", ".join(f"{count} {what}" for what, count in counts.items()))
    sys.exit(bool(counts["lost"] or counts["doubled"] or counts["wrong"]))
