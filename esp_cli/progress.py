"""How far the work has come, counted in rows through a pass. The command line may draw it."""


class Meter:
    done = 0
    expected: float | None = None


meter = Meter()
