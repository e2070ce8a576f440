"""The group of targets for changes and samples."""

import logs
from measure import Scoreboard, esp, race


def inference(board: Scoreboard) -> None:
    """The options --changes and --samples, against smoothed weights."""
    log = logs.wide(10**6)
    for model in ("switch", "run-length"):
        smoothed, changes, samples = race(
            esp("posterior", "-m", model, log),
            esp("posterior", "-m", model, log, "--changes"),
            esp("map", "-m", model, log, "--samples", 100, "--summary"),
            rounds=3,
        )
        board.within(f"--changes, {model}, 10^6 x 10, against smoothed weights", changes, smoothed, 1.3)
        board.memory("  within 1.1x of their memory", changes, 1.1 * smoothed.megabytes)
        board.within("--samples 100 --summary, against smoothed weights", samples, smoothed, 5)
        board.note("  its memory", f"{samples.megabytes:.0f} MB")
