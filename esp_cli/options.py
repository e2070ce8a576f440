"""The options that the commands and the Python functions share, checked once and under the same names."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from .errors import UsageError, quoted, suggestion

if TYPE_CHECKING:
    from decimal import Decimal

SCALES = ("prob", "density", "logprob", "logloss", "logloss2", "loss", "odds", "point", "quantile")
LOSSES = ("squared", "absolute")
MISSING_POLICIES = ("abstain", "error", "drop")
UNITS = ("nats", "bits")
KINDS = ("smoothed", "filtered", "predictive")
DEFAULT_MODEL = "switch"
DEFAULT_SEGMENTS = "1,2,4,8,16"

# Every message that offers --as loss says this, because forecasts read as losses crown whoever forecast the least.
POINT_FORECASTS = "If the cells are forecasts of a number, use --as point --outcome COL."

Names = tuple[str, ...]


class Reading(NamedTuple):
    """How a log is read and scored. The fields are Python keywords."""

    as_: str | None = None
    eta: float | str | None = None  # a rate, or "auto"
    loss: str | None = None
    levels: Names = ()
    outcome: str | None = None
    event: str | None = None
    classes: Names = ()
    experts: Names = ()
    exclude: Names = ()
    names_from: Names = ()
    values_from: str | None = None
    time: Names = ()
    known_at: Names = ()
    by: Names = ()
    keep: Names = ()
    where: Names = ()
    missing: str = "abstain"
    na: Names = ()
    floor: float | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    date_format: str | None = None
    sheet: str | None = None
    units: str = "nats"
    outcomes_from: Any = None  # a path, or a table in memory
    on: Names = ()

    @property
    def is_amount(self) -> bool:
        """Whether the cells forecast a number."""
        return self.as_ in ("point", "quantile")

    @property
    def rate(self) -> float | None:
        return None if isinstance(self.eta, str) else self.eta

    @property
    def default_model(self) -> str:
        """On amounts, `switch` often loses to the plain average."""
        return "auto" if self.is_amount else DEFAULT_MODEL


class Modelling(NamedTuple):
    """What every model of a run has in common. The fields are Python keywords."""

    prior_weights: tuple[tuple[str, float], ...] = ()
    safe: str | float | None = None  # a column, or a constant
    guard: str | None = None
    delay: int = 0
    joining: bool = False


class Resuming(NamedTuple):
    """--state, and the options that go with it."""

    state: str | None = None
    new_rows: bool = False
    rebuild: bool = False
    append: bool = False
    rotate: bool = False


class Options(NamedTuple):
    """All the shared options of one run."""

    reading: Reading
    modelling: Modelling
    resuming: Resuming
    jobs: int = 1
    scheduler: str | None = None
    align: bool = False  # only the Python functions set it
    plot_buffer_cells: int | None = None  # the cells that a Backdrop may put off; None if nothing will be drawn
    has_delay: bool = False  # whether --delay was given, if only as 0

    def specs(self, models: str | Iterable[str] | None) -> list[str]:
        """The specs of these models, and of the guard."""
        return [*as_names("model", models or ()), *filter(None, [self.modelling.guard])]

    def refuse_online_options(self, what: str, instead: str) -> None:
        """For what looks at a whole series in hindsight."""
        for name, given in {"--delay": self.modelling.delay, "--known-at": self.reading.known_at}.items():
            if given:
                raise UsageError(f"{what} has no meaning under {name}, which no theorem covers. Use {instead}.")
        if self.modelling.joining:
            raise UsageError(f"{what} needs every expert from the first row. Leave --joining out, or use {instead}.")


def collect(keywords: Mapping[str, Any], append: bool = False, rotate: bool = False) -> Options:
    """Sorts keywords into their groups. None, as from an option left out, means the default."""
    known = (*Reading._fields, *Modelling._fields, "state", "new_rows", "rebuild", "jobs", "scheduler")
    for name in keywords:
        if name not in known:
            raise UsageError(f"there is no option {quoted(name)}. {suggestion(name, known)}")
    given = {name: _CONVERT.get(name, _as_text)(name, value) for name, value in keywords.items() if value is not None}
    options = Options(
        Reading(**{name: given.pop(name) for name in Reading._fields if name in given}),
        Modelling(**{name: given.pop(name) for name in Modelling._fields if name in given}),
        Resuming(**{name: given.pop(name) for name in Resuming._fields if name in given}, append=append, rotate=rotate),
        has_delay=keywords.get("delay") is not None,
        **given,
    )
    _check_together(options.reading, options.modelling, options.resuming)
    return options


def _check_together(reading: Reading, modelling: Modelling, resuming: Resuming) -> None:
    is_loss, is_amount, has_outcome = reading.as_ == "loss", reading.is_amount, reading.outcome is not None
    kind, is_unlike_probabilities = f"--as {reading.as_}", is_loss or is_amount
    rules = [
        (
            is_loss and reading.eta is None,
            "--as loss is for cells that are errors, and needs a learning rate: --eta auto finds one, or give one "
            f"such as --eta 1. If they are log losses, use --as logloss. {POINT_FORECASTS}",
        ),
        (
            reading.eta is not None and not is_unlike_probabilities,
            f"--eta goes with --as loss. Add that if the cells are errors, or leave --eta out. {POINT_FORECASTS}",
        ),
        (
            is_unlike_probabilities and reading.units != "nats",
            f"{kind} reports in the cells' own units. Leave --units out.",
        ),
        (
            is_unlike_probabilities and reading.floor is not None,
            f"--floor is for probabilities. Leave it out with {kind}.",
        ),
        (reading.as_ == "odds" and not has_outcome, "--as odds needs --outcome COL, to know what happened."),
        (is_amount and not has_outcome, f"{kind} needs --outcome COL, to know what happened."),
        (
            has_outcome and not is_amount and reading.as_ not in (None, "prob", "odds"),
            f"with --outcome the cells are forecasts, not {reading.as_}. If they are already scored, use --keep in "
            "place of --outcome. If they forecast a number, use --as point.",
        ),
        (reading.loss and reading.as_ != "point", "--loss goes with --as point. Add that, or leave --loss out."),
        (reading.levels and reading.as_ != "quantile", "--levels goes with --as quantile. Add that, or leave it out."),
        (
            is_amount and (reading.event is not None or reading.classes),
            f"--event and --classes are for probabilities. Leave them out with {kind}.",
        ),
        (
            is_amount and modelling.guard,
            f"--guard is for probabilities. With {kind}, the model auto clips absurd forecasts, so leave --guard out.",
        ),
        (not has_outcome and (reading.event is not None or reading.classes), "--event and --classes need --outcome."),
        (
            reading.outcomes_from is not None and not has_outcome,
            "--outcomes-from needs --outcome COL, to know which of its columns says what happened.",
        ),
        (reading.on and reading.outcomes_from is None, "--on goes with --outcomes-from. Add that, or leave --on out."),
        (reading.event is not None and reading.as_ == "odds", "--as odds needs every class. Leave --event out."),
        (
            bool(reading.names_from) != (reading.values_from is not None),
            "the long layout needs both --names-from and --values-from.",
        ),
        (reading.names_from and not reading.time, "the long layout needs --time, to tell which lines make a row."),
        (
            reading.delimiter is not None and (len(reading.delimiter.encode()) != 1 or reading.delimiter in '"\r\n'),
            "--delimiter is one character, such as ';', or the word tab.",
        ),
        (reading.known_at and not reading.time, "--known-at needs --time, which says when each forecast was made."),
        (reading.known_at and modelling.delay, "--known-at and --delay both say when outcomes come. Give one."),
        (modelling.joining and modelling.guard, "experts cannot join under --guard. Leave one of the two out."),
        (resuming.rotate and not resuming.append, "--rotate is for an appended output. Add --append, or leave it out."),
        (resuming.state is None and any(resuming[1:]), "--new-rows, --append and --rebuild need --state FILE."),
        (resuming.new_rows and not reading.time, "--new-rows needs --time, to tell new rows from old."),
        (resuming.new_rows and resuming.rebuild, "--rebuild needs the whole log, so it cannot go with --new-rows."),
    ]
    for broken, message in rules:
        if broken:
            raise UsageError(message)


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


def one_of(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    if value not in allowed:
        raise UsageError(f"{flag(name)} cannot be {quoted(value)}. {suggestion(str(value), allowed)}")
    return str(value)


def _as_text(name: str, value: Any) -> Any:
    return str(value)


def _as_truth(name: str, value: Any) -> bool:
    return bool(value)


def as_names(name: str, value: Any) -> Names:
    return tuple(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else (str(value),)


def _as_number(name: str, value: Any, expected: str, low: float, high: float = math.inf) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not (low <= number <= high and math.isfinite(number)):
        raise UsageError(f"{flag(name)} must be {expected}, not {quoted(value)}.")
    return number


def as_whole(name: str, value: Any, low: int) -> int:
    expected = f"a whole number of at least {low}"
    number = _as_number(name, value, expected, low)
    return int(_as_number(name, value, expected, low if number.is_integer() else math.inf))


def as_level(number: "Decimal") -> str:
    """A quantile's level in its shortest decimal form."""
    return format(number.normalize(), "f")


