"""How far the work has come. The command line may draw it as a bar."""


class Meter:
    """Counts work in rows. A row counts again for each pass that goes over it.

    Threads add to it without a lock, because a lost count only makes the bar a little short.
    """

    def __init__(self) -> None:
        self.rows_done = 0
        self.rows_expected: float | None = None

    def expect(self, rows: float | None) -> None:
        """Sets the estimate of all the work that the run will do. None means that it is not known."""
        self.rows_expected = rows

    def add(self, rows: int) -> None:
        """Counts work that has been finished."""
        self.rows_done += rows


meter = Meter()
