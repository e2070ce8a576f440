"""`make soak [ROUNDS=1000]`: a growing log under random kills, repeats, double starts, newcomers and rotation."""

import csv
import io
import math
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from measure import ESP

READ = ["mix", "log.csv", "--outcome", "y", "--time", "t", "--by", "s", "--joining", "-q"]
ENDINGS = {0: "finished", 75: "locked out", -9: "killed"}
APPEND = [ESP, *READ, "--state", "state", "-o", "out.csv", "--append", "--rotate"]
NEWCOMERS = 10  # about so many, however many rounds there are

Row = dict[str, str]


def kill_during_commit(run: subprocess.Popen[bytes], journal: Path, delay: float) -> None:
    """Most of a run is start-up, so a kill at a random time would seldom meet the commit."""
    while run.poll() is None and not journal.exists():
        time.sleep(0.0002)
    time.sleep(delay)
    run.kill()


def forecasts(time: int, experts: list[str], chance: random.Random) -> Row:
    """A row without its outcome."""
    return {"t": str(time), "s": chance.choice("xyz")} | {name: str(chance.uniform(0.1, 0.9)) for name in experts}


def write_log(folder: Path, rows: list[Row]) -> None:
    """An expert has a column only if it speaks in these rows."""
    with (folder / "log.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(["t", "s", "y", *(name for row in rows for name in row)])))
        writer.writeheader()
        writer.writerows(rows)


def rotate(output: Path, number: int, how: str) -> None:
    old = output.with_name(f"{output.name}.{number}")
    if how == "copytruncate":
        shutil.copy(output, old)
    else:
        output.rename(old)
    if how != "move":
        output.write_text("")


def agree(found: Row, expected: Row) -> bool:
    """A run that knows of fewer experts adds its terms in another order, so the last bits may differ."""
    return found.keys() == expected.keys() and all(
        found[name] == text or math.isclose(float(found[name]), float(text), rel_tol=1e-11, abs_tol=1e-11)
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


def soak(folder: Path, rounds: int) -> Counter[str]:
    chance, rows, seen, experts = random.Random(0), list[Row](), Counter[str](), ["e0", "e1"]
    waiting, output, journal = forecasts(0, experts, chance), folder / "out.csv", folder / "state.rows"
    confirmed = 0  # rows that a run has reported success for
    for number in range(rounds):
        if chance.random() < NEWCOMERS / rounds:
            experts.append(f"e{len(experts)}")
            seen["joined"] += 1
        for _ in range(chance.choice([0, 1, 1, 5, 40])):
            rows.append(waiting | {"y": str(chance.randint(0, 1))})
            waiting = forecasts(len(rows), experts, chance)
        recent = chance.random() < 0.5
        write_log(folder, [*rows[confirmed if recent else 0 :], waiting])
        command = [*APPEND, *["--new-rows"] * recent]
        runs = [subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE) for _ in range(chance.choice([1, 1, 2]))]
        fate, delay = chance.random(), chance.random()
        if fate < 0.4:
            kill_during_commit(runs[0], journal, delay * 0.025)
        elif fate < 0.55:
            time.sleep(delay * 0.5)
            runs[0].kill()
        errors, codes = [run.communicate(timeout=120)[1] for run in runs], [run.returncode for run in runs]
        assert set(codes) <= set(ENDINGS), errors
        seen.update(ENDINGS[code] for code in codes)
        seen["left a journal"] += journal.exists()
        confirmed = len(rows) if 0 in codes else confirmed
        luck, how = chance.random(), chance.choice(["move", "create", "copytruncate"])
        if output.exists() and luck < (0.6 if journal.exists() else 0.2):
            rotate(output, number, how)
            seen.update({"rotations": 1, "rotations beside a journal": int(journal.exists())})
    write_log(folder, rows)
    subprocess.run(APPEND, cwd=folder, check=True)
    seen.update(rows=len(rows), **audit(folder))
    return seen


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        counts = soak(Path(scratch), int(sys.argv[1]))
    print(f"{sys.argv[1]} rounds: " + ", ".join(f"{count} {what}" for what, count in counts.items()))
    sys.exit(bool(counts["lost"] or counts["doubled"] or counts["wrong"]))
