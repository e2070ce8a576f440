"""Which columns join the log to its outcomes: those in --on, or else those that both have."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pyarrow as pa

from ...account import Account
from ...errors import EspError, UsageError, listed, quoted
from ...options import Reading
from ..formats.table import INDEX
from ..values import cells, names, time_forms
from ..values.calendars import Calendar, are_dates, has_zones
from ..values.keys import Key
from .outcome_file import OutcomeFile
from .sample import ColumnKind, Sample
from .thresholds import calendar_of

_PARTS_EXAMINED = 20
_WHOLE_NUMBERS_EXAMINED = 10_000  # They are often all distinct, and a few of them show whether they are dates.
_IN_UTC_OR_EMPTY = r"(?i).*(z|utc|gmt|\+00:?(00)?)|"


class Pair(NamedTuple):
    """A pair names one key column, as the log calls it and as the outcomes do."""

    ours: str
    theirs: str

    def __str__(self) -> str:
        """Spells the pair as --on takes it."""
        text = self.ours if self.ours == self.theirs else f"{self.ours}={self.theirs}"
        return f'"{text}"' if "," in text else text


def on_option(pairs: Collection[Pair]) -> str:
    """Spells the option that joins on these pairs, for a message."""
    return f"--on {quoted(','.join(map(str, pairs)), 300)}"


def stated_pairs(sample: Sample, file: OutcomeFile, options: Reading) -> list[Pair]:
    """Returns the pairs in --on, each of which is written as COL or as COL=THEIRS."""
    pairs = []
    for item in names.items(options.on, sample.names):
        if item in sample.names:  # A column's own name may have an = in it.
            ours = item
            theirs = ""
        else:
            ours, _, theirs = (part.strip() for part in item.partition("="))
        ours = _find_column(ours, sample.names, "the log")
        hint = "" if theirs else f" If it has another name there, give --on {quoted(f'{ours}=NAME')}."
        theirs = _find_column(theirs or ours, file.names, file.name, hint)
        pairs.append(Pair(ours, theirs))
    if options.on and not pairs:
        raise UsageError("--on names no column. Fill it in, or leave it out.")
    return pairs


def _find_column(name: str, columns: Collection[str], side: str, hint: str = "") -> str:
    """Returns the column that --on means by a name. The error says which `side` of the join lacks it."""
    try:
        return names.columns("--on", [name if name in columns else f'"{name}"'], columns)[0]
    except UsageError as error:
        raise UsageError(str(error).replace("there is no", f"{side} has no", 1) + hint) from None


def shared_pairs(
    sample: Sample, file: OutcomeFile, options: Reading, barred: Collection[str], labels: Collection[str]
) -> list[Pair]:
    """Returns the columns that both sides have, except forecasts and the `barred`. No label counts as a forecast."""
    name_in_file = _names_in_file(sample, file, barred)
    shared = [name for name in sample.names if name in name_in_file and name not in barred]
    if not options.names_from:
        experts = [name for name in shared if name not in labels and _is_forecast_column(name, sample, options)]
        shared = [name for name in shared if name not in experts]
        unsure = [name for name in experts if sample.holds(name) is ColumnKind.FRACTIONS]
        if unsure and not (options.experts or sample.hints.experts):
            sample.account.warn_once(
                f"{file.name} also has {listed(unsure)}, read as forecasts and not as keys. Name a key, such as a "
                "latitude, in --by or --keep. Otherwise list the experts with --experts."
            )
    shared = [name for name in shared if not file.is_blank(name_in_file[name], file.kept)]
    # pandas numbers the lines of each file afresh, so its index is a key only for want of any other.
    if INDEX in shared and len(shared) > 1 and INDEX in sample.index_names and sample.holds(INDEX) is ColumnKind.WHOLE:
        shared.remove(INDEX)
    if not shared:
        raise EspError(
            f"{file.name} shares no column with the log by which to find each row's outcome. Give --on COL=THEIRS, "
            f"with one of the log's {listed(sample.names)} and one of its {listed(file.names)}."
        )
    return [Pair(name, name_in_file[name]) for name in shared]


def _names_in_file(sample: Sample, file: OutcomeFile, barred: Collection[str]) -> dict[str, str]:
    """Maps the log's columns to the file's that have the same name, or else one that differs only in case."""
    only_in_file = {name.casefold(): name for name in file.names if name not in sample.names and name not in barred}
    name_in_file = {}
    for name in sample.names:
        if name in file.names:
            name_in_file[name] = name
        elif name.casefold() in only_in_file:
            name_in_file[name] = only_in_file[name.casefold()]
    return name_in_file


def _is_forecast_column(name: str, sample: Sample, options: Reading) -> bool:
    """Says whether a column of a wide log will be read as an expert's, before the experts are chosen."""
    if name in sample.hints.numbers:
        return True
    if name in sample.hints.labels:
        return False
    asked = names.items(options.experts, sample.names)
    if name in asked:
        return True
    if names.excluded([name], options.exclude):
        return False
    # An expert's columns for classes or levels begin with its name.
    is_asked = not asked or any(names.matching(item + "*", [name]) for item in asked)
    return is_asked and sample.holds(name) in (ColumnKind.FRACTIONS, ColumnKind.NOTHING)


