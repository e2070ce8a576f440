"""Which columns join the log to its outcomes: those in --on, or else those that both have."""

from collections.abc import Collection
from typing import NamedTuple

import pyarrow as pa

from ...errors import EspError, UsageError, listed, quoted
from ...options import Reading
from ..formats.table import INDEX
from ..values import cells, names, time_forms
from ..values.calendars import Calendar, are_dates, has_zones
from ..values.keys import Key
from .outcome_file import OutcomeFile
from .sample import ColumnKind, Sample
from .thresholds import calendar_of


class Pair(NamedTuple):
    """A pair names one key, as the log calls it and as the outcomes do."""

    ours: str
    theirs: str

    def __str__(self) -> str:
        text = self.ours if self.ours == self.theirs else f"{self.ours}={self.theirs}"
        return f'"{text}"' if "," in text else text


def on_option(pairs: Collection[Pair]) -> str:
    return f"--on {quoted(','.join(map(str, pairs)), 300)}"


def stated_pairs(sample: Sample, file: OutcomeFile, options: Reading) -> list[Pair]:
    pairs = []
    for item in names.items(options.on, sample.names):
        ours, _, theirs = (item, "", "") if item in sample.names else map(str.strip, item.partition("="))
        ours = _column("the log", ours, sample.names, "")
        hint = "" if theirs else f" If it has another name there, give --on {quoted(f'{ours}=NAME')}."
        pairs.append(Pair(ours, _column(file.name, theirs or ours, file.names, hint)))
    if options.on and not pairs:
        raise UsageError("--on names no column. Fill it in, or leave it out.")
    return pairs


def _column(where: str, name: str, known: Collection[str], hint: str) -> str:
    try:
        return names.columns("--on", [name if name in known else f'"{name}"'], known)[0]
    except UsageError as error:
        raise UsageError(str(error).replace("there is no", f"{where} has no", 1) + hint) from None


def shared_pairs(
    sample: Sample, file: OutcomeFile, options: Reading, barred: Collection[str], labels: Collection[str]
) -> list[Pair]:
    """The `barred` columns are no keys, and the `labels` are no cells."""
    spare = [name for name in file.names if name not in sample.names and name not in barred]
    theirs = {name: other for name in sample.names for other in spare if other.casefold() == name.casefold()}
    theirs |= {name: name for name in file.names}
    shared = [name for name in sample.names if name in theirs and name not in barred]
    if not options.names_from:
        experts = [name for name in shared if name not in labels and _holds_cells(name, sample, options)]
        shared = [name for name in shared if name not in experts]
        unsure = [name for name in experts if sample.holds(name) is ColumnKind.FRACTIONS]
        if unsure and not (options.experts or sample.known.experts):
            sample.account.doubt(
                f"{file.name} also has {listed(unsure)}, read as forecasts and not as keys. Name a key, such as a "
                "latitude, in --by or --keep. Otherwise list the experts with --experts."
            )
    shared = [name for name in shared if not file.is_blank(theirs[name], file.kept)]
    # pandas numbers the lines of each file afresh.
    if INDEX in shared and shared[1:] and INDEX in sample.index_names and sample.holds(INDEX) is ColumnKind.WHOLE:
        shared.remove(INDEX)
    if not shared:
        raise EspError(
            f"{file.name} shares no column with the log by which to find each row's outcome. Give --on COL=THEIRS, "
            f"with one of the log's {listed(sample.names)} and one of its {listed(file.names)}."
        )
    return [Pair(name, theirs[name]) for name in shared]


def _holds_cells(name: str, sample: Sample, options: Reading) -> bool:
    if name in sample.known.labels or name in sample.known.numbers:
        return name in sample.known.numbers
    asked = names.items(options.experts, sample.names)
    if name in asked or names.excluded([name], options.exclude):
        return name in asked
    # An expert's columns for classes or levels begin with its name.
    is_asked = not asked or any(names.matching(item + "*", [name]) for item in asked)
    return is_asked and sample.holds(name) in (ColumnKind.FRACTIONS, ColumnKind.NOTHING)


def make_key(pair: Pair, sample: Sample, file: OutcomeFile, options: Reading) -> tuple[Key, bool]:
    """Also returns whether it holds dates."""
    parts = file.parts(pair.theirs)
    ours = [cells.encode(column)[1] for _, column in sample.parts[pair.ours][:20]]
    # Whole numbers are often all distinct, and a few of them show whether they are dates.
    some = [column[:10_000] if pa.types.is_integer(column.type) else column for column, _ in parts[:20]]
    theirs = [cells.encode(column)[1] for column in some]
    if not any(are_dates(values, options.date_format) for values in (*ours[:1], *theirs[:1])):
        return Key(parts, ()), False
    calendars = calendar_of(pair.ours, sample, options), file.calendar(pair.theirs)
    _agree_on_zones(calendars, (_some(ours), _some(theirs)), sample)
    settled = [all(map(own.is_settled_by, values)) for own, values in zip(calendars, (ours, theirs), strict=True)]
    common = tuple(order for order in calendars[0].orders if order in calendars[1].orders)
    # Two files that both write 01/02/2024 are taken to mean the same by it.
    if common and not all(settled) and all(own.needs_order for own in calendars):
        calendars[0].orders = calendars[1].orders = common[:1]
    return Key(parts, calendars), True


def _some(parts: list[pa.Array]) -> pa.Array:
    return pa.concat_arrays([cells.text(time_forms.spread(part)) for part in parts])


def _agree_on_zones(calendars: tuple[Calendar, Calendar], values: tuple[pa.Array, pa.Array], sample: Sample) -> None:
    """If only one side names zones, a day is the day that it shows, and a clock may be in any zone."""
    zoned = list(map(has_zones, values))
    if zoned[0] == zoned[1] or not all(map(len, values)):
        return
    named, bare = zoned.index(True), zoned.index(False)
    calendars[named].ignores_zones = True
    is_shifted = not cells.matches(values[named].drop_null(), r"(?i).*(z|utc|gmt|\+00:?(00)?)|").all()
    if is_shifted and cells.matches(values[bare], r".*\d:\d\d.*").any():
        sample.account.doubt(
            f"{calendars[named].place} has time zones and {calendars[bare].place} has none, so their clocks are "
            "matched as they are written. If those are in different zones, give both files their zones."
        )
