"""The options that say how a run learns, resumes and shares out its work, and `Options`, which holds a run's."""

from collections.abc import Iterable
from typing import Annotated, NamedTuple

from ..errors import UsageError
from .converters import Weights, as_column_or_number, as_count, as_delay, as_names, as_weights
from .option import RESUMABLE_COMMANDS, Heading, Option, Refers
from .reading import Reading


class Modelling(NamedTuple):
    """What every model of a run has in common. The fields' names are the Python keywords, and a state records them."""

    prior_weights: Annotated[
        Weights,
        Option(
            "A=5,B=3", "Experts' prior weights; unnamed ones weigh 1.", Heading.MODEL, convert=as_weights, repeats=True
        ),
    ] = ()
    safe: Annotated[
        str | float | None,
        Option(
            "COLUMN|NUMBER",
            "A fallback for overconfident experts: a column, or a constant probability.",
            Heading.MODEL,
            convert=as_column_or_number,
            refers_to=Refers.COLUMNS,
            value_pattern="safe",
        ),
    ] = None
    guard: Annotated[
        str | None,
        Option("SPEC", "A model that first combines each expert with --safe.", Heading.MODEL, refers_to=Refers.MODEL),
    ] = None
    delay: Annotated[
        int, Option("D", "Outcomes arrive D scored rows late.", Heading.MODEL, convert=as_delay, is_online_only=True)
    ] = 0
    joining: Annotated[
        bool, Option(None, "Experts enter when they first speak.", Heading.MODEL, is_online_only=True)
    ] = False
    calibrate: Annotated[
        bool,
        Option(
            None,
            "Correct the combined forecast for a bias that its own past errors show. For mix and compare.",
            Heading.MODEL,
            is_online_only=True,
        ),
    ] = False


class Resuming(NamedTuple):
    """--state, and the options that go with it."""

    state: Annotated[
        str | None,
        Option(
            "FILE",
            "Carry on from this file, and update it.",
            Heading.RESUMING,
            refers_to=Refers.PATH,
            commands=RESUMABLE_COMMANDS,
        ),
    ] = None
    new_rows: Annotated[
        bool,
        Option(
            None, "The input has only recent rows, told apart by --time.", Heading.RESUMING, commands=RESUMABLE_COMMANDS
        ),
    ] = False
    append: Annotated[
        bool,
        Option(
            None,
            "Add each scored row to -o FILE exactly once.",
            Heading.RESUMING,
            commands=RESUMABLE_COMMANDS,
            in_python=False,
        ),
    ] = False
    rotate: Annotated[
        bool,
        Option(
            None,
            "With --append, begin a new file if -o FILE is missing or empty.",
            Heading.RESUMING,
            commands=RESUMABLE_COMMANDS,
            in_python=False,
        ),
    ] = False
    rebuild: Annotated[
        bool,
        Option(
            None,
            "If history, experts or options have changed, score the whole log again.",
            Heading.RESUMING,
            commands=RESUMABLE_COMMANDS,
        ),
    ] = False


class Options(NamedTuple):
    """All the shared options of one run."""

    reading: Reading
    modelling: Modelling
    resuming: Resuming
    config: Annotated[
        str | None,
        Option(
            "FILE", "Take options, and the log's files, from this TOML file.", Heading.COMMAND, refers_to=Refers.PATH
        ),
    ] = None
    jobs: Annotated[int, Option("N", "Spread the series over this many cores.", Heading.SERIES, convert=as_count)] = 1
    scheduler: Annotated[
        str | None, Option("ADDRESS", "Spread a Parquet folder's series over a Dask cluster.", Heading.SERIES)
    ] = None

    # The fields below are not options of the command line.
    align: bool = False  # Only the Python functions set it.
    plot_buffer_cells: int | None = None  # The cells buffered before they are summed, or None if nothing is drawn.
    has_delay: bool = False  # Whether --delay was given, if only as 0.
    holds_table: bool = False  # Whether the whole result is kept in memory, as a Python function's is.

    def specs(self, models: str | Iterable[str] | None) -> list[str]:
        """The specs of the given models, followed by the guard's if there is one."""
        specs = list(as_names("model", models or ()))
        if self.modelling.guard:
            specs.append(self.modelling.guard)
        return specs

    def refuse_forecast_options(self, command: str) -> None:
        """Refuses the options that change only the combined forecast, for a command that gives none."""
        if self.modelling.calibrate:
            raise UsageError(
                f"--calibrate corrects the combined forecast and changes no weight, so {command} has no use for it. "
                "Leave it out, or use mix or compare."
            )
        self.refuse_intervals(command)

    def refuse_intervals(self, command: str) -> None:
        if self.reading.has_intervals:
            raise UsageError(
                f"with --as point, --levels adds intervals to the forecasts of mix, and {command} gives none. "
                "Leave --levels out. If the cells are quantiles, use --as quantile."
            )

    def refuse_online_options(self, what: str, instead: str) -> None:
        """Refuses the options that have no meaning for `what`, which looks at a whole series in hindsight."""
        if self.modelling.delay:
            raise UsageError(f"{what} has no meaning under --delay, which no theorem covers. Use {instead}.")
        if self.reading.known_at:
            raise UsageError(f"{what} has no meaning under --known-at, which no theorem covers. Use {instead}.")
        if self.modelling.joining:
            raise UsageError(f"{what} needs every expert from the first row. Leave --joining out, or use {instead}.")