class _Dates(NamedTuple):
    """One side of a key column that holds dates."""

    calendar: Calendar
    parts: Sequence[pa.Array]  # the distinct values in each of the column's first parts

    def is_order_settled(self) -> bool:
        """Says whether these values alone show which of the day, month and year comes first."""
        return all(map(self.calendar.is_settled_by, self.parts))

    def examples(self) -> pa.Array:
        return pa.concat_arrays([cells.text(time_forms.evenly_spaced(part)) for part in self.parts])


def make_key(pair: Pair, sample: Sample, file: OutcomeFile, options: Reading) -> tuple[Key, bool]:
    """Numbers the values that the outcomes have in one key column, and says whether those are dates."""
    file_parts = file.parts(pair.theirs)
    our_values = [_distinct(column) for _, column in sample.parts[pair.ours][:_PARTS_EXAMINED]]
    their_values = [
        _distinct(column[:_WHOLE_NUMBERS_EXAMINED] if pa.types.is_integer(column.type) else column)
        for column, _ in file_parts[:_PARTS_EXAMINED]
    ]
    if not any(are_dates(values, options.date_format) for values in (*our_values[:1], *their_values[:1])):
        return Key(file_parts, ()), False
    ours = _Dates(calendar_of(pair.ours, sample, options), our_values)
    theirs = _Dates(file.calendar(pair.theirs), their_values)
    _agree_on_zones(ours, theirs, sample.account)
    _agree_on_order(ours, theirs)
    return Key(file_parts, (ours.calendar, theirs.calendar)), True


def _distinct(column: pa.Array) -> pa.Array:
    return cells.encode(column)[1]


def _agree_on_zones(ours: _Dates, theirs: _Dates, account: Account) -> None:
    """Ignores the zones if only one side names them. Times then match as written, which is wrong if zones differ."""
    our_examples = ours.examples()
    their_examples = theirs.examples()
    are_ours_zoned = has_zones(our_examples)
    if are_ours_zoned == has_zones(their_examples) or not (len(our_examples) and len(their_examples)):
        return
    sides = [(ours.calendar, our_examples), (theirs.calendar, their_examples)]
    if not are_ours_zoned:
        sides.reverse()
    (zoned_calendar, zoned_examples), (bare_calendar, bare_examples) = sides
    zoned_calendar.ignore_zones()
    is_in_utc = cells.matches(zoned_examples.drop_null(), _IN_UTC_OR_EMPTY).all()
    if not is_in_utc and cells.matches(bare_examples, r".*\d:\d\d.*").any():
        account.warn_once(
            f"{zoned_calendar.source} has time zones and {bare_calendar.source} has none, so their clocks are "
            "matched as they are written. If those are in different zones, give both files their zones."
        )


def _agree_on_order(ours: _Dates, theirs: _Dates) -> None:
    """Takes two files that both write dates such as 01/02/2024 to mean the same by them."""
    is_ours_settled = ours.is_order_settled()
    is_theirs_settled = theirs.is_order_settled()
    common = tuple(order for order in ours.calendar.orders if order in theirs.calendar.orders)
    if not common or (is_ours_settled and is_theirs_settled):
        return
    if ours.calendar.needs_order and theirs.calendar.needs_order:
        ours.calendar.assume_order(common[0])
        theirs.calendar.assume_order(common[0])
