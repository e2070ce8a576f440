"""The rules for which options need one another, and which cannot go together."""

from ..errors import UsageError
from .reading import Reading
from .running import Modelling, Resuming

# Every message that offers --as loss says this, because forecasts read as losses crown whoever forecast the least.
POINT_FORECASTS = "If the cells are forecasts of a number, use --as point --outcome COL."


def check_together(reading: Reading, modelling: Modelling, resuming: Resuming) -> None:
    """Raises UsageError for the first rule that the options break."""
    _check_loss_options(reading)
    _check_scale_fits_outcome(reading)
    _check_amount_options(reading, modelling)
    _check_calibration(reading, modelling)
    _check_outcome_options(reading)
    _check_layout(reading)
    _check_timing(reading, modelling)
    _check_resuming(reading, resuming)


def _check_loss_options(reading: Reading) -> None:
    """Losses and amounts can have a learning rate. Only probabilities have a choice of units, and a floor."""
    if reading.as_ == "loss" and reading.eta is None:
        raise UsageError(
            "--as loss is for cells that are errors, and needs a learning rate: --eta auto finds one, or give one "
            f"such as --eta 1. If they are log losses, use --as logloss. {POINT_FORECASTS}"
        )
    if reading.as_ == "loss" or reading.is_amount:
        if reading.units != "nats":
            raise UsageError(f"--as {reading.as_} reports in the cells' own units. Leave --units out.")
        if reading.floor is not None:
            raise UsageError(f"--floor is for probabilities. Leave it out with --as {reading.as_}.")
    elif reading.eta is not None:
        raise UsageError(
            f"--eta goes with --as loss. Add that if the cells are errors, or leave --eta out. {POINT_FORECASTS}"
        )


def _check_scale_fits_outcome(reading: Reading) -> None:
    """Odds and amounts need an outcome, probabilities may have one, and cells that are already scores must not."""
    if reading.as_ == "odds" or reading.is_amount:
        if reading.outcome is None:
            raise UsageError(f"--as {reading.as_} needs --outcome COL, to know what happened.")
    elif reading.outcome is not None and reading.as_ not in (None, "prob"):
        raise UsageError(
            f"with --outcome the cells are forecasts, not {reading.as_}. If they are already scored, use --keep in "
            "place of --outcome. If they forecast a number, use --as point."
        )


def _check_amount_options(reading: Reading, modelling: Modelling) -> None:
    if reading.loss and reading.as_ != "point":
        raise UsageError("--loss goes with --as point. Add that, or leave --loss out.")
    if reading.levels and not reading.is_amount:
        raise UsageError("--levels goes with --as quantile or point. Add that, or leave it out.")
    if reading.is_amount and _names_classes(reading):
        raise UsageError(f"--event and --classes are for probabilities. Leave them out with --as {reading.as_}.")
    if reading.is_amount and modelling.guard:
        raise UsageError(
            f"--guard is for probabilities. With --as {reading.as_}, the model auto clips absurd forecasts, so leave "
            "--guard out."
        )


def _check_calibration(reading: Reading, modelling: Modelling) -> None:
    if not modelling.calibrate or reading.outcome is not None:
        return
    if reading.as_ in (None, "prob"):
        raise UsageError("--calibrate corrects forecasts, so it needs --outcome COL. Add that, or leave it out.")
    raise UsageError(
        f"--calibrate corrects forecasts, but with --as {reading.as_} the cells are scored already. "
        "Leave --calibrate out."
    )


def _check_outcome_options(reading: Reading) -> None:
    if reading.outcome is None and _names_classes(reading):
        raise UsageError("--event and --classes need --outcome.")
    if reading.outcome is None and reading.outcomes_from is not None:
        raise UsageError("--outcomes-from needs --outcome COL, to know which of its columns says what happened.")
    if reading.on and reading.outcomes_from is None:
        raise UsageError("--on goes with --outcomes-from. Add that, or leave --on out.")
    if reading.event is not None and reading.as_ == "odds":
        raise UsageError("--as odds needs every class. Leave --event out.")


def _check_layout(reading: Reading) -> None:
    has_names = bool(reading.names_from)
    has_values = reading.values_from is not None
    if has_names != has_values:
        raise UsageError("the long layout needs both --names-from and --values-from.")
    if has_names and not reading.time:
        raise UsageError("the long layout needs --time, to tell which lines make a row.")
    if reading.delimiter is not None:
        is_one_byte = len(reading.delimiter.encode()) == 1
        if not is_one_byte or reading.delimiter in '"\r\n':
            raise UsageError("--delimiter is one character, such as ';', or the word tab.")


def _check_timing(reading: Reading, modelling: Modelling) -> None:
    """Checks the options that say when outcomes come and when experts enter."""
    if reading.known_at and not reading.time:
        raise UsageError("--known-at needs --time, which says when each forecast was made.")
    if reading.known_at and modelling.delay:
        raise UsageError("--known-at and --delay both say when outcomes come. Give one.")
    if modelling.joining and modelling.guard:
        raise UsageError("experts cannot join under --guard. Leave one of the two out.")


def _check_resuming(reading: Reading, resuming: Resuming) -> None:
    if resuming.rotate and not resuming.append:
        raise UsageError("--rotate is for an appended output. Add --append, or leave it out.")
    if resuming.state is None and (resuming.new_rows or resuming.append or resuming.rebuild):
        raise UsageError("--new-rows, --append and --rebuild need --state FILE.")
    if resuming.new_rows and not reading.time:
        raise UsageError("--new-rows needs --time, to tell new rows from old.")
    if resuming.new_rows and resuming.rebuild:
        raise UsageError("--rebuild needs the whole log, so it cannot go with --new-rows.")


def _names_classes(reading: Reading) -> bool:
    return reading.event is not None or bool(reading.classes)
