"""The options that a state depends on, in a form that does not depend on how they were typed."""

from typing import Any

from ..errors import quoted
from ..options import flag
from ..priors.model import Model
from ..tables.log import Log


def settings(log: Log, model: Model) -> dict[str, Any]:
    roles, reading, options = log.roles, log.options, model.options
    components = model.bind(log.experts, dict.fromkeys(log.experts), 1).components
    uses_safe = any(component.has_safe for component in components) or "safe" in model.named_experts()
    return {
        "model": model.definition(model.spec),
        "guard": model.guard and model.definition(model.guard),
        "prior_weights": {name: weight for name, weight in sorted(options.prior_weights) if weight != 1},
        "safe": options.safe if uses_safe else None,
        "delay": options.delay,
        "as": reading.as_ or "prob",
        "eta": reading.rate if reading.is_amount else reading.eta,
        "loss": None if reading.loss == "squared" else reading.loss,
        "levels": list(log.rule.classes) if reading.is_amount else None,
        "floor": reading.floor or None,
        "missing": "drop" if reading.missing == "drop" else "abstain",
        "outcome": roles.outcome,
        "event": reading.event,
        "classes": [] if reading.is_amount else sorted(log.rule.classes),
        "by": roles.by,
        "time": roles.time,
        "names_from": roles.names_from,
        "values_from": roles.candidates[0] if roles.names_from else None,
        "where": sorted(f"{f.column}{'=' if f.equal else '!='}{f.value}" for f in roles.filters),
    }


def difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    def shown(value: Any) -> str:
        if isinstance(value, dict):
            value = [f"{name}={weight:g}" for name, weight in value.items()]
        return quoted(",".join(value) if isinstance(value, list) else value, 100) if value else "not given"

    changes = [
        f"{flag(name)} was {shown(old.get(name))} and is now {shown(new[name])}"
        for name in new
        if old.get(name) != new[name]
    ]
    return "; ".join(changes) or None
