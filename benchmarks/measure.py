"""Timing on a noisy machine: those to compare take turns, and the median of their ratios, round by round, counts."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

ESP = str(Path(sys.executable).with_name("esp"))
_MOST_STOLEN = 0.05  # A round is quiet if the host took less than this share of a core.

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
    """Time and peak memory. After a race, they are the median time and the greatest memory of its rounds."""

    seconds: float
    megabytes: float = 0
    rounds: Sequence[float] = ()  # The seconds of each round.

    def over(self, other: "Cost") -> float:
        """This time divided by the other's. The machine's speed drifts, but little within one round."""
        return statistics.median(ours / theirs for ours, theirs in zip(self.rounds, other.rounds, strict=True))


Work = Callable[[], Cost]  # Each call does the work once.


def process(*command: object) -> Work:
    """The work of running a command, whose output is thrown away."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]

    def timed() -> Cost:
        seconds, megabytes = subprocess.run(launch, check=True, stdout=subprocess.PIPE).stdout.split()
        return Cost(float(seconds), float(megabytes))

    return timed


def esp(*arguments: object) -> Work:
    return process(ESP, *arguments)


def python(code: str, *arguments: object) -> Work:
    return process(sys.executable, "-c", code, *arguments)


def call(function: Callable[[], object]) -> Work:
    """The work of calling a function in this process. Its memory is not measured."""

    def timed() -> Cost:
        began = time.perf_counter()
        function()
        return Cost(time.perf_counter() - began)

    return timed


def _stolen_seconds() -> float:
    """For how long a virtual machine's host has kept its cores from running, where Linux says."""
    counts = Path("/proc/stat")
    return int(counts.read_text().split()[8]) / 100 if counts.exists() else 0


class _Round(NamedTuple):
    stolen_share: float  # How much of a core the host took meanwhile.
    costs: list[Cost]


def _run_round(works: Sequence[Work]) -> _Round:
    began = time.perf_counter()
    stolen_before = _stolen_seconds()
    costs = [work() for work in works]
    stolen = _stolen_seconds() - stolen_before
    return _Round(stolen / (time.perf_counter() - began), costs)


def _quietest_rounds(works: Sequence[Work], count: int) -> list[_Round]:
    """A busy host leaves less than two cores, so its rounds are run again, up to twice the count in all."""
    tried: list[_Round] = []
    quiet = 0
    while quiet < count and len(tried) < 2 * count:
        tried.append(_run_round(works))
        quiet += tried[-1].stolen_share < _MOST_STOLEN
    return sorted(tried)[:count]


def _overall(costs: Sequence[Cost]) -> Cost:
    seconds = [cost.seconds for cost in costs]
    return Cost(statistics.median(seconds), max(cost.megabytes for cost in costs), seconds)


def race(*works: Work, rounds: int = 5) -> list[Cost]:
    """Runs the works in turn for some rounds, and returns the cost of each."""
    _run_round(works)  # This warms the caches.
    quietest = _quietest_rounds(works, rounds)
    stolen_share = statistics.median(round_.stolen_share for round_ in quietest)
    if stolen_share >= _MOST_STOLEN:
        print(f"(the host took {stolen_share:.0%} of a core during the next measurement)")
    return [_overall([round_.costs[index] for round_ in quietest]) for index in range(len(works))]


class Scoreboard:
    """Prints a line for each measurement, and counts the targets that are missed."""

    def __init__(self) -> None:
        self.missed = 0

    def note(self, what: str, result: str, verdict: str = "") -> None:
        print(f"{what:<58} {result:<36} {verdict}".rstrip(), flush=True)

    def check(self, what: str, result: str, is_met: bool, target: str) -> None:
        if not is_met:
            self.missed += 1
        self.note(what, result, f"{'meets' if is_met else 'MISSES'} {target}")

    def within(self, what: str, ours: Cost, theirs: Cost, limit: float) -> None:
        """Ours must take at most `limit` times as long as theirs."""
        ratio = ours.over(theirs)
        self.check(what, f"{ratio:.2f}x ({ours.seconds:.3f} s, {theirs.seconds:.3f} s)", ratio <= limit, f"<= {limit}x")

    def faster(self, what: str, ours: Cost, theirs: Cost, least: float) -> None:
        """Ours must be at least `least` times as fast as theirs."""
        ratio = theirs.over(ours)
        result = f"{ratio:.2f}x as fast ({ours.seconds:.3f} s, {theirs.seconds:.3f} s)"
        self.check(what, result, ratio >= least, f">= {least}x")

    def memory(self, what: str, ours: Cost, limit: float) -> None:
        """Ours must stay below `limit` megabytes."""
        self.check(what, f"{ours.megabytes:.0f} MB, {ours.seconds:.2f} s", ours.megabytes < limit, f"< {limit:.0f} MB")