def _as_levels(name: str, value: Any) -> Names:
    from decimal import Decimal

    items = ",".join(as_names(name, value)).split(",")
    levels = {_as_number(name, item, "numbers between 0 and 1", _ABOVE_ZERO, 1 - 1e-16) for item in items if item}
    return tuple(as_level(Decimal(f"{level:.15g}")) for level in sorted(levels))


def _as_eta(name: str, value: Any) -> float | str:
    return "auto" if value == "auto" else _as_number(name, value, "auto or a number above 0", _ABOVE_ZERO)


def _as_weights(name: str, value: Any) -> tuple[tuple[str, float], ...]:
    if isinstance(value, Mapping):
        pairs = [(str(key), weight) for key, weight in value.items()]
    else:
        text = ",".join(as_names(name, value))
        pair = r"\s*(.+?)\s*=([^,=]*)(?:,|$)"
        if re.sub(pair, "", text):
            raise UsageError(f"--prior-weights is written A=5,B=3, not {quoted(text)}.")
        pairs = [(key[1:-1] if re.fullmatch('".*"', key) else key, weight) for key, weight in re.findall(pair, text)]
    if len(dict(pairs)) < len(pairs):
        raise UsageError("--prior-weights names an expert twice. Give each one weight.")
    return tuple((key, _as_number(name, weight, f"at least 0 for {quoted(key)}", 0)) for key, weight in pairs)


_ABOVE_ZERO = math.ulp(0)
_CONVERT: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(
        ("classes", "experts", "exclude", "names_from", "time", "known_at", "by", "keep", "where", "na", "on"), as_names
    ),
    "as_": lambda name, value: one_of(name, value, SCALES),
    "missing": lambda name, value: one_of(name, value, MISSING_POLICIES),
    "units": lambda name, value: one_of(name, value, UNITS),
    "decimal": lambda name, value: one_of(name, value, (".", ",")),
    "delimiter": lambda name, value: {"tab": "\t", "\\t": "\t", "space": " "}.get(value, str(value)),
    **dict.fromkeys(("header", "joining", "new_rows", "rebuild"), _as_truth),
    "outcomes_from": lambda name, value: value,
    "eta": _as_eta,
    "loss": lambda name, value: one_of(name, value, LOSSES),
    "levels": _as_levels,
    "floor": lambda name, value: _as_number(name, value, "a probability", 0, 1),
    "delay": lambda name, value: min(as_whole(name, value, 0), 10**18),
    "jobs": lambda name, value: as_whole(name, value, 1),
    "prior_weights": _as_weights,
    "safe": lambda name, value: value if isinstance(value, str) else _as_number(name, value, "a number", -math.inf),
}
