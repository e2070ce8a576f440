"""The options that say how a log is read and scored."""

from typing import Annotated, Any, NamedTuple

from ..errors import UsageError
from .converters import (
    Names,
    as_column_list,
    as_decimal_mark,
    as_delimiter,
    as_given,
    as_learning_rate,
    as_levels,
    as_probability,
    one_of,
)
from .option import Heading, Option, Refers

SCALES = ("prob", "density", "logprob", "logloss", "logloss2", "loss", "odds", "point", "quantile")
LOSSES = ("squared", "absolute")
MISSING_POLICIES = ("abstain", "error", "drop")
UNITS = ("nats", "bits")
DEFAULT_MODEL = "switch"


def as_loss(name: str, value: Any) -> str:
    if str(value).lower() == "brier":
        raise UsageError(
            "probabilities are combined under the log loss. To see their Brier score too, leave --loss out, and add "
            "--scores to compare or to mix --summary."
        )
    return one_of(name, value, LOSSES)


class Reading(NamedTuple):
    """How a log is read and scored. The fields' names are the Python keywords.

    A state records each of these options unless it says `changes_numbers=False`. That is right for one that only
    affects the output, or only says where the cells are found, since a state checks its experts and cells itself.
    """

    as_: Annotated[
        str | None,
        Option(
            "SCALE",
            "prob (default): the probability given to what happened; density; logprob; logloss; logloss2 (bits); "
            "loss (any other, with --eta); and with --outcome: odds (decimal), point or quantile.",
            Heading.CELLS,
            choices=SCALES,
        ),
    ] = None
    eta: Annotated[
        float | str | None,
        Option(
            "RATE",
            "The learning rate for losses, points or quantiles, or auto to need none.",
            Heading.CELLS,
            convert=as_learning_rate,
            value_pattern="auto",
        ),
    ] = None
    loss: Annotated[
        str | None,
        Option(
            "LOSS",
            "For --as point: squared (default) or absolute.",
            Heading.CELLS,
            convert=as_loss,
            value_pattern="|".join(LOSSES),
        ),
    ] = None
    levels: Annotated[
        Names,
        Option(
            "0.1,0.5,...",
            "For --as quantile: the levels to use (default: all). For --as point: add quantiles at these levels.",
            Heading.CELLS,
            convert=as_levels,
            repeats=True,
            value_pattern=r"[\d.]+\d(?:,[\d.]+\d)*",
        ),
    ] = ()
    outcome: Annotated[
        str | None,
        Option(
            "COL",
            "What happened: a column, or a comparison such as 'rain>0' or 'home>away'. Cells are then forecasts, by "
            "default of P(event) or <expert>_<class>.",
            Heading.CELLS,
            refers_to=Refers.COLUMNS,
        ),
    ] = None
    event: Annotated[str | None, Option("VALUE", "The outcome that the forecasts are about.", Heading.CELLS)] = None
    classes: Annotated[
        Names,
        Option(
            "A,B,...",
            "All classes, if the first rows do not show them. With --event, every outcome.",
            Heading.CELLS,
            repeats=True,
        ),
    ] = ()
    experts: Annotated[
        Names,
        Option(
            "A,B*",
            "The experts, by name or by pattern (* and ?). Repeats.",
            Heading.COLUMNS,
            repeats=True,
            refers_to=Refers.COLUMNS,
            changes_numbers=False,
        ),
    ] = ()
    exclude: Annotated[
        Names,
        Option(
            "X*", "Columns or experts to leave out. Repeats.", Heading.COLUMNS, repeats=True, refers_to=Refers.COLUMNS
        ),
    ] = ()
    names_from: Annotated[
        Names,
        Option(
            "COL[,COL]",
            "Long layout: the expert on each line.",
            Heading.COLUMNS,
            listed_after="where",
            repeats=True,
            refers_to=Refers.COLUMNS,
        ),
    ] = ()
    values_from: Annotated[
        str | None,
        Option(
            "COL[,COL]",
            "Long layout: the cell on each line, or a column per class or level.",
            Heading.COLUMNS,
            convert=as_column_list,
            listed_after="names_from",
            refers_to=Refers.COLUMNS,
        ),
    ] = None
    time: Annotated[
        Names,
        Option(
            "COL[,COL]",
            "Order the rows by these, and not as in the file.",
            Heading.COLUMNS,
            repeats=True,
            refers_to=Refers.COLUMNS,
        ),
    ] = ()
    known_at: Annotated[
        Names,
        Option(
            "COL[,COL]",
            "When each outcome came. A forecast uses only those known before its --time.",
            Heading.MODEL,
            listed_after="delay",
            repeats=True,
            refers_to=Refers.COLUMNS,
            is_online_only=True,
        ),
    ] = ()
    by: Annotated[
        Names, Option("COL[,COL]", "Independent series.", Heading.COLUMNS, repeats=True, refers_to=Refers.COLUMNS)
    ] = ()
    keep: Annotated[
        Names,
        Option(
            "COL,...",
            "More labels to carry to the output.",
            Heading.COLUMNS,
            repeats=True,
            refers_to=Refers.COLUMNS,
            changes_numbers=False,
        ),
    ] = ()
    where: Annotated[
        Names,
        Option(
            "COL=V",
            "Keep the rows with COL=V, or with != > >= < <=. Repeats.",
            Heading.COLUMNS,
            repeats=True,
            refers_to=Refers.COLUMNS,
        ),
    ] = ()
    missing: Annotated[
        str,
        Option(
            "POLICY",
            "A missing forecast: abstain (default), error, or drop (its row is not scored).",
            Heading.CELLS,
            choices=MISSING_POLICIES,
        ),
    ] = "abstain"
    na: Annotated[
        Names,
        Option(
            "TEXT", "One more spelling of missing. Repeats.", Heading.CELLS, repeats=True, value_pattern="(?i:none)"
        ),
    ] = ()
    floor: Annotated[
        float | None,
        Option(
            "P",
            "Where an expert gave what happened a probability below P, count it as P.",
            Heading.CELLS,
            convert=as_probability,
        ),
    ] = None
    delimiter: Annotated[
        str | None,
        Option(
            "CHAR", "Such as ';' or tab. Default: detected.", Heading.TEXT, convert=as_delimiter, changes_numbers=False
        ),
    ] = None
    decimal: Annotated[
        str | None,
        Option(
            "MARK",
            "A point or a comma. Default: detected.",
            Heading.TEXT,
            convert=as_decimal_mark,
            value_pattern="[.,]",
            changes_numbers=False,
        ),
    ] = None
    encoding: Annotated[
        str | None, Option("NAME", "Such as cp1250. Default: detected.", Heading.TEXT, changes_numbers=False)
    ] = None
    header: Annotated[bool | None, Option(None, "Default: detected.", Heading.TEXT, changes_numbers=False)] = None
    date_format: Annotated[
        str | None, Option("FORMAT", "Such as %d/%m/%Y. Default: detected.", Heading.TEXT, changes_numbers=False)
    ] = None
    sheet: Annotated[
        str | None, Option("NAME", "The sheet of an xlsx file, by name or number.", Heading.TEXT, changes_numbers=False)
    ] = None
    units: Annotated[
        str,
        Option(
            "UNIT", "nats (default) or bits.", Heading.OUTPUT, listed_after="plot", choices=UNITS, changes_numbers=False
        ),
    ] = "nats"
    outcomes_from: Annotated[
        Any,  # a path, or a table in memory
        Option(
            "FILE",
            "Take --outcome from this file.",
            Heading.CELLS,
            listed_after="outcome",
            convert=as_given,
            refers_to=Refers.PATH,
            changes_numbers=False,
        ),
    ] = None
    on: Annotated[
        Names,
        Option(
            "COL[=THEIRS],...",
            "The keys for --outcomes-from. Default: the shared columns.",
            Heading.CELLS,
            listed_after="outcomes_from",
            repeats=True,
            refers_to=Refers.COLUMNS,
        ),
    ] = ()

    # A command sets the fields below from options of its own.
    reference: str | None = None  # An expert to read even if the options leave it out.
    ranked_per: Names = ()  # The columns of --per. They are labels, even if nothing else makes them so.
    has_all_scores: bool = False

    def with_all_scores(self) -> "Reading":
        """These options under --scores."""
        if self.outcome is None:
            raise UsageError("--scores judges forecasts beside their outcomes, so it needs --outcome COL.")
        return self._replace(has_all_scores=True)

    def with_rising_levels(self) -> "Reading":
        """The same options with the levels sorted. Their given order matters only for reading lists."""
        return self._replace(levels=tuple(sorted(self.levels, key=float)))

    @property
    def is_amount(self) -> bool:
        """Whether the cells forecast a number."""
        return self.as_ in ("point", "quantile")

    @property
    def has_intervals(self) -> bool:
        """Whether quantiles are to be put around a point forecast."""
        return self.as_ == "point" and bool(self.levels)

    @property
    def rate(self) -> float | None:
        """The learning rate, or None if --eta is auto or was left out."""
        return None if isinstance(self.eta, str) else self.eta

    @property
    def default_model(self) -> str:
        """The model to use if none is given. On amounts it is `auto`, as `switch` often loses to the plain average."""
        return "auto" if self.is_amount else DEFAULT_MODEL
