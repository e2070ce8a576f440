"""How far the work has come, counted in rows through a pass. The command line may draw it."""


class Meter:
    """Threads add to it without a lock, because a lost count only makes the bar a little short."""

    done = 0
    expected: float | None = None

    def add(self, rows: int) -> None:
        self.done += rows


meter = Meter()
