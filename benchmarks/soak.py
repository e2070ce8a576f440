"""`make soak [ROUNDS=1000]`: a growing log under random kills, repeats and double starts."""

import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from measure import ESP

HEADER = "t,s,A,B,y\n"
READ = ["mix", "log.csv", "--outcome", "y", "--time", "t", "--by", "s", "-q"]
ENDINGS = {0: "finished", 75: "locked out", -9: "killed"}
APPEND = [ESP, *READ, "--state", "state", "-o", "out.csv", "--append"]


def kill_during_commit(run: subprocess.Popen[bytes], journal: Path, delay: float) -> None:
    """Most of a run is start-up, so a kill at a random time would seldom meet the commit."""
    while run.poll() is None and not journal.exists():
        time.sleep(0.0002)
    time.sleep(delay)
    run.kill()


def forecasts(time: int, chance: random.Random) -> str:
    """A line up to its outcome."""
    return f"{time},{chance.choice('xyz')},{chance.uniform(0.1, 0.9)},{chance.uniform(0.1, 0.9)},"


def soak(folder: Path, rounds: int) -> Counter[str]:
    chance, lines, seen = random.Random(0), [], Counter[str]()
    waiting = forecasts(0, chance)
    confirmed = 0  # lines that a run has reported success for
    for _ in range(rounds):
        for _ in range(chance.choice([0, 1, 1, 5, 40])):
            lines.append(f"{waiting}{chance.randint(0, 1)}\n")
            waiting = forecasts(len(lines), chance)
        recent = chance.random() < 0.5
        (folder / "log.csv").write_text(HEADER + "".join(lines[confirmed if recent else 0 :]) + waiting + "\n")
        command = [*APPEND, *["--new-rows"] * recent]
        runs = [subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE) for _ in range(chance.choice([1, 1, 2]))]
        fate, delay = chance.random(), chance.random()
        if fate < 0.4:
            kill_during_commit(runs[0], folder / "state.rows", delay * 0.025)
        elif fate < 0.55:
            time.sleep(delay * 0.5)
            runs[0].kill()
        errors, codes = [run.communicate(timeout=120)[1] for run in runs], [run.returncode for run in runs]
        assert set(codes) <= set(ENDINGS), errors
        seen.update(ENDINGS[code] for code in codes)
        seen["left a journal"] += (folder / "state.rows").exists()
        confirmed = len(lines) if 0 in codes else confirmed
    (folder / "log.csv").write_text(HEADER + "".join(lines))
    subprocess.run(APPEND, cwd=folder, check=True)
    one_run = subprocess.run([ESP, *READ], cwd=folder, check=True, capture_output=True).stdout.splitlines()
    written = Counter((folder / "out.csv").read_bytes().splitlines())
    seen.update(
        rows=len(lines), lost=(Counter(one_run) - written).total(), doubled=(written - Counter(one_run)).total()
    )
    return seen


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        counts = soak(Path(scratch), int(sys.argv[1]))
    print(f"{sys.argv[1]} rounds: " + ", ".join(f"{count} {what}" for what, count in counts.items()))
    sys.exit(bool(counts["lost"] or counts["doubled"]))
