"""The modelling options that can be judged only once the experts are known."""

from collections.abc import Collection, Sequence
from contextlib import suppress

from ..errors import listed, warn
from ..options import Modelling
from ..priors.binding import SAFE, Binding
from ..priors.model import Model
from ..scoring.rule import ScoringRule


def settle_safe(model: Model, rule: ScoringRule, experts: Collection[str]) -> None:
    """Makes the model's --safe an expert's name, or else the constant that the scoring rule takes it for."""
    safe = model.options.safe
    if isinstance(safe, str) and safe not in experts:
        with suppress(ValueError):
            safe = float(safe)
    model.options = model.options._replace(safe=safe if isinstance(safe, str) else rule.safe_constant(safe))


def warn_of_idle_options(given: Modelling, bindings: Sequence[Binding]) -> None:
    components = [component for binding in bindings for component in binding.components]
    weighted = set().union(*(binding.weighted for binding in bindings))
    if idle := [name for name, weight in given.prior_weights if weight != 1 and name not in weighted]:
        warn(
            f"--prior-weights has no effect on {listed(idle)}: a weight counts only where a model chooses among "
            "experts, and not for the safe expert or in an HMM file, which has its own start. Leave it out."
        )
    is_named = given.safe not in bindings[0].columns and any(SAFE in own.children for own in components)
    if given.safe is not None and not (is_named or any(component.has_safe for component in components)):
        warn("--safe has no effect here. Add --guard SPEC or use an overconfident model, or leave it out.")
