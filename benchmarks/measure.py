"""Timing on a noisy machine: rivals take turns, and the median of their ratios, round by round, counts."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

ESP = str(Path(sys.executable).with_name("esp"))
_QUIET = 0.05

# A child inherits its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet), 0)
print(time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float = 0
    rounds: Sequence[float] = ()  # the seconds of each

    def over(self, other: "Cost") -> float:
        """The machine's speed drifts, but little within one round."""
        return statistics.median(ours / theirs for ours, theirs in zip(self.rounds, other.rounds, strict=True))


Work = Callable[[], Cost]


def process(*command: object) -> Work:
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    return lambda: Cost(*map(float, subprocess.run(launch, check=True, stdout=subprocess.PIPE).stdout.split()))


def esp(*arguments: object) -> Work:
    return process(ESP, *arguments)


def python(code: str, *arguments: object) -> Work:
    return process(sys.executable, "-c", code, *arguments)


def call(function: Callable[[], object]) -> Work:
    def timed() -> Cost:
        began = time.perf_counter()
        function()
        return Cost(time.perf_counter() - began)

    return timed


def _stolen_seconds() -> float:
    """For how long a virtual machine's host has kept its cores from running, where Linux says."""
    counts = Path("/proc/stat")
    return int(counts.read_text().split()[8]) / 100 if counts.exists() else 0


def _round(rivals: Sequence[Work]) -> tuple[float, list[Cost]]:
    """The share of its time that was stolen, and the rivals' costs."""
    began, stolen = time.perf_counter(), _stolen_seconds()
    costs = [work() for work in rivals]
    return (_stolen_seconds() - stolen) / (time.perf_counter() - began), costs


def race(*rivals: Work, rounds: int = 5) -> list[Cost]:
    """A busy host leaves less than two cores, so its rounds are run again, up to a point."""
    _round(rivals)  # warms the caches
    tried = [_round(rivals) for _ in range(rounds)]
    while len(tried) < 2 * rounds and sum(stolen < _QUIET for stolen, _ in tried) < rounds:
        tried.append(_round(rivals))
    thefts, runs = zip(*sorted(tried)[:rounds], strict=True)
    if (stolen := statistics.median(thefts)) >= _QUIET:
        print(f"(the host took {stolen:.0%} of a core during the next measurement)")
    each = (zip(*own, strict=True) for own in zip(*runs, strict=True))
    return [Cost(statistics.median(seconds), max(megabytes), seconds) for seconds, megabytes, _ in each]


class Scoreboard:
    def __init__(self) -> None:
        self.missed = 0

    def note(self, what: str, result: str, verdict: str = "") -> None:
        print(f"{what:<58} {result:<36} {verdict}".rstrip(), flush=True)

    def check(self, what: str, result: str, is_met: bool, target: str) -> None:
        self.missed += not is_met
        self.note(what, result, f"{'meets' if is_met else 'MISSES'} {target}")

    def within(self, what: str, ours: Cost, theirs: Cost, limit: float) -> None:
        ratio = ours.over(theirs)
        self.check(what, f"{ratio:.2f}x ({ours.seconds:.3f} s, {theirs.seconds:.3f} s)", ratio <= limit, f"<= {limit}x")

    def faster(self, what: str, ours: Cost, theirs: Cost, least: float) -> None:
        ratio = theirs.over(ours)
        result = f"{ratio:.2f}x as fast ({ours.seconds:.3f} s, {theirs.seconds:.3f} s)"
        self.check(what, result, ratio >= least, f">= {least}x")

    def memory(self, what: str, ours: Cost, limit: float) -> None:
        self.check(what, f"{ours.megabytes:.0f} MB, {ours.seconds:.2f} s", ours.megabytes < limit, f"< {limit:.0f} MB")
