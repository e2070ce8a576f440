from ..engine.arrays import Flags, Floats, Integers
from ..engine.ragged import Array
from ..engine.timing import Timing

RECORD_SIZE: int
INPUT_SIZE: int
RANGES_SIZE: int
CORRECTION_SIZE: int
SOFTMAX_ROWS: int

def tidied(values: Floats) -> Floats: ...
def losses(forecasts: Floats, outcomes: Floats, taus: Floats) -> Floats: ...
def medians(forecasts: Floats, tie_breakers: Floats | None = None) -> Floats: ...
def track_outcomes(timing: Timing, outcomes: Floats, latest: Floats, snapshots: Floats) -> None: ...
def track_errors(
    timing: Timing, medians: Floats, outcomes: Floats, errors: Floats, records: Floats | None, snapshots: Floats
) -> None: ...
def clip(
    forecasts: Floats, medians: Floats, tie_breakers: Floats | None, snapshots: Floats, slots: Integers
) -> int: ...
def scale(timing: Timing, losses: Floats, scales: Floats, records: Floats | None, logs: Floats) -> None: ...

class Mixer:
    def __init__(self, experts: int, widths: Floats, targets: Floats) -> None: ...
    def quantiles(self, weights: Floats, forecasts: Floats) -> Floats: ...

class Hedger:
    def __init__(self, first: Floats, others: Floats, outcomes: Floats, taus: Floats, calibrates: bool) -> None: ...
    def learn(
        self,
        timing: Timing,
        inputs: Floats,
        ranges: Floats,
        regrets: Floats,
        rounds: Floats,
        snapshots: Floats,
        after_rows: Floats | None = None,
    ) -> None: ...
    def forecasts(self, snapshots: Floats, slots: Integers) -> Floats: ...

class FirstHedger:
    def __init__(self, x: Floats, issued: Floats, outcomes: Floats, levels: Floats) -> None: ...
    def run(
        self,
        timing: Timing,
        states: Floats,
        ranges: Floats,
        regrets: Floats,
        head_start: Floats,
        snapshots: Floats,
        alone: Floats | None = None,
    ) -> None: ...

def first_hedged_weights(snapshots: Floats, slots: Integers, inner: Floats, speaks: Flags) -> Floats: ...

class Corrector:
    def __init__(self, forecasts: Floats, outcomes: Floats, taus: Floats, memories: Floats, shifts: bool) -> None: ...
    def learn(self, timing: Timing, states: Floats, records: Floats, snapshots: Floats) -> None: ...
    def issue(self, snapshots: Floats, slots: Integers) -> Floats: ...

def correct_chances(
    timing: Timing,
    logs: Floats,
    outcomes: Integers,
    memories: Floats,
    states: Floats,
    snapshots: Floats,
    corrected: Floats,
) -> None: ...
def miscalibration(edges: Integers, keys: Array) -> Floats: ...
