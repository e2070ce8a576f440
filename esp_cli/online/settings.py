"""The modelling options that can be judged only once the experts are known."""

from collections.abc import Collection, Sequence
from contextlib import suppress

from ..errors import listed, warn
from ..options import Modelling
from ..priors.binding import SAFE, Binding
from ..priors.model import Model
from ..scoring.rule import ScoringRule


def fitted_to_rule(model: Model, rule: ScoringRule, experts: Collection[str]) -> Model:
    """The model, checked against the rule, with its --safe as an expert's name or as the constant that it means."""
    rule.check_model(model)
    safe = model.options.safe
    if isinstance(safe, str) and safe not in experts:
        with suppress(ValueError):
            safe = float(safe)
    if not isinstance(safe, str):
        safe = rule.safe_constant(safe)
    return model.with_safe(safe)


def refuse_idle_rate(models: Sequence[Model], rule: ScoringRule) -> None:
    """Refuses --eta RATE if none of the models learns."""
    if rule.options.rate is not None and all(model.is_median for model in models):
        models[0].refuse_median("learning rate", "Leave --eta out")


def warn_of_idle_options(options: Modelling, bindings: Sequence[Binding]) -> None:
    """Warns of --prior-weights and --safe if none of the models makes use of them."""
    weighted = {name for binding in bindings for name in binding.weighted}
    idle_weights = [name for name, weight in options.prior_weights if weight != 1 and name not in weighted]
    if idle_weights:
        warn(
            f"--prior-weights has no effect on {listed(idle_weights)}: a weight counts only where a model chooses "
            "among experts, and not for the safe expert or in an HMM file, which has its own start. Leave it out."
        )
    if options.safe is not None and not _uses_safe(options.safe, bindings):
        warn("--safe has no effect here. Add --guard SPEC or use an overconfident model, or leave it out.")


def _uses_safe(safe: str | float, bindings: Sequence[Binding]) -> bool:
    components = [component for binding in bindings for component in binding.components]
    if any(component.has_safe for component in components):
        return True
    is_constant = safe not in bindings[0].columns
    return is_constant and any(SAFE in component.children for component in components)
