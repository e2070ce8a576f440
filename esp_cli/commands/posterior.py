"""`posterior`: each expert's weight on each row."""

from typing import Any

from ..errors import UsageError, quoted, warn
from ..options import KINDS, Options, one_of
from ..output.report import Report
from ..priors.model import Model
from ..resume import Session
from .run import Run, checked_models
from .weight_tables import ChildWeights, ExpertWeights

_ABOUT_AUTO = (
    "auto smooths only its choice among four inner models, so its smoothed weights are nearly the filtered ones. To "
    "see who was best in hindsight, use the model switch or run-length. To keep these weights, add "
    "--kind smoothed."
)


def report(
    data: Any,
    options: Options,
    session: Session,
    *,
    model: str | None,
    kind: str | None,
    next: bool,
    active: bool,
    changes: bool,
    of: str | None,
) -> Report:
    if of == "rates" and (kind or next or active or changes or options.resuming.state or options.align):
        raise UsageError(
            "--of rates gives one line for each whole series, so it takes no --kind, --next, --active, --changes, "
            "--state or align=True. Leave those out."
        )
    if of == "models" and active:
        raise UsageError("--active is about the experts who spoke, so it cannot go with --of models. Leave one out.")
    if changes:
        _check_changes(kind, next, options)
    if of == "rates":
        options.refuse_online_options("--of rates", "posterior --kind predictive, for the experts' weights")
    is_plain_hindsight = not (kind or next or of == "models")
    kind = _checked_kind(kind, next, options)
    smooths = kind == "smoothed"
    options.refuse_forecast_options("posterior")
    options = session.with_saved_forecast_options(options)
    models = checked_models(model, options)
    models[0].refuse_median("weights", "Use mix or compare")
    if of == "rates":
        return _rates_report(data, models, options, session)
    if changes:
        models[0].require_posterior_of_sequences("--changes")

    run = Run(data, models, options, session, labelled=not next, live=not (smooths or next))
    if changes and of != "models" and run.has_inner_models:
        raise UsageError(
            f"{quoted(run.model.name)} switches between inner models, so its changes are theirs and not the experts'. "
            "Add --of models, or use a plain model such as switch."
        )
    if is_plain_hindsight and model is not None and run.model.is_auto:
        warn(_ABOUT_AUTO)
    writer = ChildWeights(run, kind, changes) if of == "models" else ExpertWeights(run, kind, changes, active)
    names = writer.names
    if next:
        return run.report("next", run.summary(writer.after_last_row, needs_weights=True), names)
    tables = writer.smoothed() if smooths else run.row_tables(run.work(), names, writer.fill_online, needs_weights=True)
    return run.report("posterior", tables, names, kind=f"active {kind}" if active else kind, row_names=names)


def _check_changes(kind: str | None, next: bool, options: Options) -> None:
    if next or options.resuming.state or one_of("kind", kind or "smoothed", KINDS) != "smoothed":
        raise UsageError(
            "--changes looks at all the rows, so it goes with smoothed weights. Leave --kind, --next and --state out."
        )
    options.refuse_online_options("--changes", "--kind predictive in place of --changes")


def _rates_report(data: Any, models: list[Model], options: Options, session: Session) -> Report:
    from ..priors.jeffreys import LearnsRate
    from .rates import rate_tables

    if not isinstance(models[0].outermost_prior, LearnsRate):
        raise UsageError(
            f"{quoted(models[0].name)} learns no rate. With --of rates, use the model universal-share or "
            "universal-overconfident."
        )
    models[0].require_posterior_of_sequences("--of rates")
    run = Run(data, models, options, session, labelled=False, live=False)
    return run.report("rates", rate_tables(run))


def _checked_kind(kind: str | None, next: bool, options: Options) -> str:
    if next:
        if kind not in (None, "predictive"):
            raise UsageError("--next gives the predictive weights for the row after the last. Leave --kind out.")
        if options.resuming.append:
            raise UsageError("--append adds scored rows. Run --next by itself, with the same --state.")
        return "predictive"
    kind = one_of("kind", kind or "smoothed", KINDS)
    if kind == "smoothed":
        options.refuse_online_options("smoothing", "--kind predictive or --kind filtered")
        if options.resuming.state:
            raise UsageError(
                "smoothed weights change with every new row. With --state, use --kind filtered or predictive."
            )
    return kind
