"""The list of all the reader's checks."""

from .census import Census, ExpertsNeverOverlap
from .check import Check, LogFacts
from .complements import ExpertsNamedAfterOutcomes, ExpertsSumToOne
from .date_order import DateOrder
from .events import EventOutcomes, OutcomeBlankedByNa
from .foresight import Foresight
from .headers import MissingColumns, RenamedExperts
from .idle_options import IdleDateFormat
from .late_columns import LateCounts, LateForecasts
from .lookalikes import LookalikeSeries
from .non_forecasts import NonForecasts
from .shape import LongReadAsWide, UnnamedOutcome
from .split_rounds import SplitRounds
from .strays import StrayColumns
from .time_scales import KnownAtInOtherUnits, YearAfterItsParts
from .totals import TotalRows
from .unmatched import UnmatchedRows
from .where import WhereConditions

# At each stage the checks are called in this order, which is therefore the order of their warnings.
CHECKS: tuple[type[Check], ...] = (
    MissingColumns,
    RenamedExperts,
    TotalRows,
    LateForecasts,
    DateOrder,
    LateCounts,
    UnmatchedRows,
    LookalikeSeries,
    OutcomeBlankedByNa,
    ExpertsNamedAfterOutcomes,
    EventOutcomes,
    ExpertsSumToOne,
    SplitRounds,
    Foresight,
    KnownAtInOtherUnits,
    YearAfterItsParts,
    NonForecasts,
    StrayColumns,
    IdleDateFormat,
    LongReadAsWide,
    UnnamedOutcome,
    Census,
    ExpertsNeverOverlap,
    WhereConditions,
)


def checks_for(log: LogFacts) -> list[Check]:
    """Makes the checks that apply to a log."""
    if log.sample.hints.is_future:  # It is read as its log was, and that has been checked.
        return []
    warned: set[type[Check]] = set()
    return [check(log, warned) for check in CHECKS if check.applies_to(log)]
